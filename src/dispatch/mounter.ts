import { defaultApp } from '../app/default-app.js';
import type { Bottle } from '../bottle.js';
import { createGuest, type Guest, type MiddlewareOptions, type Role } from './guest.js';

/**
 * Makes an adapter's `bottleMiddleware` or `bottleSubApp`. Called with an app, that gives the host's middleware.
 * Passed uncalled, it is the middleware of the default app: the host's `next` among its arguments tells which.
 */
export function mounter<HostArguments extends unknown[]>(
  role: Role,
  middlewareOf: (guest: Guest, options?: object) => (...request: HostArguments) => unknown,
  switches?: readonly string[],
): unknown {
  return function bottle(app?: Bottle, options?: MiddlewareOptions, ...rest: unknown[]) {
    const isRequest = typeof (rest.at(-1) ?? options) === 'function';
    if (!isRequest) return middlewareOf(createGuest(app ?? defaultApp(), role, options, switches), options);
    const middleware = middlewareOf(createGuest(defaultApp(), role));
    return middleware(...([app, options, ...rest] as HostArguments));
  };
}
