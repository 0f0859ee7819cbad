import type { Context } from '../http/context.js';
import { headerToWire } from '../http/header-dict.js';
import type { Reply } from '../http/host.js';
import { setOwn } from '../util/objects.js';
import { type Body, inCharset, sendsNoBody } from './cast.js';
import { ChunkStream } from './chunk-stream.js';

/** Fixes the response as it goes on the wire, so that every host sends the same. */
export function toReply(context: Context, settled: Body): Reply {
  const { response } = context;
  const headers: Reply['headers'] = {};
  let isAscii = true;
  response.forEachHeader((name, text) => {
    // How the body is framed is not the handler's to say.
    if (name === 'Content-Length' || name === 'Transfer-Encoding') return;
    const value = headerToWire(text);
    isAscii &&= value === text;
    setOwn(headers, name, Object.hasOwn(headers, name) ? [headers[name]!, value].flat() : value);
  });

  let body = typeof settled === 'string' ? inCharset(settled, response) : settled;
  const length = lengthOf(body, context);
  if (sendsNoBody(context)) {
    if (body instanceof ChunkStream) body.destroy();
    body = '';
  }
  if (body instanceof ChunkStream) body.expectedLength = length;
  // With a string for a body, Node would encode the headers' bytes as UTF-8 once more.
  else if (!isAscii) body = Buffer.from(body);
  return { status: response.status, statusText: response.statusText, headers, length, body };
}

function lengthOf(body: Body, { request, response }: Context): number | undefined {
  const { status } = response;
  if (status === 204 || status === 205 || status === 304) return undefined;
  if (body instanceof ChunkStream) return response.contentLength;
  if (body.length === 0 && request.native.req.method === 'HEAD') return response.contentLength ?? 0;
  return Buffer.byteLength(body);
}
