// A request that the app has taken, from start to end. Each step is synchronous until it meets a promise.
import type { RequestHook } from '../app/hooks.js';
import { type Mount, scopeBehind } from '../app/route-table.js';
import type { Route } from '../app/route.js';
import { argsForRoute } from '../app/traits.js';
import type { Context } from '../http/context/context.js';
import { decideWhoAnswers } from '../http/context/handoff.js';
import type { Reply } from '../http/context/host.js';
import { warnOnce } from '../http/context/log.js';
import type { Scope } from '../http/context/scope.js';
import { guardStream } from '../http/guarded.js';
import { BaseResponse, HTTPError } from '../http/response.js';
import type { Match } from '../routing/method-table.js';
import { andThen, attempt, type Awaitable, firstResult } from '../util/awaitable.js';
import { type Observation, observe } from './observe/observation.js';
import { Outcome } from './outcome.js';
import { isPlaced, type Placement } from './placed-route.js';
import { ChunkStream } from './reply/chunk-stream.js';
import { toReply } from './reply/reply.js';
import { answerOfAfterHook, answerOfBeforeHook, watchForHostAnswer } from './verdict.js';

const STATUS_WITHOUT_ANSWER =
  'a before_request hook set response.status, but the handler still runs. To stop a request, call abort() or return a response.';

export class Dispatch {
  private readonly outcome: Outcome;
  private observation: Observation | undefined;
  private passing = false;
  private isAnnounced = false;

  /** With `passesMisses`, a request that matches no route after the hooks goes back to the host. */
  constructor(
    private readonly context: Context,
    private readonly passesMisses: boolean,
    private readonly placement?: Placement,
  ) {
    this.outcome = new Outcome(context);
  }

  /** `known` is the match that the request was taken for. Gives `undefined` to pass the request on. */
  run(known?: Match<Route>): Awaitable<Reply | undefined> {
    const observation = observe(this.context);
    if (!observation) return this.runToEnd(known);
    this.observation = observation;
    // Ahead of the hooks, so that a request which they refuse has its route's name too.
    if (known) observation.noteRule(this.context.request.appScope.rulePrefix + known.entry.rule.text);
    return observation.around(() => this.runToEnd(known));
  }

  /** Runs `produce` in place of routing and hooks. */
  runOnly(produce: () => unknown): Awaitable<Reply | undefined> {
    return andThen(this.outcome.settle(produce, 'response'), () => this.conclude());
  }

  private runToEnd(known?: Match<Route>): Awaitable<Reply | undefined> {
    const served = this.serve(this.context.request.appScope, known);
    return served ? served.then(() => this.conclude()) : this.conclude();
  }

  /** One app's share: its hooks around a route, or around a mounted app's share. */
  private serve(scope: Scope, known?: Match<Route>): Awaitable<void> {
    const { before, after } = scope.app.hookLists;
    const settled = this.outcome.settle(() =>
      before.length === 0
        ? this.route(scope, known)
        : andThen(this.runBefore(before), (answer) => answer ?? this.routeAfterHooks(scope)),
    );
    return after.length === 0 ? settled : andThen(settled, () => this.runAfter(after));
  }

  /** Gives the answer of the first hook that has one. */
  private runBefore(hooks: readonly RequestHook[]): Awaitable<object | undefined> {
    const { context } = this;
    const hostAnswer = watchForHostAnswer(context.request.native);
    const answerFor = (result: unknown) => answerOfBeforeHook(result, context) ?? hostAnswer();
    return firstResult(hooks, (hook) => andThen(hook(context), answerFor));
  }

  private routeAfterHooks(scope: Scope): unknown {
    const { request, response } = this.context;
    if (request.native.res.headersSent) request.hostAdapter.hasSentHead = true;
    if (response.status >= 300) warnOnce(request, STATUS_WITHOUT_ANSWER);
    return this.route(scope);
  }

