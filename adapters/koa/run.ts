import type { IncomingMessage } from 'node:http';
import {
  BaseResponse,
  Capture,
  cast,
  type Context,
  contextStorage,
  giveBack,
  headerToWire,
  HTTPError,
  isData,
  logError,
  paramsOf,
  reachesHost,
  readableRequest,
} from '../../src/adapter.js';
import type { FullContext } from './context.js';
import { errorForBottle, errorForKoa } from './errors.js';
import { KoaHost } from './host.js';
import { ContextView } from './view.js';

export type Layer = (ctx: FullContext, next: () => Promise<unknown>) => unknown;

/** The `ctx.body` that captured bytes were made of, since middleware around a handler expects to find that. */
const bodiesBehind = new WeakMap<object, unknown>();

/** What the route inside a plugin has answered. */
interface Inner {
  body: unknown;
  /** The Content-Type that the middleware was shown in place of a missing one. */
  assumedType: string | undefined;
  /** Set when the route gave an HTTPResponse, which plugins further out are to get in the same way. */
  whole: 'returned' | 'thrown' | undefined;
}

/** One request's way through a list of Koa middleware. */
export class KoaRun {
  private readonly req: IncomingMessage;
  private readonly view: ContextView;
  private readonly ctx: FullContext;
  private capture!: Capture;
  private inner: Inner | undefined;
  private finished!: Promise<void>;
  private routeUnderWay: Promise<void> | undefined;
  private isLeftToHost = false;
  private settle!: (result: unknown) => void;

  constructor(
    private readonly context: Context,
    args: object,
  ) {
    const { request } = context;
    this.req = readableRequest(request, (error) => this.capture.fail(error));
    this.view = new ContextView(request.native.ctx as FullContext, this.req, paramsOf(request, args));
    this.ctx = this.view.ctx;
  }

  /** Gives the route's result. The last `next()` leads to `route` or, without one, back to the host. */
  start(layers: readonly Layer[], route?: () => unknown): Promise<unknown> {
    const { ctx } = this;
    const result = new Promise((resolve) => (this.settle = resolve));
    const dispatch = async (index: number): Promise<unknown> => {
      const layer = layers[index];
      if (!layer) return route ? this.enter(route) : this.passOnUnanswered();
      let isCalled = false;
      return layer(ctx, () => {
        if (isCalled) return Promise.reject(new Error('next() called multiple times'));
        isCalled = true;
        const rest = contextStorage.run(this.context, dispatch, index + 1);
        // Left unawaited, a failure must not end the process.
        rest.catch(() => {});
        return rest;
      });
    };
    this.openCapture();
    const chain = ctx.app.ctxStorage?.run(ctx, () => dispatch(0)) ?? dispatch(0);
    this.finished = chain.then(() => {});
    this.capture.waitFor(
      this.finished.then(() => this.respond()).catch((error: unknown) => this.fail(error)),
    );
    return result;
  }

  private openCapture(): void {
    const capture = (this.capture = new Capture(this.context, this.req, 'host'));
    // Koa reports a lost connection here too, as it does on the real context.
    this.view.attach(capture, (error) => error && !capture.isDisconnected && this.fail(error));
    const remember = (output: unknown) => {
      const { body } = this.ctx;
      if (Buffer.isBuffer(output) && (isData(body) || typeof body === 'string'))
        bodiesBehind.set(output, body);
      this.settle(output);
    };
    capture.result.then(remember, () => this.settle(capture.result));
    if (this.finished !== undefined) capture.waitFor(this.finished);
  }

  private handOver(): void {
    this.view.release();
    this.capture.handOver();
  }

  private enter(route: () => unknown): Promise<void> {
    return (this.routeUnderWay = this.callRoute(route).finally(() => (this.routeUnderWay = undefined)));
  }

  private async callRoute(route: () => unknown): Promise<void> {
    if (!this.capture.isOpen) return;
    this.handOver();
    let inner: Inner;
    try {
      inner = await this.resultOf(route);
    } catch (error) {
      this.openCapture();
      throw errorForKoa(error);
    }
    const { request, response } = this.context;
    if (request.givenBack && response.status === 404) return this.awaitHost();
    this.openCapture();
    this.show(inner);
  }

