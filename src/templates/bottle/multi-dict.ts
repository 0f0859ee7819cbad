// A MultiDict is a dict with Bottle's further methods, and a FormsDict has its fields as attributes too.
import { FormsDict, MultiDict } from '../../http/multi-dict.js';
import { PyException } from '../python/runtime/errors.js';
import { addMethods, call } from '../python/runtime/functions.js';
import { addView, isNone, type Mapping, PyType, tuple } from '../python/runtime/objects.js';
import { dict } from '../python/runtime/collections.js';
import { repr, str } from '../python/runtime/repr.js';
import { DictType, isTrue, requireInteger } from '../python/runtime/types.js';
import { Facade } from './facade.js';

const MultiDictType = new PyType('MultiDict', DictType);
const FormsDictType = new PyType('FormsDict', MultiDictType);

class Fields extends Facade<MultiDict<unknown>> {
  override mapping(): Mapping {
    const { target } = this;
    return {
      size: target.size,
      has: (key) => typeof key === 'string' && target.has(key),
      get: (key) => target.get(str(key)),
      set: (key, value) => target.set(str(key), value),
      delete: (key) => target.delete(str(key)),
      keys: () => target.keys(),
      [Symbol.iterator]: () => target.entries(),
    };
  }

  override repr(): string {
    return repr(dict(this.target));
  }

  override attribute(name: string): unknown {
    if (name === 'dict') return dict(this.target.lists);
    return this.type === FormsDictType && !/^__.*__$/.test(name) ? (this.target.get(name) ?? '') : undefined;
  }
}

addView(
  (value): value is MultiDict<unknown> => value instanceof MultiDict,
  (fields) => new Fields(fields instanceof FormsDict ? FormsDictType : MultiDictType, fields),
);

function get(
  { target }: Fields,
  key: unknown,
  fallback: unknown,
  index: unknown = -1,
  type?: unknown,
): unknown {
  const value = target.getAll(str(key)).at(requireInteger(index));
  if (value === undefined || !isTrue(type)) return isNone(value) ? fallback : value;
  try {
    return call(type, [value]);
  } catch (error) {
    if (error instanceof PyException) return fallback;
    throw error;
  }
}

const getAll = ({ target }: Fields, key: unknown) => target.getAll(str(key));
const allItems = ({ target }: Fields) => target.allItems().map(tuple);

addMethods<Fields>(MultiDictType, {
  'get(key, default?, index?, type?)': get,
  'getone(key, default?, index?, type?)': get,
  'getall(key)': getAll,
  'getlist(key)': getAll,
  'allitems()': allItems,
  'iterallitems()': allItems,
  'append(key, value)': ({ target }, key, value) => void target.append(str(key), value),
  'replace(key, value)': ({ target }, key, value) => void target.replace(str(key), value),
});

addMethods<Fields>(FormsDictType, {
  'getunicode(name, default?, encoding?)': (fields, name, fallback) => get(fields, name, fallback),
  'decode(encoding?)': ({ target }) => new FormsDict(target),
});
