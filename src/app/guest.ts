// The engine's side of the host interface: decides whether a request is the app's, and hands it to dispatch.
import { inspect } from 'node:util';
import { type Context, contextStorage } from '../http/context.js';
import type { Host, Reply } from '../http/host.js';
import { BaseRequest } from '../http/request.js';
import { BaseResponse } from '../http/response.js';
import { parsePath, splitPath } from '../routing/path.js';
import { andThen, attempt, type Awaitable, firstResult } from '../util/awaitable.js';
import { BottleError } from '../util/errors.js';
import { Bottle } from './bottle.js';
import { Dispatch } from './dispatch.js';

export interface SubAppOptions {
  /** Serves the app below this path, for hosts that do not take the prefix off themselves. */
  prefix?: string;
}

export interface MiddlewareOptions extends SubAppOptions {
  /** With `all`, `before_request` runs for every request, and may rewrite one so that it matches. */
  hooks?: 'matched' | 'all';
}

/** Gives a reply, or `undefined` for a request to pass on. Throws what the host is to handle. */
export type Guest = (host: Host) => Awaitable<Reply | undefined>;

/** A `subApp` owns all that reaches it. `middleware` takes only what matches a route. */
export function createGuest(
  app: Bottle,
  role: 'middleware' | 'subApp',
  options: MiddlewareOptions = {},
): Guest {
  checkArguments(app, options);
  const prefix = options.prefix?.replace(/\/$/, '') ?? '';
  const hooksForAll = role === 'middleware' && options.hooks === 'all';
  const { table } = app;
  const { interceptors } = app.hooks;

  return (host) => {
    const [target, queryString] = splitTarget(host.url);
    const [head, rest] = prefix ? splitPath(target, prefix.split('/').length - 1) : ['', target];
    if (prefix && !isSpellingOf(prefix, head)) return undefined;
    const path = parsePath(rest);
    const method = host.native.req.method!;
    const match = path.valid ? table.router.find(method, path) : undefined;
    const isTaken = match !== undefined || role === 'subApp' || hooksForAll;
    if (!isTaken && interceptors.all.length === 0) return undefined;

    const scope = {
      app,
      parent: undefined,
      script: host.mountPath + head,
      path,
      rulePrefix: prefix,
      prefixArgs: undefined,
    };
    const request = new BaseRequest(host, scope, method, queryString);
    request.tentative = hooksForAll || !isTaken;
    const context = { request, response: new BaseResponse() };
    const dispatch = new Dispatch(context, hooksForAll);
    if (isTaken) return inContext(context, () => dispatch.run(match));
    return inContext(context, () =>
      andThen(isClaimed(request), (claimed) => (claimed ? dispatch.run() : undefined)),
    );
  };
}

/** The host goes on outside our context, with the body as it came. */
function inContext(context: Context, work: () => Awaitable<Reply | undefined>): Awaitable<Reply | undefined> {
  const { request } = context;
  return attempt(
    () => contextStorage.run(context, work),
    (reply) => {
      const restored = reply ? undefined : request.cache?.body?.restore();
      if (restored) return restored.finally(() => request.finish()).then(() => undefined);
      request.finish();
      return reply;
    },
    (error) => {
      request.finish();
      throw error;
    },
  );
}

/** A plugin that fails to tell claims nothing. */
function isClaimed(request: BaseRequest): Awaitable<true | undefined> {
  const { app, path } = request.scope;
  if (!path.valid) return undefined;
  return firstResult(app.hooks.interceptors.all, (interceptor) =>
    attempt(
      () => interceptor.claims?.(request, app),
      (claims) => claims || undefined,
      () => undefined,
    ),
  );
}

/** Cuts a request target into its path and query. Proxies may send a whole URL, and odd clients a fragment. */
function splitTarget(url: string): [path: string, query: string] {
  const hash = url.indexOf('#');
  const target = hash < 0 ? url : url.slice(0, hash);
  const mark = target.indexOf('?');
  const path = mark < 0 ? target : target.slice(0, mark);
  const query = mark < 0 ? '' : target.slice(mark + 1);
  return [path.startsWith('/') ? path : `/${path.replace(/^[a-z][a-z\d+.-]*:\/\/[^/]*\/?/i, '')}`, query];
}

function isSpellingOf(prefix: string, raw: string): boolean {
  const { text, disguised } = parsePath(raw);
  return text === prefix && !disguised;
}

function checkArguments(app: Bottle, { prefix = '/', hooks = 'matched' }: MiddlewareOptions): void {
  if (!(app instanceof Bottle))
    throw new BottleError('MOUNT', `Expected a Bottle app, not ${inspect(app, { depth: 0 })}.`);
  if (typeof prefix !== 'string' || !/^(?:\/|$)/.test(prefix)) {
    throw new BottleError('MOUNT', `A prefix starts with a slash, unlike ${inspect(prefix)}.`);
  }
  if (hooks !== 'matched' && hooks !== 'all') {
    throw new BottleError('MOUNT', `The option hooks is 'matched' or 'all', not ${inspect(hooks)}.`);
  }
}
