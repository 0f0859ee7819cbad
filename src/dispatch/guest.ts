// The engine's side of the host interface: decides whether a request is the app's, and hands it to dispatch.
import { inspect } from 'node:util';
import { defaultApp } from '../app/default-app.js';
import type { Interceptor } from '../app/interceptors.js';
import { isApp } from '../app/route-table.js';
import type { Bottle } from '../bottle.js';
import type { Context } from '../http/context/context.js';
import type { Host, Reply } from '../http/context/host.js';
import type { Scope } from '../http/context/scope.js';
import { contextStorage } from '../http/context/storage.js';
import { BaseRequest } from '../http/request.js';
import { BaseResponse } from '../http/response.js';
import { parseTargetPath, splitTarget } from '../http/target.js';
import { parsePath, splitPath } from '../routing/path.js';
import { andThen, attempt, type Awaitable, firstResult } from '../util/awaitable.js';
import { BottleError } from '../util/errors.js';
import { addToAllow } from './allow.js';
import { Dispatch } from './dispatch.js';
import { isPlaced, PlacedRoute } from './placed-route.js';

/** The options of `bottleSubApp` and `requestListener`. */
export interface SubAppOptions {
  /** Serves the app below this path, for hosts that do not take the prefix off themselves. */
  prefix?: string;
}

/** The options of `bottleMiddleware`. */
export interface MiddlewareOptions extends SubAppOptions {
  /** With `all`, `before_request` runs for every request, and may rewrite one so that it matches. */
  hooks?: 'matched' | 'all';
}

/** Gives a reply, or `undefined` for a request to pass on. Throws what the host is to handle. */
export type Guest = (host: Host) => Awaitable<Reply | undefined>;

/** A `subApp` owns all that reaches it. `middleware` takes only what matches a route. */
export type Role = 'middleware' | 'subApp';

const OPTIONS = { middleware: ['prefix', 'hooks'], subApp: ['prefix'], route: [] };

/** `switches` names the adapter's own options, which are true or false. */
export function createGuest(
  app: Bottle,
  role: Role,
  options: MiddlewareOptions = {},
  switches: readonly string[] = [],
): Guest {
  checkArguments(app, role, options, switches);
  const prefix = options.prefix?.replace(/\/$/, '') ?? '';
  const hooksForAll = options.hooks === 'all';
  const takesAll = role === 'subApp' || hooksForAll;
  const depth = prefix.split('/').length - 1;
  const table = app.routeTable;
  table.guestPrefix ??= prefix;
  const { interceptors } = app.hookLists;

  return (host) => {
    const [target, queryString] = splitTarget(host.url);
    const [head, rest] = prefix ? splitPath(target, depth) : ['', target];
    if (prefix && !isSpellingOf(prefix, head)) return undefined;
    if (interceptors.all.length > 0) announce(host, app);
    const path = parseTargetPath(rest);
    const method = host.native.req.method!;
    const match = path.valid ? table.router.find(method, path) : undefined;
    if (match && isPlaced(match.entry.target) && !host.standsAlone) return undefined;
    const asksPlugins = !takesAll && interceptors.mayClaim && path.valid;
    if (role === 'middleware' && path.valid) {
      if (method === 'OPTIONS' && !match) addToAllow(host, table.router.methodsAt(path));
      else if (!match || match.entry.target.method === 'ANY')
        host.allowAlso?.(table.router.methodsAt(path, method));
    }
    if (!match && !takesAll && !asksPlugins) return undefined;

    const script = host.mountPath + head;
    const scope = { app, parent: undefined, script, path, rulePrefix: prefix, prefixArgs: undefined };
    const context = claim(host, scope, queryString);
    const { request } = context;
    const dispatch = new Dispatch(context, hooksForAll);
    if (!asksPlugins) return inContext(context, () => dispatch.run(match));
    return inContext(context, () =>
      match
        ? andThen(anyPlugin('declines', request), (declined) => (declined ? undefined : dispatch.run(match)))
        : andThen(anyPlugin('claims', request), (claimed) => claimed && dispatch.run()),
    );
  };
}

/** The guest of a `bottleRoute`. */
export function createRouteGuest(
  app: Bottle,
  name: string,
  options = {},
  switches: readonly string[] = [],
): Guest {
  checkArguments(app, 'route', options, switches);
  const route = new PlacedRoute(app, name);
  return (host) => {
    announce(host, app);
    const placement = route.place(host);
    if (!placement) {
      (host.earlier ?? host).missedRoute = true;
      return undefined;
    }
    const context = claim(host, placement.scope, splitTarget(host.url)[1]);
    return inContext(context, () => new Dispatch(context, false, placement).run(placement.match));
  };
}