  private route(scope: Scope, known?: Match<Route>): unknown {
    const { request } = this.context;
    const table = scope.app.routeTable;
    const { placement } = this;
    const match =
      placement?.match ??
      known ??
      (scope.path.valid ? table.router.find(request.method, scope.path) : undefined);
    if (!match) return this.miss(scope);
    const { rule, target: route } = match.entry;
    const mount = placement
      ? placement.mounts.find(({ parent }) => parent === table)
      : table.mountBehind(rule);
    if (mount) return this.enter(mount, scope);
    // A hook has led the request to a route whose guards are in the host.
    this.passing = !placement && isPlaced(route) && !request.hostAdapter.standsAlone;
    if (this.passing) return undefined;

    request.route = route;
    const fullRule = scope.rulePrefix + route.rule;
    request.state.bottleRule = fullRule;
    this.observation?.noteRule(fullRule);
    const args = argsForRoute(match, request);
    request.urlArgs = scope.prefixArgs ? { ...scope.prefixArgs, ...args } : args;
    return route.call(request.urlArgs, this.context);
  }

  private miss(scope: Scope): unknown {
    const table = scope.app.routeTable;
    const { path } = scope;
    this.observation?.noteRule(undefined);
    const mount = path.valid ? table.mountsOver(path).find((over) => ownsMiss(over, scope)) : undefined;
    if (mount) return this.enter(mount, scope);
    for (const interceptor of path.valid ? scope.app.hookLists.interceptors.all : []) {
      const answer = interceptor.unmatched?.(this.context);
      if (answer) return answer;
    }
    this.passing = this.passesMisses;
    if (this.passing) return undefined;
    return path.valid
      ? table.router.missError(path)
      : new HTTPError(400, 'The path is malformed, or not UTF-8.');
  }

  private enter(mount: Mount, scope: Scope): Awaitable<BaseResponse> {
    const { request, response } = this.context;
    request.appScope = scopeBehind(mount, scope);
    return andThen(this.serve(request.appScope), () => {
      request.routeScope ??= request.appScope;
      request.appScope = scope;
      return response;
    });
  }

  /** Every hook runs, whatever the ones before it did. */
  private runAfter(hooks: readonly RequestHook[]): Awaitable<undefined> {
    const { outcome, context } = this;
    this.announceSettled();
    outcome.keepLaterHeaders();
    const settleChange = (answer: object | undefined) => {
      if (answer) return outcome.settle(() => answer);
      return context.response.body === outcome.body ? undefined : outcome.settle(() => context.response);
    };
    const runOne = (hook: RequestHook) => {
      // The hook finds it in `response.body`.
      if (outcome.body instanceof ChunkStream) guardStream(outcome.body);
      return attempt(
        () => andThen(hook(context), (result) => answerOfAfterHook(result, context)),
        settleChange,
        (error) => outcome.fail(error),
      );
    };
    return firstResult(hooks, runOne as (hook: RequestHook) => Awaitable<undefined>);
  }

  private announceSettled(): void {
    const { handoff } = this.context.request;
    if (!handoff) return;
    handoff.escaped = this.outcome.escaped;
    if (this.isAnnounced) return;
    this.isAnnounced = true;
    handoff.owner?.routeSettled();
  }

  private conclude(): Awaitable<Reply | undefined> {
    const { outcome, context } = this;
    const { handoff } = context.request;
    if (handoff) {
      this.announceSettled();
      decideWhoAnswers(context);
      const { owner } = handoff;
      handoff.owner = undefined;
      owner?.concluded();
    }
    const { escaped } = handoff ?? outcome;
    if (escaped) throw escaped.error;
    if (this.passing || handoff?.answeredBy === 'host') return undefined;
    try {
      return toReply(context, outcome.body);
    } catch (error) {
      // A hook has declared a charset that the text does not fit.
      return andThen(outcome.fail(error), () => this.conclude());
    }
  }
}

/** A miss under a child's prefix is the child's, unless the parent has methods of its own to list in the 405. */
function ownsMiss(mount: Mount, scope: Scope): boolean {
  const allowed = mount.parent.router.methodsAt(scope.path);
  return (
    allowed.length === 0 ||
    mount.child.router.methodsAt(scopeBehind(mount, scope).path).length === allowed.length
  );
}
