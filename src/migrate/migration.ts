import type { Bottle } from '../bottle.js';
import type { PluginObject } from '../app/plugins.js';
import type { Route } from '../app/route.js';
import type { Handler } from '../app/types.js';
import { layersOf } from '../app/wraps.js';
import type { Context } from '../http/context.js';
import type { BaseRequest } from '../http/request.js';
import type { Scope } from '../http/scope.js';
import type { Args } from '../routing/types.js';
import { BottleError } from '../util/errors.js';
import { getOrCreate } from '../util/objects.js';
import { Chains } from './chains.js';
import { MAX_BODY } from './compare/answer.js';
import { ConfigWatch } from './config-watch.js';
import { isSafeMethod } from './methods.js';
import { checkOptions, type MigrationOptions } from './options.js';
import { PooledClient } from './proxy/client.js';
import { forward } from './proxy/forward.js';
import type { MigrationReport, RouteReport } from './report/report.js';
import { serveReport } from './report/serve.js';
import { type SideTally, Tally } from './report/tally.js';
import { type MigrationMode, type Settings, SettingsReader } from './settings.js';
import type { ShadowRun } from './shadow/run.js';
import { Shadows } from './shadow/shadows.js';
import { isInShare } from './share.js';

const MAX_SHADOWS = 32;

/** Every migration's `forward`, so that one does not take another's for a port. */
const forwarders = new WeakSet<object>();

/**
 * A plugin that moves routes over from a legacy service one at a time.
 *
 * @example
 * const migration = app.install(new Migration({ legacy: 'http://127.0.0.1:8080' }));
 * app.get('/stocks/<symbol>', { 'migrate.mode': 'shadow' }, ported);
 * app.route('/<:re:.*>', { method: 'ANY' }, migration.forward);
 */
export class Migration implements PluginObject {
  readonly name = 'migrate';

  readonly #options: MigrationOptions;
  readonly #settings: SettingsReader;
  readonly #shadows: Shadows;
  readonly #client = new PooledClient();
  readonly #apps = new Map<Bottle, ConfigWatch>();
  readonly #tallies = new Map<Route, Tally>();
  #since = new Date();

