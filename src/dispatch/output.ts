// Tells apart the kinds of value that a handler may return.
import { types } from 'node:util';
import type { ConfigDict } from '../config/config-dict.js';
import { BaseResponse } from '../http/response.js';
import { dismiss } from '../util/awaitable.js';
import { BottleError, isError } from '../util/errors.js';
import { stringifyJson } from '../util/json.js';

/** By tag, because touching the global `Response` loads all of fetch. */
export function isFetchResponse(value: unknown): value is Response {
  return (value as Record<symbol, unknown> | undefined)?.[Symbol.toStringTag] === 'Response';
}

/** A response from an installed copy that is too old to share its classes with this one. */
export function isOutdatedResponse(value: object): boolean {
  return 'statusLine' in value && 'headerList' in value && !(value instanceof BaseResponse);
}

export function isBlob(value: object): value is Blob {
  const tag = (value as Record<symbol, unknown>)[Symbol.toStringTag];
  return tag === 'Blob' || tag === 'File';
}

export function asBuffer(value: unknown): Buffer | undefined {
  if (Buffer.isBuffer(value)) return value;
  if (ArrayBuffer.isView(value)) return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  return types.isAnyArrayBuffer(value) ? Buffer.from(value) : undefined;
}

/** A stream or an iterator. An array, a Map or a Set is data instead. */
export function isChunked(value: object): boolean {
  const { next, pipe } = value as Record<string, unknown>;
  return Symbol.asyncIterator in value || typeof next === 'function' || typeof pipe === 'function';
}

/** Whether a value is sent as JSON: any object that is not one of the other kinds of output. */
export function isData(value: unknown): value is object {
  if (typeof value !== 'object' || value === null) return false;
  if (Array.isArray(value)) return true;
  if (isChunked(value)) return false;
  if (Object.getPrototypeOf(value) === Object.prototype) return true;
  return !(
    value instanceof BaseResponse ||
    asBuffer(value) ||
    isFetchResponse(value) ||
    isOutdatedResponse(value) ||
    isBlob(value) ||
    isError(value)
  );
}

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
