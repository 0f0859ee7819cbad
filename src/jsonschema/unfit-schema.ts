// Values that can be mistaken for a schema. Read as a JSON Schema, most of them would accept everything.
import { inspect, types } from 'node:util';
import { isPlainObject } from '../util/objects.js';
import { escapePointer } from './load/document.js';
import { isStandardSchema, type StandardSchema } from './standard/standard-schema.js';
import { whyUnawaited } from './standard/unawaited.js';

/** Says what is wrong with a value as a schema, and the remedy. A user's own keywords may hold anything. */
export function whyUnfit(value: unknown, ownKeywords: readonly string[]): string | undefined {
  if (typeof value === 'boolean') return undefined;
  if (isStandardSchema(value)) return whyUnusable(value);
  if (types.isModuleNamespaceObject(value) || isInteropModule(value))
    return 'it is a whole module. Pass the export that is the schema, such as its default';
  if (!isPlainObject(value)) {
    const found = inspect(value, { depth: 0, breakLength: Infinity });
    return `a schema is a JSON Schema (an object, true or false) or a Standard Schema, not ${found}`;
  }
  const pointer = findLibrarySchema(value, ownKeywords, new Set());
  if (pointer === undefined) return undefined;
  return `it is a plain object that holds a library's schema at #${pointer}, where that would check nothing. Build the whole schema with the library, as in z.object({ … }), v.object({ … }) or type({ … })`;
}

function whyUnusable(schema: StandardSchema): string | undefined {
  const { version, validate } = schema['~standard'];
  if (version !== 1 || typeof validate !== 'function')
    return 'its "~standard" is not version 1 of Standard Schema, with a validate function';
  return whyUnawaited(schema);
}

/** What compiled CommonJS makes of `import()`, for a module with only a default export. */
function isInteropModule(value: unknown): boolean {
  return isPlainObject(value) && isPlainObject(value.default) && Object.keys(value).length === 1;
}

/** A JSON Pointer to the first schema of a library inside a value. */
function findLibrarySchema(
  holder: unknown,
  skipped: readonly string[],
  seen: Set<unknown>,
): string | undefined {
  if (!(Array.isArray(holder) || isPlainObject(holder)) || seen.has(holder)) return undefined;
  seen.add(holder);
  for (const [key, member] of Object.entries(holder)) {
    if (skipped.includes(key)) continue;
    const rest = isLibrarySchema(member) ? '' : findLibrarySchema(member, skipped, seen);
    if (rest !== undefined) return `/${escapePointer(key)}${rest}`;
  }
  return undefined;
}

/** Releases from before Standard Schema are known by their methods. */
function isLibrarySchema(value: unknown): boolean {
  if (isStandardSchema(value)) return true;
  if (typeof value !== 'object' || value === null || isPlainObject(value)) return false;
  return ['validate', 'parse'].some((method) => typeof Reflect.get(value, method) === 'function');
}
