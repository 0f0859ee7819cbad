// What the paths and names in a reply of the legacy service mean to the client.
import { baseHost, basePath, below } from '../config/base-url.js';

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
export function rewriteLocation(location: string, addresses: Addresses, guess = true): string {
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
export function rewriteCookie(cookie: string, addresses: Addresses): string {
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
