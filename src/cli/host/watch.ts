// Express and Koa forget where a route was added, and under which path a router was mounted. So they are watched
// while the app loads. This changes them for good, and is only for a process that ends afterwards.
import { existsSync } from 'node:fs';
import { METHODS } from 'node:http';
import Module, { createRequire } from 'node:module';
import { Server } from 'node:net';
import { pathToFileURL } from 'node:url';
import { type CallSite, callSiteOf, labelsAt, placeOf } from './call-site.js';

/** Middleware, or any other function of the host. */
export type Callable = (this: unknown, ...args: unknown[]) => unknown;

/** What is known of a layer besides what the host keeps. */
export interface Note {
  readonly site: CallSite | undefined;
  /** The path that was given to Express's `use`. */
  readonly path: unknown;
}

/** A symbol on the layer itself, since Koa's routers copy the layers of nested ones. */
export const NOTE = Symbol('note');

/** An Express or Koa app, a router of either, or an Express route. */
export interface Holder {
  readonly stack?: { [NOTE]?: Note; handle?: Callable }[];
  readonly _router?: Holder;
  readonly router?: Holder;
}

interface Exports {
  readonly application?: object;
  readonly Router?: Exports;
  readonly Route?: Exports;
  readonly default?: Exports;
  readonly prototype?: Record<string, unknown>;
}

interface Loaded {
  readonly filename: string;
  exports: unknown;
  _compile: (this: Loaded, ...args: unknown[]) => unknown;
}

const ADDERS = [
  ...METHODS.map((method) => method.toLowerCase()),
  'all',
  'del',
  'use',
  'param',
  'register',
  'redirect',
];
const KOA_ROUTERS = ['@koa/router', 'koa-router'];

/** What Express and Koa have been told. */
export class HostWatch {
  /** The apps that were given a route or middleware, in that order. */
  readonly apps = new Set<object>();
  /** How the source names each piece of middleware, such as `auth('admin')`. */
  readonly labels = new WeakMap<object, string>();
  /** What the middleware of koa-mount, koa-compose or a mounted Express app leads to. */
  readonly mounts = new WeakMap<object, { readonly prefix: string; readonly inner: unknown }>();
  /** The servers that would be listening. */
  readonly servers: Server[] = [];
  /** Resolves when the first would. */
  readonly listening = new Promise<void>((resolve) => this.disableListen(resolve));

  private readonly patched = new WeakSet<object>();
  private site: CallSite | undefined;
  private depth = 0;

  /** Disables `listen`, and watches each copy of the hosts that is loaded from now on. */
  constructor() {
    const onLoad = (module: Loaded) => {
      const name = /.*node_modules[\\/](.*)/.exec(module.filename)?.[1] ?? '';
      if (/^koa-(?:mount|compose).index\.js$/.test(name))
        module.exports = this.watchMounter(module.exports as Callable);
      else if (/^(?:express|@?koa)/.test(name) && module.exports) this.watchPackage(module.exports);
    };
    const prototype = Module.prototype as unknown as Loaded;
    const compile = prototype._compile;
    prototype._compile = function (this: Loaded, ...args) {
      const result = compile.apply(this, args);
      onLoad(this);
      return result;
    };
  }

  /** Until an app or a router has been given a route or middleware. */
  get isIdle(): boolean {
    return this.apps.size === 0 && !this.site;
  }

  /** An `import` gets a build of its own of Koa's router, which must be loaded ahead of the app to be watched. */
  async preload(file: string): Promise<void> {
    if (/\.c[jt]s$/.test(file)) return;
    const require = createRequire(file);
    for (const name of KOA_ROUTERS) {
      try {
        const moduleBuild = require.resolve(name).replace(/\.js$/, '.mjs');
        if (existsSync(moduleBuild))
          this.watchPackage((await import(pathToFileURL(moduleBuild).href)) as Exports);
      } catch {
        // The app does without this package, or will say itself what is wrong with it.
      }
    }
  }

