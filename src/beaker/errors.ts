import { BottleError } from '../util/errors.js';

export function sessionError(message: string, cause?: unknown): BottleError {
  return new BottleError('SESSION', message, cause === undefined ? undefined : { cause });
}
