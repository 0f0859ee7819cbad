import type { FromSchema, JSONSchema as TypedSchema } from 'json-schema-to-ts';
import type { StandardSchema } from './standard/standard-schema.js';

/** A JSON Schema of any supported draft. */
export type JSONSchema = boolean | object;

/**
 * The type of the values that a JSON Schema accepts or a Standard Schema gives, or `unknown` where the compiler cannot tell.
 *
 * @example type Login = SchemaType<typeof loginSchema>; // For a schema that was declared `as const`.
 */
export type SchemaType<Schema> =
  IsStandard<Schema> extends true ? OutputOf<Schema> : TypeOf<Simplified<Schema, Schema>, true, unknown>;

/** A query is an object, whether or not its schema says so, and its defaults are filled in. */
export type QueryType<Schema> =
  IsStandard<Schema> extends true
    ? OutputOf<Schema>
    : TypeOf<AsObject<Simplified<Schema, Schema>>, false, Record<string, unknown>>;

/** What `z.toJSONSchema()` gives has both `$schema` and `~standard`, and is a JSON Schema. */
type IsStandard<Schema> = [Schema] extends [{ '~standard': object }]
  ? '$schema' extends keyof Schema
    ? false
    : true
  : false;

/** A library declares its types. A schema that is written by hand may have only its `validate`. */
type OutputOf<Schema> = Schema extends { '~standard': { types?: infer Types } }
  ? NonNullable<Types> extends { output: infer Output }
    ? Output
    : ValidatedBy<Schema>
  : ValidatedBy<Schema>;

type ValidatedBy<Schema> = Schema extends StandardSchema<infer Output> ? Output : unknown;

type TypeOf<Simple, DefaultsOptional extends boolean, Otherwise> = [Simple] extends [
  infer Typed extends TypedSchema,
]
  ? FromSchema<Typed, { keepDefaultedPropertiesOptional: DefaultsOptional }>
  : Otherwise;

type AsObject<Simple> = Simple extends true
  ? { type: 'object' }
  : Simple extends { type: unknown }
    ? Simple
    : Simple & { type: 'object' };

/** Takes out what json-schema-to-ts would misread or never finish: references, tuples and draft 04's flags. */
type Simplified<Part, Root, Seen = never> = Part extends { $ref: infer Reference extends string }
  ? Reference extends Seen
    ? true
    : CountsBesideRef<Part, Root> extends true
      ? Extending<
          Simplified<Target<Reference, Root>, Root, Seen | Reference>,
          Simplified<Omit<Part, '$ref' | '$defs' | 'definitions'>, Root, Seen>
        >
      : Simplified<Target<Reference, Root>, Root, Seen | Reference>
  : Part extends { prefixItems: readonly unknown[] }
    ? Simplified<Omit<Part, 'prefixItems' | 'items'>, Root, Seen>
    : Part extends { exclusiveMinimum: boolean } | { exclusiveMaximum: boolean }
      ? Simplified<Omit<Part, 'exclusiveMinimum' | 'exclusiveMaximum'>, Root, Seen>
      : Part extends object
        ? { readonly [Key in keyof Part]: Simplified<Part[Key], Root, Seen> }
        : Part;

/** json-schema-to-ts reads `properties` only beside a `type`. */
type Extending<Base, Own> = { allOf: [Base, Base extends { type: 'object' } ? AsObject<Own> : Own] };

/** Whether the keywords beside a `$ref` add to its type. Up to draft 07 they are ignored. */
type CountsBesideRef<Part, Root> = Root extends { $schema: `${string}/draft-0${string}` }
  ? false
  : Part extends { properties: object } | { required: readonly string[] }
    ? true
    : false;

type Target<Reference, Root> = Reference extends `#/${infer Holder extends keyof Root & string}/${infer Name}`
  ? Name extends keyof Root[Holder]
    ? Root[Holder][Name]
    : true
  : true;
