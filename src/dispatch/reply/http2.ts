// Node throws on headers that HTTP/2 does not allow, at a moment when nobody can catch it.
import type { Reply } from '../../http/context/host.js';
import { BottleError } from '../../util/errors.js';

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
export function fitToHttp2(status: number, headers: Reply['headers']): void {
  if (status > 599) throw new BottleError('STATUS', `HTTP/2 has no status ${status}. Use one up to 599.`);
  for (const name of FORBIDDEN) delete headers[name];
  for (const [name, value] of Object.entries(headers)) {
    // A client drops a value that begins or ends with a space, or resets the stream.
    const values = [value].flat().map((text) => text.replace(/^[ \t]+|(?<![ \t])[ \t]+$/g, ''));
    if (LISTS.has(name)) headers[name] = values.join(', ');
    else headers[name] = SINGLE.has(name) || values.length === 1 ? values.at(-1)! : values;
  }
}
