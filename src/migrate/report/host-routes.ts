// Reads from Express and from Koa's routers which of their routes a request has met. It changes nothing of theirs.
import { unescape } from 'node:querystring';
import type { NativeObjects } from '../../http/context/host.js';
import { splitTarget } from '../../http/target.js';

/** One of the host's own routes. */
export interface HostRoute {
  /** The prefixes of its mounts, with their parameters by name. */
  readonly prefix: string;
  /** The same, as this request spells them. */
  readonly base: string;
  /** Its own path or paths, as the host was given them. */
  readonly paths: readonly (string | RegExp)[];
  /** Whether its chain has a `bottleRoute`. */
  readonly hasPort: boolean;
}

type Params = Record<string, unknown>;

interface ExpressRoute {
  readonly path: HostRoute['paths'] | string | RegExp;
  readonly methods: Readonly<Record<string, boolean>>;
  readonly stack: readonly { readonly name: string; readonly method?: string }[];
}

interface ExpressLayer {
  readonly name: string;
  readonly route?: ExpressRoute;
  readonly handle: { readonly stack?: readonly ExpressLayer[] };
  // Express 4
  readonly regexp?: RegExp & { readonly fast_slash?: boolean };
  readonly keys?: readonly { readonly name: string }[];
  // Express 5
  readonly slash?: boolean;
  readonly matchers?: readonly ((path: string) => false | { path: string; params: Params })[];
}

interface ExpressApp {
  readonly lazyrouter?: unknown;
  readonly _router?: ExpressLayer['handle'];
  readonly router?: ExpressLayer['handle'];
  readonly parent?: unknown;
  path(): string;
}

interface ExpressRequest {
  readonly method?: string;
  readonly route?: ExpressRoute;
  readonly app?: ExpressApp;
  readonly baseUrl?: string;
  readonly originalUrl?: string;
}

interface KoaLayer {
  readonly path: string | RegExp;
  readonly regexp: RegExp;
  readonly methods: readonly string[];
  readonly stack: readonly { readonly name: string }[];
}

interface KoaRouter {
  readonly stack: readonly KoaLayer[];
}

interface KoaContext {
  readonly method: string;
  readonly originalUrl: string;
  readonly mountPath?: string;
  readonly matched?: readonly KoaLayer[];
  readonly routerPath?: unknown;
  readonly router?: KoaRouter;
  readonly app: { readonly middleware: readonly { name: string; router?: KoaRouter }[] };
}

/** Sees a route, or with `undefined` our own middleware. It returns true to end the walk. */
type Visitor = (route: ExpressRoute | undefined, prefix: string, base: string) => boolean;

/** Spares most requests the walk through Express's routers. */
const lastFound = new WeakMap<ExpressRoute, { method: string; found: HostRoute }>();

/** The route that had the request last, which is the one that answered if any did. */
export function hostRouteOf({ req, ctx }: NativeObjects): HostRoute | undefined {
  return ctx ? koaRouteOf(ctx as KoaContext) : expressRouteOf(req);
}

/** The routes for this method that come after our middleware, in the routers that this request's path leads to. */
export function routesBehindUs({ req, ctx }: NativeObjects): HostRoute[] {
  const method = req.method === 'HEAD' ? 'GET' : req.method!;
  if (ctx) return koaRoutesBehindUs(ctx as KoaContext, method);
  // A mounted app that has had the request comes after our middleware.
  let found: HostRoute[] | undefined = (req as ExpressRequest).app?.parent ? [] : undefined;
  walkExpress(req, (route, prefix, base) => {
    if (!route) found = [];
    else if (route.methods[method.toLowerCase()]) found?.push(fromExpress(route, method, prefix, base));
    return false;
  });
  return found ?? [];
}

/** Whether the request has come to us in a `bottleRoute`, and not in middleware for all routes. */
export function isInsideRoute({ req, ctx }: NativeObjects): boolean {
  const routes = ctx ? (ctx as KoaContext).matched : [(req as ExpressRequest).route];
  return routes?.some((route) => route?.stack?.some(isOurs)) ?? false;
}

/** As the host would spell it. */
export function fullPathOf({ prefix, paths }: HostRoute): string {
  return paths.map((path) => (path === '/' && prefix ? prefix : prefix + String(path))).join(', ');
}

function isOurs({ name }: { readonly name: string }): boolean {
  return name.startsWith('bottle');
}

function koaRouteOf({
  matched,
  method,
  routerPath,
  mountPath,
  originalUrl,
}: KoaContext): HostRoute | undefined {
  const layers = matched?.filter(({ methods }) => methods.includes(method)) ?? [];
  // A router's own middleware may have answered ahead of the first.
  const layer = layers.find(({ path }) => path === routerPath) ?? layers[0];
  if (!layer || !mountPath) return layer && fromKoa(layer, '');
  // koa-mount notes only the innermost prefix, and leaves it there when it passes a request on.
  const [path] = splitTarget(originalUrl);
  const mount = mountPath.replace(/\/$/, '');
  const end = path.indexOf(mount) + mount.length;
  const isInside = path.includes(mount) && layer.regexp.test(path.slice(end) || '/');
  return fromKoa(layer, isInside ? path.slice(0, end) : '');
}

