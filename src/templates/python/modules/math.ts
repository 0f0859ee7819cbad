import { raise } from '../runtime/errors.js';
import { builtin, builtins } from '../runtime/functions.js';
import { toList } from '../runtime/iteration.js';
import { wholeToInteger } from '../runtime/numbers.js';
import { tuple } from '../runtime/objects.js';
import { multiply, operate } from '../runtime/operators.js';
import { requireInteger, requireNumber } from '../runtime/types.js';

const ON_ONE_FLOAT: Record<string, (x: number) => number> = {
  sqrt: Math.sqrt,
  exp: Math.exp,
  log2: Math.log2,
  log10: Math.log10,
  fabs: Math.abs,
  sin: Math.sin,
  cos: Math.cos,
  tan: Math.tan,
  asin: Math.asin,
  acos: Math.acos,
  atan: Math.atan,
  degrees: (x) => x * (180 / Math.PI),
  radians: (x) => x * (Math.PI / 180),
};

const toWhole = (cut: (x: number) => number) => (x: unknown) =>
  typeof x === 'bigint' ? x : wholeToInteger(cut(requireNumber(x)));

export const math = {
  pi: Math.PI,
  tau: 2 * Math.PI,
  e: Math.E,
  inf: Infinity,
  nan: NaN,
  ...Object.fromEntries(
    Object.entries(ON_ONE_FLOAT).map(([name, run]) => [name, builtin(`${name}(x)`, (x) => inDomain(run, x))]),
  ),
  ...builtins({
    'floor(x)': toWhole(Math.floor),
    'ceil(x)': toWhole(Math.ceil),
    'trunc(x)': toWhole(Math.trunc),
    'log(x, base?)': (x, base) =>
      operate('/', inDomain(Math.log, x), base === undefined ? 1 : inDomain(Math.log, base)),
    'pow(x, y)': (x, y) => Number(operate('**', requireNumber(x), requireNumber(y))),
    'fmod(x, y)': (x, y) => inDomain((value) => value % requireNumber(y), x),
    'modf(x)': (x) => tuple([requireNumber(x) % 1, Math.trunc(requireNumber(x))]),
    'copysign(x, y)': (x, y) => Math.abs(requireNumber(x)) * (requireNumber(y) < 0 ? -1 : 1),
    'atan2(y, x)': (y, x) => Math.atan2(requireNumber(y), requireNumber(x)),
    'hypot(*coordinates)': (all) => Math.hypot(...toList(all).map(requireNumber)),
    'isnan(x)': (x) => Number.isNaN(requireNumber(x)),
    'isinf(x)': (x) => Math.abs(requireNumber(x)) === Infinity,
    'isfinite(x)': (x) => Number.isFinite(requireNumber(x)),
    'prod(iterable)': (all) => toList(all).reduce(multiply, 1),
    'gcd(*integers)': (all) => toList(all).map(requireInteger).reduce(gcd, 0),
  }),
};

function inDomain(run: (x: number) => number, value: unknown): number {
  const x = requireNumber(value);
  const result = run(x);
  if (Number.isFinite(result) || !Number.isFinite(x)) return result;
  return result === Infinity
    ? raise('OverflowError', 'math range error')
    : raise('ValueError', 'math domain error');
}

function gcd(one: number, other: number): number {
  return other === 0 ? Math.abs(one) : gcd(other, one % other);
}
