import type { IncomingMessage, ServerResponse } from 'node:http';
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
import { writeReply } from '../../src/dispatch/write-reply.js';
import { type Awaitable, isThenable } from '../../src/util/awaitable.js';
import { ExpressHost, type Next } from './host.js';

export type ExpressMiddleware = (req: IncomingMessage, res: ServerResponse, next: Next) => void;

/** Call it with an app, or pass it uncalled to serve the default app. */
export interface ExpressMount<Options> extends ExpressMiddleware {
  (app?: Bottle, options?: Options): ExpressMiddleware;
}

/**
 * Answers the requests that match one of the app's routes, and passes on the rest untouched.
 *
 * @example server.use(bottleMiddleware(app));
 */
export const bottleMiddleware = mounter('middleware') as ExpressMount<MiddlewareOptions>;

/**
 * Answers every request that reaches it, with the app's own 404 and 405.
 *
 * @example server.use('/api', bottleSubApp(app));
 */
export const bottleSubApp = mounter('subApp') as ExpressMount<SubAppOptions>;

function mounter(role: Role): unknown {
  return function bottle(
    first?: Bottle | IncomingMessage,
    second?: MiddlewareOptions | ServerResponse,
    next?: Next,
  ) {
    if (typeof next === 'function') {
      const host = new ExpressHost(first as IncomingMessage, second as ServerResponse, next);
      return serve(createGuest(defaultApp(), role), host);
    }
    const guest = createGuest((first ?? defaultApp()) as Bottle, role, second as MiddlewareOptions);
    return function bottle(req, res, next) {
      serve(guest, new ExpressHost(req, res, next));
    } satisfies ExpressMiddleware;
  };
}

function serve(guest: Guest, host: ExpressHost): void {
  let reply: Awaitable<Reply | undefined>;
  try {
    reply = guest(host);
  } catch (error) {
    return host.fail(error);
  }
  if (!isThenable(reply)) return respond(host, reply);
  // Express 4 would leave a rejection unhandled.
  reply.then((late) => respond(host, late)).catch((error: unknown) => host.fail(error));
}

function respond(host: ExpressHost, reply: Reply | undefined): void {
  if (reply) writeReply(host.native.res, reply);
  else host.next();
}
