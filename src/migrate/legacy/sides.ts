// The three kinds of legacy side. No other file asks which of them a route has.
import type { Route } from '../../app/route.js';
import type { Handler } from '../../app/types.js';
import type { Bottle } from '../../bottle.js';
import { passToHost } from '../../bridge/host-routes.js';
import { declaredLength } from '../../http/body/incoming.js';
import type { Context } from '../../http/context/context.js';
import { handoffOf } from '../../http/context/handoff.js';
import type { Scope } from '../../http/context/scope.js';
import type { BaseRequest } from '../../http/request.js';
import { HTTPResponse } from '../../http/response.js';
import type { Args } from '../../routing/types.js';
import { attempt } from '../../util/awaitable.js';
import { BottleError } from '../../util/errors.js';
import { getOrCreate } from '../../util/objects.js';
import type { Side } from '../compare/side-headers.js';
import { HOST } from '../config/filters.js';
import type { SettingsReader } from '../config/reader.js';
import type { Setting } from '../config/settings.js';
import type { Caller, Forwarder } from '../proxy/forwarder.js';
import { CandidateRun } from './candidate-run.js';
import type { Limits, WireRequest } from './reentry.js';
import { type AnswerListener, type SideAnswer, tapAnswer } from './tap.js';

export interface LegacySide {
  /** The base URL of an upstream. Any other side works on the host's own objects. */
  readonly address?: string;
  /** Sees to the body before the plugins around `run` do. Gives what they must wait for, if the port's clone is `received`. */
  keepBody?(
    request: BaseRequest,
    hasPlugins: boolean,
    received?: Promise<unknown>,
  ): Promise<unknown> | undefined;
  /** Lets it answer. */
  run(args: Args, context: Context, caller: Caller): unknown;
  /** Follows its answer, once the route has settled. */
  tap(context: Context, listener: AnswerListener): void;
  /** Keeps a request that it is about to answer, to ask either side again. `chain` gives one inside all its plugins. */
  repeat(context: Context, wire: WireRequest, chain: (side: Side) => Handler, limits: Limits): Repeater;
}

export interface Repeater {
  /** Whether its answers have met the `after_request` hooks, as far as the first one did. */
  readonly meetsHooks: boolean;
  ask(side: Side): Promise<SideAnswer | undefined>;
  close(): void;
}

/** Finds the legacy side of a request, by the `migrate.legacy` that holds for it now. */
export class LegacySides {
  private readonly known = new Map<string | Handler, LegacySide>([[HOST, new HostSide()]]);

  constructor(
    readonly settings: SettingsReader,
    readonly forwarder: Forwarder,
    /** The migration's own handler, which cannot be its legacy side. */
    readonly forward: Handler,
    private readonly isInstalledIn: (app: Bottle) => boolean,
  ) {}

  of(request: BaseRequest, scope = this.scopeOf(request)): LegacySide {
    const legacy = this.settings.get('legacy', request.route, scope.app.config);
    if (legacy === undefined || legacy === this.forward) return NO_SIDE;
    return getOrCreate(this.known, legacy, () =>
      typeof legacy === 'string' ? new UpstreamSide(legacy, this) : new HandlerSide(legacy),
    );
  }

  /** Whether the route's legacy side is a server, which may take what the route's own handler cannot. */
  isServer(route: Route, app: Bottle): boolean {
    return typeof this.settings.get('legacy', route, app.config) === 'string';
  }

  isHost(app: Bottle): boolean {
    return this.settings.get('legacy', undefined, app.config) === HOST;
  }

  /** The outermost app with this migration. Upstream paths are relative to it. */
  scopeOf({ appScope: scope }: { readonly appScope: Scope }): Scope {
    let found = scope;
    for (let outer = scope.parent; outer; outer = outer.parent)
      if (this.isInstalledIn(outer.app)) found = outer;
    return found;
  }
}

/** The routes that are mounted after the app. */
class HostSide implements LegacySide {
  readonly tap = tapAnswer;

