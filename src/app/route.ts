import type { Bottle } from '../bottle.js';
import type { ConfigDict } from '../config/config-dict.js';
import { BottleError } from '../util/errors.js';
import { toList } from '../util/objects.js';
import {
  applyPlugin,
  checkPlugin,
  checkSelector,
  nameOf,
  type Plugin,
  type PluginSelector,
  selects,
} from './plugins.js';
import { argumentsOf } from './signature.js';
import { traitsOf } from './traits.js';
import type { Handler, RouteOptions } from './types.js';
import { layersOf } from './signature.js';

/**
 * One rule and method, with its handler, options and plugins.
 *
 * @example for (const route of app.routes) console.log(route.method, route.rule);
 */
export class Route {
  /** The app that the route was made for, even after a merge. */
  readonly app: Bottle;
  /** The path pattern as it was written, such as `/users/<id:int>`, without the prefix of a mount. */
  readonly rule: string;
  /** The HTTP method in upper case, or `ANY`. */
  readonly method: string;
  /** The handler, without plugins. */
  readonly callback: Handler;
  /** The name that `getUrl` knows the route by. */
  readonly name: string | undefined;
  /** The route's own plugins. */
  readonly plugins: Plugin[];
  /** The plugins that the route leaves out: its `skip` option, as a list. */
  readonly skiplist: PluginSelector[];

  private overlay: ConfigDict | undefined;
  private prepared: Handler | undefined;
  private unobserved: object[] | undefined;

  constructor(
    app: Bottle,
    rule: string,
    method: string,
    callback: Handler<never>,
    options: RouteOptions = {},
  ) {
    const { method: _method, name, apply, skip, ...config } = options;
    this.app = app;
    this.rule = rule;
    this.method = method.toUpperCase();
    this.callback = callback as Handler;
    if (typeof callback !== 'function') {
      throw new BottleError(
        'ROUTE_HANDLER',
        `The route ${String(this)} needs a function as its last argument.`,
      );
    }
    this.name = name;
    this.plugins = toList(apply);
    this.plugins.forEach(checkPlugin);
    this.skiplist = toList(skip);
    this.skiplist.forEach(checkSelector);
    const settings = Object.entries(config).filter(([, value]) => value !== undefined);
    if (settings.length > 0) this.config.loadDict(settings);
  }

  /** The route's options, over a live view of its app's config. */
  get config(): ConfigDict {
    return (this.overlay ??= this.app.config.makeOverlay());
  }

  /** @internal What `config` reads as now. Most routes have no options, and this spares them an overlay. */
  get settings(): ConfigDict {
    return this.overlay ?? this.app.config;
  }

  /** The handler with its plugins applied. It is built on first use, and kept until a reset. */
  get call(): Handler {
    return (this.prepared ??= this.allPlugins().reduce<Handler>(
      (callback, plugin) => applyPlugin(plugin, callback, this),
      this.callback,
    ));
  }

  /** Has the plugins applied anew on the next request. */
  reset(): void {
    this.prepared = undefined;
    this.unobserved = undefined;
  }

  /** @internal Whether a plugin further out may look at the response that this plugin or handler gives. */
  observes(layer: object): boolean {
    if (!this.unobserved) {
      const layers = [...this.allPlugins().reverse(), this.callback];
      this.unobserved = layers.slice(0, layers.findIndex((each) => !traitsOf(each).looksAt) + 1);
    }
    return !this.unobserved.includes(layer);
  }

  /** Applies the plugins now instead of on the first request. */
  prepare(): void {
    void this.call;
  }

  /** The plugins that apply, from the innermost to the outermost. */
  allPlugins(): Plugin[] {
    const names = new Set<string | undefined>();
    return [...this.app.plugins, ...this.plugins].reverse().filter((plugin) => {
      const name = nameOf(plugin);
      if ((name && names.has(name)) || this.skiplist.some((selector) => selects(selector, plugin)))
        return false;
      names.add(name);
      return true;
    });
  }

  /** The handler inside any decorators that were made with `wraps`. */
  getUndecoratedCallback(): Handler {
    return layersOf(this.callback).at(-1) as Handler;
  }

  /** The names that the handler destructures from its first parameter. */
  getCallbackArgs(): string[] {
    return argumentsOf(this.callback).map(({ name }) => name);
  }

  /** The same as `config.get`. */
  getConfig<T = unknown>(key: string): T | undefined;
  getConfig<T, Value extends T = T>(key: string, fallback: T): Value;
  getConfig(key: string, fallback?: unknown): unknown {
    return this.config.get(key, fallback);
  }

  /** The method and the rule, as in `GET /users/<id>`. */
  toString(): string {
    return `${this.method} ${this.rule}`;
  }
}
