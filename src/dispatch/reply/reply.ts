import { Buffer, isUtf8 } from 'node:buffer';
import type { Context } from '../../http/context/context.js';
import type { Reply } from '../../http/context/host.js';
import { headerToWire } from '../../http/header-dict.js';
import type { BaseResponse } from '../../http/response.js';
import { BottleError } from '../../util/errors.js';
import { setOwn } from '../../util/objects.js';
import { type Body, inCharset, sendsNoBody } from '../cast.js';
import { ChunkStream } from './chunk-stream.js';
import { isHttp2 } from './wire.js';

/** Fixes the response as it goes on the wire, so that every host sends the same. */
export function toReply(context: Context, settled: Body): Reply {
  const { response } = context;
  const { onlyHeader } = response;
  const headers = onlyHeader ? { 'Content-Type': onlyHeader } : wireHeaders(response);
  if (isHttp2(context.request.native.res)) fitToHttp2(response.status, headers);

  let body = typeof settled === 'string' ? inCharset(settled, response) : settled;
  const length = lengthOf(body, context);
  if (sendsNoBody(context)) {
    if (body instanceof ChunkStream) body.destroy();
    body = '';
  }
  if (body instanceof ChunkStream) body.commit(length);
  // With a string for a body, Node would encode the headers' bytes as UTF-8 once more.
  else if (!onlyHeader && typeof body === 'string' && hasHighBytes(headers)) body = Buffer.from(body);
  return { status: response.status, statusText: response.statusText, headers, length, body };
}

function wireHeaders(response: BaseResponse): Reply['headers'] {
  const headers: Reply['headers'] = {};
  response.forEachHeader((name, text) => {
    // How the body is framed is not the handler's to say.
    if (name === 'Content-Length' || name === 'Transfer-Encoding' || name === 'Trailer') return;
    const value = name === 'Content-Disposition' ? asciiDisposition(headerToWire(text)) : headerToWire(text);
    setOwn(headers, name, Object.hasOwn(headers, name) ? [headers[name]!, value].flat() : value);
  });
  return headers;
}

function hasHighBytes(headers: Reply['headers']): boolean {
  for (const name in headers) if (/[\x80-\xff]/.test(String(headers[name]))) return true;
  return false;
}

function lengthOf(body: Body, { request, response }: Context): number | undefined {
  // An answer from legacy code gains no length that it did not have, as it gains no type.
  const { status, untyped } = response;
  if (status === 101 || status === 204) return undefined;
  if (status === 205) return untyped ? 0 : undefined;
  if (status === 304) return untyped ? response.contentLength : undefined;
  if (body instanceof ChunkStream) return response.contentLength;
  if (body.length === 0 && request.native.req.method === 'HEAD')
    return response.contentLength ?? (untyped ? undefined : 0);
  return Buffer.byteLength(body);
}

/**
 * Node encodes this one header a second time, which garbles other characters, even into CR and LF.
 * So a file's name goes as RFC 6266 has it, which browsers read best anyway.
 */
function asciiDisposition(latin1: string): string {
  const notAscii = /[\x80-\xff]/g;
  if (!notAscii.test(latin1)) return latin1;
  const escape = (byte: string) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
  const withExtendedName = (whole: string, quoted: string | undefined, bare: string) => {
    const name = quoted?.replace(/\\(.)/g, '$1') ?? bare;
    if (latin1.includes('filename*=') || !/[\x80-\xff]/.test(name)) return whole;
    const charset = isUtf8(Buffer.from(name, 'latin1')) ? 'UTF-8' : 'ISO-8859-1';
    return `filename*=${charset}''${name.replace(/[^\w.~-]/g, escape)}`;
  };
  return latin1
    .replace(/filename=(?:"((?:\\.|[^"\\])*)"|([^;]*))/i, withExtendedName)
    .replace(notAscii, escape);
}

// Node throws on headers that HTTP/2 does not allow, at a moment when nobody can catch it.

/** These describe an HTTP/1 connection (RFC 9113, section 8.2.2). */
const FORBIDDEN = ['Connection', 'Http2-Settings', 'Keep-Alive', 'Proxy-Connection', 'Te', 'Upgrade'];

/** The headers that Node will not repeat. Those in the first set hold lists, and so lose nothing by being joined. */
const LISTS = new Set(['Content-Encoding', 'Content-Language', 'If-Match', 'If-None-Match']);
// prettier-ignore
const SINGLE = new Set([
  'Access-Control-Allow-Credentials', 'Access-Control-Max-Age', 'Access-Control-Request-Method', 'Age', 'Authorization',
  'Content-Location', 'Content-Md5', 'Content-Range', 'Content-Type', 'Date', 'Dnt', 'Etag', 'Expires', 'From', 'Host',
  'If-Modified-Since', 'If-Range', 'If-Unmodified-Since', 'Last-Modified', 'Location', 'Max-Forwards',
  'Proxy-Authorization', 'Range', 'Referer', 'Retry-After', 'Tk', 'Upgrade-Insecure-Requests', 'User-Agent',
  'X-Content-Type-Options',
]);

/** Of a header that can have only one value, the newest is sent, which is the one that `getHeader` gives. */
function fitToHttp2(status: number, headers: Reply['headers']): void {
  if (status > 599) throw new BottleError('STATUS', `HTTP/2 has no status ${status}. Use one up to 599.`);
  for (const name of FORBIDDEN) delete headers[name];
  for (const [name, value] of Object.entries(headers)) {
    // A client drops a value that begins or ends with a space, or resets the stream.
    const values = [value].flat().map((text) => text.replace(/^[ \t]+|(?<![ \t])[ \t]+$/g, ''));
    if (LISTS.has(name)) headers[name] = values.join(', ');
    else headers[name] = SINGLE.has(name) || values.length === 1 ? values.at(-1)! : values;
  }
}
