// Python's operators. The commonest have a function of their own, with a short way for the usual operands.
import { types } from 'node:util';
import { dict, set } from './collections.js';
import { checkSize, raise } from './errors.js';
import { toList } from './iteration.js';
import { calculate, flooredRest } from './numbers.js';
import { asPyObject, kindOf, isList, isTuple, tuple } from './objects.js';
import { percentFormat } from './percent-format.js';
import { asMapping, asNumber, isInteger, narrow, requireInteger, typeName } from './types.js';

const isSmall = (result: number) => Math.abs(result) <= Number.MAX_SAFE_INTEGER;

export function add(left: unknown, right: unknown): unknown {
  if (typeof left === 'string' && typeof right === 'string') return left + right;
  if (typeof left === 'number' && typeof right === 'number' && isSmall(left + right)) return left + right;
  return operate('+', left, right);
}

export function subtract(left: unknown, right: unknown): unknown {
  if (typeof left === 'number' && typeof right === 'number' && isSmall(left - right)) return left - right;
  return operate('-', left, right);
}

export function multiply(left: unknown, right: unknown): unknown {
  if (typeof left === 'number' && typeof right === 'number' && isSmall(left * right)) return left * right;
  return operate('*', left, right);
}

export function modulo(left: unknown, right: unknown): unknown {
  if (typeof left === 'number' && typeof right === 'number' && right !== 0) return flooredRest(left, right);
  return typeof left === 'string' ? percentFormat(left, right) : operate('%', left, right);
}

export function operate(operator: string, left: unknown, right: unknown): unknown {
  const [one, other] = [asNumber(left), asNumber(right)];
  const result =
    one !== undefined && other !== undefined
      ? calculate(operator, one, other)
      : onObjects(operator, left, right);
  if (result === undefined) {
    raise(
      'TypeError',
      `unsupported operand type(s) for ${operator}: '${typeName(left)}' and '${typeName(right)}'`,
    );
  }
  const isLogical = typeof left === 'boolean' && typeof right === 'boolean' && '&|^'.includes(operator);
  return isLogical ? Boolean(result) : result;
}

/** `left += right` and the like, which change a list, a set or a dict in place. */
export function update(operator: string, left: unknown, right: unknown): unknown {
  if (isList(left) && !isTuple(left)) {
    if (operator === '+') return extend(left, toList(right));
    const items = operate(operator, left, right) as unknown[];
    left.length = 0;
    return extend(left, items);
  }
  const result = operator === '+' ? add(left, right) : operate(operator, left, right);
  if (types.isSet(left)) return refill(left, result as Set<unknown>);
  // An object with operators of its own, such as a Counter, has given the result.
  const mapping = operator === '|' && !asPyObject(left)?.operate && asMapping(left);
  if (!mapping) return result;
  for (const [key, value] of asMapping(right)!) mapping.set(key, value);
  return left;
}

export function unary(operator: string, value: unknown): unknown {
  const number = asNumber(value);
  let result: unknown;
  if (number === undefined) result = asPyObject(value)?.unary?.(operator);
  else if (operator === '~') result = isInteger(number) ? narrow(~BigInt(number)) : undefined;
  else result = operator === '-' || (operator === 'abs' && number < 0) ? -number : number;
  return result ?? raise('TypeError', `bad operand type for unary ${operator}: '${typeName(value)}'`);
}

export function extend(list: unknown[], items: readonly unknown[]): unknown[] {
  for (const item of items) list.push(item);
  return list;
}

export function refill(target: Set<unknown>, items: Iterable<unknown>): Set<unknown> {
  target.clear();
  for (const item of items) target.add(item);
  return target;
}

export function combineSets(
  operator: string,
  left: Iterable<unknown>,
  right: Iterable<unknown>,
): Set<unknown> {
  const [one, other] = [set(left), set(right)];
  if (operator === '|') return set([...one, ...other]);
  const kept = [...one].filter((item) => other.has(item) === (operator === '&'));
  return set(operator === '^' ? [...kept, ...[...other].filter((item) => !one.has(item))] : kept);
}

function onObjects(operator: string, left: unknown, right: unknown): unknown {
  if (operator === '%' && typeof left === 'string') return percentFormat(left, right);
  if (operator === '+' && isList(left) && isList(right)) {
    // An array from JavaScript may stand for a tuple, so the two kinds mix.
    return isTuple(left) ? tuple([...left, ...right]) : [...left, ...right];
  }
  if (operator === '*' && (isSequence(left) || isSequence(right))) {
    return isSequence(left) ? repeat(left, right) : repeat(right as string | unknown[], left);
  }
  if (isSetLike(left) && isSetLike(right) && '|&-^'.includes(operator))
    return combineSets(operator, left, right);
  const [one, other] = [asPyObject(left), asPyObject(right)];
  const result =
    one?.operate?.(operator, other ?? right, false) ?? other?.operate?.(operator, one ?? left, true);
  if (result !== undefined || operator !== '|') return result;
  const [first, second] = [asMapping(left), asMapping(right)];
  return first && second && dict([...first, ...second]);
}

function isSequence(value: unknown): value is string | unknown[] {
  return typeof value === 'string' || isList(value);
}

function isSetLike(value: unknown): value is Iterable<unknown> {
  return types.isSet(value) || (isList(value) && kindOf(value).startsWith('dict_'));
}

function repeat(sequence: string | unknown[], times: unknown): unknown {
  const count = sequence.length === 0 ? Math.min(0, requireInteger(times)) : requireInteger(times);
  checkSize(sequence.length * count);
  if (typeof sequence === 'string') return sequence.repeat(Math.max(0, count));
  const items: unknown[] = [];
  for (let done = 0; done < count; done++) extend(items, sequence);
  return isTuple(sequence) ? tuple(items) : items;
}
