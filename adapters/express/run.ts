import type { IncomingMessage, ServerResponse } from 'node:http';
import {
  acceptFunctions,
  andThen,
  asRouteError,
  attempt,
  Capture,
  type Context,
  contextStorage,
  declareTraits,
  Dispatch,
  type Handler,
  type HostFunctions,
  isPlaced,
  isThenable,
  logError,
  paramsOf,
  passToHost,
  type PluginFunction,
  withTemplate,
  writeRest,
  wrongHost,
} from '../../src/adapter.js';
import { ExpressHost, type Next } from './host.js';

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

type Layer = (...args: unknown[]) => unknown;

/** One request's way through a list of Express functions, and then on to `route` or back to the host. */
class ExpressRun {
  private readonly req: IncomingMessage & { next?: unknown; params?: unknown; route?: unknown };
  private readonly capture: Capture;
  private readonly ofHost: object;
  private readonly isInHostsRoute: boolean;
  private index = 0;
  private isEndCalled = false;
  private watchedEnd: unknown;

  constructor(
    owner: object,
    private readonly layers: readonly Layer[],
    private readonly args: object,
    private readonly context: Context,
    private readonly route?: Handler<object>,
  ) {
    const { request } = context;
    if (request.native.ctx || !('app' in request.native.req))
      throw wrongHost(route ? 'expressPlugin' : 'expressHandler', 'Express', request);
    this.capture = new Capture(context, owner);
    this.req = this.capture.readableReq();
    const { next, params } = this.req;
    this.ofHost = { next, params };
    this.req.next = this.next;
    this.req.params = paramsOf(request, args, params);
    this.isInHostsRoute = request.route !== undefined && isPlaced(request.route);
    if (!this.isInHostsRoute) this.req.route = { path: request.route?.rule };
    if (route) this.capture.head.startOver();
  }

  /** Gives the route's result. */
  start(): unknown {
    const { capture } = this;
    this.next();
    if (capture.state === 'open' && !capture.hold) {
      if (this.isEnded) capture.finishAnswered();
      else capture.endOnClose();
    }
    return capture.result();
  }

  /** Middleware that waits on a shared connection often calls back in another request's context. */
  private readonly next: Next = (signal) => contextStorage.run(this.capture, () => this.step(signal));

  private get isEnded(): boolean {
    return this.isEndCalled || this.capture.res.writableEnded;
  }

  private step(signal: unknown): void {
    const { layers } = this;
    const skipsRest = signal === 'route' || signal === 'router';
    if (skipsRest) this.index = layers.length;
    while (this.index < layers.length) {
      const layer = layers[this.index++]!;
      if (signal ? layer.length === 4 : layer.length < 4) return this.call(layer, signal);
    }
    if (signal && !skipsRest) return this.fail(signal);
    if (this.isEnded || this.capture.state === 'handedOver' || this.capture.state === 'failed') return;
    Object.assign(this.req, this.ofHost);
    const host = this.context.request.hostAdapter;
    const leavesHosts = signal === 'router' || (signal === 'route' && this.isInHostsRoute);
    if (leavesHosts && host instanceof ExpressHost) host.next = host.next.bind(undefined, signal);
    const goOn = this.route && !skipsRest ? this.route : (_: object, context: Context) => passToHost(context);
    void attempt(
      () => this.handOverTo(goOn),
      (output) => this.capture.finish(output),
      (error) => this.capture.fail(error),
    );
  }

  /** If the middleware has begun the answer, and hooks and plugins have finished, the route only adds its body. */
  private handOverTo(goOn: Handler<object>): unknown {
    const context = this.capture.handOver();
    if (context === this.context) return contextStorage.run(context, goOn, this.args, context);
    const { request } = context;
    const produce = () => withTemplate(goOn, request)(this.args, context);
    const rest = contextStorage.run(context, () => new Dispatch(context, false).runOnly(produce));
    const host = request.hostAdapter as Partial<ExpressHost>;
    return andThen(rest, (reply) => (reply ? writeRest(this.capture.res, reply) : host.passOn?.()));
  }

  private call(layer: Layer, error: unknown): void {
    const { req, capture, next } = this;
    this.watchEnd();
    try {
      const result = error ? layer(error, req, capture.res, next) : layer(req, capture.res, next);
      if (isThenable(result)) capture.waitFor(result.then(undefined, (thrown) => this.onThrow(thrown)));
    } catch (thrown) {
      this.onThrow(thrown);
    }
  }

  private onThrow(thrown: unknown): void {
    this.next(thrown || new Error(`A handler threw ${String(thrown)}.`));
  }

  /** Behind compression or a session, the response ends only some time after `end` is called. */
  private watchEnd(): void {
    const { res } = this.capture;
    if (!Object.hasOwn(res, 'end') || res.end === this.watchedEnd) return;
    const end = res.end.bind(res) as Layer;
    const watched = (...args: unknown[]) => {
      this.isEndCalled = true;
      return end(...args) as typeof res;
    };
    this.watchedEnd = res.end = watched;
  }

  private fail(error: unknown): void {
    const { res, request, state } = this.capture;
    if (this.isEnded) return logError(request, error);
    if (state === 'open') {
      Object.assign(this.req, this.ofHost);
      this.capture.noteScope();
    }
    // These describe a body that will not be sent.
    for (const name of res.headersSent ? [] : ['Encoding', 'Language', 'Length', 'Range'])
      if (res.hasHeader(`Content-${name}`)) res.removeHeader(`Content-${name}`);
    this.capture.fail(asRouteError(error, request, res.statusCode));
  }
}