/** Who has heard of a request, which may pass several guests. In a WeakMap, this would keep it alive for longer. */
const ARRIVALS = Symbol('arrivals');

function announce(host: Host, app: Bottle): void {
  const req = host.native.req as { [ARRIVALS]?: { interceptor: Interceptor; host: Host }[] };
  for (const interceptor of app.hookLists.interceptors.all) {
    if (!interceptor.arrives) continue;
    req[ARRIVALS] ??= [];
    const arrivals = req[ARRIVALS];
    const earlier = arrivals.find((each) => each.interceptor === interceptor);
    if (earlier) {
      host.earlier = earlier.host;
      host.isShadow = earlier.host.isShadow === true;
    } else {
      arrivals.push({ interceptor, host });
      interceptor.arrives(host, app);
    }
  }
}

function claim(host: Host, scope: Scope, queryString: string): Context {
  host.onClaim?.();
  const { req, res } = host.native;
  const request = new BaseRequest(host, scope, req.method!, queryString);
  const response = new BaseResponse();
  host.request = request;
  if (host.earlier) host.earlier.request = request;
  if (host.onJson) response.jsonListener = host;
  if (res.headersSent) host.hasSentHead = true;
  return { request, response };
}

/** The host goes on outside our context, with the body as it came. */
function inContext(context: Context, work: () => Awaitable<Reply | undefined>): Awaitable<Reply | undefined> {
  const { request } = context;
  return attempt(
    () => contextStorage.run(context, work),
    (reply) => {
      if (!reply) request.hostAdapter.takeover?.withdraw();
      const restored = reply ? undefined : request.lazyParts?.body?.restore();
      if (restored) return restored.finally(() => request.markFinished()).then(() => undefined);
      request.markFinished();
      return reply;
    },
    (error) => {
      request.hostAdapter.takeover?.withdraw();
      // The host's error handling waits for the body to drain.
      request.lazyParts?.body?.stop();
      request.markFinished();
      throw error;
    },
  );
}

/** Whether any plugin says yes to the question. One that fails says no. */
function anyPlugin(question: 'claims' | 'declines', request: BaseRequest): Awaitable<true | undefined> {
  const { app } = request;
  return firstResult(app.hookLists.interceptors.all, (interceptor) =>
    attempt(
      () => interceptor[question]?.(request, app),
      (answer) => answer || undefined,
      () => undefined,
    ),
  );
}

function isSpellingOf(prefix: string, raw: string): boolean {
  const { text, disguised } = parsePath(raw);
  return text === prefix && !disguised;
}

function checkArguments(
  app: Bottle,
  role: Role | 'route',
  options: MiddlewareOptions,
  switches: readonly string[],
): void {
  if (!isApp(app))
    throw new BottleError('MOUNT', `Expected a Bottle app, not ${inspect(app, { depth: 0 })}.`);
  const known = [...OPTIONS[role], ...switches];
  if (
    typeof options !== 'object' ||
    options === null ||
    Object.keys(options).some((name) => !known.includes(name))
  ) {
    throw new BottleError('MOUNT', `The options are { ${known.join(', ')} }, not ${inspect(options)}.`);
  }
  for (const [name, value] of Object.entries(options)) {
    if (switches.includes(name) && value !== undefined && typeof value !== 'boolean')
      throw new BottleError('MOUNT', `The option ${name} is true or false, not ${inspect(value)}.`);
  }
  const { prefix = '/', hooks = 'matched' } = options;
  if (typeof prefix !== 'string' || !/^(?:\/|$)/.test(prefix)) {
    throw new BottleError('MOUNT', `A prefix starts with a slash, unlike ${inspect(prefix)}.`);
  }
  if (hooks !== 'matched' && hooks !== 'all') {
    throw new BottleError('MOUNT', `The option hooks is 'matched' or 'all', not ${inspect(hooks)}.`);
  }
}

/**
 * Makes an adapter's `bottleMiddleware` or `bottleSubApp`. Called with an app, that gives the host's middleware.
 * Passed uncalled, it is the middleware of the default app: the host's `next` among its arguments tells which.
 */
export function mounter<HostArguments extends unknown[]>(
  role: Role,
  middlewareOf: (guest: Guest, options?: object) => (...request: HostArguments) => unknown,
  switches?: readonly string[],
): unknown {
  return function bottle(app?: Bottle, options?: MiddlewareOptions, ...rest: unknown[]) {
    const isRequest = typeof (rest.at(-1) ?? options) === 'function';
    if (!isRequest) return middlewareOf(createGuest(app ?? defaultApp(), role, options, switches), options);
    const middleware = middlewareOf(createGuest(defaultApp(), role));
    return middleware(...([app, options, ...rest] as HostArguments));
  };
}
