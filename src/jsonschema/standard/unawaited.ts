// Valibot and ArkType take a promise that they do not await for a pass, and its rejection ends the process.
// TypeScript forbids most of that, but JavaScript does not.
import { types } from 'node:util';
import { dismiss, isThenable } from '../../util/awaitable.js';
import { isPlainObject } from '../../util/objects.js';
import type { StandardSchema } from './standard-schema.js';

/** Says which async step of a schema would pass everything, and the remedy. */
export function whyUnawaited(schema: StandardSchema): string | undefined {
  const { vendor } = schema['~standard'];
  const method = vendor === 'arktype' ? findAsyncArkTypeStep(schema) : undefined;
  if (method)
    return `ArkType does not await the async ${method}() in it, which would pass everything. Do that in the handler`;
  const type = vendor === 'valibot' ? findUnawaiting(schema) : undefined;
  if (type === undefined) return undefined;
  const name = type.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
  return `v.${name}() does not await the async step in it, which would pass everything. Use v.${name}Async()`;
}

/**
 * Whether a schema has left a promise in its output, as a transform does that returns one without being `async`.
 * Each is dismissed.
 */
export function leftPromiseIn(output: unknown, { '~standard': { vendor } }: StandardSchema): boolean {
  if (vendor !== 'arktype' && vendor !== 'valibot') return false;
  let found = false;
  // A Set's loop reaches what is added during it, and no object twice.
  const parts = new Set([output]);
  for (const part of parts) {
    if (types.isPromise(part)) {
      dismiss(part);
      found = true;
    } else if (Array.isArray(part) || isPlainObject(part)) {
      for (const member of Object.values(part)) if (typeof member === 'object') parts.add(member);
    }
  }
  return found;
}

interface ArkTypeSchema {
  select?(kind: 'predicate'): { predicate: unknown }[];
  select?(kind: 'morph'): { morphs: unknown[] }[];
}

function findAsyncArkTypeStep(schema: object): 'narrow' | 'pipe' | undefined {
  const arkType: ArkTypeSchema = schema;
  if (arkType.select?.('predicate').some(({ predicate }) => types.isAsyncFunction(predicate)))
    return 'narrow';
  const morphs = arkType.select?.('morph').flatMap((node) => node.morphs) ?? [];
  return morphs.some((morph) => types.isAsyncFunction(morph)) ? 'pipe' : undefined;
}

/** A schema of Valibot, or an action in a pipe. */
interface ValibotStep {
  readonly '~run'?: (dataset: object, config: object) => unknown;
  readonly type?: string;
  readonly async?: boolean;
}

/** The members in which Valibot's steps keep the user's functions. */
const CALLBACKS = ['requirement', 'check', 'operation', 'getter', 'default'];

/** The type of the step that would drop a promise. */
function findUnawaiting(part: unknown, syncHolder?: string, seen = new Set<unknown>()): string | undefined {
  if (!(Array.isArray(part) || isPlainObject(part))) return undefined;
  // Metadata and default values are the user's own, whatever their keys.
  const step: ValibotStep = '~run' in part ? part : {};
  const { async, type } = step;
  if (async === true && syncHolder) return syncHolder;
  if (async === true && isSynchronousPipe(step)) return 'pipe';
  if (async === false && CALLBACKS.some((name) => types.isAsyncFunction(Reflect.get(step, name))))
    return type;
  if (seen.has(part)) return undefined;
  seen.add(part);
  const holder = async === false ? ('pipe' in part ? 'pipe' : type) : syncHolder;
  for (const member of Object.values(part)) {
    const found = findUnawaiting(member, holder, seen);
    if (found) return found;
  }
  return undefined;
}

/**
 * `v.pipe()` copies `async` from its first schema, so only a run tells it from `v.pipeAsync()`. Given data that has
 * failed already, a pipe calls none of its steps. A fallback would be called.
 */
function isSynchronousPipe(step: ValibotStep): boolean {
  if (!('pipe' in step) || 'fallback' in step) return false;
  const result = (step as ValibotStep)['~run']!({ issues: [] }, {});
  dismiss(result);
  return !isThenable(result);
}
