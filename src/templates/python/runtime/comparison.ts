// Equality, order and membership, all by value.
import { types } from 'node:util';
import { isPlainObject } from '../../../util/objects.js';
import { raise } from './errors.js';
import { call } from './functions.js';
import { iterate } from './iteration.js';
import { asPyObject, isList, isNone, isTuple } from './objects.js';
import { compareText } from './text.js';
import { asMapping, asNumber, isRecord, isTrue, typeName } from './types.js';

export function isSame(left: unknown, right: unknown): boolean {
  return left === right || (isNone(left) && isNone(right));
}

export function equals(left: unknown, right: unknown): boolean {
  if (left === right) return true;
  if (typeof left === 'string' || typeof right === 'string') return false;
  if (isNone(left) || isNone(right)) return isNone(left) && isNone(right);
  if (typeof left !== 'object' || typeof right !== 'object') return compareNumbers(left, right) === 0;
  if (isList(left) || isList(right)) {
    if (!areAlike(left, right) || (left as unknown[]).length !== right.length) return false;
    return right.every((item, index) => equals((left as unknown[])[index], item));
  }
  if (types.isSet(left) && types.isSet(right)) return left.size === right.size && isSubset(left, right);
  const object = asPyObject(left);
  const verdict = object?.equals?.(right);
  if (verdict !== undefined) return verdict;
  if (object?.hashKey) return object.hashKey() === asPyObject(right)?.hashKey?.();
  // An instance may keep its state out of sight, so it equals only itself, as in Python.
  if ([left, right].some((side) => isRecord(side) && !isPlainObject(side))) return false;
  const [one, other] = [asMapping(left), asMapping(right)];
  if (!one || !other || one.size !== other.size) return false;
  return [...one].every(([key, value]) => other.has(key) && equals(value, other.get(key)));
}

/** Negative, zero or positive; NaN for values that are neither equal nor in any order. */
export function compare(left: unknown, right: unknown, operator = '<'): number {
  if (typeof left === 'string' && typeof right === 'string') return compareText(left, right);
  const order = compareNumbers(left, right) ?? compareObjects(left, right, operator);
  return (
    order ??
    raise(
      'TypeError',
      `'${operator}' not supported between instances of '${typeName(left)}' and '${typeName(right)}'`,
    )
  );
}

export function isOrdered(operator: string, left: unknown, right: unknown): boolean {
  const order = compare(left, right, operator);
  if (operator === '<') return order < 0;
  if (operator === '>') return order > 0;
  return operator === '<=' ? order <= 0 : order >= 0;
}

export function isIn(item: unknown, container: unknown): boolean {
  if (typeof container === 'string') {
    if (typeof item === 'string') return container.includes(item);
    raise('TypeError', `'in <string>' requires string as left operand, not ${typeName(item)}`);
  }
  if (types.isSet(container)) return container.has(item);
  const answer = asPyObject(container)?.contains?.(item) ?? asMapping(container)?.has(item);
  if (answer !== undefined) return answer;
  for (const member of iterate(container)) if (equals(member, item)) return true;
  return false;
}

export function isSubset(part: Iterable<unknown>, whole: ReadonlySet<unknown>): boolean {
  return [...part].every((item) => whole.has(item));
}

/** A sorted copy. It is stable, also in reverse. */
export function sorted(items: readonly unknown[], key: unknown, reverse: unknown): unknown[] {
  const direction = isTrue(reverse) ? -1 : 1;
  return Array.from(items, (item) => ({ item, key: isNone(key) ? item : call(key, [item]) }))
    .sort((one, other) => direction * compare(one.key, other.key))
    .map(({ item }) => item);
}

function compareNumbers(left: unknown, right: unknown): number | undefined {
  const one = asNumber(left);
  const other = asNumber(right);
  if (one === undefined || other === undefined) return undefined;
  return one < other ? -1 : one > other ? 1 : one <= other ? 0 : NaN;
}

function compareObjects(left: unknown, right: unknown, operator: string): number | undefined {
  if (isList(left) && areAlike(left, right)) {
    const index = left.findIndex((item, at) => at >= right.length || !equals(item, right[at]));
    return index < 0 || index >= right.length
      ? left.length - right.length
      : compare(left[index], right[index], operator);
  }
  if (types.isSet(left) && types.isSet(right)) {
    return isSubset(left, right) || isSubset(right, left) ? left.size - right.size : NaN;
  }
  return asPyObject(left)?.compare?.(asPyObject(right));
}

/** Both lists, or both tuples. */
function areAlike(left: unknown, right: unknown): right is unknown[] {
  return isList(left) && isList(right) && isTuple(left) === isTuple(right);
}
