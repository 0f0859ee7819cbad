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

  private readonly host: DetachedHost;
  private readonly real: BaseRequest;
  private isClosed = false;

  constructor({ request: real, response }: Context) {
    const request = real.copy();
    const snapshot = new Snapshot();
    snapshot.replace(real, request);
    this.real = real;
    this.host = new DetachedHost(request, snapshot, (error) => logError(request, error));
    this.context = { request, response: new BaseResponse() };
    Object.assign(request, { hostAdapter: this.host, urlArgs: { ...real.urlArgs }, handoff: undefined });
    request.lazyParts!.lifetime = undefined;
    this.host.noteRequest();
    request.lazyParts!.body = real.bodyReader.fork(this.host, (value) => snapshot.of(value));

    const additions = Object.entries(request).filter(
      ([key, value]) => !ENGINE_MEMBERS.has(key) && isObject(value),
    );
    const environ = real.lazyParts?.environ;
    for (const [key, value] of additions) Reflect.set(request, key, snapshot.of(value));
    for (const [key, value] of Object.entries(environ ?? {})) {
      if (!(key in request.environ)) request.environ[key] = snapshot.of(value);
    }

    // What hooks have set so far would be on this answer too, were it the real one.
    this.context.response.takeHeadOf(response);
    real.lifetime.hold();
    this.received = receiveBody(real);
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
    if (response.status >= 500) logError(request, error);
  }
}

export function statusNamedBy(error: unknown): number | undefined {
  const { status, statusCode } = Object(error) as { status?: unknown; statusCode?: unknown };
  return [status, statusCode].find(isErrorStatus);
}

export function isErrorStatus(status: unknown): status is number {
  return Number.isInteger(status) && (status as number) >= 400 && (status as number) <= 599;
}

function isObject(value: unknown): boolean {
  return Object(value) === value;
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