  private disableListen(onListen: () => void): void {
    const { servers } = this;
    Server.prototype.listen = function (this: Server, ...args: unknown[]) {
      const callback = args.at(-1);
      if (typeof callback === 'function') this.once('listening', callback as () => void);
      this.address = () => ({ address: '127.0.0.1', family: 'IPv4', port: Number(args[0]) || 0 });
      // The app may be waiting for this before it goes on.
      process.nextTick(() => this.emit('listening'));
      servers.push(this);
      onListen();
      return this;
    };
  }

  private watchPackage(exports: Exports): void {
    const { application, Router, Route } = exports;
    if (application && Router && Route) {
      this.watchAdders(application, true);
      // Express 4 keeps a router's methods on the function.
      for (const methods of [Router, Router.prototype, Route.prototype]) this.watchAdders(methods!, false);
      return;
    }
    for (const { prototype } of [exports, exports.default ?? {}, Router ?? {}])
      if (prototype?.createContext || prototype?.allowedMethods)
        this.watchAdders(prototype, Boolean(prototype.createContext));
  }

  private watchMounter(mounter: Callable): Callable {
    const wrapped = (...args: unknown[]) => {
      const middleware = mounter(...args) as object;
      const inner = args.at(-1);
      this.label(callSiteOf(wrapped), undefined, args);
      if (middleware !== inner && !this.mounts.has(middleware))
        this.mounts.set(middleware, { prefix: typeof args[0] === 'string' ? args[0] : '', inner });
      return middleware;
    };
    return Object.assign(wrapped, mounter);
  }

  private watchAdders(methods: object, isApp: boolean): void {
    if (this.patched.has(methods)) return;
    this.patched.add(methods);
    for (const name of ADDERS) {
      const original: unknown = Reflect.get(methods, name);
      if (typeof original !== 'function') continue;
      const add = (holder: Holder, args: unknown[]) => {
        // With one argument, Express's `get` reads a setting.
        if (isApp && name === 'get' && args.length === 1) return original.apply(holder, args) as unknown;
        if (isApp) this.apps.add(holder);
        if (this.depth === 0) this.label((this.site = callSiteOf(watched)), name, args);
        return this.noteLayers(holder, args, () => original.apply(holder, args));
      };
      const watched = function (this: Holder, ...args: unknown[]): unknown {
        return add(this, args);
      };
      Reflect.set(methods, name, watched);
    }
  }

  private noteLayers(holder: Holder, args: unknown[], add: () => unknown): unknown {
    const before = holder.stack?.length;
    this.depth++;
    try {
      const result = add();
      const given = args.flat(Infinity);
      const path = typeof given[0] === 'function' ? '/' : args[0];
      for (const layer of holder.stack?.slice(before) ?? []) layer[NOTE] ??= { site: this.site, path };
      if (isExpressApp(holder)) this.noteSubApps(holder, given.filter(isExpressApp));
      return result;
    } finally {
      this.depth--;
    }
  }

  private noteSubApps(app: Holder, subApps: readonly Holder[]): void {
    if (subApps.length === 0) return;
    const layers = routerOf(app)!.stack!.filter(({ handle }) => handle?.name === 'mounted_app');
    for (const [index, { handle }] of layers.slice(-subApps.length).entries())
      this.mounts.set(handle!, { prefix: '', inner: subApps[index] });
  }

  private label(site: CallSite | undefined, method: string | undefined, args: readonly unknown[]): void {
    if (!site) return;
    const labels = labelsAt(site, method, args);
    // A guard that is written in place is far from the routes that it protects.
    if (method === 'use' || method === 'param')
      for (const each of args)
        if (typeof each === 'function' && !each.name) labels.push([each, `(${placeOf(site)})`]);
    for (const [middleware, label] of labels)
      if (!this.labels.has(middleware)) this.labels.set(middleware, label);
  }
}

/** By the test that Express itself uses. */
export function isExpressApp(value: unknown): value is Holder {
  return typeof value === 'function' && 'handle' in value && 'set' in value;
}

/** Express 4 throws when it is asked for `router`. */
export function routerOf(app: Holder): Holder | undefined {
  return 'lazyrouter' in app ? app._router : app.router;
}
