import type { Awaitable } from '../util/awaitable.js';
import type { Report } from './engine/report.js';
import type { SchemaViolation } from './errors.js';
import type { QueryReader } from './query.js';

/** The value as the schema gives it back, or else what is wrong with it. */
export type Verdict = { readonly value: unknown; readonly report?: undefined } | { readonly report: Report };

/** A schema that is ready for use, whether it is a JSON Schema or a Standard Schema. */
export interface Checker {
  /** Whether a check may write to the data that it is given. */
  readonly mayChangeData: boolean;
  check(data: unknown, part: SchemaViolation['part']): Awaitable<Verdict>;
  createQueryReader(): QueryReader;
}
