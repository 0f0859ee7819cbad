// The app that users get: the parts of src/app, assembled with the built-in plugins, mounted listeners and `run`.
import { inspect } from 'node:util';
import { createDefaultAppsWith } from './app/default-app.js';
import { type HookName, Hooks, type HookTypes } from './app/hooks.js';
import type { InjectedBy } from './app/types.js';
import { type Listener, mountListener } from './app/listener-mount.js';
import { APP_OPTIONS, ROUTE_OPTIONS, warnOfMisspelling } from './app/misspelt-options.js';
import {
  checkPlugin,
  checkSelector,
  closeAll,
  type Plugin,
  type PluginObject,
  type PluginSelector,
  selects,
} from './app/plugins.js';
import { ResourceManager } from './app/resources.js';
import { RouteTable } from './app/route-table.js';
import { Route } from './app/route.js';
import type { Router } from './app/router.js';
import { yieldRoutes } from './app/signature.js';
import { declareTraits } from './app/traits.js';
import type {
  ErrorHandler,
  Handler,
  Logger,
  OptionsApplying,
  RouteMethod,
  RouteOptions,
  RoutePlugins,
  RuleHandler,
} from './app/types.js';
import { callListener } from './bridge/listener.js';
import { Advisor } from './config/advisor.js';
import { ConfigDict, refusePromise } from './config/config-dict.js';
import type { Settings } from './config/entry.js';
import { defineSettings, ENGINE_SETTINGS, OUR_KEYS } from './config/settings.js';
import { errorPage } from './dispatch/error-page.js';
import { type Context, contextStorage } from './http/context/context.js';
import { consoleLogger, safeLogger } from './http/context/log.js';
import { guarded } from './http/guarded.js';
import { TOKEN } from './http/header-dict.js';
import type { HTTPError } from './http/response.js';
import { parseStatus } from './http/status.js';
import { JSONPlugin } from './plugins/json.js';
import { RouteSyntaxError } from './routing/errors.js';
import type { Filter } from './routing/filters.js';
import { findForeignSyntax } from './routing/syntax.js';
import type { Args } from './routing/types.js';
import { run, type RunningServer, type RunOptions } from './server/run.js';
import { TemplatePlugin } from './templates/plugin.js';
import { attempt, isThenable } from './util/awaitable.js';
import { isDebug } from './util/debug.js';
import { BottleError } from './util/errors.js';
import { isPlainObject, type OneOrMany, toList } from './util/objects.js';

/** The options of `new Bottle()`. */
export interface BottleOptions {
  /** When false, unexpected errors go to the host. */
  catchall?: boolean;
  /** When false, returned objects and arrays are not sent as JSON. */
  autojson?: boolean;
  /** When true, static rules take their turn instead of coming first. */
  strictOrder?: boolean;
  /** Where errors and warnings go. The default is the console. */
  logger?: Logger;
  /** Loaded as by `config.loadDict`. */
  config?: Settings;
}

const MIDDLEWARE_AS_HOOK =
  'A before_request hook takes several parameters, as middleware does. It gets only { request, response }, and leaving out next() stops nothing. Install middleware with expressPlugin() or koaPlugin().';

const SHORTCUTS = ['get', 'post', 'put', 'delete', 'patch', 'head', 'options'] as const;

/**
 * An application: routes, hooks, plugins, error handlers and config. `Injected` types what plugins add to
 * every handler's arguments.
 *
 * @example
 * const app = new Bottle();
 * app.get('/hello/<name>', ({ name }) => ({ hello: name }));
 */
export class Bottle<out Injected extends object = object> {
  /** The app's settings. Each route sees them under its own options. */
  readonly config = new ConfigDict();
  /** Finds the app's files, such as schemas, in a list of folders. */
  readonly resources = new ResourceManager();
  /** The app's own and merged routes, in the order added. See also `allRoutes`. */
  readonly routes: readonly Route[] = [];
  /** The handlers that `error` has set, by status. */
  readonly errorHandlers = new Map<number, ErrorHandler>();
  /** Where errors and warnings go. */
  logger: Logger;

  /** @internal */
  readonly routeTable: RouteTable;
  /** @internal */
  readonly hookLists = new Hooks();

  #plugins: readonly Plugin[] = [];
  /** The foreign syntax that has had its warning. */
  readonly #foreignStems = new Set<string>();

