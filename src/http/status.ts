import { STATUS_CODES } from 'node:http';
import { inspect } from 'node:util';
import { BottleError } from '../util/errors.js';

/** The reason phrase of each status code. Add to it for codes of your own. */
export const HTTP_CODES: Record<number, string | undefined> = { ...STATUS_CODES };

/** Whether an answer of this status, or any to this method, has no body. */
export function hasNoBody(status: number, method?: string): boolean {
  return status === 204 || status === 205 || status === 304 || method === 'HEAD';
}

/** Reads a code, or a line such as `404 Brain not found`. */
export function parseStatus(status: number | string): [code: number, reason: string | undefined] {
  if (typeof status === 'number' && Number.isInteger(status) && status >= 100 && status <= 999) {
    return [status, undefined];
  }
  const [, code, reason] = /^([1-9]\d\d)(?: +([\t -~\xa0-\xff]+))?$/.exec(String(status).trim()) ?? [];
  if (code !== undefined) return [Number(code), reason];
  throw new BottleError(
    'STATUS',
    `A status is a code from 100 to 999, or a line like "404 Gone": ${inspect(status)}.`,
  );
}
