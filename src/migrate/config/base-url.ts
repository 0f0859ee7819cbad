import { inspect } from 'node:util';

/** Reads the address of a service: a URL, which may have a path but nothing after it, or `unix:` and a socket's file. */
export function toBaseUrl(value: unknown): URL {
  const text = value instanceof URL ? value.href : value;
  const url = typeof text === 'string' ? URL.parse(text) : null;
  if (url?.username || url?.password) throw new TypeError('a base URL must not hold a user or a password');
  if (url && !url.search && !url.hash && (/^https?:$/.test(url.protocol) || socketPath(url))) return url;
  throw new TypeError(
    `expected a base URL such as http://127.0.0.1:8080 or unix:/run/app.sock, not ${inspect(text)}`,
  );
}

/** The file of the service's Unix socket, if it listens on one. */
export function socketPath(base: URL): string | undefined {
  return base.protocol === 'unix:' && !base.host ? decodeURIComponent(base.pathname) : undefined;
}

/** The service's own name in `Host` headers and URLs. */
export function baseHost(base: URL): string {
  return base.host || 'localhost';
}

/** The path to put before a request's, without a trailing slash. */
export function basePath(base: URL): string {
  return base.protocol === 'unix:' ? '' : base.pathname.replace(/\/+$/, '');
}

/** What follows `prefix` in a path with its query, or `undefined` if the path is not under it. */
export function below(prefix: string, target: string): string | undefined {
  const rest = target.slice(prefix.length);
  return target.startsWith(prefix) && /^(?:[/?#]|$)/.test(rest) ? rest : undefined;
}
