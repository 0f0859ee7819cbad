import { inspect, types } from 'node:util';
import { brand } from './copies.js';

/**
 * A mistake in how the package is used. `code` is stable; docs/reference/errors.md lists every one.
 *
 * @example if (error instanceof BottleError && error.code === 'CONFIG_FILE') useDefaults();
 */
export class BottleError extends Error {
  constructor(
    /** Names the kind of mistake, such as `ROUTE_SYNTAX`. Test this, since the wording of a message may change. */
    readonly code: string,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
    this.name = new.target.name;
  }
}

brand(BottleError, 'BottleError');

/** From any realm. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || types.isNativeError(value);
}

/** What was thrown, if that is an Error with a message. Otherwise an Error that describes it, and has it as its cause. */
export function asError(thrown: unknown): Error {
  try {
    if (isError(thrown) && thrown.message) return thrown;
    return new Error(describe(thrown), { cause: thrown });
  } catch {
    // Reading it runs its getters, and this is the last resort of every failure.
    return new Error('A value was thrown that cannot be read', { cause: thrown });
  }
}

function describe(thrown: unknown): string {
  if (typeof thrown === 'string' && thrown !== '') return thrown;
  const { errors, message, statusLine, body } = Object(thrown) as Record<string, unknown>;
  if (isError(thrown)) {
    // A connection that failed on every address of a host is an AggregateError without a message.
    const reasons = Array.isArray(errors) ? errors.map(messageOf).join('; ') : '';
    return reasons || `${thrown.name} without a message`;
  }
  if (typeof message === 'string' && message !== '') return message;
  if (typeof statusLine === 'string')
    return `The answer ${statusLine} could not be sent: ${inspect(body, { depth: 0 })}`;
  return `${inspect(thrown, { depth: 1, breakLength: Infinity })} was thrown in place of an Error`;
}

export function messageOf(error: unknown): string {
  if (isError(error)) return error.message;
  // `String` throws for an object without a prototype.
  return typeof error === 'object' && error !== null && !('toString' in error)
    ? inspect(error)
    : String(error);
}
