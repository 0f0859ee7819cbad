// Turns the legacy service's reply into the route's answer.
import { mergeHeader } from '../../dispatch/reply/write.js';
import type { Context } from '../../http/context/context.js';
import { HOP_BY_HOP, titleCase } from '../../http/header-dict.js';
import type { HTTPResponse } from '../../http/response.js';
import type { Setting } from '../config/settings.js';
import type { ReplyHead } from './exchange.js';
import { type Addresses, rewriteCookie, rewriteLocation } from './location.js';
import { namedIn } from './request-headers.js';

const PRINTABLE = /^[ -~]+$/;
const CONNECTION_HEADERS = new Set([...HOP_BY_HOP].map(titleCase));

/** The reply's status and headers, over the headers that hooks have set. Cookies add up, and `Vary` merges. */
export function toAnswer(
  { request, response }: Context,
  { status, statusText, headers }: ReplyHead,
  addresses: Addresses,
  setting: Setting,
): HTTPResponse {
  const answer = response.copy();
  answer.status = status;
  if (PRINTABLE.test(statusText)) answer.ownStatusText = statusText;
  // What Python left untyped must not become HTML, and a 304 keeps its Last-Modified.
  answer.untyped = true;
  answer.verbatim = true;

  const { lists } = answer.headers;
  lists.delete('Content-Type');
  lists.delete('Content-Length');
  for (const name of namedIn(headers.get('Connection')?.join())) headers.delete(titleCase(name));
  for (const [name, values] of headers) {
    if (!CONNECTION_HEADERS.has(name))
      lists.set(name, mergeHeader(name, lists.get(name) ?? [], forClient(name, values, addresses, setting)));
  }
  // A hook has made this a HEAD, but the client awaits a body of the declared length.
  if (request.method === 'HEAD' && request.native.req.method !== 'HEAD') lists.delete('Content-Length');
  return answer;
}

function forClient(name: string, values: string[], addresses: Addresses, setting: Setting): string[] {
  if (name === 'Set-Cookie' && setting('rewrite_cookies'))
    return values.map((value) => rewriteCookie(value, addresses));
  if (name !== 'Location' && name !== 'Content-Location') return values;
  const rule = setting('rewrite_redirects');
  return rule ? values.map((value) => rewriteLocation(value, addresses, rule === true)) : values;
}
