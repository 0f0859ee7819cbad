import type { IncomingMessage, ServerResponse } from 'node:http';
import {
  acceptFunctions,
  asRouteError,
  Capture,
  type Context,
  contextStorage,
  giveBack,
  type Handler,
  type HostFunctions,
  isThenable,
  paramsOf,
  type PluginFunction,
  readableRequest,
  wrongHost,
} from '../../src/adapter.js';
import { ExpressHost, type Next } from './host.js';

/** Types a function that is written in place. One with Express's own types fits as well. */
export type ExpressFunction = (
  req: IncomingMessage & { params: Record<string, string> },
  res: ServerResponse,
  next: Next,
) => unknown;

type Layer = (...args: unknown[]) => unknown;

/**
 * Runs unchanged Express handlers as a route. What they write becomes the reply, so hooks and plugins finish
 * before the client is answered. `next()` from the last one gives the request back to Express.
 *
 * @example app.get('/users/<id>', expressHandler(loadUser, showUser));
 */
export function expressHandler(...handlers: HostFunctions<ExpressFunction>[]): Handler<object>;
export function expressHandler(...handlers: HostFunctions[]): Handler<object>;
export function expressHandler(...handlers: HostFunctions[]): Handler<object> {
  const layers = acceptFunctions<Layer>('expressHandler', handlers);
  return (args, context) => run('expressHandler', layers, args, context, () => giveBack(context));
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
  return (callback) => (args, context) =>
    run('expressPlugin', layers, args, context, () => callback(args, context));
}

/** Goes through the layers as an Express route does, and then on to `proceed`. */
function run(user: string, layers: Layer[], args: object, context: Context, proceed: () => unknown): unknown {
  const { request } = context;
  if (request.native.ctx || !('app' in request.native.req)) throw wrongHost(user, 'Express', request);
  const req = readableRequest(request, (error) => capture.fail(error));
  const capture = new Capture(context, req, 'host');
  const { res } = capture;
  let index = 0;

  // Middleware that waits on a shared connection often calls back in another request's context.
  const next: Next = (signal) => contextStorage.run(context, step, signal);
  const params = paramsOf(request, args);
  const restore = lend(req, { res, next, params, route: { path: request.route?.rule } });

  function step(signal: unknown): void {
    if (signal === 'route' || signal === 'router') {
      index = layers.length;
      return leave(() => (signal === 'router' && leaveRouter(context), giveBack(context)));
    }
    while (index < layers.length) {
      const layer = layers[index++]!;
      if (signal ? layer.length === 4 : layer.length < 4) return call(layer, signal);
    }
    if (signal) fail(signal);
    else leave(proceed);
  }

  function call(layer: Layer, error: unknown): void {
    const onThrow = (thrown: unknown) => next(thrown || new Error(`A handler threw ${String(thrown)}.`));
    try {
      const result = error ? layer(error, req, res, next) : layer(req, res, next);
      if (isThenable(result)) capture.waitFor(result.then(undefined, onThrow));
    } catch (thrown) {
      onThrow(thrown);
    }
  }

  function leave(goOn: () => unknown): void {
    if (!capture.isOpen) return;
    restore();
    new Promise((resolve) => (capture.handOver(), resolve(goOn()))).then(
      (output) => capture.finish(output),
      (error: unknown) => capture.fail(error),
    );
  }

  function fail(error: unknown): void {
    try {
      const failure = asRouteError(error, request, res.statusCode);
      if (capture.isOpen) {
        restore();
        // These describe a body that will not be sent.
        for (const name of ['Encoding', 'Language', 'Length', 'Range']) res.removeHeader(`Content-${name}`);
        capture.handOver();
      }
      capture.fail(failure);
    } catch (malformed) {
      capture.fail(malformed);
    }
  }

  next();
  // The host's loggers find the final status through `req.res`. A streaming handler still needs ours there.
  return capture.result.finally(() => res.writableEnded && Reflect.set(req, 'res', request.native.res));
}

/** Sets properties of the host's request, and gives the function that puts back what was there. */
function lend(req: IncomingMessage, properties: object): () => void {
  const before = Object.keys(properties).map((key) => [key, Reflect.get(req, key) as unknown]);
  Object.assign(req, properties);
  return () => void Object.assign(req, Object.fromEntries(before));
}

function leaveRouter({ request: { hostAdapter: host } }: Context): void {
  if (host instanceof ExpressHost) host.next = host.next.bind(undefined, 'router');
}
