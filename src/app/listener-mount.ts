import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Bottle } from '../bottle.js';
import type { Context } from '../http/context/context.js';
import { RouteSyntaxError } from '../routing/errors.js';
import { BottleError } from '../util/errors.js';
import type { RouteOptions } from './types.js';

/** A node:http request listener, such as an Express app or a Koa app's `callback()`. */
export type Listener = (req: IncomingMessage, res: ServerResponse) => unknown;

/** Runs a listener for the part of the path that is `depth` segments down. */
type CallListener = (listener: Listener, depth: number, context: Context) => unknown;

/** Adds the route that leads to a listener. */
export function mountListener(
  app: Bottle,
  prefix: string,
  listener: Listener,
  options: RouteOptions,
  callListener: CallListener,
): void {
  const bare = prefix.replace(/\/+$/, '');
  if (bare === '')
    throw new BottleError(
      'MOUNT',
      'A listener at / would hide every route. Mount it under a prefix, such as /old.',
    );
  const { parts, wildcards } = app.router.compile(bare);
  if (wildcards.some(({ shape }) => shape.spansSlashes))
    throw new RouteSyntaxError(prefix, 'a wildcard in a mount prefix must not match slashes');
  const literal = parts.filter((part) => typeof part === 'string').join('');
  const depth = literal.split('/').length - 1;

  const below = `${bare}/<:re:[\\s\\S]*>`;
  app.route(
    prefix.endsWith('/') ? below : [below, bare],
    { method: 'PROXY', skip: true, 'mountpoint.prefix': prefix, 'mountpoint.target': listener, ...options },
    (_args, context) => callListener(listener, depth, context),
  );
}
