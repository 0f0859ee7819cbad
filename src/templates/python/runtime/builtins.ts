// The names that every template can use.
import './string-methods.js';
import { types } from 'node:util';
import { findAttribute, getAttribute, setAttribute } from './attributes.js';
import { BytesType, decode, encode } from './bytes.js';
import { fill } from './collection-methods.js';
import { dict, identityOf, set } from './collections.js';
import { compare, sorted } from './comparison.js';
import { exceptionTypes, isRaised, raise } from './errors.js';
import './exceptions.js';
import { character, format } from './format-spec.js';
import { addMethods, builtin, builtins, call, isCallable } from './functions.js';
import { generator, GeneratorType, iterate, length, PyIterator, toList } from './iteration.js';
import { round, toFloat, toInteger } from './numbers.js';
import { isList, isNone, ObjectType, PyType, tuple, TypeType } from './objects.js';
import { add, operate, unary } from './operators.js';
import { RangeType } from './range.js';
import { ascii, repr, str } from './repr.js';
import { Slice } from './subscripts.js';
import { lengthOf } from './text.js';
import {
  asNumber,
  BoolType,
  DictType,
  FloatType,
  IntType,
  isRecord,
  isTrue,
  ListType,
  requireInteger,
  requireText,
  SetType,
  StrType,
  TupleType,
  typeName,
  typeOf,
} from './types.js';

addMethods(GeneratorType, { '__next__()': next });

TypeType.construct = builtin('type(object)', typeOf);
BoolType.construct = builtin('bool(x?)', isTrue);
FloatType.construct = builtin('float(x?)', (value = 0) => toFloat(value));
IntType.construct = builtin('int(x?, base?)', (value = 0, base) =>
  base === undefined ? toInteger(value) : toInteger(requireText(value), requireInteger(base)),
);
StrType.construct = builtin('str(object?, encoding?, errors?)', (value = '', encoding, errors) =>
  types.isUint8Array(value) && (encoding ?? errors) ? decode(value, encoding, errors) : str(value),
);
BytesType.construct = builtin('bytes(source?, encoding?, errors?)', (value = [], encoding, errors) =>
  typeof value === 'string'
    ? encode(value, encoding, errors)
    : Buffer.from(toList(value).map(requireInteger)),
);
ListType.construct = builtin('list(iterable?)', (items = []) => toList(items));
TupleType.construct = builtin('tuple(iterable?)', (items = []) => tuple(toList(items)));
SetType.construct = builtin('set(iterable?)', (items = []) => set(toList(items)));
DictType.construct = builtin('dict(*sources, **named)', (sources, named) =>
  fill(dict(), [...(sources as unknown[]), named]),
);

for (const type of [IntType, FloatType])
  addMethods(type, { 'is_integer()': (value) => Number.isInteger(Number(value)) });

const FUNCTIONS = builtins({
  'len(object)': length,
  'repr(object)': (value) => repr(value),
  'ascii(object)': ascii,
  'format(value, spec?)': (value, spec = '') => format(value, requireText(spec)),
  'print(*values, sep?, end?, file?, flush?)': (values, separator, end) => {
    process.stdout.write(
      toList(values)
        .map(str)
        .join(str(separator ?? ' ')) + str(end ?? '\n'),
    );
  },

  'abs(x)': (value) => unary('abs', value),
  'divmod(x, y)': (left, right) => tuple([operate('//', left, right), operate('%', left, right)]),
  'pow(base, exp, mod?)': (base, exponent, modulus) =>
    isNone(modulus) ? operate('**', base, exponent) : operate('%', operate('**', base, exponent), modulus),
  'round(number, ndigits?)': (value, places) =>
    round(
      asNumber(value) ?? raise('TypeError', `type ${typeName(value)} doesn't define __round__ method`),
      isNone(places) ? undefined : requireInteger(places),
    ),
  'bin(x)': (value) => inBase(value, '#b'),
  'oct(x)': (value) => inBase(value, '#o'),
  'hex(x)': (value) => inBase(value, '#x'),
  'chr(i)': (code) => character(requireInteger(code)),
  'ord(c)': (text) =>
    lengthOf(requireText(text)) === 1
      ? requireText(text).codePointAt(0)
      : raise('TypeError', 'ord() expected a character'),

  'sorted(iterable, *, key?, reverse?)': (items, key, reverse) => sorted(toList(items), key, reverse),
  'reversed(sequence)': (items) => generator(toList(items).reverse()),
  'sum(iterable, start?)': (items, start = 0) => toList(items).reduce(add, start),
  'min(*args, key?, default?)': (args, key, fallback) => extreme('min', args as unknown[], key, fallback),
  'max(*args, key?, default?)': (args, key, fallback) => extreme('max', args as unknown[], key, fallback),
  'any(iterable)': (items) => hasOne(items, true),
  'all(iterable)': (items) => !hasOne(items, false),
  'enumerate(iterable, start?)': (items, start = 0) =>
    generator(enumerate(iterate(items), requireInteger(start))),
  'zip(*iterables, strict?)': (sources, strict) =>
    generator(zip(toList(sources).map(iterate), isTrue(strict))),
  'map(function, *iterables)': (fn, sources) => generator(map(fn, zip(toList(sources).map(iterate), false))),
  'filter(function, iterable)': (fn, items) => generator(filter(fn, iterate(items))),
  'iter(iterable)': (items) => (items instanceof PyIterator ? items : generator(iterate(items))),
  'next(iterator, default?)': next,
  'slice(start, stop?, step?)': (start, stop, step) =>
    stop === undefined ? new Slice(null, start, null) : new Slice(start, stop, step),

  'isinstance(object, classinfo)': isInstance,
  'issubclass(cls, classinfo)': isSubclass,
  'callable(object)': isCallable,
  'id(object)': (value) => identityOf(Object(value) as object),
  'vars(object)': (value) => getAttribute(value, '__dict__'),
  'dir(object)': (value) => (isRecord(value) ? Object.keys(value) : [...typeOf(value).methods.keys()]).sort(),
  'hasattr(object, name)': (value, name) => tryAttribute(value, name) !== undefined,
  'setattr(object, name, value)': (target, name, value) => setAttribute(target, requireText(name), value),
  'getattr(object, name, default?)': (target, name, fallback) => {
    if (fallback === undefined) return getAttribute(target, requireText(name));
    const value = tryAttribute(target, name);
    return value === undefined ? fallback : value;
  },
});

