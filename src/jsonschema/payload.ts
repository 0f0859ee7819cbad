import { isJsonType } from '../http/media-type.js';
import type { BaseRequest } from '../http/request.js';
import { HTTPError } from '../http/response.js';

export function sendsJson(request: BaseRequest): boolean {
  return isJsonType(request.contentType);
}

/** Refuses a body that was empty. `null`, `0` and `false` are payloads. */
export function requirePayload(payload: unknown, request: BaseRequest): void {
  // A host's parser makes `{}` of no bytes.
  if (payload === undefined || request.contentLength === 0) throw new HTTPError(400, 'json payload required');
}
