import { basePath, below } from './base-url.js';

/** The two addresses of one request. */
export interface Addresses {
  readonly legacy: URL;
  /** The scheme and host that the client asked for. */
  readonly origin: string;
  /** The path of the mount, without a trailing slash. */
  readonly prefix: string;
  /** The path below the mount. */
  readonly path: string;
}

/**
 * Turns a URL of the legacy service into the client's. Bottle builds its redirects from X-Forwarded-Host, so one
 * with the client's own origin lacks the mount's prefix too.
 */
export function rewriteLocation(location: string, { legacy, origin, prefix, path }: Addresses): string {
  const [, authority = '', target = ''] = /^((?:https?:)?\/\/[^/?#]*)?(.*)$/is.exec(location) ?? [];
  if (!authority && !target.startsWith('/')) return location;
  const host = authority && hostOf(authority, origin);
  const isInternal = host === legacy.host;
  if (authority && !isInternal && host !== hostOf(origin, origin)) return location;

  const base = basePath(legacy);
  const rest = below(base, target);
  if (rest === undefined) return location;
  // A redirect back to the Referer, or one that heeds X-Forwarded-Prefix, has the prefix already.
  const hasPrefix =
    !isInternal && !base && below(prefix, rest) !== undefined && below(prefix, path) === undefined;
  const moved = (hasPrefix ? rest : prefix + rest).replace(/^(?!\/)/, '/');
  // Without an origin before it, a path that starts with two slashes would name another site.
  return (isInternal || /^\/[/\\]/.test(moved) ? origin : authority) + moved;
}

function hostOf(authority: string, origin: string): string | undefined {
  return URL.canParse(authority, origin) ? new URL(authority, origin).host : undefined;
}
