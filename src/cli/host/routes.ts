// Loads an Express or Koa app, and lists its routes in the order in which it tries them.
import { once } from 'node:events';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { splitTarget } from '../../server/load.js';
import { findModuleFile, toPath } from '../../util/import-module.js';
import { isSpeltOut, placeOf } from './call-site.js';
import { type Callable, HostWatch, isExpressApp, NOTE, type Note, routerOf } from './watch.js';

/** One method and path of the host. */
export interface HostRoute {
  /** `ANY` stands for `all`. */
  readonly method: string;
  /** As the host spells it, with the prefixes of its mounts. */
  readonly path: string;
  /** Whether the path or a prefix was given as a RegExp. */
  readonly isRegExp: boolean;
  /** The name that a Koa router has for it. */
  readonly name: string | undefined;
  /** The same for each path and mount of one route. */
  readonly identity: object;
  /** Such as `routes/users.js:12`. */
  readonly source: string | undefined;
  /** The middleware that runs ahead of the handler, less the app's `shared`. */
  readonly chain: readonly string[];
  readonly handler: string;
}

/** What `routes` and `scaffold` need to know of an Express or Koa app. */
export interface HostApp {
  readonly kind: 'express' | 'koa';
  /** In Express 4, `*` has no name, so the letters behind it are text. */
  readonly isExpress4: boolean;
  readonly routes: readonly HostRoute[];
  /** The middleware that runs first for every route. */
  readonly shared: readonly string[];
  /** The middleware that is ahead of no route: error handlers, static files, a final 404. */
  readonly others: readonly string[];
}

interface Layer {
  readonly [NOTE]?: Note;
  // Express
  readonly handle: Callable;
  readonly route?: { readonly path: unknown; readonly stack: readonly Layer[] };
  readonly method?: string;
  // Koa
  readonly path: string | RegExp;
  readonly name?: string | null;
  readonly methods: readonly string[];
  readonly stack: readonly (Callable & { param?: string })[];
}

interface Router {
  readonly stack: readonly Layer[];
  readonly params?: Readonly<Record<string, readonly Callable[]>>;
}

type Path = Pick<HostRoute, 'path' | 'isRegExp'>;

/** Middleware that runs for the later routes below a path. */
interface Use {
  readonly prefix: string;
  readonly label: string;
  /** Whether it runs only for that very path. */
  readonly isExact?: boolean;
  isAheadOfRoute?: boolean;
}

/** How long an app that shows routes may take to add more and listen, say once its database has answered. */
const SETTLE_MS = 1000;
/** A route for this many methods was added with `all`. */
const ALL_METHODS = 20;
/** How Koa's routers end the path of their `use`. */
const USE_TAIL = /(?:\(\?:\\\/\|\$\)|\(\[\^\\?\/\]\*\)|\(\.\*\)|\{\/\*rest\})$/;
const ANONYMOUS = '(anonymous)';
/** In place of a segment that could be a secret. No rule can be made of it. */
export const WITHHELD = '[withheld]';
const PLAIN_WORD = /^(?:.{1,3}|[A-Za-z][a-z]{0,15}(?:[A-Z][a-z]{2,15})*\d{0,3})$/;
const ROOT: Path = { path: '', isRegExp: false };

/** Call it before the target is loaded. */
export async function watchHosts(target: string): Promise<HostWatch> {
  const watch = new HostWatch();
  await watch.preload(findModuleFile(toPath(splitTarget(target)[0])) ?? resolve('index.js'));
  return watch;
}

/** Resolves when the app listens or has nothing left to do, and at the latest after `timeout` ms. */
export async function settled(watch: HostWatch, exported: unknown, timeout: number): Promise<void> {
  const isReady = candidatesIn(exported).some((app) => new Walk(watch, app).routes.length > 0);
  const limit = sleep(isReady ? Math.min(SETTLE_MS, timeout) : timeout, undefined, { ref: false });
  await Promise.race([watch.listening, once(process, 'beforeExit'), limit]);
  // Routes may follow the call of `listen`.
  await new Promise(setImmediate);
}

/** The app that is exported, or else the one that listens, or else the one with the most routes. */
export function findHostApp(watch: HostWatch, exported?: unknown): HostApp | undefined {
  const listening = watch.servers.flatMap((server) => server.listeners('request')).filter(isExpressApp);
  for (const apps of [candidatesIn(exported), listening, [...watch.apps]]) {
    const walks = apps.map((app) => new Walk(watch, app)).sort((a, b) => b.routes.length - a.routes.length);
    if (walks[0]?.routes.length) return walks[0].result();
  }
  return undefined;
}

