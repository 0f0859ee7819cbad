// Each function draws from its source as Python's does, so a seed gives the same values.
import { createHash, randomInt } from 'node:crypto';
import { types } from 'node:util';
import { checkSize, raise } from '../runtime/errors.js';
import { addMethods, BoundMethod, builtin } from '../runtime/functions.js';
import { length, toList } from '../runtime/iteration.js';
import { isList, isNone, isTuple, PyObject, PyType } from '../runtime/objects.js';
import { getItem } from '../runtime/subscripts.js';
import { asMapping, asNumber, narrow, requireInteger, requireNumber, typeName } from '../runtime/types.js';
import { mersenneTwister } from './mersenne-twister.js';
import type { Members } from './registry.js';

const RandomType = new PyType('Random');
const SystemRandomType = new PyType('SystemRandom', RandomType);

const systemWord = () => randomInt(2 ** 32);

class Random extends PyObject {
  private nextWord = systemWord;

  constructor(readonly type: PyType) {
    super();
  }

  /** Without a seed, the words come from the system. */
  seed(value: unknown): this {
    const isSeeded = !isNone(value) && this.type !== SystemRandomType;
    this.nextWord = isSeeded ? mersenneTwister(seedOf(value)) : systemWord;
    return this;
  }

  /** From 0 up to 1, with 53 bits. */
  fraction(): number {
    return ((this.nextWord() >>> 5) * 2 ** 26 + (this.nextWord() >>> 6)) / 2 ** 53;
  }

  bits(count: number): bigint {
    let result = 0n;
    for (let done = 0; done < count; done += 32)
      result |= BigInt(this.nextWord() >>> Math.max(0, 32 - (count - done))) << BigInt(done);
    return result;
  }

  below(limit: bigint): bigint {
    const size = limit.toString(2).length;
    for (;;) {
      const drawn = this.bits(size);
      if (drawn < limit) return drawn;
    }
  }

  indexBelow(limit: number): number {
    return Number(this.below(BigInt(limit)));
  }
}

RandomType.construct = builtin('Random(x?)', (seed) => new Random(RandomType).seed(seed));
SystemRandomType.construct = builtin('SystemRandom(x?)', () => new Random(SystemRandomType));

addMethods<Random>(RandomType, {
  'seed(a?)': (source, value) => void source.seed(value),
  'random()': (source) => source.fraction(),
  'uniform(a, b)': (source, low, high) =>
    requireNumber(low) + (requireNumber(high) - requireNumber(low)) * source.fraction(),
  'getrandbits(k)': (source, count) => {
    if (requireInteger(count) < 0) raise('ValueError', 'number of bits must be non-negative');
    checkSize(requireInteger(count));
    return narrow(source.bits(requireInteger(count)));
  },
  'randint(a, b)': (source, low, high) => inRange(source, exact(low), exact(high) + 1n, 1n),
  'randrange(start, stop?, step?)': (source, start, stop, step = 1) =>
    isNone(stop)
      ? inRange(source, 0n, exact(start), exact(step))
      : inRange(source, exact(start), exact(stop), exact(step)),
  'choice(seq)': (source, items) => getItem(items, source.indexBelow(sizeToChooseFrom(items))),
  'choices(population, weights?, *, cum_weights?, k?)': choices,
  'sample(population, k)': sample,
  'shuffle(x)': (source, items) => {
    if (!isList(items) || isTuple(items)) raise('TypeError', `cannot shuffle a '${typeName(items)}'`);
    for (let index = items.length - 1; index > 0; index--) {
      const other = source.indexBelow(index + 1);
      [items[index], items[other]] = [items[other], items[index]];
    }
  },
});

const shared = new Random(RandomType);

export const random: Members = {
  Random: RandomType,
  SystemRandom: SystemRandomType,
  ...Object.fromEntries(
    [...RandomType.methods].map(([name, method]) => [name, new BoundMethod(name, method, shared)]),
  ),
};

