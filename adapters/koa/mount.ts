import type { Bottle } from '../../src/app/bottle.js';
import { defaultApp } from '../../src/app/default-app.js';
import {
  createGuest,
  type Guest,
  type MiddlewareOptions,
  type Role,
  type SubAppOptions,
} from '../../src/dispatch/guest.js';
import type { Reply } from '../../src/http/host.js';
import { discardReply, hasStatusText, setReplyHeaders } from '../../src/dispatch/write-reply.js';
import { attempt } from '../../src/util/awaitable.js';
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
export const bottleMiddleware = mounter('middleware') as KoaMount<MiddlewareOptions>;

/**
 * Answers every request that reaches it, with the app's own 404 and 405.
 *
 * @example server.use(bottleSubApp(app, { prefix: '/api' }));
 */
export const bottleSubApp = mounter('subApp') as KoaMount<SubAppOptions>;

function mounter(role: Role): unknown {
  return function bottle(first?: Bottle | KoaContext, second?: MiddlewareOptions | (() => Promise<unknown>)) {
    if (typeof second === 'function')
      return serve(createGuest(defaultApp(), role), first as KoaContext, second);
    const guest = createGuest((first ?? defaultApp()) as Bottle, role, second);
    return function bottle(ctx, next) {
      return serve(guest, ctx, next);
    } satisfies KoaMiddleware;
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
