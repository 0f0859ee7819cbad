import type { Plugin } from '../app/plugins.js';
import type { Route } from '../app/route.js';
import type { Handler } from '../app/types.js';
import type { Bottle } from '../bottle.js';
import { declaredLength } from '../http/body/incoming.js';
import type { Context } from '../http/context/context.js';
import { handoffOf } from '../http/context/handoff.js';
import type { Scope } from '../http/context/scope.js';
import type { BaseRequest } from '../http/request.js';
import type { Args } from '../routing/types.js';
import { attempt } from '../util/awaitable.js';
import { BottleError } from '../util/errors.js';
import { Chains } from './chains.js';
import { HOST } from './config/filters.js';
import type { SettingsReader } from './config/reader.js';
import type { Setting } from './config/settings.js';
import type { Evidence } from './evidence.js';
import { listenerOfSecondTry } from './host/ask-again.js';
import { overhearHost } from './host/overhear-host.js';
import { passToHost, whenHostAnswers, whenOutcomeKnown } from './host/pass-on.js';
import type { MigrationOptions } from './options.js';
import { Refusal } from './proxy/errors.js';
import { type Caller, Forwarder } from './proxy/forwarder.js';
import { overhear } from './shadow/overhear.js';
import { Planner } from './shadow/planner.js';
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
  /** The requests that the legacy side answers in place of a port. */
  private readonly withheld = new WeakSet<BaseRequest>();
  /** Why a request has had no answer from the legacy service. */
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

  /** The handler of the legacy side. */
  forward(args: Args, context: Context): unknown {
    const { request } = context;
    const { route } = request;
    const scope = this.scopeOf(request);
    const setting: Setting = (key) => this.settings.get(key, route, scope.app.config);
    const legacy = setting('legacy');
    if (typeof legacy === 'function' && legacy !== this.migration.forward) return legacy(args, context);
    if (typeof legacy !== 'string') throw noLegacyError(route);
    if (legacy === HOST) return passToHost(context);
    handoffOf(request).to = 'upstream';
    return attempt(
      () => this.forwarder.send(context, legacy, scope, setting, this.callerOf(request)),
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
    const setting: Setting = (key) => this.settings.get(key, route);
    const planner = new Planner(route, chains, setting, this.options);
    return (args, context, evidence, isInShare) => {
      const { request } = context;
      const scope = this.scopeOf(request);
      const legacy = this.settings.get('legacy', route, scope.app.config);
      const handler = unported ?? chains.legacy(setting('skip'));
      if (!unported) this.withheld.add(request);
      const secondTry = legacy === HOST && listenerOfSecondTry(request);
      if (secondTry) {
        overhearHost(request, secondTry);
        return handler(args, context);
      }

      let shadow: ShadowRun | undefined;
      if (isInShare) {
        const reason = planner.reasonToSkip(request, isInShare) ?? (this.shadows.isBusy(route) && 'busy');
        if (reason) evidence.skip(reason);
        else shadow = this.shadows.start(route, context, planner.plan(context, scope, legacy, evidence));
      }
      // Once the engine holds the body, a host's parser that runs as a plugin reads a replay, and the bytes stay.
      if (typeof legacy === 'string' && declaredLength(request.native.req) !== 0) {
        if (legacy !== HOST) void request.bodyReader;
        else if (handler !== this.migration.forward) request.bodyReader.isKeptForHost = true;
      }
      const started = performance.now();
      handoffOf(request).owner = {
        concluded() {},
        routeSettled: () => {
          shadow?.watchHooks();
          if (legacy === HOST && request.handoff?.to === 'host')
            noteHostAnswer(request, started, evidence, shadow);
          else this.noteAnswer(context, started, evidence, shadow);
        },
      };
      // The host takes the body from the stream, so the port's copy must be whole by then.
      const received = legacy === HOST ? shadow?.received : undefined;
      return received ? received.then(() => handler(args, context)) : handler(args, context);
    };
  }

  settled(): Promise<void> {
    return this.shadows.settled();
  }

  private noteAnswer(context: Context, started: number, evidence: Evidence, shadow?: ShadowRun): void {
    const { request } = context;
    if (this.failures.get(request) instanceof Refusal) evidence.addRefusal();
    else whenOutcomeKnown(context, (failed) => evidence.addLegacyRun(started, failed));
    if (this.failures.has(request)) shadow?.legacyEnded();
    else if (shadow) overhear(context, shadow);
  }

  private callerOf(request: BaseRequest): Caller {
    if (request.route?.callback === this.migration.forward) return 'route';
    return this.withheld.has(request) ? 'port' : 'handler';
  }

  /** The legacy service stands in for the outermost app that has installed the migration. */
  private scopeOf({ appScope: scope }: BaseRequest): Scope {
    let found = scope;
    for (let outer = scope.parent; outer; outer = outer.parent)
      if (this.isInstalledIn(outer.app)) found = outer;
    return found;
  }
}

function noteHostAnswer(request: BaseRequest, started: number, evidence: Evidence, shadow?: ShadowRun): void {
  whenHostAnswers(request, (status) => evidence.addLegacyRun(started, status !== undefined && status >= 500));
  if (shadow) overhearHost(request, shadow);
}

function noLegacyError(route: Route | undefined): BottleError {
  return new BottleError(
    'MIGRATE',
    `${route ? String(route) : 'The request'} has no legacy side. Give the Migration { legacy: 'host' }, a URL or a handler, or set migrate.legacy.`,
  );
}