function seedOf(value: unknown): bigint {
  if (typeof value === 'string' || types.isUint8Array(value)) {
    const bytes = Buffer.from(value);
    return BigInt(`0x${bytes.toString('hex')}${createHash('sha512').update(bytes).digest('hex')}`);
  }
  const number =
    asNumber(value) ?? raise('TypeError', `a seed is a number, text or bytes, not '${typeName(value)}'`);
  if (typeof number === 'number' && !Number.isSafeInteger(number)) return hashOfFloat(number);
  return BigInt(number < 0 ? -number : number);
}

/** Python's `hash`, as an unsigned number: the float's exact value modulo 2^61 - 1. */
function hashOfFloat(value: number): bigint {
  if (!Number.isFinite(value)) raise('ValueError', 'a seed must be finite');
  let whole = Math.abs(value);
  let halvings = 0;
  for (; !Number.isInteger(whole); halvings++) whole *= 2;
  const hash = (BigInt(whole) << BigInt(61 - (halvings % 61))) % (2n ** 61n - 1n);
  return BigInt.asUintN(64, value < 0 ? -hash : hash);
}

function exact(value: unknown): bigint {
  return typeof value === 'bigint' ? value : BigInt(requireInteger(value));
}

function inRange(source: Random, start: bigint, stop: bigint, step: bigint): unknown {
  if (step === 0n) raise('ValueError', 'zero step for randrange()');
  const count = (stop - start + step + (step > 0n ? -1n : 1n)) / step;
  if (count <= 0n) raise('ValueError', `empty range in randrange(${start}, ${stop})`);
  return narrow(start + step * source.below(count));
}

function sizeToChooseFrom(items: unknown): number {
  return length(items) || raise('IndexError', 'Cannot choose from an empty sequence');
}

function choices(
  source: Random,
  items: unknown,
  weights: unknown,
  totals: unknown,
  count: unknown = 1,
): unknown[] {
  checkSize(requireInteger(count));
  const bounds = isNone(weights) && isNone(totals) ? undefined : boundsOf(weights, totals, length(items));
  return Array.from({ length: requireInteger(count) }, () => {
    if (!bounds) return getItem(items, Math.floor(source.fraction() * sizeToChooseFrom(items)));
    const drawn = source.fraction() * bounds.at(-1)!;
    return getItem(
      items,
      bounds.findIndex((bound) => bound > drawn),
    );
  });
}

/** Where each item's share of the total weight ends. */
function boundsOf(weights: unknown, totals: unknown, size: number): number[] {
  if (!isNone(weights) && !isNone(totals))
    raise('TypeError', 'Cannot specify both weights and cumulative weights');
  const bounds = toList(weights ?? totals).map(requireNumber);
  if (isNone(totals))
    for (let index = 1; index < bounds.length; index++) bounds[index]! += bounds[index - 1]!;
  if (bounds.length !== size) raise('ValueError', 'The number of weights does not match the population');
  const total = bounds.at(-1) ?? 0;
  if (!(total > 0 && total < Infinity))
    raise('ValueError', 'Total of weights must be finite and greater than zero');
  return bounds;
}

function sample(source: Random, items: unknown, wanted: unknown): unknown[] {
  if (types.isSet(items) || asMapping(items))
    raise('TypeError', 'Population must be a sequence. For dicts or sets, use sorted(d).');
  const size = length(items);
  const count = requireInteger(wanted);
  if (count < 0 || count > size) raise('ValueError', 'Sample larger than population or is negative');
  checkSize(count);

  // Python draws from a copy up to this size. From a larger population, it draws again after a repeat.
  const largestCopy = 21 + (count > 5 ? 4 ** Math.ceil(Math.log(count * 3) / Math.log(4)) : 0);
  if (size > largestCopy) {
    const indexes = new Set<number>();
    while (indexes.size < count) indexes.add(source.indexBelow(size));
    return Array.from(indexes, (index) => getItem(items, index));
  }
  const pool = toList(items);
  return Array.from({ length: count }, (_, done) => {
    const index = source.indexBelow(size - done);
    const item = pool[index];
    pool[index] = pool[size - done - 1];
    return item;
  });
}
