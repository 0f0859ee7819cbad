import { asciiDigits } from '../python/text.js';

/**
 * Makes a wildcard filter from the text after its second colon. It gives the Python pattern to match,
 * a function from the matched text to the argument (a throw answers 400), and one from an argument to text.
 *
 * @example app.addFilter('list', () => ['\\d+(?:,\\d+)*', (text) => text.split(','), (ids) => ids.join(',')]);
 */
export type Filter<T = unknown> = (
  config: string | undefined,
) => readonly [
  pattern: string,
  toValue?: ((text: string) => T) | null,
  toUrl?: ((value: T) => string) | null,
];

const INTEGER = '-?\\d+';

export const BUILT_IN_FILTERS: Record<string, Filter> = {
  re: (config) => [config ?? '[^/]+'],
  path: () => ['.+?'],
  int: () => [INTEGER, toSafeInteger, integerToUrl],
  bigint: () => [INTEGER, toBigInt, integerToUrl],
  float: () => ['-?[\\d.]+', toFloat, floatToUrl],
};

function toSafeInteger(text: string): number {
  const value = toNumber(text);
  if (!Number.isSafeInteger(value)) throw new RangeError('the integer is too large');
  return value + 0; // Turns -0 into 0.
}

/** For each built-in conversion that can fail, one that cannot. */
export const LENIENT_CONVERSIONS = new Map<unknown, (text: string) => unknown>([
  [toSafeInteger, toAnyInteger],
  [toFloat, toNumber],
]);

/** A number where that is exact, and otherwise a bigint. */
function toAnyInteger(text: string): number | bigint {
  return Number.isSafeInteger(toNumber(text)) ? toSafeInteger(text) : toBigInt(text);
}

function toBigInt(text: string): bigint {
  return BigInt(asciiDigits(text));
}

function toFloat(text: string): number {
  const value = toNumber(text);
  if (!Number.isFinite(value)) throw new RangeError('not a finite number');
  return value;
}

function toNumber(text: string): number {
  const value = Number(text);
  return Number.isNaN(value) ? Number(asciiDigits(text)) : value;
}

function integerToUrl(value: unknown): string {
  if (value === '') throw new RangeError('not an integer');
  return BigInt(typeof value === 'number' ? Math.trunc(value) : (value as string)).toString();
}

/** Writes `3.0` as Python does, but never an exponent, which the filter would not match. */
function floatToUrl(value: unknown): string {
  const [, sign, lead, fraction = '', exponent] =
    /^(-?)(\d)(?:\.(\d+))?e(.+)$/.exec(toFloat(String(value)).toExponential()) ?? [];
  const digits = `${lead}${fraction}`;
  const point = Number(exponent) + 1;
  if (point <= 0) return `${sign}0.${'0'.repeat(-point)}${digits}`;
  return `${sign}${digits.slice(0, point).padEnd(point, '0')}.${digits.slice(point) || '0'}`;
}
