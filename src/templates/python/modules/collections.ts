import { types } from 'node:util';
import { raise } from '../runtime/errors.js';
import { builtins, isCallable } from '../runtime/functions.js';
import { toList } from '../runtime/iteration.js';
import { namedTupleType } from '../runtime/named-tuple.js';
import { isList, PyType } from '../runtime/objects.js';
import { repr, str } from '../runtime/repr.js';
import { specialMethod } from '../runtime/attributes.js';
import { DictType, isTrue, requireText, typeOf } from '../runtime/types.js';
import { DequeType } from './deque.js';
import { CounterType, DefaultDictType, OrderedDictType } from './dicts.js';
import type { Members } from './registry.js';

const SEQUENCES = new Set(['str', 'bytes', 'range', 'deque']);

const has = (method: string) => (value: unknown) => specialMethod(value, method) !== undefined;
const isDict = (value: unknown) => typeOf(value).extends(DictType);

/** The abstract types, which are there for `isinstance`. */
export const collectionsAbc: Members = Object.fromEntries(
  Object.entries({
    Callable: isCallable,
    Iterable: has('__iter__'),
    Sized: has('__len__'),
    Mapping: isDict,
    MutableMapping: isDict,
    Sequence: (value: unknown) => isList(value) || SEQUENCES.has(typeOf(value).name),
    Set: types.isSet,
  }).map(([name, isInstance]) => [name, Object.assign(new PyType(name), { isInstance })]),
);

export const collections: Members = {
  Counter: CounterType,
  OrderedDict: OrderedDictType,
  defaultdict: DefaultDictType,
  deque: DequeType,
  ...builtins({
    'namedtuple(typename, field_names, *, rename?, defaults?)': (name, names, rename, given) => {
      const fields = fieldsOf(names, isTrue(rename));
      const defaults = toList(given ?? []);
      if (defaults.length > fields.length) raise('TypeError', 'Got more default values than field names');
      return namedTupleType(requireText(name), fields, defaults);
    },
  }),
  // Where Python has them up to 3.9.
  ...collectionsAbc,
};

function fieldsOf(names: unknown, renames: boolean): string[] {
  const fields = typeof names === 'string' ? names.split(/[\s,]+/).filter(Boolean) : toList(names).map(str);
  return fields.map((field, index) => {
    if (/^\p{XID_Start}\p{XID_Continue}*$/u.test(field) && fields.indexOf(field) === index) return field;
    if (renames) return `_${index}`;
    return raise('ValueError', `${repr(field)} is repeated, starts with an underscore, or is no identifier`);
  });
}
