// The fields of a JSON body that change from one answer to the next.
import { getOrCreate } from '../../util/objects.js';
import { formatStep, parseJsonPath } from '../config/json-path.js';
import { isPlainlyEqual, isSameNumber, numberText, typeOf } from './json-values.js';
import { leavesOf, type Pair, pairMembers, pathOf } from './json-walk.js';
import type { ComparisonOptions } from './options.js';
import { hasSameShape, isMovingQuantity } from './shape.js';
import { hasJwt } from './tokens.js';

/** Of the values at a path with `[*]`, this share must have changed. The rest may be equal by chance. */
const MIN_CHANGED_SHARE = 0.9;
const MAX_DEPTH = 32;
const ORDER = ': the order';

interface Values {
  count: number;
  readonly changed: Pair[];
}

/** Where a walk begins. A list has no order if the settings say so, or if that has been learnt. */
export function rootOf(legacy: unknown, port: unknown, options: ComparisonOptions): Pair {
  const shuffled = [...(options.noise ?? [])]
    .filter(isOrderPlace)
    .map((place) => place.slice(0, -ORDER.length));
  const unordered = [...(options.unordered ?? []), ...shuffled].map(parseJsonPath);
  return { legacy, port, ignored: options.ignore.map(parseJsonPath), unordered, depth: 0 };
}

export function isOrderPlace(place: string): boolean {
  return place.startsWith('$') && place.endsWith(ORDER);
}

/** Whether a field is noise, and has kept its type and shape. A JWT has claims to compare. */
export function isNoisyField(pair: Pair, { noise, memory }: ComparisonOptions): boolean {
  if (!noise?.size || typeOf(pair.legacy) !== typeOf(pair.port)) return false;
  const place = placesOf(pair).find((candidate) => noise.has(candidate));
  if (place === undefined) return false;
  const [old, ported] = [pair.legacy, pair.port].map((value) => numberText(value) ?? String(value));
  return !hasJwt(old!) && hasSameShape(old!, ported!, place, memory);
}

/** Each shuffled list, and each changed field by its widest path that takes in no steady field. */
export function noisyFields(first: unknown, second: unknown, options: ComparisonOptions): string[] {
  if (isPlainlyEqual(first, second)) return [];
  const byPlace = new Map<string, Values>();
  const changed: string[][] = [];
  const shuffled = new Set<string>();
  const unshuffle = (pair: Pair, list: unknown[], other: unknown[]) => {
    if (pair.depth > MAX_DEPTH || list.length !== other.length || isPlainlyEqual(list, other)) return other;
    const { members, areSame } = pairMembers(list, other, pair.ignored);
    if (!areSame || members.every((member, index) => member === other[index])) return other;
    shuffled.add(pathOf(pair, true) + ORDER);
    return members;
  };
  for (const pair of leavesOf(rootOf(first, second, options), true, unshuffle)) {
    if (typeOf(pair.legacy) !== typeOf(pair.port)) continue;
    if (typeof pair.legacy === 'string' && hasJwt(pair.legacy)) continue;
    const places = placesOf(pair);
    if (places.length === 0 || isInResizedArray(pair)) continue;
    const isQuantity =
      typeof pair.legacy === 'number' &&
      isMovingQuantity(`${pair.legacy}`, String(pair.port), options.memory);
    const hasChanged = pair.legacy !== pair.port && !isSameNumber(pair.legacy, pair.port) && !isQuantity;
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
  const fields = changed.flatMap((places) => (reordered.has(places[0]!) ? [] : places.find(isNoise)!));
  return [...shuffled, ...fields];
}

/** From the widest to the narrowest: `$.rows[*][*]`, `$.rows[*][0]`, `$.rows[3][0]`. A whole body has none. */
function placesOf(pair: Pair): string[] {
  if (pair.depth === 0 || pair.depth > MAX_DEPTH) return [];
  return [...new Set([pathOf(pair, true), pathOf(pair.parent!, true) + formatStep(pair.key!), pathOf(pair)])];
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
