// Arithmetic on numbers. Integers stay exact by growing into BigInts.
import { fixed, scaled } from './decimal.js';
import { raise } from './errors.js';
import { repr } from './repr.js';
import { asNumber, isInteger, narrow, type Numeric, typeName } from './types.js';

const MAX_BITS = 1_000_000;

const ON_FLOATS: Record<string, (left: number, right: number) => number> = {
  '+': (left, right) => left + right,
  '-': (left, right) => left - right,
  '*': (left, right) => left * right,
  '/': (left, right) => left / right,
  '%': flooredRest,
  '//': (left, right) => Math.round((left - flooredRest(left, right)) / right),
  '**': floatPower,
};

const ON_INTEGERS: Record<string, (left: bigint, right: bigint) => bigint> = {
  '+': (left, right) => left + right,
  '-': (left, right) => left - right,
  '*': (left, right) => left * right,
  '%': (left, right) => ((left % right) + right) % right,
  '//': (left, right) => (left - (((left % right) + right) % right)) / right,
  '**': (left, right) => left ** bounded(right, left > 1n || left < -1n ? left.toString(2).length : 0),
  '&': (left, right) => left & right,
  '|': (left, right) => left | right,
  '^': (left, right) => left ^ right,
  '<<': (left, right) => left << bounded(right, left === 0n ? 0 : 1),
  '>>': (left, right) => left >> bounded(right, 0),
};

/** Gives `undefined` for an operator that these numbers lack. */
export function calculate(operator: string, left: Numeric, right: Numeric): Numeric | undefined {
  if (Number(right) === 0 && (operator === '/' || operator === '//' || operator === '%')) {
    raise('ZeroDivisionError', operator === '/' ? 'division by zero' : 'integer division or modulo by zero');
  }
  const isExact =
    isInteger(left) && isInteger(right) && operator !== '/' && !(operator === '**' && right < 0);
  if (!isExact) return ON_FLOATS[operator]?.(Number(left), Number(right));
  // Floats are exact for these, and far quicker than BigInts.
  if (operator === '//' && Math.abs(Number(left)) < 2 ** 32) return Math.floor(Number(left) / Number(right));
  const result = ON_INTEGERS[operator]?.(BigInt(left), BigInt(right));
  return result === undefined ? undefined : narrow(result);
}

export function flooredRest(left: number, right: number): number {
  const rest = left % right;
  return rest !== 0 && rest < 0 !== right < 0 ? rest + right : rest;
}

function floatPower(base: number, exponent: number): number {
  if (base === 0 && exponent < 0) raise('ZeroDivisionError', '0 cannot be raised to a negative power');
  if (base < 0 && !Number.isInteger(exponent)) raise('ValueError', 'complex numbers are not supported');
  // V8's power of ten with a negative exponent can be one bit off.
  const result = base === 10 && Number.isSafeInteger(exponent) ? Number(`1e${exponent}`) : base ** exponent;
  if (Math.abs(result) === Infinity && Number.isFinite(base + exponent))
    raise('OverflowError', 'result out of range');
  return result;
}

function bounded(count: bigint, bitsEach: number): bigint {
  if (count < 0n) raise('ValueError', 'negative shift count');
  return Number(count) * bitsEach > MAX_BITS ? raise('OverflowError', 'the integer is too large') : count;
}

/** The integer that a whole float stands for. */
export function wholeToInteger(value: number): Numeric {
  if (Number.isNaN(value)) raise('ValueError', 'cannot convert float NaN to integer');
  if (!Number.isFinite(value)) raise('OverflowError', 'cannot convert float infinity to integer');
  return Number.isSafeInteger(value) ? value : BigInt(value);
}

export function round(value: Numeric, places: number | undefined): Numeric {
  if (typeof value === 'number' && !Number.isFinite(value))
    return places === undefined ? wholeToInteger(value) : value;
  const kept = Math.max(-400, Math.min(places ?? 0, 400));
  if (isInteger(value) && kept >= 0) return value;
  if (kept > 0) return Math.sign(Number(value)) * Number(fixed(Math.abs(Number(value)), kept));
  const digits = scaled(value < 0 ? -value : value, kept) * (value < 0 ? -1n : 1n);
  return isInteger(value) || places === undefined
    ? narrow(digits * 10n ** BigInt(-kept))
    : Number(`${digits}e${-kept}`);
}

const BASE_PREFIXES: Record<string, number> = { b: 2, o: 8, x: 16 };

export function toInteger(value: unknown, base = 10): Numeric {
  if (typeof value !== 'string') {
    const number =
      asNumber(value) ??
      raise('TypeError', `int() argument must be a string or a number, not '${typeName(value)}'`);
    return typeof number === 'bigint' ? number : wholeToInteger(Math.trunc(number));
  }
  if (base !== 0 && (base < 2 || base > 36)) raise('ValueError', 'int() base must be >= 2 and <= 36, or 0');
  const [, sign, unsigned] = /^([+-]?)(.*)$/s.exec(value.trim().toLowerCase())!;
  const marked = BASE_PREFIXES[/^0([box])/.exec(unsigned!)?.[1] ?? ''];
  const radix = base || (marked ?? 10);
  const text = marked === radix ? unsigned!.replace(/^0._?/, '') : unsigned!;
  const isWellFormed = text.length <= 4300 && /^[\da-z]+(?:_[\da-z]+)*$/.test(text);
  const digits = isWellFormed ? [...text.replaceAll('_', '')].map((digit) => parseInt(digit, radix)) : [NaN];
  if (digits.includes(NaN))
    raise('ValueError', `invalid literal for int() with base ${base}: ${repr(value)}`);
  const size = digits.reduce((sum, digit) => sum * BigInt(radix) + BigInt(digit), 0n);
  return narrow(sign === '-' ? -size : size);
}

export function toFloat(value: unknown): number {
  if (typeof value !== 'string') {
    return Number(
      asNumber(value) ??
        raise('TypeError', `float() argument must be a string or a number, not '${typeName(value)}'`),
    );
  }
  const text = value
    .trim()
    .toLowerCase()
    .replace(/(?<=\d)_(?=\d)/g, '');
  if (/^[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|nan)$/.test(text)) return Number(text);
  if (/^[+-]?inf(?:inity)?$/.test(text)) return text.startsWith('-') ? -Infinity : Infinity;
  return raise('ValueError', `could not convert string to float: ${repr(value)}`);
}
