// Each function checks its arguments at once, and takes items only as they are asked for.
import { BUILTINS } from '../runtime/builtins.js';
import { equals } from '../runtime/comparison.js';
import { checkSize, raise } from '../runtime/errors.js';
import { addMembers, builtin, builtins, call } from '../runtime/functions.js';
import { generator, iterate, type PyIterator, toList } from '../runtime/iteration.js';
import { isNone, PyType, tuple } from '../runtime/objects.js';
import { add } from '../runtime/operators.js';
import { isTrue, requireInteger, requireNumber } from '../runtime/types.js';
import type { Members } from './registry.js';

type Items = Iterable<unknown>;

const iterator = (value: unknown) => generator(iterate(value));
const holds = (test: unknown, item: unknown) => isTrue(isNone(test) ? item : call(test, [item]));

const ChainType = new PyType('chain');
ChainType.construct = builtin('chain(*iterables)', (sources) => generator(chain(iterator(sources))));
addMembers(
  ChainType,
  builtins({ 'from_iterable(iterable)': (sources) => generator(chain(iterator(sources))) }),
);

const FUNCTIONS = builtins({
  'count(start?, step?)': (start = 0, step = 1) => {
    for (const number of [start, step]) requireNumber(number);
    return generator(count(start, step));
  },
  'cycle(iterable)': (items) => generator(cycle(iterator(items))),
  'repeat(object, times?)': (item, times) =>
    generator(repeat(item, times === undefined ? Infinity : requireInteger(times))),

  'accumulate(iterable, func?, *, initial?)': (items, combine, initial) =>
    generator(accumulate(chain([isNone(initial) ? [] : [initial], iterator(items)]), combine)),
  'batched(iterable, n)': (items, size) => generator(batched(iterator(items), atLeast(1, 'n', size))),
  'compress(data, selectors)': (items, selectors) =>
    generator(compress(iterator(items), iterator(selectors))),
  'dropwhile(predicate, iterable)': (test, items) => generator(dropWhile(test, iterator(items))),
  'takewhile(predicate, iterable)': (test, items) => generator(takeWhile(test, iterator(items))),
  'filterfalse(function, iterable)': (test, items) => generator(filterFalse(test, iterator(items))),
  'groupby(iterable, key?)': (items, key) => generator(groupBy(iterator(items), key)),
  'islice(iterable, start, stop?, step?)': (items, start, stop, step) => {
    const [from, to] = stop === undefined ? [0, start] : [start ?? 0, stop];
    const end = isNone(to) ? Infinity : atLeast(0, 'stop', to);
    return generator(slice(iterator(items), atLeast(0, 'start', from), end, atLeast(1, 'step', step ?? 1)));
  },
  'pairwise(iterable)': (items) => generator(pairwise(iterator(items))),
  'starmap(function, iterable)': (fn, rows) => generator(starMap(fn, iterator(rows))),
  'tee(iterable, n?)': (items, copies = 2) => tee(iterator(items), sizeOf('n', copies)),
  'zip_longest(*iterables, fillvalue?)': (sources, filler = null) =>
    generator(zipLongest(toList(sources).map(iterator), filler)),

  'product(*iterables, repeat?)': (sources, times = 1) => {
    const pools = toList(sources).map(toList);
    return generator(product(Array.from({ length: sizeOf('repeat', times) }, () => pools).flat()));
  },
  'permutations(iterable, r?)': (items, size) => {
    const pool = toList(items);
    return generator(permutations(pool, sizeOf('r', size ?? pool.length)));
  },
  'combinations(iterable, r)': (items, size) =>
    generator(combinations(toList(items), sizeOf('r', size), false)),
  'combinations_with_replacement(iterable, r)': (items, size) =>
    generator(combinations(toList(items), sizeOf('r', size), true)),
});

export const itertools: Members = {
  ...FUNCTIONS,
  chain: ChainType,
  // Python 2.
  izip: BUILTINS.get('zip'),
  imap: BUILTINS.get('map'),
  ifilter: BUILTINS.get('filter'),
  ifilterfalse: FUNCTIONS.filterfalse,
  izip_longest: FUNCTIONS.zip_longest,
};

function atLeast(least: number, name: string, value: unknown): number {
  const number = requireInteger(value);
  return number >= least ? number : raise('ValueError', `${name} must be at least ${least}`);
}

function sizeOf(name: string, value: unknown): number {
  const size = atLeast(0, name, value);
  checkSize(size);
  return size;
}

function* count(start: unknown, step: unknown): Items {
  for (let number = start; ; number = add(number, step)) yield number;
}

function* cycle(items: Items): Items {
  const seen: unknown[] = [];
  for (const item of items) {
    seen.push(item);
    yield item;
  }
  while (seen.length > 0) yield* seen;
}

