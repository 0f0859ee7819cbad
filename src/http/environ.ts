import type { BaseRequest } from './request.js';

export type Environ = Record<string, unknown>;

/** A CGI-style view of a request. The request follows what is assigned to it. */
export function createEnviron(request: BaseRequest): Environ {
  const { req } = request.native;
  const values: Environ = {
    get REQUEST_METHOD() {
      return request.method;
    },
    set REQUEST_METHOD(method) {
      request.method = method;
    },
    get PATH_INFO() {
      return request.appScope.path.text;
    },
    set PATH_INFO(path) {
      request.path = path;
    },
    get SCRIPT_NAME() {
      return request.scriptName.slice(0, -1);
    },
    set SCRIPT_NAME(name) {
      request.scriptName = name;
    },
    get QUERY_STRING() {
      return request.queryString;
    },
    set QUERY_STRING(query) {
      request.queryString = query;
    },
    SERVER_NAME: req.socket.localAddress,
    SERVER_PORT: req.socket.localPort?.toString(),
    SERVER_PROTOCOL: `HTTP/${req.httpVersion}`,
    REMOTE_ADDR: request.remoteAddr,
    'wsgi.url_scheme': request.hostAdapter.scheme,
  };
  for (const name of request.headers.keys()) {
    // `X_User` from a client must not pass for the `X-User` that a proxy sets.
    if (!name.includes('_')) values[cgiKey(name)] = request.headers.get(name);
  }
  return new Proxy(values, {
    set(target, key, value: unknown) {
      if (typeof key === 'string' && typeof value === 'string') follow(request, key, value);
      return Reflect.set(target, key, value);
    },
  });
}

function follow(request: BaseRequest, key: string, value: string): void {
  const cache = request.lazyParts!;
  const [, header, content] = /^(?:HTTP_(.+)|(CONTENT_(?:TYPE|LENGTH)))$/.exec(key) ?? [];
  if (header ?? content) request.setHeader((header ?? content)!.replaceAll('_', '-'), value);
  if (key === 'HTTP_HOST') cache.origin = { ...cache.origin, host: value };
  if (key === 'wsgi.url_scheme') cache.origin = { ...cache.origin, scheme: value };
  if (key === 'REMOTE_ADDR') cache.remoteAddr = value;
}

function cgiKey(header: string): string {
  const key = header.toUpperCase().replaceAll('-', '_');
  return key === 'CONTENT_TYPE' || key === 'CONTENT_LENGTH' ? key : `HTTP_${key}`;
}
