import { dict, type Dict } from './collections.js';
import { raise } from './errors.js';
import { addMembers, addMethods, Builtin, builtins, type Parameter } from './functions.js';
import { toList } from './iteration.js';
import { named, PyType, tuple } from './objects.js';
import { repr } from './repr.js';
import { TupleType } from './types.js';

/** A type of tuples whose items are attributes too. `defaults` belong to the last fields. */
export function namedTupleType(name: string, fields: readonly string[], defaults: unknown[] = []): PyType {
  const type = withFields(name, fields);
  const create = (items: unknown[]) => named([...items], { type, fields });
  const firstOptional = fields.length - defaults.length;
  const parameters = fields.map((field, index): Parameter => {
    const parameter = { name: field, role: 'positional' } as const;
    return index < firstOptional
      ? parameter
      : { ...parameter, fallback: defaults[index - firstOptional] ?? null };
  });
  type.construct = new Builtin(name, parameters, create);
  type.withProperties({ _fields: () => tuple([...fields]) });

  addMembers(type, {
    _fields: tuple([...fields]),
    ...builtins({
      '_make(iterable)': (source) => {
        const items = toList(source);
        if (items.length === fields.length) return create(items);
        return raise('TypeError', `Expected ${fields.length} arguments, got ${items.length}`);
      },
    }),
  });
  addMethods<unknown[]>(type, {
    '_asdict()': (items) => dict(fields.map((field, index) => [field, items[index]])),
    '_replace(**changes)': (items, given) => {
      const changes = given as Dict;
      const unknown = [...changes.keys()].filter((field) => !fields.includes(field as string));
      if (unknown.length > 0) raise('ValueError', `Got unexpected field names: ${repr(unknown)}`);
      return create(fields.map((field, index) => (changes.has(field) ? changes.get(field) : items[index])));
    },
  });
  return type;
}

/** One such tuple, as the standard library returns. `extras` are attributes only. */
export function namedTuple(
  name: string,
  values: Record<string, unknown>,
  extras: Record<string, unknown> = {},
): unknown[] {
  const fields = Object.keys(values);
  const type = withFields(name, fields);
  for (const [extra, value] of Object.entries(extras)) type.properties.set(extra, () => value);
  return named(Object.values(values), { type, fields });
}

function withFields(name: string, fields: readonly string[]): PyType {
  const type = new PyType(name, TupleType);
  for (const [index, field] of fields.entries())
    type.properties.set(field, (items: unknown[]) => items[index]);
  return type;
}
