// The interface that Zod, Valibot, ArkType and others share: https://standardschema.dev
import { isPlainObject } from '../../util/objects.js';
import { CONSTRAINTS } from '../load/drafts.js';

/** A schema of Zod, Valibot, ArkType or any other library that implements version 1 of Standard Schema. */
export interface StandardSchema<Output = unknown> {
  /** The property through which every such library offers its check. */
  readonly '~standard': {
    readonly version: 1;
    readonly vendor: string;
    readonly validate: (value: unknown) => StandardResult<Output> | Promise<StandardResult<Output>>;
  };
}

export type StandardResult<Output = unknown> =
  { readonly value: Output; readonly issues?: undefined } | { readonly issues: readonly StandardIssue[] };

export interface StandardIssue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: unknown })[] | undefined;
}

/** Whether a value presents itself as a Standard Schema, usable or not. ArkType's are functions. */
export function isStandardSchema(value: unknown): value is StandardSchema {
  if (Object(value) !== value) return false;
  const standard = (value as Partial<StandardSchema>)['~standard'];
  const { vendor, validate } = Object(standard) as Record<string, unknown>;
  return (typeof vendor === 'string' || typeof validate === 'function') && !isExportedJsonSchema(value);
}

/** `z.toJSONSchema()` gives a JSON Schema that hides the original under `~standard`. Its keywords are what counts. */
function isExportedJsonSchema(value: unknown): boolean {
  if (!isPlainObject(value) || Object.getOwnPropertyDescriptor(value, '~standard')?.enumerable) return false;
  return Object.keys(value).some((key) => key === '$schema' || CONSTRAINTS.undeclared.has(key));
}
