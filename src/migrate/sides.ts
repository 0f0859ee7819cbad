import type { Plugin } from '../app/plugins.js';
import type { Route } from '../app/route.js';
import type { Handler } from '../app/types.js';
import type { Bottle } from '../bottle.js';
import type { Context } from '../http/context.js';
import type { BaseRequest } from '../http/request.js';
import type { Scope } from '../http/scope.js';
import type { Args } from '../routing/types.js';
import { attempt } from '../util/awaitable.js';
import { BottleError } from '../util/errors.js';
import { Chains } from './chains.js';
import { MAX_BODY } from './compare/answer.js';
import type { Evidence } from './evidence.js';
import { isSafeMethod } from './methods.js';
import type { MigrationOptions } from './options.js';
import { Refusal } from './proxy/errors.js';
import { Forwarder } from './proxy/forwarder.js';
import type { Setting, SettingsReader } from './settings.js';
import type { ShadowRun } from './shadow/run.js';
import { Shadows } from './shadow/shadows.js';

const MAX_SHADOWS = 32;

/** Lets the legacy side answer. In shadow mode, `isInShare` tells whether the port runs beside it for this client. */
export type LegacyRun = (
  args: Args,
  context: Context,
  evidence: Evidence,
  isInShare?: (request: BaseRequest) => boolean,
) => unknown;

/** Runs the legacy side of a migration's routes, and their ports in its shadow. Who answers is decided above. */
export class Sides {
  readonly forwarder: Forwarder;

  private readonly shadows: Shadows;
  private readonly failures = new WeakMap<BaseRequest, unknown>();

  constructor(
    private readonly migration: Plugin & { readonly forward: Handler },
    private readonly options: MigrationOptions,
    private readonly settings: SettingsReader,
    private readonly isInstalledIn: (app: Bottle) => boolean,
  ) {
    this.forwarder = new Forwarder(options);
    this.shadows = new Shadows(options.maxShadows ?? MAX_SHADOWS, options.onDiff);
  }

  forward(args: Args, context: Context): unknown {
    const { request } = context;
    const scope = this.scopeOf(request);
    const setting: Setting = (key) => this.settings.get(key, request.route, scope.app.config);
    const legacy = setting('legacy');
    if (typeof legacy === 'function' && legacy !== this.migration.forward) return legacy(args, context);
    if (typeof legacy !== 'string') throw noLegacyError(request.route);
    return attempt(
      () => this.forwarder.send(context, legacy, scope, setting),
      (answer) => answer,
      (error) => {
        this.failures.set(request, error);
        throw error;
      },
    );
  }

  /** `unported` is the route's own handler, if that only forwards. */
  legacyRunOf(route: Route, unported?: Handler): LegacyRun {
    const chains = new Chains(route, this.migration, this.migration.forward);
    return (args, context, evidence, isInShare) => {
      const { request, response } = context;
      // Once the engine holds the body, a host's parser that runs as a plugin reads a replay, and the bytes stay.
      if (typeof this.settings.get('legacy', route) === 'string') void request.bodyReader;
      const legacy = unported ?? chains.legacy(this.settings.get('skip', route));
      const shadow = isInShare && this.startShadow(route, chains, evidence, context, isInShare);
      const started = performance.now();
      response.onSettled = () => {
        if (this.failures.get(request) instanceof Refusal) evidence.addRefusal();
        else evidence.addLegacyRun(started, response.status >= 500);
        shadow?.noteLegacySettled(!this.failures.has(request));
      };
      return legacy(args, context);
    };
  }

  settled(): Promise<void> {
    return this.shadows.settled();
  }

  private startShadow(
    route: Route,
    chains: Chains,
    evidence: Evidence,
    context: Context,
    isInShare: (request: BaseRequest) => boolean,
  ): ShadowRun | undefined {
    const { request } = context;
    const setting: Setting = (key) => this.settings.get(key, route);
    const isSafe = isSafeMethod(request.method) && isSafeMethod(request.native.req.method!);
    if (!isSafe && !setting('shadow_writes')) {
      evidence.skip('write');
      return undefined;
    }
    if (!isInShare(request)) {
      evidence.skip('share');
      return undefined;
    }
    const port = (detached: Context) => chains.shadow({ ...detached.request.urlArgs }, detached);
    return this.shadows.start(context, port, evidence, {
      headers: setting('headers'),
      ignore: setting('ignore'),
      timeout: setting('timeout'),
      maxBody: this.options.maxBody ?? MAX_BODY,
      redact: (this.options.redact ?? []).map((name) => name.toLowerCase()),
    });
  }

  /** The legacy service stands in for the outermost app that has installed the migration. */
  private scopeOf({ appScope: scope }: BaseRequest): Scope {
    let found = scope;
    for (let outer = scope.parent; outer; outer = outer.parent)
      if (this.isInstalledIn(outer.app)) found = outer;
    return found;
  }
}

function noLegacyError(route: Route | undefined): BottleError {
  return new BottleError(
    'MIGRATE',
    `${route ? String(route) : 'The request'} has no legacy side. Give the Migration a { legacy } URL or handler, or set migrate.legacy.`,
  );
}
