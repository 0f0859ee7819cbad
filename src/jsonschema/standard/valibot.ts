// Valibot's schemas are plain data, and are read here for what Standard Schema does not tell.
import { mapValues, type Schema } from '../load/schema.js';

/** The documented members of Valibot's schemas. A pipe has those of its first schema, which takes the input. */
export interface ValibotSchema {
  readonly type?: string;
  readonly entries?: Record<string, ValibotSchema>;
  readonly rest?: ValibotSchema;
  readonly value?: ValibotSchema;
  readonly item?: ValibotSchema;
  readonly items?: ValibotSchema[];
  readonly wrapped?: ValibotSchema;
  readonly options?: unknown[];
  readonly literal?: unknown;
}

/** Valibot keeps its converter in another package, which a query should not need. */
export function valibotTypes(schema: ValibotSchema = {}): Schema {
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
  return ['string', 'number', 'boolean', 'null'].includes(type) ? { type } : true;
}