function candidatesIn(exported: unknown): unknown[] {
  const isHost = (value: unknown) => isKoaApp(value) || isExpressApp(value) || isRouter(value);
  return isHost(exported)
    ? [exported]
    : Object.values(Object(exported) as object).filter((value) => isKoaApp(value) || isExpressApp(value));
}

function isKoaApp(value: unknown): value is { middleware: unknown[] } {
  return value instanceof Object && 'createContext' in value && 'middleware' in value;
}

function isRouter(value: unknown): value is Router {
  return value instanceof Object && 'use' in value && 'stack' in value && Array.isArray(value.stack);
}

/** One pass through an app and all that is mounted in it. */
class Walk {
  readonly routes: HostRoute[] = [];

  private readonly uses: Use[] = [];
  private readonly errorHandlers: string[] = [];
  private readonly ancestors = new Set<unknown>();

  constructor(
    private readonly watch: HostWatch,
    private readonly app: unknown,
  ) {
    this.visit(app, ROOT);
  }

  result(): HostApp {
    const { app, routes, uses } = this;
    const shared = [];
    for (const [index, { prefix, label }] of uses.entries()) {
      if (prefix !== '' || routes.some(({ chain }) => chain[index] !== label)) break;
      shared.push(label);
    }
    const unused = uses.filter(({ isAheadOfRoute }) => !isAheadOfRoute);
    return {
      kind: typeof app === 'function' ? 'express' : 'koa',
      isExpress4: 'lazyrouter' in (app as object) || 'process_params' in (app as object),
      routes: routes.map((route) => ({ ...route, chain: route.chain.slice(shared.length) })),
      shared,
      others: [
        ...unused.map(({ prefix, label }) => (prefix ? `${label} under ${withoutSecrets(prefix)}` : label)),
        ...this.errorHandlers,
      ],
    };
  }

  private visit(thing: unknown, at: Path): void {
    if (this.ancestors.has(thing)) return;
    this.ancestors.add(thing);
    const mount = this.watch.mounts.get(thing as object);
    const { router } = (isExpressApp(thing) ? { router: routerOf(thing) } : thing) as { router?: unknown };
    if (mount) this.visit(mount.inner, join(at, withoutEndSlash(mount.prefix)));
    else if (Array.isArray(thing)) for (const each of thing) this.visit(each, at);
    else if (isKoaApp(thing)) this.visit(thing.middleware, at);
    else if (isRouter(router)) this.visit(router, at);
    else if (isRouter(thing) && typeof thing === 'function') this.visitExpressRouter(thing, at);
    else if (isRouter(thing)) this.visitKoaRouter(thing, at);
    else if (typeof thing === 'function') this.addUse(thing as Callable, at.path);
    this.ancestors.delete(thing);
  }

  private visitExpressRouter({ stack, params = {} }: Router, at: Path): void {
    // An Express 4 app begins with two layers of its own.
    const layers = stack.slice(stack[1]?.handle.name === 'expressInit' ? 2 : 0);
    for (const { route, handle, [NOTE]: note } of layers) {
      for (const own of [route?.path ?? note?.path ?? '/'].flat(Infinity) as (string | RegExp)[]) {
        const callbacks = this.paramLabels(params, String(own));
        if (route) this.addExpressRoute(route.stack, join(at, own), callbacks);
        else this.visitExpressMount(handle, join(at, withoutEndSlash(own)), callbacks);
      }
    }
  }

  /** The outer router's `param` callbacks run for the parameters of the mount's path. */
  private visitExpressMount(handle: Callable, at: Path, params: readonly string[]): void {
    const start = this.uses.length;
    this.uses.push(...params.map((label) => ({ prefix: at.path, label })));
    this.visit(handle, at);
    this.uses.splice(start, params.length);
  }

  private addExpressRoute(layers: readonly Layer[], path: Path, params: readonly string[]): void {
    const methods = new Set(layers.flatMap(({ method }) => method ?? []));
    const isAll = methods.size === 0 || methods.size >= ALL_METHODS;
    for (const method of isAll ? ['get'] : methods) {
      const own = layers.filter((layer) => (layer.method ?? method) === method && layer.handle.length < 4);
      const labels = [...params, ...own.map(({ handle }) => this.labelOf(handle))];
      if (own.length > 0)
        this.addRoute(isAll ? 'ANY' : method.toUpperCase(), path, labels, own.at(-1)![NOTE]);
    }
  }

