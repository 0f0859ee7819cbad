import { once } from 'node:events';
import { ReadStream } from 'node:fs';
import { Readable, Stream } from 'node:stream';
import {
  acceptFunctions,
  andThen,
  ANSWERED,
  type Awaitable,
  BaseResponse,
  Capture,
  type Context,
  contextStorage,
  contradictsHead,
  cutReply,
  type Handler,
  type HostFunctions,
  HTTPError,
  logError,
  paramsOf,
  passToHost,
  type PluginFunction,
  reachesHost,
  setStatus,
  withTemplate,
  wrongHost,
} from '../../src/adapter.js';
import {
  type BodyState,
  bodyState,
  setBodyState,
  errorForBottle,
  errorForKoa,
  guardStreams,
  lift,
  type NativeResult,
  nativeResult,
} from './answer.js';
import type { FullContext } from './context.js';
import type { KoaContext, KoaHost } from './host.js';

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

const DONE = Promise.resolve();

type Layer = (ctx: FullContext, next: () => Promise<unknown>) => unknown;

/** One request's way through a list of Koa middleware, and then on to `route` or back to the host. */
class KoaRun {
  private readonly ctx: FullContext;
  /** In a shadow run, it only carries the notes. */
  private readonly host: Partial<KoaHost>;
  private readonly capture: Capture;
  private readonly before: BodyState;
  private chain: unknown;
  private native: NativeResult | undefined;
  private routeUnderWay: Promise<void> | undefined;
  private isLeftToHost = false;

  constructor(
    owner: object,
    private readonly layers: readonly Layer[],
    private readonly args: object,
    private readonly context: Context,
    private readonly route?: Handler<object>,
  ) {
    const { request } = context;
    const ctx = request.native.ctx as FullContext | undefined;
    if (!ctx) throw wrongHost(route ? 'koaPlugin' : 'koaHandler', 'Koa', request);
    this.ctx = ctx;
    this.host = request.hostAdapter as KoaHost;
    this.capture = new Capture(context, owner);
    if (!this.capture.hold) this.capture.head.startOver();
    this.before = bodyState(ctx);
    ctx.params = ctx.request.params = paramsOf(request, args, ctx.params);
    ctx.req = ctx.request.req = this.capture.readableReq();
  }

  /** Gives the route's result. */
  start(): unknown {
    const { ctx, capture, host } = this;
    let done: Awaitable<void> = undefined;
    try {
      const run = () => contextStorage.run(capture, () => this.dispatch(0));
      this.chain = ctx.app.ctxStorage ? ctx.app.ctxStorage.run(ctx, run) : run();
      done = andThen(this.chain, () => this.conclude());
    } catch (error) {
      this.fail(error);
    }
    if (done) {
      done = done.catch((error: unknown) => this.fail(error));
      guardStreams(ctx);
      capture.waitFor(done);
    }
    if (!capture.hold && !this.route) return capture.result();
    if (!done && !this.route && capture.isAtOnce) {
      host.legacyDone = DONE;
      return capture.result();
    }
    return (async () => await capture.result())().finally(() => {
      host.legacyDone = Promise.resolve(done);
    });
  }

  private dispatch(index: number): unknown {
    const layer = this.layers[index];
    if (!layer) return this.route ? this.enter(this.route) : this.passOnUnanswered();
    let isCalled = false;
    return layer(this.ctx, () => {
      if (isCalled) return Promise.reject(new Error('next() called multiple times'));
      isCalled = true;
      const rest = contextStorage.run(this.capture, async () => await this.dispatch(index + 1));
      // Left unawaited, a failure must not end the process.
      rest.catch(() => {});
      return rest;
    });
  }

  /** Gives the context that what comes after the list is to run in, unless the answer has ended. */
  private leave(): Context | undefined {
    const { ctx, capture, context } = this;
    if (ctx.res.writableEnded || capture.hold?.isEnded) return undefined;
    ctx.req = ctx.request.req = context.request.native.req;
    return capture.handOver();
  }

  private enter(route: Handler<object>): Promise<void> | undefined {
    const context = this.leave();
    if (!context) return undefined;
    const running = contextStorage.run(context, () => this.callRoute(route, context));
    this.routeUnderWay = running.finally(() => {
      this.routeUnderWay = undefined;
    });
    return this.routeUnderWay;
  }

  /** Puts the route's answer on `ctx`, where middleware looks after its `next()`. */
  private async callRoute(route: Handler<object>, context: Context): Promise<void> {
    const { ctx, capture, host } = this;
    const { request, response } = context;
    const isLate = context !== this.context;
    let output: unknown;
    try {
      let isThrown = false;
      try {
        output = await (isLate ? withTemplate(route, request) : route)(this.args, context);
      } catch (thrown) {
        if (!(thrown instanceof BaseResponse) || thrown instanceof HTTPError) throw thrown;
        [output, isThrown] = [thrown, true];
      }
      if (
        request.handoff?.to === 'host' &&
        (output instanceof BaseResponse ? output : response).status === 404
      )
        return this.awaitHost(context, output);
      // The route has written to `res` by itself.
      if (output === ANSWERED || (host.takeover && !isLate)) {
        capture.finish(output);
        return void (await (isLate ? undefined : host.legacyDone));
      }
      if (!host.lifted || host.lifted.output !== output)
        this.native = await nativeResult(output, isThrown, context);
    } catch (error) {
      if (!isLate) host.takeover?.withdraw();
      capture.head.startOver();
      if (host.lifted && host.lifted.output === error) host.lifted.putBack();
      throw errorForKoa(error);
    }
    capture.head.startOver();
    capture.head.show();
    if (!ctx.res.headersSent) setStatus(ctx.res, response);
    if (!this.native) return host.lifted!.putBack();
    if (isLate && contradictsHead(ctx.res, response)) cutReply(ctx.res);
    const { body, assumedType } = this.native;
    if (assumedType && !ctx.res.headersSent) ctx.res.setHeader('Content-Type', assumedType);
    Object.assign(ctx.response, { _body: body, _explicitStatus: true });
  }