function* repeat(item: unknown, times: number): Items {
  for (let done = 0; done < times; done++) yield item;
}

function* chain(sources: Items): Items {
  for (const source of sources) yield* iterator(source);
}

function* accumulate(items: Items, combine: unknown): Items {
  let total: unknown;
  let isFirst = true;
  for (const item of items) {
    if (isFirst) total = item;
    else total = isNone(combine) ? add(total, item) : call(combine, [total, item]);
    isFirst = false;
    yield total;
  }
}

function* batched(items: PyIterator, size: number): Items {
  for (;;) {
    const batch = [...slice(items, 0, size, 1)];
    if (batch.length === 0) return;
    yield tuple(batch);
  }
}

function* compress(items: Items, selectors: PyIterator): Items {
  for (const item of items) {
    const selector = selectors.next();
    if (selector.done) return;
    if (isTrue(selector.value)) yield item;
  }
}

function* dropWhile(test: unknown, items: Items): Items {
  let isDropping = true;
  for (const item of items) {
    isDropping &&= holds(test, item);
    if (!isDropping) yield item;
  }
}

function* takeWhile(test: unknown, items: Items): Items {
  for (const item of items) {
    if (!holds(test, item)) return;
    yield item;
  }
}

function* filterFalse(test: unknown, items: Items): Items {
  for (const item of items) if (!holds(test, item)) yield item;
}

/** The groups share one source, so a group is empty once the next has been asked for, as in Python. */
function* groupBy(items: PyIterator, keyOf: unknown): Items {
  let waiting: { item: unknown; key: unknown } | undefined;
  let groupCount = 0;
  const peek = () => {
    if (waiting) return waiting;
    const step = items.next();
    if (!step.done)
      waiting = { item: step.value, key: isNone(keyOf) ? step.value : call(keyOf, [step.value]) };
    return waiting;
  };
  function* group(key: unknown, number: number): Items {
    while (number === groupCount) {
      const next = peek();
      if (!next || !equals(next.key, key)) return;
      waiting = undefined;
      yield next.item;
    }
  }
  for (let first = peek(); first; first = peek()) {
    yield tuple([first.key, generator(group(first.key, groupCount))]);
    groupCount++;
    for (let next = peek(); next && equals(next.key, first.key); next = peek()) waiting = undefined;
  }
}

function* slice(items: PyIterator, start: number, stop: number, step: number): Items {
  for (let index = 0; index < Math.max(start, stop); index++) {
    const next = items.next();
    if (next.done) return;
    if (index >= start && (index - start) % step === 0) yield next.value;
  }
}

function* pairwise(items: PyIterator): Items {
  let previous: unknown = items.next().value;
  for (const item of items) {
    yield tuple([previous, item]);
    previous = item;
  }
}

function* starMap(fn: unknown, rows: Items): Items {
  for (const row of rows) yield call(fn, toList(row));
}

function tee(items: PyIterator, copies: number): unknown[] {
  const seen: unknown[] = [];
  function* copy(): Items {
    for (let index = 0; ; index++) {
      if (index === seen.length) seen.push(...slice(items, 0, 1, 1));
      if (index === seen.length) return;
      yield seen[index];
    }
  }
  return tuple(Array.from({ length: copies }, () => generator(copy())));
}

function* zipLongest(sources: PyIterator[], filler: unknown): Items {
  for (;;) {
    const steps = sources.map((source) => source.next());
    if (steps.every(({ done }) => done)) return;
    yield tuple(steps.map((step) => (step.done ? filler : step.value)));
  }
}

// The selections of itertools, in Python's order. `chosen` is the start that each one shares.

type Selections = Iterable<unknown[]>;

function* product(pools: unknown[][], chosen: unknown[] = []): Selections {
  const pool = pools[chosen.length];
  if (!pool) yield tuple(chosen);
  else for (const item of pool) yield* product(pools, [...chosen, item]);
}

function* permutations(pool: unknown[], size: number, chosen: unknown[] = []): Selections {
  if (size === 0) yield tuple(chosen);
  if (size === 0 || size > pool.length) return;
  for (const [index, item] of pool.entries())
    yield* permutations(pool.toSpliced(index, 1), size - 1, [...chosen, item]);
}

function* combinations(
  pool: unknown[],
  size: number,
  mayRepeat: boolean,
  chosen: unknown[] = [],
): Selections {
  if (size === 0) yield tuple(chosen);
  if (size === 0 || (size > pool.length && !mayRepeat)) return;
  for (const [index, item] of pool.entries()) {
    const rest = size === 1 ? [] : pool.slice(mayRepeat ? index : index + 1);
    yield* combinations(rest, size - 1, mayRepeat, [...chosen, item]);
  }
}
