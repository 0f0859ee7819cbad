// A shadow run: it sees the request as the real one does, and can neither answer the client nor change its state.
import { finished, Readable } from 'node:stream';
import { declaredLength } from '../http/body/incoming.js';
import { type Context, contextStorage } from '../http/context.js';
import type { Reply } from '../http/host.js';
import type { BaseRequest } from '../http/request.js';
import { BaseResponse } from '../http/response.js';
import { detachHost } from './stand-in/detached-host.js';
import { closeResponse } from './stand-in/response.js';
import { Snapshot } from './stand-in/snapshot.js';
import { discardReply } from '../dispatch/write-reply.js';
import { Dispatch } from '../dispatch/dispatch.js';
import { logError } from '../app/logger.js';
import { toReply } from '../dispatch/reply.js';

const detachedHosts = new WeakSet<object>();

export function isDetached(request: BaseRequest): boolean {
  return detachedHosts.has(request.hostAdapter);
}

/**
 * Copies the request as it is now, runs `produce` on the copy at once, and gives the reply that the client would
 * have got, without hooks. Read or destroy a reply's stream: the request's body is kept until then.
 * Aborting `signal` abandons the run and its stream, and is the only thing that rejects the promise.
 */
export async function runDetached(
  context: Context,
  produce: (context: Context) => unknown,
  signal?: AbortSignal,
): Promise<Reply> {
  signal?.throwIfAborted();
  const detached = { request: detach(context.request), response: new BaseResponse() };
  const { lifetime, native } = detached.request;
  const real = context.request.lifetime;
  real.hold();
  receiveBody(context.request);

  return new Promise((resolve, reject) => {
    const close = (delivered: boolean) => {
      native.res.finished ||= delivered;
      contextStorage.run(detached, closeResponse, native.res, delivered);
    };
    const abandon = () => (reject(signal!.reason), close(false));
    signal?.addEventListener('abort', abandon);
    lifetime.onClose(() => {
      signal?.removeEventListener('abort', abandon);
      real.release();
    });
    contextStorage.run(detached, replyTo, detached, produce).then((reply) => {
      lifetime.release();
      if (signal?.aborted) discardReply(reply);
      if (reply.body instanceof Readable) finished(reply.body, (error) => close(!error));
      else close(true);
      resolve(reply);
    }, reject);
  });
}

/** Node drops a body that nobody has begun to read when the answer goes out, and a stalled one blocks the connection. */
function receiveBody({ bodyReader: content, activeConfig: config, native: { req } }: BaseRequest): void {
  if (content.parsed || declaredLength(req) === 0) return;
  const { socket } = req;
  // Once a request is answered, Node no longer tells it that the client has left.
  const cutShort = () => req.complete || req.destroy();
  const stopWatching = () => socket.off('close', cutShort);
  socket.on('close', cutShort);
  Reflect.set(req, '_consuming', true);
  content.wire(config).then(stopWatching, stopWatching);
}

function detach(real: BaseRequest): BaseRequest {
  const request = real.copy();
  const snapshot = new Snapshot();
  snapshot.replace(real, request);
  detachHost(request, snapshot, (error) => logError(request, error));
  for (const [key, value] of Object.entries(request)) {
    if (!['hostAdapter', 'appScope', 'lazyParts'].includes(key))
      Reflect.set(request, key, snapshot.of(value));
  }
  request.lazyParts!.body = real.bodyReader.fork((value) => snapshot.of(value));
  if (real.lazyParts?.environ) {
    for (const [key, value] of Object.entries(real.environ))
      if (!(key in request.environ)) request.environ[key] = snapshot.of(value);
  }
  detachedHosts.add(request.hostAdapter);
  return request;
}

/** There is no host to pass a request on to, or to take an error. */
async function replyTo(context: Context, produce: (context: Context) => unknown): Promise<Reply> {
  const bare = (status: number) => toReply({ ...context, response: new BaseResponse('', status) }, '');
  try {
    return (await new Dispatch(context, false).runOnly(() => produce(context))) ?? bare(404);
  } catch (error) {
    logError(context.request, error);
    return bare(500);
  }
}
