// What the `compare` command and a migration tell each other.
import { createHmac, timingSafeEqual } from 'node:crypto';

export type Side = 'legacy' | 'port';

/** In a request: `who` asks which side answers, and a signed value also chooses the side. */
export const PROBE = 'bottle-compare';
/** In the answer to a probe: the side that answered. */
export const ANSWERED_BY = 'bottle-answered-by';
/** In the answer to a probe: why the side that it chose did not answer. */
export const REFUSED = 'bottle-compare-refused';
/** In the answer to a probe: in the form of a query, the headers that were replaced to keep it out of caches. */
export const REPLACED = 'bottle-compare-replaced';

/** How far the two clocks may be apart, and so how long a value that has leaked is of use. */
const MAX_AGE = 5 * 60_000;

/** The secret itself is never sent, since hosts and proxies log request headers. */
export function signChoice(secret: string, side: Side, method: string, time = Date.now()): string {
  const signature = createHmac('sha256', secret).update(`${side} ${method} ${time}`).digest('hex');
  return `${side} ${time} ${signature}`;
}

/** The side that a probe has chosen, if it was signed with this secret, for this method, and lately. */
export function verifyChoice(secret: string, probe: string, method: string): Side | undefined {
  const [, name, time] = /^(legacy|port) (\d{1,15}) [\da-f]{64}$/.exec(probe) ?? [];
  if (name === undefined || Math.abs(Date.now() - Number(time)) > MAX_AGE) return undefined;
  const side = name as Side;
  const given = Buffer.from(probe);
  const expected = Buffer.from(signChoice(secret, side, method, Number(time)));
  return given.length === expected.length && timingSafeEqual(given, expected) ? side : undefined;
}
