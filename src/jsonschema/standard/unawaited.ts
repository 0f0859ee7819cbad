// Valibot and ArkType take a promise that they do not await for a pass. TypeScript forbids that, but JavaScript does not.
import { types } from 'node:util';
import { isPlainObject } from '../../util/objects.js';
import type { StandardSchema } from './standard-schema.js';

/** Says which async check of a schema would pass everything, and the remedy. */
export function whyUnawaited(schema: StandardSchema): string | undefined {
  const { vendor } = schema['~standard'];
  if (vendor === 'arktype' && hasAsyncNarrow(schema))
    return 'ArkType does not await the async narrow() in it, which would pass everything. Check that in the handler';
  const type = vendor === 'valibot' ? findUnawaiting(schema) : undefined;
  if (type === undefined) return undefined;
  const name = type.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
  return `v.${name}() does not await the async check in it, which would pass everything. Use v.${name}Async()`;
}

function hasAsyncNarrow(schema: object): boolean {
  const arkType = schema as { select?(kind: 'predicate'): { predicate: unknown }[] };
  return (arkType.select?.('predicate') ?? []).some(({ predicate }) => types.isAsyncFunction(predicate));
}

/** A schema of Valibot, or an action in a pipe. */
interface ValibotStep {
  readonly '~run'?: unknown;
  readonly type?: string;
  readonly async?: boolean;
  readonly requirement?: unknown;
}

/** The type of the step that would drop a promise. */
function findUnawaiting(part: unknown, syncHolder?: string, seen = new Set<unknown>()): string | undefined {
  if (!(Array.isArray(part) || isPlainObject(part))) return undefined;
  // Metadata and default values are the user's own, whatever their keys.
  const { async, type, requirement }: ValibotStep = '~run' in part ? part : {};
  if (async === true && syncHolder) return syncHolder;
  if (async === false && types.isAsyncFunction(requirement)) return type;
  if (seen.has(part)) return undefined;
  seen.add(part);
  const holder = async === false ? ('pipe' in part ? 'pipe' : type) : syncHolder;
  for (const member of Object.values(part)) {
    const found = findUnawaiting(member, holder, seen);
    if (found) return found;
  }
  return undefined;
}
