// What a filter makes of a value, and whether the result is news.
import { inspect, isDeepStrictEqual, types } from 'node:util';
import { isPlainObject } from '../util/objects.js';

/** What each object that a filter has made was made from. */
const inputs = new WeakMap<object, unknown>();

/** `Number` and `parseInt` do not throw where Python's `int` does, so their failures are caught here. */
export function applyFilter(filter: (value: unknown) => unknown, value: unknown): unknown {
  const result = filter(value);
  const isBlank = filter === Number && (value === null || (typeof value === 'string' && value.trim() === ''));
  if (isBlank || Number.isNaN(result)) throw new TypeError(`expected a number, not ${inspect(value)}`);
  if (isObject(result) && result !== value) inputs.set(result, value);
  return result;
}

/**
 * Data is compared by value: a filter that splits text gives a new array each time, which is no change. Other
 * objects may differ in private fields, so two that look alike are the same only if made from the same input.
 */
export function isSameSetting(old: unknown, value: unknown): boolean {
  if (Object.is(old, value)) return true;
  if (!isObject(old) || !isObject(value) || !isDeepStrictEqual(old, value)) return false;
  return isData(value) || (inputs.has(value) && inputs.get(old) === inputs.get(value));
}

function isData(value: unknown, seen = new Set<unknown>()): boolean {
  if (!isObject(value) || seen.has(value)) return true;
  if (types.isDate(value) || types.isRegExp(value) || ArrayBuffer.isView(value)) return true;
  const isCollection = Array.isArray(value) || types.isMap(value) || types.isSet(value);
  if (!isCollection && !isPlainObject(value)) return false;
  seen.add(value);
  const items = isCollection ? [...(value as Iterable<unknown>)] : Object.values(value);
  return items.every((item) => isData(item, seen));
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}
