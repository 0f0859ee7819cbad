import {
  type BaseResponse,
  type Bottle,
  contradictsHead,
  createRouteGuest,
  cutReply,
  discardReply,
  type Guest,
  type MiddlewareOptions,
  mounter,
  type Reply,
  type SubAppOptions,
  writeRest,
} from '../../src/adapter.js';
import * as engine from '../../src/adapter.js';
import { liftedJson } from './answer.js';
import { asKoaError, type KoaContext, KoaHost } from './host.js';

// Every request needs these, and a compiled re-export is a getter that would be looked up at each call.
const { attempt, hasStatusText, setReplyHeaders } = engine;

/** What `bottleMiddleware`, `bottleSubApp` and `bottleRoute` take only in Koa. */
export interface KoaOptions {
  /** Outer middleware finds the object that a route returns in `ctx.body`, and Koa serializes it. */
  keepObjects?: boolean;
}

const SWITCHES = ['keepObjects'];

export type KoaMiddleware = (ctx: KoaContext, next: () => Promise<unknown>) => unknown;

/** Call it with an app, or pass it uncalled to serve the default app. */
export interface KoaMount<Options> extends KoaMiddleware {
  (app?: Bottle, options?: Options): KoaMiddleware;
}

/**
 * Answers the requests that match one of the app's routes, and passes on the rest untouched.
 *
 * @example server.use(bottleMiddleware(app));
 */
export const bottleMiddleware = mounter('middleware', middlewareOf, SWITCHES) as KoaMount<
  MiddlewareOptions & KoaOptions
>;

/**
 * Answers every request that reaches it, with the app's own 404 and 405.
 *
 * @example server.use(bottleSubApp(app, { prefix: '/api' }));
 */
export const bottleSubApp = mounter('subApp', middlewareOf, SWITCHES) as KoaMount<SubAppOptions & KoaOptions>;

/**
 * Runs the app's route of this name at this point of one of the host's routes, behind its guards. The rule's
 * wildcards are filled from the host's parameters. In a migration, the rest of the chain is the legacy side.
 *
 * @example router.get('/:id', auth(), bottleRoute(app, 'user'), oldHandler);
 */
export function bottleRoute(app: Bottle, name: string, options?: KoaOptions): KoaMiddleware {
  return middlewareOf(createRouteGuest(app, name, options, SWITCHES), options);
}

function middlewareOf(guest: Guest, options?: KoaOptions): KoaMiddleware {
  return function bottle(ctx, next) {
    const host = new KoaHost(ctx, next);
    if (options?.keepObjects) host.onJson = keepObject;
    return attempt(
      () => guest(host),
      (reply): unknown => (reply ? deliver(host, reply) : host.passOn()),
      (error) => {
        // Legacy code has taken the writing from Koa, and the answer that it began is dropped.
        if (host.legacyDone) ctx.respond = true;
        host.liftedHead?.takeOff();
        if (ctx.res.headersSent) cutIfUncaught(ctx);
        throw asKoaError(error);
      },
    );
  };
}

function keepObject(this: KoaHost, data: unknown, json: unknown, response: BaseResponse): void {
  this.lifted = liftedJson(this.native.ctx, data, json, response);
}

/** After the head, Koa only logs an error that no middleware has caught, and the client would wait for good. */
function cutIfUncaught(ctx: KoaContext): void {
  const onerror = ctx.onerror.bind(ctx);
  ctx.onerror = (error) => {
    onerror(error);
    if (error && !ctx.res.writableEnded) cutReply(ctx.res);
  };
}

function deliver(host: KoaHost, reply: Reply): unknown {
  const { ctx, res } = host.native;
  // Over HTTP/2 a HEAD's stream takes no body, and Koa 2 would never answer on a stream that is not writable.
  if (!hasStatusText(res) && ctx.req.method === 'HEAD')
    Object.defineProperty(ctx, 'writable', { configurable: true, get: () => !res.writableEnded });
  // Legacy code that has begun to write on `res` may yet set a body, which Koa then adds.
  if (host.takeover?.deliver(reply)) return host.legacyDone;
  const { lifted, hasSentHead } = host;
  if (res.headersSent && (!hasSentHead || res.writableEnded || contradictsHead(res, reply))) {
    ctx.respond = false;
    return hasSentHead ? writeRest(res, reply) : discardReply(reply);
  }
  if (host.legacyDone) ctx.respond = true;
  const isAsLifted = lifted !== undefined && lifted.output === lifted.response.body;
  if (!res.headersSent) respond(host, reply, isAsLifted);
  else if (!isAsLifted) ctx.body = reply.body;
  if (isAsLifted) lifted.putBack();
}

/** Leaves the writing to Koa, so that outer middleware resumes and can still change the answer. */
function respond({ native: { ctx, res }, liftedHead }: KoaHost, reply: Reply, isHeadOnly: boolean): void {
  ctx.status = reply.status;
  // Node says `unknown` by itself, and Koa would take that for the body of an answer that has none.
  if (hasStatusText(res) && reply.statusText !== 'unknown') res.statusMessage = reply.statusText;
  if (isHeadOnly && liftedHead?.completeInPlace(reply)) return;
  liftedHead?.takeOff();
  setReplyHeaders(res, reply);
  if (isHeadOnly) return;
  const isUntyped = !reply.headers['Content-Type'] && !res.hasHeader('Content-Type');
  ctx.body = reply.body;
  if (isUntyped) res.removeHeader('Content-Type');
  // Koa has measured the body, which tells nothing of a stream or of what HEAD leaves out.
  if (reply.length === undefined) {
    if (res.hasHeader('Content-Length')) res.removeHeader('Content-Length');
  } else if (typeof reply.body !== 'string' || reply.body === '')
    res.setHeader('Content-Length', reply.length);
}
