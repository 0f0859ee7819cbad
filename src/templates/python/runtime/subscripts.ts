// `value[key]`: reading, assigning and deleting, with slices.
import { types } from 'node:util';
import { raise } from './errors.js';
import { admit, writeMember } from './foreign.js';
import { toList } from './iteration.js';
import { asPyObject, isList, isNone, PyObject, PyType, isTuple, tuple } from './objects.js';
import { raiseKeyError } from './repr.js';
import { characters } from './text.js';
import { asMapping, asNumber, isInteger, isRecord, requireInteger, typeName } from './types.js';

const SliceType = new PyType('slice');

export class Slice extends PyObject {
  readonly type = SliceType;

  constructor(
    private readonly start: unknown,
    private readonly stop: unknown,
    private readonly step: unknown,
  ) {
    super();
  }

  /** The slice's place in a sequence of this length. */
  within(length: number): { start: number; stop: number; step: number; count: number } {
    const step = isNone(this.step) ? 1 : requireInteger(this.step);
    if (step === 0) raise('ValueError', 'slice step cannot be zero');
    const [low, high] = step > 0 ? [0, length] : [-1, length - 1];
    const bound = (value: unknown, fallback: number) => {
      if (isNone(value)) return fallback;
      const index = requireInteger(value);
      return Math.max(low, Math.min(index < 0 ? index + length : index, high));
    };
    const start = bound(this.start, step > 0 ? low : high);
    const stop = bound(this.stop, step > 0 ? high : low);
    return { start, stop, step, count: Math.max(0, Math.ceil((stop - start) / step)) };
  }

  indexes(length: number): number[] {
    const { start, step, count } = this.within(length);
    return Array.from({ length: count }, (_, index) => start + index * step);
  }
}

export function getItem(target: unknown, key: unknown): unknown {
  if (typeof target === 'object' && target !== null) {
    // The commonest case by far: a field of a row.
    if (typeof key === 'string' && target.constructor === Object && Object.hasOwn(target, key)) {
      return admit((target as Record<string, unknown>)[key]);
    }
    if (isList(target)) return itemOfList(target, key);
  }
  if (typeof target === 'string') return itemOfText(target, key);
  const object = asPyObject(target);
  if (object?.item) return object.item(key);
  if (types.isTypedArray(target)) return itemOfList([...target], key);
  const mapping =
    asMapping(target) ?? raise('TypeError', `'${typeName(target)}' object is not subscriptable`);
  if (key instanceof Slice) raise('TypeError', 'a dict cannot be sliced');
  return mapping.has(key) ? admit(mapping.get(key)) : raiseKeyError(key);
}

export function setItem(target: unknown, key: unknown, value: unknown): void {
  if (isRecord(target) && typeof key === 'string') return writeMember(target, key, value);
  if (!isList(target) || isTuple(target)) return void changeable(target, 'assignment').set(key, value);
  if (!(key instanceof Slice)) return void (target[indexIn(target.length, key, 'list assignment')] = value);
  const items = toList(value);
  const { start, step, count } = key.within(target.length);
  if (step === 1) return void target.splice(start, count, ...items);
  if (items.length !== count)
    raise('ValueError', `cannot assign ${items.length} items to a slice of size ${count}`);
  items.forEach((item, index) => (target[start + index * step] = item));
}

export function deleteItem(target: unknown, key: unknown): void {
  if (isList(target) && !isTuple(target)) {
    const indexes = key instanceof Slice ? key.indexes(target.length) : [indexIn(target.length, key, 'list')];
    for (const index of indexes.sort((one, other) => other - one)) target.splice(index, 1);
    return;
  }
  const mapping = changeable(target, 'deletion');
  if (!mapping.has(key)) raiseKeyError(key);
  mapping.delete(key);
}

/** Checks an index, which counts from the end if negative. */
export function indexIn(length: number, key: unknown, kind: string): number {
  const number = asNumber(key);
  if (number === undefined || !isInteger(number)) {
    raise('TypeError', `${kind} indices must be integers or slices, not ${typeName(key)}`);
  }
  const index = number < 0 ? Number(number) + length : Number(number);
  return index >= 0 && index < length ? index : raise('IndexError', `${kind} index out of range`);
}

export function itemOfText(text: string, key: unknown): string {
  const all = characters(text);
  if (!(key instanceof Slice)) return all[indexIn(all.length, key, 'string')]!;
  const { start, stop, step } = key.within(all.length);
  if (step === 1 && all === text) return text.slice(start, stop);
  return key
    .indexes(all.length)
    .map((index) => all[index])
    .join('');
}

function itemOfList(list: readonly unknown[], key: unknown): unknown {
  if (!(key instanceof Slice)) return list[indexIn(list.length, key, isTuple(list) ? 'tuple' : 'list')];
  const items = key.indexes(list.length).map((index) => list[index]);
  return isTuple(list) ? tuple(items) : items;
}

function changeable(target: unknown, change: string) {
  return (
    asMapping(target) ?? raise('TypeError', `'${typeName(target)}' object does not support item ${change}`)
  );
}