  private paramLabels(params: NonNullable<Router['params']>, path: string): string[] {
    return [...path.matchAll(/:(\w+)/g)].flatMap(([, name = '']) =>
      Object.hasOwn(params, name)
        ? params[name]!.map((callback) => `param ${name}: ${this.labelOf(callback)}`)
        : [],
    );
  }

  private visitKoaRouter({ stack }: Router, at: Path): void {
    // A router's middleware runs only for its own routes.
    const outer = this.uses.length;
    for (const { path, methods, name, stack: chain, [NOTE]: note } of stack) {
      if (methods.length === 0) {
        const prefix = join(at, String(path).replace(USE_TAIL, '')).path;
        for (const middleware of chain) if (!middleware.param) this.addUse(middleware, prefix);
        continue;
      }
      const labels = chain.map((each) => (each.param ? `param ${each.param}` : this.labelOf(each)));
      const own = methods.filter((method) => method !== 'HEAD' || !methods.includes('GET'));
      for (const method of own.length >= ALL_METHODS ? ['ANY'] : own)
        this.addRoute(method, join(at, path), labels, note, name ?? undefined);
    }
    this.uses.length = outer;
  }

  private addUse(middleware: Callable, prefix: string): void {
    const label = this.labelOf(middleware);
    if (middleware.length === 4) this.errorHandlers.push(`${label}, for errors`);
    else this.uses.push({ prefix: prefix.replace(/\/$/, ''), label });
  }

  private addRoute(method: string, at: Path, labels: readonly string[], note?: Note, name?: string): void {
    const ahead = this.uses.filter((use) => covers(use, at.path));
    for (const use of ahead) use.isAheadOfRoute = true;
    // A list of validators has one name for all its members.
    const own = labels.filter((label, index) => label !== labels[index + 1] || label === ANONYMOUS);
    this.routes.push({
      method,
      path: withoutSecrets(at.path) || '/',
      isRegExp: at.isRegExp,
      name,
      identity: note ?? {},
      source: note?.site && placeOf(note.site),
      chain: [...ahead.map(({ label }) => label), ...own.slice(0, -1)],
      handler: own.at(-1) ?? ANONYMOUS,
    });
    if (method !== 'ANY') return;
    // As in `all('/admin/*', guard)` or `all('/users/:id', loadUser)`.
    const use = { prefix: at.path, isExact: !at.path.includes('*'), isAheadOfRoute: true };
    this.uses.push(...own.filter((label) => !label.startsWith('param ')).map((label) => ({ ...use, label })));
  }

  private labelOf(middleware: Callable): string {
    return this.watch.labels.get(middleware) ?? (middleware.name || ANONYMOUS);
  }
}

function join(at: Path, own: unknown): Path {
  const isRegExp = own instanceof RegExp;
  const text = String(own);
  if (text === '/' || text === '') return at;
  const slash = /^[/{]/.test(text) && !isRegExp ? '' : isRegExp ? at.path && ' ' : '/';
  return { path: at.path.replace(/\/$/, '') + slash + text, isRegExp: at.isRegExp || isRegExp };
}

/** The app may have built a path from a key, as for a webhook. */
function withoutSecrets(path: string): string {
  const secrets = Object.entries(process.env).flatMap(([name, value = '']) =>
    /secret|key|token|passw/i.test(name) && value.length > 3 ? value : [],
  );
  const isSuspect = (segment: string) =>
    secrets.some((secret) => segment.includes(secret)) ||
    segment.match(/[a-z\d]+/gi)?.some((word) => !PLAIN_WORD.test(word));
  return path.replace(/[^/]+/g, (segment) =>
    isSuspect(segment) && !isSpeltOut(segment) ? WITHHELD : segment,
  );
}

function withoutEndSlash(prefix: unknown): unknown {
  return typeof prefix === 'string' ? prefix.replace(/\/$/, '') : prefix;
}

/** Whether the middleware runs for the route at this path. */
function covers({ prefix, isExact }: Use, path: string): boolean {
  const segments = path.toLowerCase().replaceAll('{', '').split('/');
  const wanted = prefix
    .toLowerCase()
    .replace(/\{?\/?\{?\*.*/, '')
    .split('/');
  if (isExact && wanted.length !== segments.length) return false;
  return wanted.every(
    (segment, index) => segment === segments[index] || (segment[0] === ':' && index < segments.length),
  );
}
