import { inspect } from 'node:util';

/** Reads the address of a service, which may have a path but nothing after it. */
export function toBaseUrl(value: unknown): URL {
  const text = value instanceof URL ? value.href : value;
  const url = typeof text === 'string' && URL.canParse(text) ? new URL(text) : undefined;
  if (url?.username || url?.password) throw new TypeError('a base URL must not hold a user or a password');
  if (url && /^https?:$/.test(url.protocol) && !url.search && !url.hash) return url;
  throw new TypeError(`expected a base URL such as http://127.0.0.1:8080, not ${inspect(text)}`);
}

/** The path to put before a request's, without a trailing slash. */
export function basePath(base: URL): string {
  return base.pathname.replace(/\/+$/, '');
}

/** What follows `prefix` in a path with its query, or `undefined` if the path is not under it. */
export function below(prefix: string, target: string): string | undefined {
  const rest = target.slice(prefix.length);
  return target.startsWith(prefix) && /^(?:[/?#]|$)/.test(rest) ? rest : undefined;
}
