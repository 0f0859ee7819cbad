import type { IncomingMessage, ServerResponse } from 'node:http';
import {
  acceptFunctions,
  declareTraits,
  type Handler,
  type HostFunctions,
  type PluginFunction,
} from '../../src/adapter.js';
import type { Next } from './host.js';
import { ExpressRun, type Layer } from './run.js';

/** Types a function that is written in place. One with Express's own types fits as well. */
export type ExpressFunction = (
  req: IncomingMessage & { params: Record<string, string> },
  res: ServerResponse,
  next: Next,
) => unknown;

/**
 * Runs unchanged Express handlers as a route. Hooks and plugins finish before the client
 * gets what they write. `next()` from the last one gives the request back to Express.
 *
 * @example app.get('/users/<id>', expressHandler(loadUser, showUser));
 */
export function expressHandler(...handlers: HostFunctions<ExpressFunction>[]): Handler<object>;
export function expressHandler(...handlers: HostFunctions[]): Handler<object>;
export function expressHandler(...handlers: HostFunctions[]): Handler<object> {
  const layers = acceptFunctions<Layer>('expressHandler', handlers);
  const handler: Handler<object> = (args, context) => new ExpressRun(handler, layers, args, context).start();
  return handler;
}

/**
 * Makes a plugin of Express middleware. Its `next()` runs the route.
 *
 * @example app.get('/admin', { apply: [expressPlugin(requireLogin)] }, dashboard);
 */
export function expressPlugin(...middleware: HostFunctions<ExpressFunction>[]): PluginFunction;
export function expressPlugin(...middleware: HostFunctions[]): PluginFunction;
export function expressPlugin(...middleware: HostFunctions[]): PluginFunction {
  const layers = acceptFunctions<Layer>('expressPlugin', middleware);
  const plugin: PluginFunction = (callback) => (args, context) =>
    new ExpressRun(plugin, layers, args, context, callback as Handler<object>).start();
  return declareTraits(plugin, { looksAt: 'request' });
}