  /** The host takes the body from the stream, so nothing may use it up, and the port's copy must be whole by then. */
  keepBody(request: BaseRequest, hasPlugins: boolean, received?: Promise<unknown>) {
    if (hasPlugins && declaredLength(request.native.req) !== 0) request.bodyReader.isKeptForHost = true;
    return received;
  }

  run(_args: Args, context: Context): HTTPResponse {
    const { request } = context;
    if (request.hostAdapter.standsAlone) {
      throw new BottleError(
        'MIGRATE',
        `The legacy side of ${String(request.route)} is the host, but the app runs without one. Mount it in Express or Koa, ahead of the old routes, or give the legacy service's URL.`,
      );
    }
    passToHost(context);
    // Plugins that render or serialize a handler's result leave a whole response alone.
    return new HTTPResponse('', 404);
  }

  repeat(_context: Context, wire: WireRequest, _chain: unknown, limits: Limits): Repeater {
    return { meetsHooks: true, ask: (side) => wire.ask(side, limits), close() {} };
  }
}

/** A function in this process. */
class HandlerSide implements LegacySide {
  readonly repeat = repeatOnClones;

  constructor(private readonly handler: Handler) {}

  run(args: Args, context: Context): unknown {
    return this.handler(args, context);
  }

  /** What it passes to the host is not its answer. */
  tap(context: Context, listener: AnswerListener): void {
    if (context.request.handoff!.to === 'host') tapStatusOnly(context, listener);
    else tapAnswer(context, listener);
  }
}

/** A service that requests are forwarded to. */
class UpstreamSide implements LegacySide {
  readonly repeat = repeatOnClones;

  constructor(
    readonly address: string,
    private readonly sides: LegacySides,
  ) {}

  /** Once the engine holds the body, a host's parser that runs as a plugin reads a replay, and the bytes stay. */
  keepBody(request: BaseRequest): undefined {
    if (declaredLength(request.native.req) !== 0) request.retainBody();
  }

  run(_args: Args, context: Context, caller: Caller): unknown {
    const { request } = context;
    const { settings, forwarder } = this.sides;
    const scope = this.sides.scopeOf(request);
    const setting: Setting = (key) => settings.get(key, request.route, scope.app.config);
    const handoff = handoffOf(request);
    handoff.to = 'upstream';
    handoff.failure = undefined;
    return attempt(
      () => forwarder.send(context, this.address, scope, setting, caller),
      (answer) => answer,
      (error) => {
        handoff.failure = error;
        throw error;
      },
    );
  }

  /** Our own 502 says nothing of the service. */
  tap(context: Context, listener: AnswerListener): void {
    if (context.request.handoff!.failure === undefined) tapAnswer(context, listener);
    else tapStatusOnly(context, listener);
  }
}

const NO_SIDE = new HandlerSide((_args, { request: { route } }) => {
  throw new BottleError(
    'MIGRATE',
    `${route ? String(route) : 'The request'} has no legacy side. Give the Migration { legacy: 'host' }, a URL or a handler, or set migrate.legacy.`,
  );
});

function tapStatusOnly(context: Context, listener: AnswerListener): void {
  listener.ended();
  tapAnswer(context, { maxBody: undefined, began: (status) => listener.began(status), ended() {} });
}

function repeatOnClones(
  context: Context,
  { method }: WireRequest,
  chain: (side: Side) => Handler,
  limits: Limits,
): Repeater {
  // It is never run, so each repeat finds the request as the first run did.
  const kept = new CandidateRun(context);
  const ask = async (side: Side) => {
    const run = new CandidateRun(kept.context);
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<string>((resolve) => {
      timer = setTimeout(resolve, limits.timeout, 'late');
    });
    const answer = await Promise.race([run.answer(chain(side), method, limits.maxBody), late]);
    clearTimeout(timer);
    run.close(false);
    return typeof answer === 'string' || run.context.request.handoff?.failure !== undefined
      ? undefined
      : answer;
  };
  return { meetsHooks: false, ask, close: () => kept.close(false) };
}