  /** Koa handlers often call `next()` after they have answered, and then the answer stands. */
  private passOnUnanswered(): Promise<void> | undefined {
    const { body, status, respond, res } = this.ctx;
    const isAnswered = body !== undefined || respond === false || (status !== 404 && !res.headersSent);
    const context = isAnswered ? undefined : this.leave();
    return context && this.awaitHost(context, passToHost(context));
  }

  /** Ends the route, and lets the middleware resume when the host's later middleware is done. */
  private async awaitHost(context: Context, output: unknown): Promise<void> {
    const { host } = this;
    const { request } = context;
    if (context !== this.context) return void (await host.passOn?.());
    this.capture.finish(output);
    this.isLeftToHost = true;
    await new Promise((resume) => {
      const further = host.passOn?.bind(host);
      let isPassedOn = false;
      const passOn = async () => {
        isPassedOn = true;
        resume(further!());
        await this.chain;
      };
      host.passOn = passOn;
      // A plugin or hook may yet answer instead, and a shadow run is never passed on.
      request.lifetime.onEnd(() => {
        if (isPassedOn) return;
        resume(undefined);
        Promise.resolve(this.chain).catch((error: unknown) => logError(request, error));
      });
    });
  }

  private conclude(): Awaitable<void> {
    // Middleware that does not await its `next()` is done before the route is, and cannot have caught its error.
    if (this.routeUnderWay) return this.routeUnderWay.then(() => this.conclude());
    const { ctx, capture, native } = this;
    const { hold, state } = capture;
    if (state === 'answered' || state === 'failed' || hold?.state === 'withdrawn') return;
    if (hold?.state === 'holding' && (hold.status !== undefined || ctx.respond === false)) {
      // What is written to `res` is the answer, and Koa adds the body to it.
      if (ctx.respond !== false) ctx.res.flushHeaders();
      return;
    }
    capture.release();
    const isWritten = ctx.respond === false || ctx.res.writableEnded;
    if (isWritten || (!hold && !this.route)) return this.leaveOnContext();
    if (native && ctx.body === native.body) return this.keep(native);
    if (ctx.body instanceof Stream) this.muteErrorsOf(ctx.body);
    this.host.lifted = lift(ctx, capture);
    this.host.liftedHead = capture.head;
    this.clear();
    capture.finish(this.host.lifted.output);
  }

  private leaveOnContext(): Awaitable<void> {
    const { body, res } = this.ctx;
    if (!(body instanceof Stream)) return this.capture.finishAnswered();
    // A file that cannot be opened still gets an error page.
    if (body instanceof Readable && body.errored && !res.writableEnded) {
      this.muteErrorsOf(body);
      throw body.errored;
    }
    if (body instanceof ReadStream && body.pending) {
      const unmute = this.muteErrorsOf(body);
      return once(body, 'ready')
        .then(unmute)
        .then(() => this.leaveOnContext());
    }
    // Koa 2 would leave the client waiting for the rest.
    body.once('error', () => res.headersSent && !res.writableEnded && cutReply(res));
    this.capture.finishAnswered();
  }

  /** Koa 2 answers for a body stream that fails, which here is the app's job. Gives the function that undoes this. */
  private muteErrorsOf(body: Stream): () => void {
    const { ctx } = this;
    let onerror: unknown;
    // Only around Koa's own listener, since the app may yet throw the same error to Koa.
    const mute = () => {
      onerror = Reflect.get(ctx, 'onerror');
      Object.assign(ctx, { onerror() {} });
    };
    const unmute = () => Object.assign(ctx, { onerror });
    body.prependOnceListener('error', mute).once('error', unmute);
    return () => body.off('error', mute).off('error', unmute);
  }

  /** The middleware has left the body alone, so the route's result goes on as it came. */
  private keep({ body, assumedType, whole }: NativeResult): void {
    const { ctx, capture } = this;
    const { res } = ctx;
    if (!res.headersSent && res.getHeader('Content-Type') === assumedType) res.removeHeader('Content-Type');
    if (!res.headersSent) capture.head.lift();
    capture.head.takeOff();
    this.clear();
    const output = whole ? Object.assign(this.context.response.copy(), { body }) : body;
    if (whole === 'thrown') capture.fail(output);
    else capture.finish(output);
  }

  private clear(): void {
    setBodyState(this.ctx, this.before);
    this.capture.head.revertStatus();
  }

  private fail(error: unknown): void {
    if (this.isLeftToHost) return;
    const { ctx, capture, host } = this;
    const { request, response } = this.context;
    const output = errorForBottle(error, request);
    if (capture.state !== 'answered' && !reachesHost(request)) {
      // Koa's own error answer drops what was set, but middleware that catches the error finds it.
      const [status, state, redo] = [ctx.status, bodyState(ctx), capture.head.revert()];
      const putBack = () => {
        redo();
        ctx.status = status;
        setBodyState(ctx, state);
      };
      host.lifted = { output, response, putBack };
      this.clear();
    }
    capture.fail(output);
    if (capture.state === 'failed' && ctx.respond === false) ctx.respond = true;
  }
}
