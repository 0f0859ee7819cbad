import { canonicalPath, parsePath, percentEncode } from '../routing/path.js';
import { BottleError } from '../util/errors.js';
import type { Host } from './context/host.js';
import { HTTPError } from './response.js';
import type { Scope } from './context/scope.js';

export interface UrlParts {
  scheme: string;
  /** With the port, if the client gave one. */
  host: string;
  path: string;
  query: string;
  /** Always empty: clients do not send it. */
  fragment: string;
}

const AUTHORITY = /^(?:[\w.~-]+|\[[\da-f:.]+\])(?::\d{0,5})?$/i;
const SCHEME = /^[a-z][a-z\d+.-]*/i;

export type Origin = Pick<UrlParts, 'scheme' | 'host'>;

export function originOf(host: Host, assigned?: Partial<Origin>): Origin {
  const scheme = (assigned?.scheme ?? host.scheme).toLowerCase();
  const authority = assigned?.host || host.authority || localAuthority(host);
  if (!AUTHORITY.test(authority) || !URL.canParse(`http://${authority}`)) {
    throw new HTTPError(400, 'The Host header is malformed.');
  }
  if (SCHEME.exec(scheme)?.[0] !== scheme) throw new HTTPError(400, 'The forwarded scheme is malformed.');
  return { scheme, host: authority };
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
