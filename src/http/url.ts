import { canonicalPath, parsePath, percentEncode } from '../routing/path.js';
import { BottleError } from '../util/errors.js';
import type { Host } from './context/host.js';
import { HTTPError } from './response.js';
import type { Scope } from './context/scope.js';

/** The parts of a request's URL, as `request.urlparts` gives them. */
export interface UrlParts {
  scheme: string;
  /** With the port, if the client gave one, and any path that a trusted proxy has put in `X-Forwarded-Host`. */
  host: string;
  path: string;
  query: string;
  /** Always empty: clients do not send it. */
  fragment: string;
}

const AUTHORITY = /^(?:[\w.~-]+|\[[\da-f:.]+\])(?::\d{0,5})?$/i;
const PROXY_PATH = /^([^/]*)\/[\w.~%/@:+-]*$/;
const SCHEME = /^[a-z][a-z\d+.-]*/i;

/** Where a request was sent, as its client sees it. */
export type Origin = Pick<UrlParts, 'scheme' | 'host'>;

/** Most requests name the host of the one before. */
let lastValidAuthority: string | undefined;

/** The scheme and host that the client asked for. Throws a 400 if either is malformed. */
export function originOf(host: Host, assigned?: Partial<Origin>): Origin {
  const scheme = (assigned?.scheme ?? host.scheme).toLowerCase();
  const authority = assigned?.host || host.authority || localAuthority(host);
  if (authority !== lastValidAuthority) {
    // Bottle puts X-Forwarded-Host before the path as it is, so some proxies name their own prefix there.
    const mayHavePath = authority.includes('/') && isForwarded(host, authority);
    checkAuthority(mayHavePath ? authority.replace(PROXY_PATH, '$1') : authority);
  }
  if (SCHEME.exec(scheme)?.[0] !== scheme) throw new HTTPError(400, 'The forwarded scheme is malformed.');
  return { scheme, host: authority };
}

function isForwarded(host: Host, authority: string): boolean {
  const forwarded = host.native.req.headers['x-forwarded-host'];
  return host.fromTrustedProxy === true && typeof forwarded === 'string' && forwarded.startsWith(authority);
}

function checkAuthority(authority: string): void {
  if (!AUTHORITY.test(authority) || !URL.canParse(`http://${authority}`))
    throw new HTTPError(400, 'The Host header is malformed.');
  lastValidAuthority = authority;
}

function localAuthority(host: Host): string {
  const { localAddress = '127.0.0.1', localPort } = host.native.req.socket;
  return (
    (localAddress.includes(':') ? `[${localAddress}]` : localAddress) + (localPort ? `:${localPort}` : '')
  );
}

/** The scope's script, safe to begin a URL with. A leading `//` would name another host. */
export function scriptPath({ script }: Scope): string {
  return script && canonicalPath(parsePath(script.replace(/^\/+/, '/'))).replace(/^\/$/, '');
}

/** The absolute URL for a Location header. */
export function resolveLocation(location: string, base: () => string): string {
  if (/[\r\n\0]/.test(location))
    throw new BottleError('HEADER', 'A redirect target must not hold CR, LF or NUL.');
  // Browsers read a backslash as a slash and drop tabs, which would turn `/\evil.example` into another site.
  const escaped = location.replace(/[^!-[\]-~]+/g, percentEncode);
  if (/^[a-z][a-z\d+.-]*:/i.test(escaped)) return escaped;
  const resolved = URL.parse(escaped, base());
  if (!resolved) throw new BottleError('HEADER', `Cannot redirect to ${escaped}: it is not a valid URL.`);
  return resolved.href;
}
