import { isJsonType } from '../http/media-type.js';
import type { BaseRequest } from '../http/request.js';
import { HTTPError } from '../http/response.js';
import type { Awaitable } from '../util/awaitable.js';
import type { Checker, Verdict } from './checker.js';

export function sendsJson(request: BaseRequest): boolean {
  return isJsonType(request.contentType);
}

/** Checks what `request.json()` gave. An empty body is refused, while `null`, `0` and `false` are payloads. */
export function checkPayload(checker: Checker, payload: unknown, request: BaseRequest): Awaitable<Verdict> {
  if (payload === undefined) throw new HTTPError(400, 'json payload required');
  return checker.check(checker.mayChangeData ? request.bodyReader.ownJson() : payload, 'body');
}
