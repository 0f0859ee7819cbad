import type { ConfigDict } from '../config/config-dict.js';
import type { BaseResponse } from '../http/response.js';
import { dismiss } from '../util/awaitable.js';
import { BottleError } from '../util/errors.js';
import { stringifyJson } from '../util/json.js';

export type JsonSerializer = (value: unknown) => string | Uint8Array;

/** Serializes the data and declares it. A JSON type that is set already, such as `problem+json`, stays. */
export function writeJson(data: unknown, response: BaseResponse, config: ConfigDict) {
  const body = (response.serializeJson ?? config.get<JsonSerializer>('json.dump_func', stringifyJson))(data);
  if (typeof body !== 'string' && !ArrayBuffer.isView(body)) {
    dismiss(body);
    throw new BottleError('OUTPUT', 'The JSON serializer must return text or bytes.');
  }
  response.declareJson();
  response.jsonListener?.onJson?.(data, body, response);
  return body;
}
