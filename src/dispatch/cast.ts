// Turns what a handler returned into text, bytes or a stream.
import { inspect } from 'node:util';
import type { Context } from '../http/context/context.js';
import { hasAfterHooks } from '../http/context/scope.js';
import { headerFromWire, HOP_BY_HOP } from '../http/header-dict.js';
import type { BaseRequest } from '../http/request.js';
import { BaseResponse, HTTPResponse } from '../http/response.js';
import { BytesStream } from '../http/static/bytes-stream.js';
import { hasNoBody } from '../http/status.js';
import { attempt, type Awaitable } from '../util/awaitable.js';
import { encodeText, isUtf8Label } from '../util/charset.js';
import { BottleError, isError } from '../util/errors.js';
import {
  asBuffer,
  isBlob,
  isChunked,
  isData,
  isFetchResponse,
  isOutdatedResponse,
  writeJson,
} from './output.js';
import { toChunkSource } from './reply/chunk-source.js';
import { ChunkStream } from './reply/chunk-stream.js';

export type Body = string | Buffer | ChunkStream;

/** Data in a response or from an error handler is always JSON. From a route, that is the JSON plugin's job. */
export type OutputSource = 'route' | 'response';

/** Gives a body, or a response that the output stands for and that is to be cast in turn. */
export function cast(
  output: unknown,
  context: Context,
  source: OutputSource,
): Awaitable<Body | BaseResponse> {
  const { request, response } = context;
  if (typeof output === 'string') return inCharset(output, response);
  if (!output) return '';
  if (typeof output !== 'object') throw unsupported(output);
  if (Buffer.isBuffer(output) || output instanceof BaseResponse || output instanceof ChunkStream)
    return output;
  if (source === 'response' && isData(output))
    return cast(writeJson(output, response, request.activeConfig), context, source);
  if (isFetchResponse(output)) return fromFetchResponse(output);
  if (isBlob(output)) return fromBlob(output, context);
  if (output instanceof BytesStream && output.isUntouched && !hasLateReaders(request)) return output.bytes;
  if (isChunked(output)) return fromChunks(output, context);
  if (isError(output)) throw output;
  const bytes = asBuffer(output);
  if (bytes) return bytes;
  throw isOutdatedResponse(output) ? outdated() : unsupported(output);
}

/** Text in UTF-8 stays text, which Node writes faster. */
export function inCharset(text: string, response: BaseResponse): string | Buffer {
  if (!response.contentType?.includes(';') || text === '') return text;
  const { charset } = response;
  return isUtf8Label(charset) ? text : encodeText(text, charset);
}

export function sendsNoBody({ request, response: { status } }: Context): boolean {
  return hasNoBody(status, request.native.req.method);
}

/** Whether a hook or Koa's middleware will get the body after it is cast. */
export function hasLateReaders(request: BaseRequest): boolean {
  return request.native.ctx !== undefined || hasAfterHooks(request.appScope);
}

/** Waits for the first chunk, so that a source which fails at once still gets a proper error page. */
function fromChunks(output: object, context: Context): Awaitable<Body | BaseResponse> {
  const source = toChunkSource(output);
  const stream = new ChunkStream(source, context);
  if (!source.runsHandler && sendsNoBody(context)) return stream;
  return attempt(
    () => stream.peek(),
    (first) => {
      if (first !== undefined && !(first instanceof BaseResponse)) return stream;
      stream.destroy();
      return first ?? '';
    },
    (error) => {
      stream.destroy();
      throw error;
    },
  );
}

function fromBlob(blob: Blob, context: Context): Awaitable<Body | BaseResponse> {
  context.response.contentType ??= blob.type || undefined;
  context.response.contentLength = blob.size;
  return fromChunks(blob.stream(), context);
}

function fromFetchResponse({ status, statusText, headers, body, url }: Response): HTTPResponse {
  const answer = new HTTPResponse(body, statusText ? `${status} ${statusText}` : status);
  // `fetch` has decompressed the body, but leaves the headers that describe it as compressed.
  const stale = url && headers.has('content-encoding') ? ['content-encoding', 'content-length'] : [];
  for (const [name, value] of headers) {
    if (!HOP_BY_HOP.has(name) && !stale.includes(name)) answer.addHeader(name, headerFromWire(value));
  }
  return answer;
}

function unsupported(output: unknown): BottleError {
  const remedy = isData(output)
    ? 'the json plugin is off for this route'
    : 'return text, bytes, an object, an array, a stream or a response';
  return new BottleError(
    'OUTPUT',
    `Cannot send ${inspect(output, { depth: 0, maxArrayLength: 3 })}: ${remedy}.`,
  );
}

function outdated(): BottleError {
  return new BottleError(
    'OUTPUT',
    'Cannot send a response from an older copy of bottle-middleware. Find it with `npm ls bottle-middleware`, and update it.',
  );
}
