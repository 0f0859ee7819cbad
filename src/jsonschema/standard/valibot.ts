// Valibot's schemas are plain data, and are read here for what Standard Schema does not tell.
import { types } from 'node:util';
import { isPlainObject } from '../../util/objects.js';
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

/** A schema, or an action in a pipe. */
interface ValibotStep {
  readonly '~run'?: unknown;
  readonly type?: string;
  readonly async?: boolean;
  readonly requirement?: unknown;
}

/** Valibot takes a promise that it does not await for a pass. Gives the type of the part that would drop one. */
export function findUnawaited(
  part: unknown,
  syncHolder?: string,
  seen = new Set<unknown>(),
): string | undefined {
  if (!(Array.isArray(part) || isPlainObject(part))) return undefined;
  // Metadata and default values are the user's own, whatever their keys.
  const { async, type, requirement }: ValibotStep = '~run' in part ? part : {};
  if (async === true && syncHolder) return syncHolder;
  if (async === false && types.isAsyncFunction(requirement)) return type;
  if (seen.has(part)) return undefined;
  seen.add(part);
  const holder = async === false ? ('pipe' in part ? 'pipe' : type) : syncHolder;
  for (const member of Object.values(part)) {
    const found = findUnawaited(member, holder, seen);
    if (found) return found;
  }
  return undefined;
}
