// Tells which branch of a `oneOf` or `anyOf` a value was meant for, so that a refusal can name the field at fault.
import { isPlainObject } from '../../util/objects.js';
import { type Definitions, facetsOf, type Schema } from '../load/schema.js';
import { hasType, isAmong } from './keywords.js';

/** The one branch that is left, or the property that tells the branches apart and has none of their values. */
export type Intent = { readonly branch: Schema } | { readonly tag: string };

/** A property that every branch fixes, with the values that each allows. */
interface Tag {
  readonly key: string;
  readonly values: Map<Schema, unknown[]>;
}

export function intentOf(branches: Schema[], data: unknown, definitions: Definitions): Intent | undefined {
  let left = branches.filter((branch) =>
    facetsOf(branch, definitions, 'must').every(({ type }) => type === undefined || hasType(data, type)),
  );
  if (left.length > 1 && isPlainObject(data)) {
    for (const { key, values } of tagsOf(left, definitions)) {
      left = left.filter((branch) =>
        Object.hasOwn(data, key)
          ? isAmong(data[key], values.get(branch))
          : !requires(branch, key, definitions),
      );
      if (left.length === 0) return { tag: key };
      if (left.length === 1) break;
    }
  }
  return left.length === 1 ? { branch: left[0]! } : undefined;
}

function requires(schema: Schema, key: string, definitions: Definitions): boolean {
  return facetsOf(schema, definitions, 'must').some(({ required }) => required?.includes(key));
}

/** Those with the fewest values come first: beside a `const`, an `enum` is more likely an ordinary field. */
function tagsOf(branches: Schema[], definitions: Definitions): Tag[] {
  const keys = facetsOf(branches[0]!, definitions, 'may').flatMap(({ properties = {} }) =>
    Object.keys(properties),
  );
  const count = ({ values }: Tag) => [...values.values()].flat().length;
  return [...new Set(keys)]
    .map((key) => ({
      key,
      values: new Map(branches.map((each) => [each, valuesAt(key, each, definitions)])),
    }))
    .filter(({ values }) => [...values.values()].every((allowed) => allowed.length > 0))
    .sort((a, b) => count(a) - count(b));
}

/** The values that a schema allows for a property, or none if it does not list them. */
function valuesAt(key: string, schema: Schema, definitions: Definitions): unknown[] {
  for (const { properties = {}, oneOf, anyOf } of facetsOf(schema, definitions, 'must')) {
    for (const facet of Object.hasOwn(properties, key)
      ? facetsOf(properties[key]!, definitions, 'must')
      : []) {
      if ('const' in facet) return [facet.const];
      if (Array.isArray(facet.enum)) return facet.enum;
    }
    const inner = (oneOf ?? anyOf ?? []).map((branch) => valuesAt(key, branch, definitions));
    if (inner.length > 0 && inner.every((values) => values.length > 0)) return inner.flat();
  }
  return [];
}
