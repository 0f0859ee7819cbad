// The one form that every schema is brought into: draft 2020-12, without ids, and with references by name.
import { isPlainObject } from '../../util/objects.js';
import type { Place } from './document.js';
import { SCHEMA_KEYWORDS, SCHEMA_LIST_KEYWORDS, SCHEMA_MAP_KEYWORDS } from './drafts.js';

export type Schema = boolean | SchemaObject;

export interface SchemaObject {
  [keyword: string]: unknown;
  /** The name of a definition in the bundle. */
  $ref?: string;
  type?: string | string[];
  required?: string[];
  properties?: Record<string, Schema>;
  patternProperties?: Record<string, Schema>;
  additionalProperties?: Schema;
  unevaluatedProperties?: Schema;
  unevaluatedItems?: Schema;
  not?: Schema;
  dependentSchemas?: Record<string, Schema>;
  propertyNames?: Schema;
  prefixItems?: Schema[];
  items?: Schema;
  contains?: Schema;
  allOf?: Schema[];
  anyOf?: Schema[];
  oneOf?: Schema[];
  if?: Schema;
  then?: Schema;
  else?: Schema;
}

/** Where a schema was written, and the keywords that its draft spelt otherwise. */
export interface Origin {
  readonly place: Place;
  readonly spelling: ReadonlyMap<string, string>;
}

export type Definitions = ReadonlyMap<string, Schema>;

export function mapValues<T, R>(record: Record<string, T>, change: (value: T) => R): Record<string, R> {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, change(value)]));
}

export function pick(schema: SchemaObject, keep: (keyword: string) => boolean): SchemaObject {
  return Object.fromEntries(Object.entries(schema).filter(([keyword]) => keep(keyword)));
}

/** A copy in which `change` has had its way with every schema, from the inside out. */
export function transform(
  schema: Schema,
  change: (copy: SchemaObject, original: SchemaObject) => SchemaObject,
): Schema {
  if (typeof schema === 'boolean') return schema;
  const inner = (subschema: Schema) => transform(subschema, change);
  const copy = { ...schema };
  for (const [keyword, value] of Object.entries(schema)) {
    if (SCHEMA_KEYWORDS.includes(keyword)) copy[keyword] = inner(value as Schema);
    else if (SCHEMA_LIST_KEYWORDS.includes(keyword)) copy[keyword] = (value as Schema[]).map(inner);
    else if (SCHEMA_MAP_KEYWORDS.includes(keyword))
      copy[keyword] = mapValues(value as Record<string, Schema>, inner);
  }
  return change(copy, schema);
}

/** A deep copy with numbers in place of BigInts. */
export function rounded<T>(value: T): T {
  if (typeof value === 'bigint') return Number(value) as T;
  if (Array.isArray(value)) return value.map(rounded) as T;
  return isPlainObject(value) ? (mapValues(value, rounded) as T) : value;
}

/** The schemas that apply to the same value as `schema`: all that must hold, also all that may, or all that are tried. */
export function facetsOf(
  schema: Schema,
  definitions: Definitions,
  which: 'must' | 'may' | 'tried',
): SchemaObject[] {
  const found = new Set([schema]);
  for (const each of found) {
    if (typeof each === 'boolean') continue;
    const { $ref, allOf = [], anyOf = [], oneOf = [], then = true, else: otherwise = true } = each;
    const optional = [...anyOf, ...oneOf, then, otherwise, ...Object.values(each.dependentSchemas ?? {})];
    if ($ref !== undefined) found.add(definitions.get($ref)!);
    for (const facet of which === 'must' ? allOf : [...allOf, ...optional]) found.add(facet);
    if (which === 'tried') found.add(each.if ?? true).add(each.not ?? true);
  }
  return [...found].filter((each) => typeof each !== 'boolean');
}

/** The schema's own default, or else that of one which it refers to. */
export function defaultOf(schema: Schema, definitions: Definitions): unknown {
  return facetsOf(schema, definitions, 'must').find((facet) => 'default' in facet)?.default;
}

/** The keywords whose value Ajv's option `$data` can take from the data. */
const TAKE_DATA = new Set(
  `const enum format pattern required uniqueItems multipleOf minimum maximum exclusiveMinimum exclusiveMaximum
  minLength maxLength minItems maxItems minProperties maxProperties`.split(/\s+/),
);

export function isDataReference(keyword: string, value: unknown): boolean {
  return TAKE_DATA.has(keyword) && isPlainObject(value) && '$data' in value;
}

export function limitsUnevaluated(schema: SchemaObject): boolean {
  return schema.unevaluatedProperties !== undefined || schema.unevaluatedItems !== undefined;
}

/** The narrowest `type` that a value has. */
export function typeOf(value: unknown): string {
  if (typeof value === 'object') return value === null ? 'null' : Array.isArray(value) ? 'array' : 'object';
  return typeof value === 'bigint' || Number.isInteger(value) ? 'integer' : typeof value;
}
