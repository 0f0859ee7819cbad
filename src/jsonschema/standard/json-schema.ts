// What a Standard Schema accepts, as JSON Schema: for OpenAPI, and to know the types in a query.
import { mapValues, type Schema } from '../load/schema.js';
import type { StandardSchema } from './standard-schema.js';

/** Standard JSON Schema, which a library may offer beside `validate`. */
interface Convertible {
  readonly jsonSchema?: { input(options: { target: string; libraryOptions?: object }): object };
}

/** By default each library throws at a part that JSON Schema cannot express. These leave that part open. */
const LENIENT_OPTIONS = new Map<string, object>([
  ['zod', { unrepresentable: 'any' }],
  ['valibot', { errorMode: 'ignore' }],
  ['arktype', { fallback: ({ base }: { base: unknown }) => base }],
]);

/** Throws, with the remedy, if the library cannot give one. */
export function jsonSchemaOf(schema: StandardSchema, moreOptions?: object): object {
  const standard: StandardSchema['~standard'] & Convertible = schema['~standard'];
  if (!standard.jsonSchema) {
    const remedy =
      standard.vendor === 'valibot'
        ? 'Wrap it in toStandardJsonSchema() of @valibot/to-json-schema'
        : 'Use a build of the library that implements Standard JSON Schema';
    throw new Error(`this ${standard.vendor} schema gives no JSON Schema. ${remedy}`);
  }
  const libraryOptions = { ...LENIENT_OPTIONS.get(standard.vendor), ...moreOptions };
  return standard.jsonSchema.input({ target: 'draft-2020-12', libraryOptions });
}

/** A schema that names the types to read a query's text as. Where they cannot be known, the text stays text. */
export function queryTypesOf(schema: StandardSchema): unknown {
  const { vendor } = schema['~standard'];
  // What `toStandardJsonSchema()` gives has nothing but `~standard`.
  if (vendor === 'valibot' && 'type' in schema) return valibotTypes(schema as ValibotSchema);
  try {
    return jsonSchemaOf(schema, vendor === 'zod' ? { override: keepTextForPreprocess } : {});
  } catch {
    return true;
  }
}

interface ZodConversion {
  readonly zodSchema: { _zod: { def: { in?: { _zod: { def: { type: string } } } } } };
  readonly jsonSchema: Record<string, unknown>;
}

/** Zod describes `z.preprocess(read, schema)` by that schema, though it is `read` that gets the input. */
function keepTextForPreprocess({ zodSchema, jsonSchema }: ZodConversion): void {
  if (zodSchema._zod.def.in?._zod.def.type !== 'transform') return;
  for (const keyword of Object.keys(jsonSchema)) delete jsonSchema[keyword];
}

// Valibot's schemas are plain data, and are read here for what Standard Schema does not tell.

/** The documented members of Valibot's schemas. A pipe has those of its first schema, which takes the input. */
interface ValibotSchema {
  readonly kind?: string;
  readonly type?: string;
  readonly entries?: Record<string, ValibotSchema>;
  readonly rest?: ValibotSchema;
  readonly value?: ValibotSchema;
  readonly item?: ValibotSchema;
  readonly items?: ValibotSchema[];
  readonly wrapped?: ValibotSchema;
  readonly options?: unknown[];
  readonly literal?: unknown;
  readonly pipe?: ValibotSchema[];
}

/** Valibot keeps its converter in another package, which a query should not need. */
function valibotTypes(schema: ValibotSchema = {}): Schema {
  const { type = '', entries, rest, item, items, wrapped, options = [] } = schema;
  if (entries)
    return { properties: mapValues(entries, valibotTypes), additionalProperties: valibotTypes(rest) };
  if (item || items)
    return { type: 'array', prefixItems: items?.map(valibotTypes), items: valibotTypes(item ?? rest) };
  if (type === 'nullable' || type === 'nullish') return { anyOf: [valibotTypes(wrapped), { type: 'null' }] };
  if (wrapped) return valibotTypes(wrapped);
  if (type === 'record') return { additionalProperties: valibotTypes(schema.value) };
  if (type === 'literal') return { const: schema.literal };
  if (type === 'picklist' || type === 'enum') return { enum: options };
  if (options.length > 0) return { anyOf: (options as ValibotSchema[]).map(valibotTypes) };
  if (type === 'number' && demandsInteger(schema)) return { type: 'integer' };
  return ['string', 'number', 'boolean', 'null'].includes(type) ? { type } : true;
}

/** A step behind a transform is about another value. */
function demandsInteger({ type, pipe = [] }: ValibotSchema): boolean {
  const transform = pipe.findIndex((step) => step.kind === 'transformation');
  return type === 'integer' || (transform < 0 ? pipe : pipe.slice(0, transform)).some(demandsInteger);
}
