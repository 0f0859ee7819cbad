import { inspect } from 'node:util';
import type { Args } from '../routing/types.js';
import { andThen, attempt, type Awaitable, dismiss, firstResult } from '../util/awaitable.js';
import { BottleError } from '../util/errors.js';
import type { Bottle } from '../bottle.js';
import type { Interceptor } from './hooks.js';
import type { Route } from './route.js';
import type { Handler } from './types.js';

/** Wraps a route's handler. It runs on the route's first request, and again after a reset. */
export interface PluginFunction<Injected = unknown> {
  (callback: Handler<Args & Injected>, route: Route): Handler;
  /** Hides every function's own `apply`, which would keep TypeScript from typing an object plugin's. */
  readonly apply?: object;
}

/** A plugin that can have a name, a setup step and a cleanup step. `Injected` types the arguments that it adds. */
export interface PluginObject<Injected = unknown> {
  /** For `skip` and `uninstall`. Of two plugins with one name, only the later applies. */
  readonly name?: string;
  /** Bottle's plugin API version. It has no effect. */
  readonly api?: number;
  /** Runs on `install`, which does not await it. */
  setup?(app: Bottle): unknown;
  /** Wraps a route's handler. It runs on the route's first request, and again after a reset. */
  apply(callback: Handler<Args & Injected>, route: Route): Handler;
  /** Runs on `uninstall` and on `app.close()`. */
  close?(): unknown;
  /** @internal */
  readonly interceptor?: Interceptor;
}

/**
 * A function or an object that wraps handlers. `Injected` types the arguments that it adds, for each route that has
 * it in `apply`.
 *
 * @example const clock: Plugin<{ now: Date }> = (callback) => (args, context) => callback({ ...args, now: new Date() }, context);
 */
export type Plugin<Injected = unknown> = PluginFunction<Injected> | PluginObject<Injected>;

/** Picks plugins by instance, class or name, or all of them. */
export type PluginSelector = Plugin | (abstract new (...args: never[]) => unknown) | string | boolean;

export function checkPlugin(plugin: Plugin): void {
  if (typeof plugin === 'function' && /^class\b/.test(Function.prototype.toString.call(plugin))) {
    throw new BottleError('PLUGIN', `${plugin.name} is a class. Pass an instance: new ${plugin.name}().`);
  }
  if (typeof (plugin as Plugin | undefined)?.apply !== 'function') {
    throw new BottleError(
      'PLUGIN',
      `A plugin is a function or an object with apply(), not ${inspect(plugin)}.`,
    );
  }
}

/** A selector that is `undefined`, say from a mistyped import, must not pick anything. */
export function checkSelector(selector: PluginSelector): void {
  if (selector || selector === false) return;
  throw new BottleError('PLUGIN', `Pick plugins by instance, class, name or true, not ${inspect(selector)}.`);
}

/** Every function has a `name`, which does not count. */
export function nameOf(plugin: Plugin): string | undefined {
  return typeof plugin === 'function' ? undefined : plugin.name || undefined;
}

export function selects(selector: PluginSelector, plugin: Plugin): boolean {
  return (
    selector === true || selector === plugin || selector === nameOf(plugin) || selector === plugin.constructor
  );
}

export function applyPlugin(plugin: Plugin, callback: Handler, route: Route): Handler {
  const wrapped = typeof plugin === 'function' ? plugin(callback, route) : plugin.apply(callback, route);
  if (typeof wrapped === 'function') return wrapped;
  dismiss(wrapped);
  const label = plugin.name || (typeof plugin === 'function' ? '(anonymous)' : plugin.constructor.name);
  throw new BottleError(
    'PLUGIN',
    `The plugin ${label} must return a handler for ${String(route)}, not ${inspect(wrapped)}.`,
  );
}

/** Closes each in turn, even after one has failed, and then throws the first failure. */
export function closeAll(plugins: readonly Plugin[]): Awaitable<void> {
  const failures: unknown[] = [];
  const closed = firstResult(plugins, (plugin) =>
    attempt(
      () => (plugin as PluginObject).close?.(),
      () => undefined,
      (error) => {
        failures.push(error);
      },
    ),
  );
  return andThen(closed, () => {
    if (failures.length > 0) throw failures[0];
  });
}