  constructor(options: MigrationOptions = {}) {
    checkOptions(options);
    this.#options = { ...options };
    this.#settings = new SettingsReader({
      ...options,
      rebuild_bodies: options.rebuildBodies,
      check_paths: options.checkPaths,
    });
    this.#shadows = new Shadows(options.maxShadows ?? MAX_SHADOWS, options.onDiff);
    forwarders.add(this.forward);
  }

  /** A handler that lets the legacy side answer. */
  readonly forward = (args: Args, context: Context): unknown => {
    const scope = this.#scopeOf(context.request);
    const setting = <K extends keyof Settings>(key: K) =>
      this.#settings.get(key, context.request.route, scope.app.config);
    const legacy = setting('legacy');
    if (typeof legacy === 'function' && legacy !== this.forward) return legacy(args, context);
    if (typeof legacy !== 'string') throw noLegacyError(context.request.route);
    return forward(this.#client, context, {
      legacy: new URL(legacy),
      scope,
      timeout: setting('timeout'),
      rebuildBodies: setting('rebuild_bodies'),
      checkPaths: setting('check_paths'),
    });
  };

  /**
   * A handler that serves the report as a page, or as JSON with `?format=json`. Put it behind a login.
   *
   * @example app.get('/_migration', authBasic(isAdmin, migration.page));
   */
  readonly page = (_args: Args, context: Context): unknown => serveReport(this.report(), context);

  /** What each route has seen in this process. */
  report(): MigrationReport {
    const installed = [...this.#apps.keys()].flatMap((app) => app.allRoutes());
    const rules = new Map<Route, string>();
    for (const { route, rule } of installed)
      if (rule.length > (rules.get(route)?.length ?? -1)) rules.set(route, rule);
    for (const route of this.#tallies.keys()) if (!rules.has(route)) rules.set(route, route.rule);
    const routes = [...rules]
      .filter(([route]) => route.allPlugins().includes(this) && this.#takesPart(route))
      .map(([route, rule]) => this.#reportOn(route, rule));
    return { version: 1, since: this.#since.toISOString(), time: new Date().toISOString(), routes };
  }

  /** Starts counting anew, say after a port has been mended. */
  resetReport(): void {
    this.#tallies.clear();
    this.#since = new Date();
  }

  /** Resolves when the shadow runs that are now under way are in the report. */
  settled(): Promise<void> {
    return this.#shadows.settled();
  }

  setup(app: Bottle): void {
    getOrCreate(this.#apps, app, () => new ConfigWatch(app));
  }

  apply(callback: Handler, route: Route): Handler {
    if (layersOf(route.callback).includes(this.page)) return callback;
    const chains = new Chains(route, this, this.forward);
    const isUnported = isForwarder(route);
    return (args, context) => {
      this.#apps.get(route.app)?.noteRequest();
      const tally = getOrCreate(this.#tallies, route, () => new Tally());
      tally.calls++;
      if (isUnported) {
        this.#keepBodyToForward(route, context.request);
        return timed(tally.legacy, context, () => callback(args, context));
      }

      const mode = this.#modeOf(route);
      if (mode === 'live' && this.#isInShare(route, context.request))
        return timed(tally.port, context, () => callback(args, context));

      this.#keepBodyToForward(route, context.request);
      const legacy = chains.legacy(this.#settings.get('skip', route));
      const shadow = mode === 'shadow' ? this.#startShadow(route, chains, tally, context) : undefined;
      return timed(tally.legacy, context, () => legacy(args, context), shadow);
    };
  }

  /** Waits for the shadow runs, and closes the idle connections. `app.close()` calls it. */
  async close(): Promise<void> {
    await this.settled();
    this.#client.close();
  }

  /** Once the engine holds the body, a host's parser that runs as a plugin reads a replay, and the bytes stay. */
  #keepBodyToForward(route: Route, request: BaseRequest): void {
    if (typeof this.#settings.get('legacy', route) === 'string') void request.bodyReader;
  }

  #startShadow(route: Route, chains: Chains, tally: Tally, context: Context): ShadowRun | undefined {
    const { request } = context;
    const setting = <K extends keyof Settings>(key: K) => this.#settings.get(key, route);
    const isSafe = isSafeMethod(request.method) && isSafeMethod(request.native.req.method!);
    if (!isSafe && !setting('shadow_writes')) {
      tally.skip('write');
      return undefined;
    }
    if (!this.#isInShare(route, request)) {
      tally.skip('share');
      return undefined;
    }
    const port = (detached: Context) => chains.shadow({ ...detached.request.urlArgs }, detached);
    return this.#shadows.start(context, port, tally, {
      headers: setting('headers'),
      ignore: setting('ignore'),
      timeout: setting('timeout'),
      maxBody: this.#options.maxBody ?? MAX_BODY,
      redact: (this.#options.redact ?? []).map((name) => name.toLowerCase()),
    });
  }

  #isInShare(route: Route, request: BaseRequest): boolean {
    const percent = this.#settings.get('percent', route);
    return percent === 100 || !this.#takesPart(route) || isInShare(request, percent, this.#options.clientKey);
  }

  #modeOf(route: Route): MigrationMode {
    const mode = this.#settings.get('mode', route);
    return mode === 'live' || this.#takesPart(route) ? mode : 'live';
  }

  /** An app's mode passes over a route that has no legacy side. A mode of its own is a mistake, and must show. */
  #takesPart(route: Route): boolean {
    if (layersOf(route.callback).includes(this.page)) return false;
    if (isForwarder(route) || this.#settings.get('legacy', route) !== undefined) return true;
    const mode = this.#settings.get('mode', route);
    return mode !== 'live' && mode !== this.#settings.get('mode', undefined, route.app.config);
  }

  /** The legacy service stands in for the outermost app that has installed the migration. */
  #scopeOf({ appScope: scope }: BaseRequest): Scope {
    let found = scope;
    for (let outer = scope.parent; outer; outer = outer.parent) if (this.#apps.has(outer.app)) found = outer;
    return found;
  }

  #reportOn(route: Route, rule: string): RouteReport {
    const mode = isForwarder(route) ? 'forward' : this.#modeOf(route);
    return {
      method: route.method,
      rule,
      name: route.name ?? null,
      mode,
      percent: mode === 'live' || mode === 'shadow' ? this.#settings.get('percent', route) : 0,
      ...(this.#tallies.get(route) ?? new Tally()).report(),
    };
  }
}

function isForwarder(route: Route): boolean {
  return layersOf(route.callback).some((layer) => forwarders.has(layer));
}

/** Runs the side that answers the client, and counts it once its answer has settled. */
function timed(side: SideTally, { response }: Context, run: () => unknown, shadow?: ShadowRun): unknown {
  const started = performance.now();
  response.onSettled = () => {
    side.add(started, response.status >= 500);
    shadow?.noteLegacySettled();
  };
  return run();
}

function noLegacyError(route: Route | undefined): BottleError {
  return new BottleError(
    'MIGRATE',
    `${route ? String(route) : 'The request'} has no legacy side. Give the Migration a { legacy } URL or handler, or set migrate.legacy.`,
  );
}
