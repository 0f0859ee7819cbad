// The methods of list, tuple, dict and set.
import { dict, set } from './collections.js';
import { equals, isSubset, sorted } from './comparison.js';
import { raise } from './errors.js';
import { addMembers, addMethods, builtins, type Definitions } from './functions.js';
import { generator, iterate, toList, unpack } from './iteration.js';
import { type Mapping, marked, tuple } from './objects.js';
import { combineSets, extend, refill } from './operators.js';
import { raiseKeyError, repr } from './repr.js';
import { indexIn, Slice } from './subscripts.js';
import {
  asMapping,
  DictType,
  ListType,
  requireInteger,
  requireMapping,
  SetType,
  TupleType,
} from './types.js';

const SEARCHES: Definitions<unknown[]> = {
  'count(value)': (items, value) => items.filter((item) => equals(item, value)).length,
  'index(value, start?, stop?)': indexOf,
};

addMethods(TupleType, SEARCHES);
addMethods<unknown[]>(ListType, {
  ...SEARCHES,
  'append(item)': (list, item) => void list.push(item),
  'extend(iterable)': (list, items) => void extend(list, toList(items)),
  'insert(index, item)': (list, index, item) => void list.splice(requireInteger(index), 0, item),
  'remove(value)': (list, value) => void list.splice(indexOf(list, value), 1),
  'pop(index?)': (list, index = -1) => list.splice(indexIn(list.length, index, 'pop'), 1)[0],
  'clear()': (list) => void (list.length = 0),
  'copy()': (list) => [...list],
  'reverse()': (list) => void list.reverse(),
  'sort(*, key?, reverse?)': (list, key, reverse) =>
    sorted(list, key, reverse).forEach((item, index) => (list[index] = item)),
});

function indexOf(items: unknown[], value: unknown, from?: unknown, to?: unknown): number {
  const { start, stop } = new Slice(from, to, null).within(items.length);
  for (let index = start; index < stop; index++) if (equals(items[index], value)) return index;
  return raise('ValueError', `${repr(value)} is not in list`);
}

const keys = (mapping: Mapping) => [...mapping.keys()];
const values = (mapping: Mapping) => [...mapping].map(([, value]) => value);
const items = (mapping: Mapping) => [...mapping].map(tuple);

const MAPPING_METHODS: Definitions<Mapping> = {
  'get(key, default?)': (mapping, key, fallback) => (mapping.has(key) ? mapping.get(key) : fallback),
  'keys()': (mapping) => marked(keys(mapping), 'dict_keys'),
  'values()': (mapping) => marked(values(mapping), 'dict_values'),
  'items()': (mapping) => marked(items(mapping), 'dict_items'),
  'copy()': (mapping) => dict(mapping),
  'clear()': (mapping) => keys(mapping).forEach((key) => mapping.delete(key)),
  'update(*sources, **named)': (mapping, sources, named) =>
    void fill(mapping, [...(sources as unknown[]), named]),
  'setdefault(key, default?)': (mapping, key, fallback = null) => {
    if (!mapping.has(key)) mapping.set(key, fallback);
    return mapping.get(key);
  },
  'pop(key, default?)': (mapping, key, fallback) => {
    if (!mapping.has(key)) return fallback === undefined ? raiseKeyError(key) : fallback;
    const value = mapping.get(key);
    mapping.delete(key);
    return value;
  },
  'popitem()': (mapping) => {
    const last = items(mapping).at(-1) ?? raiseKeyError('popitem(): dictionary is empty');
    mapping.delete(last[0]);
    return last;
  },
  // Python 2.
  'has_key(key)': (mapping, key) => mapping.has(key),
  'iterkeys()': (mapping) => generator(keys(mapping)),
  'itervalues()': (mapping) => generator(values(mapping)),
  'iteritems()': (mapping) => generator(items(mapping)),
};

for (const [signature, run] of Object.entries(MAPPING_METHODS)) {
  addMethods(DictType, { [signature]: (self, ...args) => run(requireMapping(self), ...args) });
}

addMembers(
  DictType,
  builtins({
    'fromkeys(iterable, value?)': (all, value = null) => dict(toList(all).map((key) => [key, value])),
  }),
);

/** Adds the entries of each source: a mapping, or pairs. */
export function fill<Target extends Mapping>(target: Target, sources: readonly unknown[]): Target {
  for (const source of sources) {
    for (const [key, value] of asMapping(source) ?? toList(source).map((pair) => unpack(pair, 2)))
      target.set(key, value);
  }
  return target;
}

addMethods<Set<unknown>>(SetType, {
  'add(item)': (members, item) => void members.add(item),
  'discard(item)': (members, item) => void members.delete(item),
  'remove(item)': (members, item) => void (members.delete(item) || raiseKeyError(item)),
  'clear()': (members) => members.clear(),
  'copy()': (members) => set(members),
  'pop()': (members) => {
    const [first] = members;
    return members.delete(first) ? first : raiseKeyError('pop from an empty set');
  },
  'issubset(other)': (members, other) => isSubset(members, set(iterate(other))),
  'issuperset(other)': (members, other) => isSubset(iterate(other), members),
  'isdisjoint(other)': (members, other) => !toList(other).some((item) => members.has(item)),
});

for (const [operator, name, inPlace] of [
  ['|', 'union', 'update'],
  ['&', 'intersection', 'intersection_update'],
  ['-', 'difference', 'difference_update'],
  ['^', 'symmetric_difference', 'symmetric_difference_update'],
] as const) {
  const combine = (members: Set<unknown>, others: unknown) =>
    (others as unknown[]).reduce<Set<unknown>>(
      (result, other) => combineSets(operator, result, iterate(other)),
      set(members),
    );
  addMethods<Set<unknown>>(SetType, {
    [`${name}(*others)`]: combine,
    [`${inPlace}(*others)`]: (members: Set<unknown>, others: unknown) =>
      void refill(members, combine(members, others)),
  });
}