  /**
   * Adds a route for GET, which answers HEAD too.
   *
   * @example app.get('/users/<id:int>', ({ id }) => ({ id }));
   */
  declare get: RouteMethod<Injected, this>;
  /**
   * Adds a route for POST.
   *
   * @example app.post('/notes', async (_args, { request }) => save(await request.json()));
   */
  declare post: RouteMethod<Injected, this>;
  /** Adds a route for PUT. */
  declare put: RouteMethod<Injected, this>;
  /** Adds a route for DELETE. */
  declare delete: RouteMethod<Injected, this>;
  /** Adds a route for PATCH. */
  declare patch: RouteMethod<Injected, this>;
  /** Adds a route for HEAD. */
  declare head: RouteMethod<Injected, this>;
  /** Adds a route for OPTIONS. */
  declare options: RouteMethod<Injected, this>;

  static {
    for (const name of SHORTCUTS) {
      const value = function (this: Bottle, ...given: unknown[]) {
        const [rules, options, handler] = routeArguments(given);
        return this.route(rules, { ...options, method: options.method ?? name }, handler as Handler);
      };
      Object.defineProperty(this.prototype, name, { value, writable: true, configurable: true });
    }
  }

  constructor(options: BottleOptions = {}) {
    const { catchall, autojson, strictOrder = false, logger = consoleLogger, config = {} } = options;
    warnOfMisspelling(logger, 'The app', options, APP_OPTIONS);
    this.logger = logger;
    this.routeTable = new RouteTable(this, strictOrder);
    this.config.adviseWith(new Advisor((message) => safeLogger(this.logger).warn(message), OUR_KEYS));
    defineSettings(this.config, ENGINE_SETTINGS);
    this.config.update({ catchall: catchall ?? true, autojson: autojson ?? true }).loadDict(config);
    this.config.onChange((key, value) => {
      for (const hook of this.hookLists.named('config')) refusePromise(hook(key, value), 'A config hook');
    });
    // Not through `install`: a subclass's override would run before its fields exist.
    this.#plugins = [new JSONPlugin(), new TemplatePlugin()].map((plugin) =>
      declareTraits(plugin, { looksAt: 'nothing' }),
    );
  }

  /** Matches the app's rules, and those of the apps mounted in it. */
  get router(): Router<Route> {
    return this.routeTable.router;
  }

  /** The installed plugins, from the outermost to the innermost. */
  get plugins(): readonly Plugin[] {
    return this.#plugins;
  }

  /** The config key of the same name. */
  get catchall(): boolean {
    return this.config.get('catchall', true);
  }

  set catchall(catchall: boolean) {
    this.config.set('catchall', catchall);
  }

  /** Adds a route for each rule and method. Without a rule, `yieldRoutes` derives them from the handler. */
  route<const Rule extends string>(rule: OneOrMany<Rule>, handler: RuleHandler<Rule, Injected>): this;
  route<const Rule extends string, const Applied extends RoutePlugins = RoutePlugins>(
    rule: OneOrMany<Rule>,
    options: OptionsApplying<Applied>,
    handler: RuleHandler<Rule, Injected & InjectedBy<Applied>>,
  ): this;
  route<Derived = Record<string, string> & Injected>(handler: Handler<Derived>): this;
  route<Derived = Record<string, string> & Injected, const Applied extends RoutePlugins = RoutePlugins>(
    options: OptionsApplying<Applied>,
    handler: Handler<Derived & InjectedBy<Applied>>,
  ): this;
  route(...given: unknown[]): this {
    const [rules, options, handler] = routeArguments(given);
    const methods = toList(options.method ?? 'GET');
    for (const rule of rules) {
      this.#warnOfForeignSyntax(rule);
      warnOfMisspelling(this.logger, `The route ${rule}`, options, ROUTE_OPTIONS);
      for (const method of methods) {
        if (typeof method !== 'string' || !TOKEN.test(method)) {
          throw new RouteSyntaxError(rule, `${inspect(method)} is not an HTTP method`);
        }
        this.addRoute(new Route(this, rule, method, handler, options));
      }
    }
    return this;
  }

  /** Adds a route without changing its `app`. */
  addRoute(route: Route): this {
    // A merged route keeps the filters of its own app, as it keeps the plugins.
    this.routeTable.add(route, route.app.router.compile(route.rule));
    (this.routes as Route[]).push(route);
    this.hookLists.interceptors.borrowFrom(route.app.hookLists.interceptors);
    for (const { interceptor } of route.plugins as PluginObject[]) {
      if (interceptor) this.hookLists.interceptors.addFromRoute(interceptor);
    }
    if (isDebug()) route.prepare();
    return this;
  }

  /** Every route, those of mounted apps too, with the rule under which this app serves it. */
  allRoutes(): { rule: string; route: Route }[] {
    return this.routeTable.entries.map(({ rule, route }) => ({ rule: rule.text, route }));
  }

  /** Adds a wildcard filter, for the rules that are added after it. */
  addFilter<T>(name: string, filter: Filter<T>): this {
    this.router.addFilter(name, filter);
    return this;
  }

  /** Looks up a decoded path. Throws an HTTPError: 404, 405, or 400 for a value that its filter rejects. */
  match(method: string, path: string): [route: Route, args: Args] {
    return this.router.match(method, path);
  }

  /** The URL of a named route, under this app's prefix. Arguments that fill no wildcard form the query. */
  getUrl(name: string, args: Readonly<Args> = {}): string {
    return this.routeTable.urlOf(
      this.router.ruleNamed(name),
      args,
      contextStorage.getStore()?.request.appScope,
    );
  }

  /**
   * Serves another app, or any node:http listener, under a prefix. A child keeps its own plugins, and its hooks
   * run inside this app's. `options` are for the route that leads to a listener.
   */
  mount(prefix: string, child: Bottle | Listener, options: RouteOptions = {}): this {
    if (typeof prefix !== 'string' || !prefix.startsWith('/')) {
      throw new BottleError('MOUNT', `A mount prefix starts with a slash, unlike ${inspect(prefix)}.`);
    }
    this.#warnOfForeignSyntax(prefix);
    if (typeof child === 'function') {
      mountListener(this, prefix, child, options, callListener);
      return this;
    }
    if (!(child instanceof Bottle))
      throw new BottleError('MOUNT', `Mount an app or a listener at ${prefix}.`);
    if (Object.keys(options).length > 0) {
      throw new BottleError(
        'MOUNT',
        `The app at ${prefix} takes no route options. Install plugins on it instead.`,
      );
    }
    this.routeTable.mount(prefix, child.routeTable);
    return this;
  }

  /** Serves another app's routes as they are now. They keep that app's plugins and config, but not its hooks. */
  merge(source: Bottle | Iterable<Route>): this {
    if (!(source instanceof Bottle)) {
      for (const route of [...source]) this.addRoute(route);
      return this;
    }
    if (
      source.hookLists.named('before_request').length + source.hookLists.named('after_request').length >
      0
    ) {
      this.logger.warn(
        'merge() leaves the request hooks of the merged app behind. Use mount() to keep them.',
      );
    }
    for (const route of [...source.routes]) this.addRoute(route);
    for (const { prefix, bare, child } of source.routeTable.mounts)
      this.mount(prefix.text + (bare ? '' : '/'), child.app);
    return this;
  }

  /**
   * Adds a function to run around each request, on a reset, or before the config changes.
   *
   * @example app.addHook('before_request', ({ request }) => { if (!request.auth) abort(401); });
   */
  addHook<Name extends HookName>(name: Name, hook: HookTypes[Name]): this {
    this.hookLists.add(name, hook);
    if (name === 'before_request' && hook.length > 1) safeLogger(this.logger).warn(MIDDLEWARE_AS_HOOK);
    return this;
  }

  /** The same as `addHook`. */
  hook<Name extends HookName>(name: Name, hook: HookTypes[Name]): this {
    return this.addHook(name, hook);
  }

  /** Removes a hook, and tells whether it was there. */
  removeHook<Name extends HookName>(name: Name, hook: HookTypes[Name]): boolean {
    return this.hookLists.remove(name, hook);
  }

  /** Calls the hooks of that name, and gives their results. Request hooks get the current context by default. */
  triggerHook<Name extends HookName>(name: Name, ...args: Parameters<HookTypes[Name]> | []): unknown[] {
    const given = args.length === 0 && name.endsWith('_request') ? [contextStorage.getStore()] : args;
    return this.hookLists.named(name).map((hook) => {
      const result = (hook as (...args: unknown[]) => unknown)(...given);
      return isThenable(result) ? guarded(result, this.logger) : result;
    });
  }

  /** Sets the handler for HTTPErrors of a status; 500 if none is given. */
  error(handler: ErrorHandler): this;
  error(status: OneOrMany<number>, handler: ErrorHandler): this;
  error(first: OneOrMany<number> | ErrorHandler, second?: ErrorHandler): this {
    const [statuses, handler] = typeof first === 'function' ? [500, first] : [first, second];
    if (typeof handler !== 'function')
      throw new BottleError('ROUTE_HANDLER', 'An error handler must be a function.');
    for (const status of toList(statuses)) this.errorHandlers.set(parseStatus(status)[0], handler);
    return this;
  }

  /** Answers an error that has no handler, in HTML or JSON as the client prefers. Override it or assign to it. */
  defaultErrorHandler(error: HTTPError, context: Context): unknown {
    return errorPage(error, context);
  }

  /** @internal */
  get overridesErrorPage(): boolean {
    return this.defaultErrorHandler !== Bottle.prototype.defaultErrorHandler;
  }

  /** Adds a plugin to every route, inside those that are installed already. */
  install<Installed extends Plugin>(plugin: Installed): Installed {
    checkPlugin(plugin);
    (plugin as PluginObject).setup?.(this);
    this.#plugins = [...this.#plugins, plugin];
    this.#updateInterceptors();
    this.reset();
    return plugin;
  }

  /** Removes and closes the plugins that the selector picks, and gives them. */
  uninstall(selector: PluginSelector): Plugin[] {
    checkSelector(selector);
    const removed = this.#plugins.filter((plugin) => selects(selector, plugin)).reverse();
    if (removed.length === 0) return removed;
    this.#plugins = this.#plugins.filter((plugin) => !removed.includes(plugin));
    this.#updateInterceptors();
    this.reset();
    const closing = closeAll(removed);
    void attempt(
      () => closing,
      () => {},
      (error) => safeLogger(this.logger).error('Error while closing a plugin', error),
    );
    return removed;
  }

  /** Has the plugins applied anew: to one route, given as itself or its index, or to all. */
  reset(route?: Route | number): void {
    const chosen = typeof route === 'number' ? this.routes.at(route) : route;
    if (route !== undefined && !chosen)
      throw new RangeError(`There is no route at index ${route as number}.`);
    const routes = chosen ? [chosen] : this.routes;
    for (const each of routes) each.reset();
    if (isDebug()) for (const each of routes) each.prepare();
    this.triggerHook('app_reset');
  }

  /** Closes the installed plugins. If any does so asynchronously, this gives a promise. */
  close(): void | Promise<void> {
    const closing = closeAll(this.#plugins);
    return closing && guarded(closing, this.logger);
  }

  /** Serves this app on node:http, as `run(app, options)` does. */
  run(options?: Omit<RunOptions, 'app'>): Promise<RunningServer> {
    return run(this, options);
  }

  #warnOfForeignSyntax(rule: string): void {
    const foreign = findForeignSyntax(rule);
    if (!foreign || this.#foreignStems.has(foreign.stem)) return;
    this.#foreignStems.add(foreign.stem);
    safeLogger(this.logger).warn(
      `The rule ${rule} has the syntax of Express or another router, which is plain text here. ${foreign.remedy}.`,
    );
  }

  #updateInterceptors(): void {
    const installed = (this.#plugins as PluginObject[]).flatMap(({ interceptor }) => interceptor ?? []);
    this.hookLists.interceptors.setInstalled(installed);
  }
}

createDefaultAppsWith(() => new Bottle());

function routeArguments(given: unknown[]): [rules: string[], options: RouteOptions, handler: Handler<never>] {
  const hasRule = typeof given[0] !== 'function' && !isPlainObject(given[0]);
  const rest = given.slice(hasRule ? 1 : 0);
  const handler = rest.pop() as Handler<never>;
  const rules = hasRule ? toList(given[0]) : typeof handler === 'function' ? [...yieldRoutes(handler)] : [];
  const [options = {}, ...extra] = rest;
  if (rules.length === 0 || !rules.every((rule) => typeof rule === 'string')) {
    throw new RouteSyntaxError(
      inspect(given[0]),
      'a rule is a string, or a list of them, and a handler follows it',
    );
  }
  if (!isPlainObject(options) || extra.length > 0) {
    throw new RouteSyntaxError(
      rules.join(', '),
      'give (rule, options, handler), with any plugins in { apply }',
    );
  }
  return [rules, options, handler];
}
