// Loops, lengths and unpacking.
import { types } from 'node:util';
import { checkSize, raise } from './errors.js';
import { toJs } from './foreign.js';
import { asPyObject, isList, PyObject, PyType } from './objects.js';
import { lengthOf } from './text.js';
import { asMapping, isJsIterable, typeName } from './types.js';

export const GeneratorType = new PyType('generator');

/** An iterator that leaving a loop does not close, as in Python. */
export class PyIterator extends PyObject {
  readonly type = GeneratorType;

  constructor(private readonly source: Iterator<unknown>) {
    super();
  }

  next(): IteratorResult<unknown> {
    return this.source.next();
  }

  [Symbol.iterator](): this {
    return this;
  }

  override iterate(): Iterable<unknown> {
    return this;
  }

  override toJs(): unknown {
    return toJs(toList(this));
  }
}

export function generator(items: Iterable<unknown>): PyIterator {
  return new PyIterator(items[Symbol.iterator]());
}

export function iterate(value: unknown): Iterable<unknown> {
  if (isList(value) || typeof value === 'string') return value;
  const items = asPyObject(value)?.iterate?.() ?? asMapping(value)?.keys();
  if (items) return items;
  if (typeof value === 'object' && value !== null && isJsIterable(value)) return value;
  return raise('TypeError', `'${typeName(value)}' object is not iterable`);
}

/** A new list of the items. */
export function toList(value: unknown): unknown[] {
  if (value instanceof PyIterator) return drain(value);
  checkSize(asPyObject(value)?.length?.() ?? 0);
  return [...iterate(value)];
}

/** An iterator may have no end, as `itertools.count()` has none. */
function drain(iterator: PyIterator): unknown[] {
  const items: unknown[] = [];
  for (const item of iterator) {
    items.push(item);
    checkSize(items.length);
  }
  return items;
}

export function length(value: unknown): number {
  if (isList(value)) return value.length;
  if (typeof value === 'string') return lengthOf(value);
  if (types.isSet(value)) return value.size;
  if (types.isTypedArray(value)) return value.length;
  const size = asPyObject(value)?.length?.() ?? asMapping(value)?.size;
  return size ?? raise('TypeError', `object of type '${typeName(value)}' has no len()`);
}

/** Gives `count` values. The one at `star`, unless that is -1, is the list of what the others leave. */
export function unpack(value: unknown, count: number, star = -1): readonly unknown[] {
  if (star < 0 && isList(value) && value.length === count) return value;
  const items = toList(value);
  const least = star < 0 ? count : count - 1;
  if (items.length < least)
    raise('ValueError', `not enough values to unpack (expected ${least}, got ${items.length})`);
  if (star >= 0) items.splice(star, 0, items.splice(star, items.length - least));
  else if (items.length > count) raise('ValueError', `too many values to unpack (expected ${count})`);
  return items;
}
