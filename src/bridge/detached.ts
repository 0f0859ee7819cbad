// A shadow run: it sees the request as the real one does, and can neither answer the client nor change its state.
import type { OutgoingHttpHeaders } from 'node:http';
import type { RequestHook } from '../app/hooks.js';
import { Outcome } from '../dispatch/outcome.js';
import { declaredLength } from '../http/body/incoming.js';
import { type Context, contextStorage } from '../http/context/context.js';
import { logError } from '../http/context/log.js';
import type { Scope } from '../http/context/scope.js';
import type { BaseRequest } from '../http/request.js';
import { BaseResponse } from '../http/response.js';
import { andThen, type Awaitable, firstResult } from '../util/awaitable.js';
import { DetachedHost } from './clone/detached-host.js';
import { Snapshot } from './clone/snapshot.js';

/** What a request's copy gets in other ways than as a copy of the value. */
const ENGINE_MEMBERS = new Set(['hostAdapter', 'appScope', 'lazyParts', 'route', 'urlArgs', 'handoff']);

export function isDetached(request: BaseRequest): boolean {
  return request.hostAdapter instanceof DetachedHost;
}

/** A copy of a request as it is now, to run a handler on later. The request's body is kept until `close`. */
export class DetachedRun {
  readonly context: Context;
  /** Settles when the request's body has arrived, if it has one that is still unread. */
  readonly received: Promise<unknown> | undefined;

  /** An error that, in a real run, the host would have answered. */
  escaped: { error: unknown } | undefined;

  protected readonly logsEscapes: boolean = true;

  private readonly host: DetachedHost;
  private readonly real: BaseRequest;
  private isClosed = false;

  constructor({ request: real, response }: Context) {
    const snapshot = new Snapshot();
    this.real = real;
    this.host = new DetachedHost(real.hostAdapter, snapshot, (error) => logError(request, error));
    const request: BaseRequest = snapshot.replace(real, real.copyOn(this.host));
    this.context = { request, response: new BaseResponse() };
    request.urlArgs = { ...real.urlArgs };
    request.handoff = undefined;
    const body = declaredLength(real.native.req) === 0 ? real.lazyParts?.body : real.bodyReader;
    // The real reader serves until there is a fork, in case noting the request already has to clone it.
    request.lazyParts!.body = body;
    this.host.noteRequest(request);
    if (body) request.lazyParts!.body = body.fork(this.host, (value) => snapshot.of(value));

    for (const key of Object.keys(request)) {
      const value: unknown = ENGINE_MEMBERS.has(key) ? undefined : Reflect.get(request, key);
      if (Object(value) === value) Reflect.set(request, key, snapshot.of(value));
    }
    const environ = real.lazyParts?.environ;
    for (const key in environ)
      if (!(key in request.environ)) request.environ[key] = snapshot.of(environ[key]);

    // What hooks have set so far would be on this answer too, were it the real one.
    const isUntouched = response.onlyHeader && !response.contentType && response.statusLine === '200 OK';
    if (!isUntouched) this.context.response.takeHeadOf(response);
    real.lifetime.hold();
    this.received = body && receiveBody(real);
  }

  /** Makes what `produce` gives the copy's response. Error handlers and built-in plugins take part, and hooks do not. */
  settle(produce: () => unknown): Awaitable<unknown> {
    const { context } = this;
    const outcome = new Outcome(context);
    const finish = () => {
      if (outcome.escaped) this.standInForHost(outcome.escaped.error);
      context.request.markFinished();
      return firstResult(builtInHooks(context.request.appScope), (hook) =>
        andThen(hook(context), () => undefined),
      );
    };
    return contextStorage.run(context, () => andThen(outcome.settle(produce), finish));
  }

  /** The headers that the host had set, as the run has left them. */
  hostHeaders(): OutgoingHttpHeaders {
    return this.host.headers();
  }

  /** Ends the run as a response ends. Unless its answer was `delivered`, that aborts `request.signal` and its stream. */
  close(delivered: boolean): void {
    if (this.isClosed) return;
    this.isClosed = true;
    contextStorage.run(this.context, () => this.host.close(delivered));
    this.real.lifetime.release();
  }

  /** There is no host to take the error. Both would go by the status that it names. */
  private standInForHost(error: unknown): void {
    const { request, response } = this.context;
    this.escaped = { error };
    response.status = statusNamedBy(error) ?? 500;
    if (response.status >= 500 && this.logsEscapes) logError(request, error);
  }
}

export function statusNamedBy(error: unknown): number | undefined {
  const { status, statusCode } = Object(error) as { status?: unknown; statusCode?: unknown };
  return [status, statusCode].find(isErrorStatus);
}

export function isErrorStatus(status: unknown): status is number {
  return Number.isInteger(status) && (status as number) >= 400 && (status as number) <= 599;
}

function builtInHooks({ app, parent }: Scope): readonly RequestHook[] {
  const own = app.hookLists.builtInAfter;
  return parent ? [...own, ...builtInHooks(parent)] : own;
}

/** Node drops a body that nobody has begun to read when the answer goes out, and a stalled one blocks the connection. */
function receiveBody({
  bodyReader: content,
  activeConfig: config,
  native: { req },
}: BaseRequest): Promise<unknown> | undefined {
  if (content.parsed || declaredLength(req) === 0) return undefined;
  const { socket } = req;
  // Once a request is answered, Node no longer tells it that the client has left.
  const cutShort = () => {
    if (!req.complete) req.destroy();
  };
  const stopWatching = () => socket.off('close', cutShort);
  socket.on('close', cutShort);
  Reflect.set(req, '_consuming', true);
  const received = content.wire(config);
  received.then(stopWatching, stopWatching);
  return received;
}
