import { inspect } from 'node:util';
import { lookalike } from '../util/spelling.js';
import type { Logger } from './types.js';

export const APP_OPTIONS = ['catchall', 'autojson', 'strictOrder', 'logger', 'config'];
/** A route's other options are config keys, whose spelling the config checks. */
export const ROUTE_OPTIONS = ['method', 'name', 'apply', 'skip'];

/**
 * Without a type check, `aply: [auth]` would leave a route unguarded in silence.
 * Unknown names cannot be refused, since plugins and subclasses bring their own.
 */
export function warnOfMisspelling(
  logger: Logger,
  owner: string,
  options: object,
  known: readonly string[],
): void {
  for (const name of Object.keys(options)) {
    const meant = known.includes(name) ? undefined : lookalike(name, known, 1);
    if (meant) logger.warn(`${owner} has the option ${inspect(name)}. Did you mean ${inspect(meant)}?`);
  }
}
