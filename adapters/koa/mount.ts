import {
  attempt,
  type Bottle,
  discardReply,
  type Guest,
  hasStatusText,
  type MiddlewareOptions,
  mounter,
  type Reply,
  setReplyHeaders,
  type SubAppOptions,
} from '../../src/adapter.js';
import { asKoaError, type KoaContext, KoaHost } from './host.js';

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
export const bottleMiddleware = mounter('middleware', middlewareOf) as KoaMount<MiddlewareOptions>;

/**
 * Answers every request that reaches it, with the app's own 404 and 405.
 *
 * @example server.use(bottleSubApp(app, { prefix: '/api' }));
 */
export const bottleSubApp = mounter('subApp', middlewareOf) as KoaMount<SubAppOptions>;

function middlewareOf(guest: Guest): KoaMiddleware {
  return function bottle(ctx, next) {
    return serve(guest, ctx, next);
  };
}

function serve(guest: Guest, ctx: KoaContext, next: () => Promise<unknown>): unknown {
  const host = new KoaHost(ctx);
  return attempt(
    () => guest(host),
    (reply) => (reply ? respond(ctx, reply) : host.passOn(next)),
    (error) => {
      throw asKoaError(error);
    },
  );
}

/** Leaves the writing to Koa, so that outer middleware resumes and can still change the answer. */
function respond(ctx: KoaContext, reply: Reply): undefined {
  const { res } = ctx;
  if (res.headersSent) {
    ctx.respond = false;
    discardReply(reply);
    return;
  }
  ctx.status = reply.status;
  if (hasStatusText(res)) res.statusMessage = reply.statusText;
  setReplyHeaders(res, reply);
  const isUntyped = !reply.headers['Content-Type'] && !res.hasHeader('Content-Type');
  ctx.body = reply.body;
  if (isUntyped) res.removeHeader('Content-Type');
  // Koa has measured the body, which tells nothing of a stream or of what HEAD leaves out.
  if (reply.length === undefined) {
    if (res.hasHeader('Content-Length')) res.removeHeader('Content-Length');
  } else if (typeof reply.body !== 'string' || reply.body === '')
    res.setHeader('Content-Length', reply.length);
}
