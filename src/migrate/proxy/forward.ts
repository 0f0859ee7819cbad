import { PassThrough, Readable } from 'node:stream';
import { logError } from '../../app/logger.js';
import type { Context } from '../../http/context.js';
import type { BaseRequest } from '../../http/request.js';
import type { HTTPResponse } from '../../http/response.js';
import type { Scope } from '../../http/scope.js';
import { originOf, scriptPath } from '../../http/url.js';
import { percentEncode } from '../../routing/path.js';
import { basePath } from './base-url.js';
import { outgoingBody } from './body.js';
import { isTimeout, type PooledClient } from './client.js';
import { GatewayError } from './errors.js';
import { adoptHeaders, requestHeaders } from './headers.js';
import type { Addresses } from './location.js';
import { checkPath } from './path-check.js';

export interface Forwarding {
  readonly legacy: URL;
  /** The scope of the app that stands for the legacy service. */
  readonly scope: Scope;
  readonly timeout: number;
  readonly rebuildBodies: boolean;
  readonly checkPaths: boolean;
}

/** nginx's code for a client that left. Nobody receives it, but hooks and logs see it. */
const CLIENT_LEFT = '499 Client Closed Request';

/** Sends the request to the legacy service, and gives its answer with the body still streaming. */
export async function forward(
  client: PooledClient,
  { request, response }: Context,
  { legacy, scope, timeout, rebuildBodies, checkPaths }: Forwarding,
): Promise<HTTPResponse> {
  if (checkPaths) checkPath(scope, request.method);
  const { scheme, host } = originOf(request.hostAdapter);
  const addresses = {
    legacy,
    origin: `${scheme}://${host}`,
    prefix: scriptPath(scope),
    path: scope.path.raw,
  };
  const headers = requestHeaders(request, addresses);
  const body = await outgoingBody(request, headers, rebuildBodies);
  // Python's servers mishandle chunked uploads.
  if (body) headers.set('Content-Length', body.length);

  const outgoing = {
    method: request.method,
    path: targetOf(request, addresses),
    headers: headers.allItems().flat(),
    body: body?.length ? Readable.from(body.chunks, { objectMode: false }) : undefined,
    signal: request.signal,
  };
  const reply = await client.send(legacy.origin, outgoing, timeout).catch((error: unknown) => {
    throw gatewayError(request, error);
  });

  const answer = response.copy();
  answer.body = relay(reply.body, request);
  try {
    answer.status = `${reply.statusCode} ${/^[ -~]+$/.test(reply.statusText) ? reply.statusText : ''}`;
    adoptHeaders(answer, reply.headers, addresses);
  } catch (error) {
    throw gatewayError(request, error);
  }
  // A hook has made this a HEAD, but the client awaits a body of the declared length.
  if (request.method === 'HEAD' && request.native.req.method !== 'HEAD') answer.contentLength = undefined;
  return answer;
}

function targetOf({ queryString }: BaseRequest, { legacy, path }: Addresses): string {
  const target = basePath(legacy) + path + (queryString && `?${queryString}`);
  // What the client sent fits a request line. What a hook has assigned may not.
  return target.replace(/[^!-\xff]+/g, percentEncode);
}

/** The reply's body, which fails as a gateway does, and hangs up on the legacy service when the request is over. */
function relay(source: Readable, request: BaseRequest): Readable {
  const body = new PassThrough();
  source.on(
    'error',
    (error) => body.destroyed || body.destroy(gatewayError(request, error) as unknown as Error),
  );
  body.on('error', () => {}).on('close', () => source.destroy());
  // A plugin may answer in our place, and drop this stream unread.
  request.lifetime.onClose(() => body.destroy());
  return source.pipe(body);
}

/** The cause goes to the log, and the client learns nothing of the address. */
function gatewayError(request: BaseRequest, exception: unknown): GatewayError {
  if (request.signal.aborted) return new GatewayError(CLIENT_LEFT, 'The client has left.', { exception });
  // Once the reply is under way, the engine logs what breaks it.
  if (!request.native.res.headersSent) logError(request, exception);
  return isTimeout(exception)
    ? new GatewayError(504, 'The legacy service did not answer in time.', { exception })
    : new GatewayError(502, 'The legacy service gave no valid answer.', { exception });
}
