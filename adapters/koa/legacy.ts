import { acceptFunctions, type Handler, type HostFunctions, type PluginFunction } from '../../src/adapter.js';
import type { KoaContext } from './host.js';
import { KoaRun, type Layer } from './run.js';

/** Types a function that is written in place. One with Koa's own types fits as well. */
export type KoaFunction = (
  ctx: KoaContext & { params: Record<string, string>; state: Record<string, unknown> },
  next: () => Promise<unknown>,
) => unknown;

/**
 * Runs unchanged Koa handlers as a route. Hooks and plugins finish before outer middleware finds
 * their answer. `next()` from the last one, with no answer set, gives the request back to Koa.
 *
 * @example app.get('/users/<id>', koaHandler(loadUser, showUser));
 */
export function koaHandler(...handlers: HostFunctions<KoaFunction>[]): Handler<object>;
export function koaHandler(...handlers: HostFunctions[]): Handler<object>;
export function koaHandler(...handlers: HostFunctions[]): Handler<object> {
  const layers = acceptFunctions<Layer>('koaHandler', handlers);
  const handler: Handler<object> = (args, context) => new KoaRun(handler, layers, args, context).start();
  return handler;
}

/**
 * Makes a plugin of Koa middleware. Its `next()` runs the route, whose answer it then finds on `ctx`.
 *
 * @example app.get('/admin', { apply: [koaPlugin(requireLogin)] }, dashboard);
 */
export function koaPlugin(...middleware: HostFunctions<KoaFunction>[]): PluginFunction;
export function koaPlugin(...middleware: HostFunctions[]): PluginFunction;
export function koaPlugin(...middleware: HostFunctions[]): PluginFunction {
  const layers = acceptFunctions<Layer>('koaPlugin', middleware);
  const plugin: PluginFunction = (callback) => (args, context) =>
    new KoaRun(plugin, layers, args, context, callback as Handler<object>).start();
  return plugin;
}
