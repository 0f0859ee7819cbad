// Turns the legacy service's reply into the route's answer.
import { mergeHeader } from '../../dispatch/reply/write.js';
import type { Context } from '../../http/context/context.js';
import { HOP_BY_HOP, titleCase } from '../../http/header-dict.js';
import type { HTTPResponse } from '../../http/response.js';
import { baseHost, basePath, below } from '../config/base-url.js';
import type { Setting } from '../config/settings.js';
import type { ReplyHead } from './exchange.js';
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
  // A 426 names the protocols that the client must switch to. HTTP/2 has no such header.
  const protocols = status === 426 && request.native.req.httpVersionMajor === 1 && headers.get('Upgrade');
  // Without `close`, Node would keep the connection open, whatever the client has asked.
  if (protocols) lists.set('Upgrade', protocols).set('Connection', ['Upgrade, close']);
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

/** The two addresses of one request. */
export interface Addresses {
  readonly legacy: URL;
  /** A `Host` that a hook has given the service to go by. */
  readonly alias?: string | undefined;
  /** The scheme and host that the client asked for. */
  readonly origin: string;
  /** The path of the mount, without a trailing slash. */
  readonly prefix: string;
  /** The path below the mount. */
  readonly path: string;
}

/**
 * Turns a URL of the legacy service into the client's. Bottle builds its redirects from X-Forwarded-Host, so one
 * with the client's own origin may lack the mount's prefix too. Without `guess`, such a URL is left alone.
 */
function rewriteLocation(location: string, addresses: Addresses, guess: boolean): string {
  const { legacy, alias, origin, prefix, path } = addresses;
  const [, authority = '', target = ''] = /^((?:https?:)?\/\/[^/?#]*)?(.*)$/is.exec(location) ?? [];
  if (!authority && !target.startsWith('/')) return location;
  const host = authority && hostOf(authority, origin);
  const isOurs = host === hostOf(origin, origin);
  const isInternal =
    host === baseHost(legacy) || (!isOurs && alias !== undefined && host === hostOf(`//${alias}`, origin));
  if (authority && !isInternal && !(guess && isOurs)) return location;

  const base = basePath(legacy);
  const rest = below(base, target);
  if (rest === undefined || (!isInternal && !base && !prefix)) return location;
  // A redirect back to the Referer, or one that heeds X-Forwarded-Prefix, has the prefix already.
  const hasPrefix =
    guess && !isInternal && !base && below(prefix, rest) !== undefined && below(prefix, path) === undefined;
  const moved = (hasPrefix ? rest : prefix + rest).replace(/^(?!\/)/, '/');
  // Without an origin before it, a path that starts with two slashes would name another site.
  return (isInternal || /^\/[/\\]/.test(moved) ? origin : authority) + moved;
}

/** Rewrites a Set-Cookie header, so that the client's browser sends the cookie back. */
function rewriteCookie(cookie: string, addresses: Addresses): string {
  // Browsers take such a cookie only with `Path=/` and no Domain.
  if (/^__Host-/i.test(cookie)) return cookie;
  return cookie.replace(/;\s*(path|domain)\s*=([^;]*)/gi, (attribute, name: string, given: string) => {
    const value = given.trim();
    if (name.toLowerCase() === 'domain') return isClientsDomain(value, addresses) ? attribute : '';
    return value.startsWith('/') ? `; ${name}=${cookiePath(value, addresses)}` : attribute;
  });
}

function cookiePath(path: string, { legacy, prefix }: Addresses): string {
  const rest = below(basePath(legacy), path) ?? path;
  // The prefix may hold a wildcard's value, in which a semicolon would start another attribute.
  return prefix.replaceAll(';', '%3B') + (rest === '/' ? '' : rest) || '/';
}

/** A domain above the client's host shares the cookie with other sites, on purpose. */
function isClientsDomain(value: string, { legacy, origin }: Addresses): boolean {
  const domain = value.replace(/^\./, '').toLowerCase();
  return domain !== legacy.hostname && `.${new URL(origin).hostname}`.endsWith(`.${domain}`);
}

function hostOf(authority: string, origin: string): string | undefined {
  return URL.parse(authority, origin)?.host;
}
