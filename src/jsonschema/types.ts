import type { FromSchema, JSONSchema as TypedSchema } from 'json-schema-to-ts';

/** A JSON Schema of any supported draft. */
export type JSONSchema = boolean | object;

/**
 * The type of the values that a schema accepts, or `unknown` where the compiler cannot tell. With
 * `DefaultsFilled`, a property that has a default is never missing.
 *
 * @example type Login = SchemaType<typeof loginSchema>; // For a schema that was declared `as const`.
 */
export type SchemaType<Schema, DefaultsFilled extends boolean = false> =
  Simplified<Schema, Schema> extends infer Simple extends TypedSchema
    ? FromSchema<Simple, { keepDefaultedPropertiesOptional: DefaultsFilled extends true ? false : true }>
    : unknown;

/** Takes out what json-schema-to-ts would misread or never finish: references, tuples and draft 04's flags. */
type Simplified<Part, Root, Seen = never> = Part extends { $ref: infer Reference extends string }
  ? Reference extends Seen
    ? true
    : Simplified<Target<Reference, Root>, Root, Seen | Reference>
  : Part extends { prefixItems: readonly unknown[] }
    ? Simplified<Omit<Part, 'prefixItems' | 'items'>, Root, Seen>
    : Part extends { exclusiveMinimum: boolean } | { exclusiveMaximum: boolean }
      ? Simplified<Omit<Part, 'exclusiveMinimum' | 'exclusiveMaximum'>, Root, Seen>
      : Part extends object
        ? { readonly [Key in keyof Part]: Simplified<Part[Key], Root, Seen> }
        : Part;

type Target<Reference, Root> = Reference extends `#/${infer Holder extends keyof Root & string}/${infer Name}`
  ? Name extends keyof Root[Holder]
    ? Root[Holder][Name]
    : true
  : true;
