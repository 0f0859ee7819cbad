import type { IncomingMessage, ServerResponse } from 'node:http';
import { BottleError } from '../util/errors.js';
import type { Bottle } from './bottle.js';
import type { RouteOptions } from './types.js';

/** A node:http request listener, such as an Express app or a Koa app's `callback()`. */
export type Listener = (req: IncomingMessage, res: ServerResponse) => unknown;

export function mountListener(
  _app: Bottle,
  prefix: string,
  _listener: Listener,
  _options: RouteOptions,
): void {
  throw new BottleError('MOUNT', `Only a Bottle app can be mounted at ${prefix}.`);
}
