import type { IncomingMessage, ServerResponse } from 'node:http';
import {
  type Awaitable,
  type Bottle,
  createRouteGuest,
  finishBegun,
  type Guest,
  isThenable,
  type MiddlewareOptions,
  mounter,
  type Reply,
  type SubAppOptions,
  writeReply,
} from '../../src/adapter.js';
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
export const bottleMiddleware = mounter('middleware', middlewareOf) as ExpressMount<MiddlewareOptions>;

/**
 * Answers every request that reaches it, with the app's own 404 and 405.
 *
 * @example server.use('/api', bottleSubApp(app));
 */
export const bottleSubApp = mounter('subApp', middlewareOf) as ExpressMount<SubAppOptions>;

/**
 * Runs the app's route of this name at this point of one of the host's routes, behind its guards. The rule's
 * wildcards are filled from the host's parameters. In a migration, the rest of the chain is the legacy side.
 *
 * @example router.get('/:id', auth(), bottleRoute(app, 'user'), oldHandler);
 */
export function bottleRoute(app: Bottle, name: string): ExpressMiddleware {
  return middlewareOf(createRouteGuest(app, name));
}

function middlewareOf(guest: Guest): ExpressMiddleware {
  return function bottle(req, res, next) {
    serve(guest, new ExpressHost(req, res, next));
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
  if (!reply) host.passOn();
  else if (!finishBegun(host, reply)) writeReply(host.native.res, reply);
}