function koaRoutesBehindUs(ctx: KoaContext, method: string): HostRoute[] {
  const routesOf = (router: KoaRouter | undefined, prefix: string) =>
    router?.stack.filter(({ methods }) => methods.includes(method)).map((layer) => fromKoa(layer, prefix)) ??
    [];
  // koa-mount hides its routers, but for the one that has answered.
  const prefix = koaRouteOf(ctx)?.prefix;
  if (prefix) return routesOf(ctx.router, prefix);
  const { middleware } = ctx.app;
  const ours = middleware.findLastIndex(isOurs);
  return ours < 0 ? [] : middleware.slice(ours).flatMap(({ router }) => routesOf(router, ''));
}

function fromKoa({ path, stack }: KoaLayer, prefix: string): HostRoute {
  return { prefix, base: prefix, paths: [path], hasPort: stack.some(isOurs) };
}

/** Express keeps no mount's path, and an error has reset `baseUrl`, so the way to the route is walked again. */
function expressRouteOf(req: ExpressRequest): HostRoute | undefined {
  const { route, method = '', baseUrl = '' } = req;
  if (!route?.stack) return undefined;
  const known = lastFound.get(route);
  if (known?.method === method && known.found.base === baseUrl) return known.found;
  if (onlyGuards(route, method)) return undefined;
  let found: HostRoute | undefined;
  walkExpress(req, (each, prefix, base) => {
    if (each === route) found = fromExpress(route, method, prefix, base);
    return found !== undefined;
  });
  if (found) lastFound.set(route, { method, found });
  // The URL was rewritten, or a function hides the router.
  return (
    found ?? fromExpress(route, method, baseUrl.replace(/\/(?!v\d+(?:\/|$))[^/]*\d[^/]*/g, '/:id'), baseUrl)
  );
}

/** In `route(path).all(guard).get(handler)`, a PUT meets the route, and is not answered by it. */
function onlyGuards({ methods }: ExpressRoute, method: string): boolean {
  const names = Object.keys(methods).filter((name) => name !== '_all');
  const answering = method === 'HEAD' ? ['head', 'get'] : [method.toLowerCase()];
  return names.length > 0 && !answering.some((name) => names.includes(name));
}

function fromExpress({ path, stack }: ExpressRoute, method: string, prefix: string, base: string): HostRoute {
  const own = method === 'HEAD' ? 'get' : method.toLowerCase();
  const hasPort = stack.some((layer) => isOurs(layer) && (layer.method ?? own) === own);
  return { prefix, base, paths: Array.isArray(path) ? path : [path as string | RegExp], hasPort };
}

function walkExpress({ app, originalUrl = '/' }: ExpressRequest, visit: Visitor): void {
  if (typeof app?.path !== 'function') return;
  const [path] = splitTarget(originalUrl);
  const prefix = app.path().replace(/\/+(?=\/|$)/g, '');
  const base = prefix && path.split('/', prefix.split('/').length).join('/');
  // Express 4 throws when it is asked for `router`.
  walkRouter((app.lazyrouter ? app._router : app.router)?.stack ?? [], path, prefix, base, visit);
}

function walkRouter(
  stack: readonly ExpressLayer[],
  path: string,
  prefix: string,
  base: string,
  visit: Visitor,
): boolean {
  return stack.some((layer) => {
    if (layer.route) return visit(layer.route, prefix, base);
    const inner = layer.handle.stack;
    const mount = (inner ?? isOurs(layer)) && matchMount(layer, path.slice(base.length) || '/');
    if (!mount) return false;
    if (!inner) return visit(undefined, prefix, base);
    const taken = mount.path.replace(/\/$/, '');
    return walkRouter(inner, path, prefix + withNames(taken, mount.params), base + taken, visit);
  });
}

/** The layer's own `match` would note its result on the layer, where another request may yet read it. */
function matchMount({ slash, matchers, regexp, keys = [] }: ExpressLayer, path: string) {
  if (slash || regexp?.fast_slash) return { path: '', params: {} };
  for (const matcher of matchers ?? []) {
    const match = matcher(path);
    if (match) return match;
  }
  const match = regexp?.exec(path);
  if (!match) return undefined;
  const values = keys.map(({ name }, index) => [name, unescape(match[index + 1] ?? '')] as const);
  return { path: match[0], params: Object.fromEntries(values) };
}

/** A mount's path with its parameters by name. Any letter case reaches it, and must not count as another route. */
function withNames(path: string, params: Params): string {
  const names = Object.keys(params);
  if (names.length === 0) return path.toLowerCase();
  const segments = path.split('/').map((segment) => unescape(segment));
  const named = segments.map((segment) => segment.toLowerCase());
  let end = segments.length;
  for (const name of names.reverse()) {
    const value = String(params[name]);
    const index = segments.findLastIndex(
      (segment, at) => at < end && value !== '' && segment.includes(value),
    );
    if (index < 0) continue;
    named[index] = `:${name}`;
    end = index;
  }
  return named.join('/');
}