const TYPES = [
  TypeType,
  ObjectType,
  BoolType,
  IntType,
  FloatType,
  StrType,
  BytesType,
  ListType,
  TupleType,
  SetType,
  DictType,
  RangeType,
];

export const BUILTINS: ReadonlyMap<string, unknown> = new Map<string, unknown>([
  ...TYPES.map((type) => [type.name, type] as const),
  ...Object.entries({ ...FUNCTIONS, ...exceptionTypes, frozenset: SetType, IOError: exceptionTypes.OSError }),
  // Python 2.
  ...Object.entries({
    unicode: StrType,
    basestring: StrType,
    long: IntType,
    xrange: RangeType,
    unichr: FUNCTIONS.chr,
  }),
]);

function inBase(value: unknown, spec: string): string {
  requireInteger(value);
  return format(value, spec);
}

function extreme(name: 'min' | 'max', args: unknown[], key: unknown, fallback: unknown): unknown {
  if (args.length === 0) raise('TypeError', `${name} expected at least 1 argument, got 0`);
  const items = args.length === 1 ? toList(args[0]) : args;
  if (items.length === 0)
    return fallback === undefined ? raise('ValueError', `${name}() arg is an empty sequence`) : fallback;
  const keys = isNone(key) ? items : items.map((item) => call(key, [item]));
  const direction = name === 'min' ? -1 : 1;
  let best = 0;
  for (let index = 1; index < keys.length; index++)
    if (direction * compare(keys[index], keys[best]) > 0) best = index;
  return items[best];
}

function hasOne(items: unknown, truth: boolean): boolean {
  for (const item of iterate(items)) if (isTrue(item) === truth) return true;
  return false;
}

function* enumerate(items: Iterable<unknown>, index: number): Iterable<unknown> {
  for (const item of items) yield tuple([index++, item]);
}

function* zip(sources: Iterable<unknown>[], isStrict: boolean): Iterable<unknown[]> {
  const iterators = sources.map((source) => source[Symbol.iterator]());
  while (iterators.length > 0) {
    const row: unknown[] = [];
    for (const iterator of iterators) {
      const step = iterator.next();
      if (step.done && isStrict && (row.length > 0 || iterators.some((other) => !other.next().done))) {
        raise('ValueError', 'zip() arguments differ in length');
      }
      if (step.done) return;
      row.push(step.value);
    }
    yield tuple(row);
  }
}

function* map(fn: unknown, rows: Iterable<unknown[]>): Iterable<unknown> {
  for (const row of rows) yield call(fn, row);
}

function* filter(fn: unknown, items: Iterable<unknown>): Iterable<unknown> {
  for (const item of items) if (isTrue(isNone(fn) ? item : call(fn, [item]))) yield item;
}

function isInstance(value: unknown, expected: unknown): boolean {
  if (isList(expected)) return expected.some((one) => isInstance(value, one));
  if (typeof expected === 'function') return value instanceof expected;
  if (expected instanceof PyType) return expected.isInstance?.(value) ?? typeOf(value).extends(expected);
  return raise('TypeError', 'isinstance() arg 2 must be a type or a tuple of types');
}

function isSubclass(type: unknown, expected: unknown): boolean {
  if (isList(expected)) return expected.some((one) => isSubclass(type, one));
  if (type instanceof PyType && expected instanceof PyType) return type.extends(expected);
  return raise('TypeError', 'issubclass() takes types, such as those that type() gives');
}

function tryAttribute(target: unknown, name: unknown): unknown {
  try {
    return findAttribute(target, requireText(name));
  } catch (error) {
    if (isRaised(error, 'AttributeError')) return undefined;
    throw error;
  }
}

function next(source: unknown, fallback?: unknown): unknown {
  const isIterator = source instanceof PyIterator || types.isGeneratorObject(source);
  if (!isIterator) raise('TypeError', `'${typeName(source)}' object is not an iterator`);
  const step = source.next();
  if (!step.done) return step.value;
  return fallback === undefined ? raise('StopIteration', '') : fallback;
}
