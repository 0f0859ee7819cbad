// JSON as Python writes it, with no digit lost.
import { randomUUID } from 'node:crypto';

/** A number that a double cannot stand for is parsed to a string: this mark, and then its text. */
const MARK = randomUUID();

const MAY_NEED_MARK = /[\d.]{16}|\d[eE][+-]?\d{3}|NaN|Infinity/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"?|(-?(?:\d[\d.eE+-]*|Infinity)|NaN)(\s*:)?/g;
const NUMBER = /^(-?)(0|[1-9]\d*)(?:\.(\d+))?(?:[eE]([+-]?\d+))?$/;
const NOT_FINITE = /^(?:NaN|-?Infinity)$/;
const MAX_QUICK_DEPTH = 64;

export type Container = Record<string | number, unknown>;

/** Gives `undefined` for what is not JSON. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(MAY_NEED_MARK.test(text) ? text.replace(STRING_OR_NUMBER, markInexact) : text);
  } catch {
    return undefined;
  }
}

function markInexact(token: string, number: string | undefined, colon: string | undefined): string {
  if (number === undefined || colon !== undefined) return token;
  const needsMark = NOT_FINITE.test(number) || (NUMBER.test(number) && !fitsDouble(number));
  return needsMark ? `"${MARK}${number}"` : token;
}

function fitsDouble(number: string): boolean {
  const shortest = String(Number(number));
  return shortest === number || decimalValue(shortest) === decimalValue(number);
}

/** One spelling for each decimal value: `1.50` and `15e-1` both give `15e-1`. */
function decimalValue(number: string): string {
  const [, sign, whole, fraction = '', exponent = '0'] = NUMBER.exec(number) ?? [];
  if (whole === undefined || exponent.length > 15) return number;
  const digits = (whole + fraction).replace(/^0+/, '');
  let end = digits.length;
  while (digits[end - 1] === '0') end--;
  if (end === 0) return '0';
  return `${sign}${digits.slice(0, end)}e${Number(exponent) - fraction.length + digits.length - end}`;
}

/** The text of a parsed number, or `undefined` for any other value. */
export function numberText(value: unknown): string | undefined {
  if (typeof value === 'number') return String(value);
  return typeof value === 'string' && value.startsWith(MARK) ? value.slice(MARK.length) : undefined;
}

export function isSameNumber(one: unknown, other: unknown): boolean {
  const [first, second] = [numberText(one), numberText(other)];
  if (first === undefined || second === undefined) return false;
  return decimalValue(first) === decimalValue(second);
}

/** An integer that a double cannot hold is an id, and has no tolerance. */
export function isWithin(one: unknown, other: unknown, tolerance: number): boolean {
  const [first, second] = [Number(numberText(one)), Number(numberText(other))];
  // In binary, 1.01 less 1 is a little over 0.01.
  return Math.abs(first) <= Number.MAX_SAFE_INTEGER && Math.abs(first - second) <= tolerance * (1 + 1e-6);
}

/** A quick way out for the usual case, Python's spelling of the same value. It gives up on deep nesting. */
export function isPlainlyEqual(one: unknown, other: unknown, depth = 0): boolean {
  if (one === other) return true;
  if (!isContainer(one) || !isContainer(other) || depth === MAX_QUICK_DEPTH) return false;
  if (Array.isArray(one) || Array.isArray(other)) {
    if (!Array.isArray(one) || !Array.isArray(other) || one.length !== other.length) return false;
    return one.every((item, index) => isPlainlyEqual(item, other[index], depth + 1));
  }
  const keys = Object.keys(one);
  if (keys.length !== Object.keys(other).length) return false;
  return keys.every((key) => Object.hasOwn(other, key) && isPlainlyEqual(one[key], other[key], depth + 1));
}

export function isContainer(value: unknown): value is Container {
  return typeof value === 'object' && value !== null;
}

/** NaN and the infinities are a type apart, so that they cannot pass for a noisy number. */
export function typeOf(value: unknown): string {
  const number = numberText(value);
  if (number !== undefined) return NOT_FINITE.test(number) ? 'not finite' : 'number';
  if (value === null) return 'null';
  return Array.isArray(value) ? 'array' : typeof value;
}
