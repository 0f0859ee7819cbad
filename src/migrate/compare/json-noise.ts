// The fields of a JSON body that change from one answer to the next.
import { getOrCreate } from '../../util/objects.js';
import { formatStep, type JsonPath } from '../config/json-path.js';
import { isSameNumber, typeOf } from './json-values.js';
import { keysTo, leavesOf, type Pair, pathOf } from './json-walk.js';

/** Of the values at a path with `[*]`, this share must have changed. The rest may be equal by chance. */
const MIN_CHANGED_SHARE = 0.9;
const MAX_DEPTH = 32;

interface Values {
  count: number;
  readonly changed: Pair[];
}

export function isNoisyField(pair: Pair, noise: ReadonlySet<string>): boolean {
  return typeOf(pair.legacy) === typeOf(pair.port) && placesOf(pair).some((place) => noise.has(place));
}

/** Each changed field, by its widest path that takes in no steady field. */
export function noisyFields(first: unknown, second: unknown, ignored: readonly JsonPath[]): string[] {
  const byPlace = new Map<string, Values>();
  const changed: string[][] = [];
  for (const pair of leavesOf({ legacy: first, port: second, ignored }, true)) {
    if (typeOf(pair.legacy) !== typeOf(pair.port)) continue;
    const places = placesOf(pair);
    if (places.length === 0 || isInResizedArray(pair)) continue;
    const hasChanged = pair.legacy !== pair.port && !isSameNumber(pair.legacy, pair.port);
    if (hasChanged) changed.push(places);
    for (const place of places) {
      const values = getOrCreate(byPlace, place, () => ({ count: 0, changed: [] }));
      values.count++;
      if (hasChanged) values.changed.push(pair);
    }
  }

  const reordered = new Set([...byPlace].filter(([, values]) => isReordered(values)).map(([place]) => place));
  const isNoise = (place: string) => {
    const { count, changed } = byPlace.get(place)!;
    return changed.length >= count * MIN_CHANGED_SHARE;
  };
  return changed.flatMap((places) => (reordered.has(places[0]!) ? [] : places.find(isNoise)!));
}

/** From the widest to the narrowest: `$.rows[*][*]`, `$.rows[*][0]`, `$.rows[3][0]`. A whole body has none. */
function placesOf(pair: Pair): string[] {
  const keys = keysTo(pair);
  if (keys.length === 0 || keys.length > MAX_DEPTH) return [];
  const anyIndex = (key: string | number) => (typeof key === 'number' ? '[*]' : formatStep(key));
  const rows = `$${keys.slice(0, -1).map(anyIndex).join('')}`;
  const last = keys.at(-1)!;
  return [...new Set([rows + anyIndex(last), rows + formatStep(last), pathOf(keys)])];
}

/** The items of a list that has grown or shrunk may have moved, so that its fields only seem to change. */
function isInResizedArray(pair: Pair): boolean {
  for (let outer = pair.parent; outer; outer = outer.parent)
    if (Array.isArray(outer.legacy) && outer.legacy.length !== (outer.port as unknown[]).length) return true;
  return false;
}

/** Values that come back at another index have moved, as in a shuffled list or a feed. They are not fresh. */
function isReordered({ changed }: Values): boolean {
  const earlier = new Set(changed.map(({ legacy }) => legacy));
  const moved = changed.filter(({ port }) => earlier.has(port));
  return moved.length > 0 && moved.length >= changed.length / 2;
}
