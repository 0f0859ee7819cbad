import type { Bottle } from '../bottle.js';
import type { PluginObject } from '../app/plugins.js';
import type { Route } from '../app/route.js';
import type { Handler } from '../app/types.js';
import { layersOf } from '../app/wraps.js';
import type { Context } from '../http/context.js';
import type { BaseRequest } from '../http/request.js';
import type { Args } from '../routing/types.js';
import { getOrCreate } from '../util/objects.js';
import { ConfigWatch } from './config-watch.js';
import { checkOptions, type MigrationOptions } from './options.js';
import type { MigrationReport, RouteReport } from './report/report.js';
import { serveReport } from './report/serve.js';
import { Tally } from './report/tally.js';
import type { MigrationMode } from './rollout/settings.js';
import { SettingsReader } from './settings.js';
import { Sides } from './sides.js';
import { isInShare } from './share.js';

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
  readonly #sides: Sides;
  readonly #apps = new Map<Bottle, ConfigWatch>();
  readonly #tallies = new Map<Route, Tally>();
  #since = new Date();

  constructor(options: MigrationOptions = {}) {
    checkOptions(options);
    this.#options = { ...options };
    this.#settings = new SettingsReader(options);
    this.#sides = new Sides(this, this.#options, this.#settings, (app) => this.#apps.has(app));
    forwarders.add(this.forward);
  }

  /** A handler that lets the legacy side answer. */
  readonly forward = (args: Args, context: Context): unknown => this.#sides.forward(args, context);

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
    return this.#sides.settled();
  }

  setup(app: Bottle): void {
    getOrCreate(this.#apps, app, () => new ConfigWatch(app));
  }

  apply(callback: Handler, route: Route): Handler {
    if (layersOf(route.callback).includes(this.page)) return callback;
    const isUnported = isForwarder(route);
    const runLegacy = this.#sides.legacyRunOf(route, isUnported ? callback : undefined);
    const isInShare = (request: BaseRequest) => this.#isInShare(route, request);
    return (args, context) => {
      this.#apps.get(route.app)?.noteRequest();
      const tally = getOrCreate(this.#tallies, route, () => new Tally());
      tally.calls++;
      const mode = isUnported ? 'legacy' : this.#modeOf(route);
      if (mode === 'shadow') return runLegacy(args, context, tally, isInShare);
      if (mode === 'legacy' || !isInShare(context.request)) return runLegacy(args, context, tally);

      const started = performance.now();
      context.response.onSettled = () => tally.port.add(started, context.response.status >= 500);
      return callback(args, context);
    };
  }

  /** Waits for the shadow runs, and closes the idle connections. `app.close()` calls it. */
  async close(): Promise<void> {
    await this.settled();
    this.#sides.forwarder.close();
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
