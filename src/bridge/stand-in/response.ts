import { type IncomingMessage, type OutgoingHttpHeader, ServerResponse } from 'node:http';
import { Diversion } from './divert.js';

/** The members through which all else reaches a response. */
// prettier-ignore
export const RESPONSE_MEMBERS = [
  'statusCode', 'statusMessage', 'headersSent', '_header', 'finished', 'writableFinished', 'locals', 'req',
  'getHeader', 'getHeaders', 'getHeaderNames', 'getRawHeaderNames', 'hasHeader',
  'setHeader', 'appendHeader', 'removeHeader',
  'writeHead', 'flushHeaders', 'write', 'end', 'destroy', 'on', 'once', 'emit', 'removeListener',
];

/** Takes what is written to a stand-in response. */
export interface Sink {
  write(chunk: Buffer, done?: () => void): boolean;
  end(chunk: Buffer | undefined): void;
  flushHeaders(): void;
  destroy(error: Error | undefined): void;
}

type Chunk = string | Uint8Array;
type Callback = (error?: Error) => void;

/**
 * A true ServerResponse, so that Node checks and keeps its headers, whose body goes to the sink.
 * The methods are its own properties, because Express replaces the prototype.
 */
export function standInResponse(req: IncomingMessage, sink: Sink): ServerResponse {
  const res = new ServerResponse(req);
  const ensureHead = () => res.headersSent || res.writeHead(res.statusCode);
  const ignore = () => {};
  return Object.assign(res, {
    socket: req.socket,
    cork: ignore,
    uncork: ignore,
    // Code behind the `compression` middleware counts on it. A streamed reply is flushed anyway.
    flush: ignore,
    writeHead(status: number, ...rest: unknown[]) {
      if (typeof rest[0] === 'string') res.statusMessage = rest[0];
      setHeaders(res, rest.find((argument) => typeof argument === 'object') ?? {});
      return ServerResponse.prototype.writeHead.call(res, status);
    },
    flushHeaders() {
      ensureHead();
      sink.flushHeaders();
    },
    write(chunk: Chunk, ...rest: unknown[]) {
      const bytes = toBytes(chunk, rest[0]);
      const done = rest.find(isCallback);
      if (res.writableEnded) {
        if (done) process.nextTick(done, new Error('write after end'));
        return false;
      }
      ensureHead();
      // The callback tells the writer that it may reuse its buffer.
      return sink.write(done ? Buffer.from(bytes) : bytes, done);
    },
    end(...given: unknown[]) {
      if (res.writableEnded) return res;
      const bytes = given[0] && !isCallback(given[0]) ? toBytes(given[0] as Chunk, given[1]) : undefined;
      const done = given.find(isCallback);
      if (done) res.once('finish', done);
      ensureHead();
      res.finished = true;
      sink.end(bytes);
      return res;
    },
    destroy(error?: Error) {
      sink.destroy(error);
      return res;
    },
  });
}

/** Emits what Node does when a response is over, whether it was `delivered` or cut short. */
export function closeResponse(res: ServerResponse, delivered: boolean): void {
  if (res.closed) return;
  Object.defineProperty(res, 'writableFinished', { value: delivered, configurable: true });
  if (delivered) res.emit('finish');
  Object.assign(res, { destroyed: true, _closed: true }).emit('close');
}

/**
 * Gives a stand-in the framework's methods, and the headers and helpers that middleware has put on the real response.
 * Wrappers of Node's own methods stay behind, to act once, on the real answer.
 */
export function imitate(
  real: ServerResponse,
  res: ServerResponse,
  copy = (value: unknown) => value,
): Diversion {
  const diversion = new Diversion(real, res, RESPONSE_MEMBERS);
  if (real instanceof ServerResponse) Object.setPrototypeOf(res, Object.getPrototypeOf(real) as object);
  for (const key of Object.keys(real)) {
    const isNodes = key.startsWith('_') || Object.hasOwn(res, key) || key in ServerResponse.prototype;
    if (!isNodes) Reflect.set(res, key, diversion.borrow(copy(Reflect.get(real, key))));
  }
  res.statusCode = real.statusCode;
  for (const [name, value] of Object.entries(real.getHeaders()))
    res.setHeader(name, Array.isArray(value) ? [...value] : value!);
  return diversion;
}

/** `writeHead` takes an object, a list of pairs, or names and values in turn. */
function setHeaders(res: ServerResponse, headers: object): void {
  let pairs = Object.entries(headers) as [string, OutgoingHttpHeader][];
  if (Array.isArray(headers)) {
    const list = headers as unknown[];
    const paired = Array.isArray(list[0])
      ? list
      : list.flatMap((name, index) => (index % 2 ? [] : [[name, list[index + 1]]]));
    pairs = paired as typeof pairs;
  }
  for (const [name] of pairs) if (res.hasHeader(name)) res.removeHeader(name);
  for (const [name, value] of pairs) res.appendHeader(name, value as string);
}

function toBytes(chunk: Chunk, encoding: unknown): Buffer {
  if (typeof chunk === 'string')
    return Buffer.from(chunk, typeof encoding === 'string' ? (encoding as BufferEncoding) : undefined);
  if (ArrayBuffer.isView(chunk)) return Buffer.from(chunk.buffer, chunk.byteOffset, chunk.byteLength);
  throw new TypeError(`A response takes text or bytes, not a value of type ${typeof chunk}.`);
}

function isCallback(value: unknown): value is Callback {
  return typeof value === 'function';
}
