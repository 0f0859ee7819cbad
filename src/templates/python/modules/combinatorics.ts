// The selections of itertools, in Python's order. `chosen` is the start that each one shares.
import { tuple } from '../runtime/objects.js';

type Selections = Iterable<unknown[]>;

export function* product(pools: unknown[][], chosen: unknown[] = []): Selections {
  const pool = pools[chosen.length];
  if (!pool) yield tuple(chosen);
  else for (const item of pool) yield* product(pools, [...chosen, item]);
}

export function* permutations(pool: unknown[], size: number, chosen: unknown[] = []): Selections {
  if (size === 0) yield tuple(chosen);
  if (size === 0 || size > pool.length) return;
  for (const [index, item] of pool.entries())
    yield* permutations(pool.toSpliced(index, 1), size - 1, [...chosen, item]);
}

export function* combinations(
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