  /** Data stays data, for the middleware to work on and the JSON plugin to send. */
  private async resultOf(route: () => unknown): Promise<Inner> {
    const { context } = this;
    let body: unknown, whole: Inner['whole'];
    try {
      body = await route();
    } catch (thrown) {
      if (!(thrown instanceof BaseResponse)) throw thrown;
      [body, whole] = [thrown, 'thrown'];
    }
    for (;;) {
      if (!isData(body)) body = await cast(body, context, 'route');
      if (body instanceof HTTPError) throw body;
      if (!(body instanceof BaseResponse) || body.body === body) break;
      if (body !== context.response) context.response.takeHeadOf(body);
      [body, whole] = [body.body, whole ?? 'returned'];
    }
    const defaultType = isData(body) ? 'application/json' : 'text/html; charset=UTF-8';
    const { untyped, headers } = context.response;
    return { body, whole, assumedType: untyped || headers.has('Content-Type') ? undefined : defaultType };
  }

  /** Puts the route's answer on the context, where middleware looks after its `next()`. */
  private show(inner: Inner): void {
    const { res, head } = this.capture;
    const { response } = this.context;
    this.inner = inner;
    res.statusCode = response.status;
    res.statusMessage = response.statusText;
    for (const [name, values] of response.headers.lists) {
      const wire = values.map(headerToWire);
      if (name === 'Set-Cookie') res.appendHeader(name, wire);
      else if (wire.length > 0) res.setHeader(name, wire.length > 1 ? wire : wire[0]!);
    }
    head.startOver();
    if (inner.assumedType) res.setHeader('Content-Type', inner.assumedType);
    const _body = bodiesBehind.get(inner.body as object) ?? inner.body;
    Object.assign(this.ctx.response, { _body, _explicitStatus: true });
  }

  /** Koa handlers often call `next()` after they have answered, and then the answer stands. */
  private async passOnUnanswered(): Promise<void> {
    const { body, status, respond } = this.ctx;
    if (!this.capture.isOpen || body !== undefined || status !== 404 || respond === false) return;
    this.handOver();
    giveBack(this.context);
    await this.awaitHost();
  }

  /** Ends the route, and lets the middleware resume when the host's later middleware is done. */
  private awaitHost(): Promise<void> {
    const { request } = this.context;
    const host = request.hostAdapter;
    this.isLeftToHost = true;
    this.settle(undefined);
    return new Promise((resume) => {
      let isPassedOn = false;
      if (host instanceof KoaHost) {
        const further = host.passOn.bind(host);
        host.passOn = (next) => {
          isPassedOn = true;
          resume(further(next).then(() => {}));
          return this.finished;
        };
      }
      // A plugin or hook may yet answer instead, and a shadow run is never passed on.
      request.lifetime.onEnd(() => {
        if (isPassedOn) return;
        resume();
        this.finished.catch((error: unknown) => logError(request, error));
      });
    });
  }

  private async respond(): Promise<void> {
    // Middleware that does not await its `next()` is done before the route is, and cannot have caught its error.
    if (this.routeUnderWay) await this.routeUnderWay;
    const { ctx, capture, inner } = this;
    if (this.isLeftToHost || ctx.respond === false || capture.res.writableEnded) return;
    const { res } = capture;
    if (inner && ctx.body === inner.body && capture.isOpen) return this.keep(inner);
    const { statusCode } = res;
    await ctx.app.handleRequest(ctx, () => Promise.resolve((res.statusCode = statusCode)));
  }

  /** The middleware has left the body alone, so the route's result goes on as it came. */
  private keep({ body, assumedType, whole }: Inner): void {
    const { capture } = this;
    if (capture.res.getHeader('Content-Type') === assumedType) capture.res.removeHeader('Content-Type');
    capture.head.moveToResponse();
    const output = whole ? Object.assign(this.context.response.copy(), { body }) : body;
    if (whole === 'thrown') capture.fail(output);
    else capture.finish(output);
  }

  private fail(error: unknown): void {
    if (this.isLeftToHost) return;
    const { request } = this.context;
    try {
      // Koa's own error answer drops the headers, but middleware that catches the error keeps them.
      if (this.capture.isOpen && reachesHost(request)) this.handOver();
      this.capture.fail(errorForBottle(error, request));
    } catch (malformed) {
      this.capture.fail(malformed);
    }
  }
}
