import { isJsonType } from '../http/media-type.js';
import type { BaseRequest } from '../http/request.js';
import { HTTPError } from '../http/response.js';

export function sendsJson(request: BaseRequest): boolean {
  return isJsonType(request.contentType);
}

/** Refuses a body that was empty. `null`, `0` and `false` are payloads. */
export function requirePayload(payload: unknown): void {
  if (payload === undefined) throw new HTTPError(400, 'json payload required');
}
