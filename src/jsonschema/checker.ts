import type { Awaitable } from '../util/awaitable.js';
import { isJsonType } from '../http/media-type.js';
import type { BaseRequest } from '../http/request.js';
import { HTTPError } from '../http/response.js';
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

export function sendsJson(request: BaseRequest): boolean {
  return isJsonType(request.contentType);
}

/** Checks what `request.json()` gave. An empty body is refused, while `null`, `0` and `false` are payloads. */
export function checkPayload(checker: Checker, payload: unknown, request: BaseRequest): Awaitable<Verdict> {
  if (payload === undefined) throw new HTTPError(400, 'json payload required');
  return checker.check(checker.mayChangeData ? request.bodyReader.ownJson() : payload, 'body');
}
