import type { EventEmitter } from 'node:events';
import type { ServerResponse } from 'node:http';
import { PassThrough, type Readable } from 'node:stream';
import { type Flushable, flusherOf, sendHead } from '../dispatch/reply/wire.js';
import { type Context, contextStorage } from '../http/context/context.js';
import { setGivenHeaders } from './head.js';

type Method = (...args: unknown[]) => unknown;

const SETTERS = ['setHeader', 'appendHeader', 'removeHeader'] as const;
const LISTENING = ['on', 'off', 'removeListener'] as const;
const WRITING = ['writeHead', 'flushHeaders', 'write', 'end', 'destroy'] as const;
type Name = (typeof SETTERS | typeof LISTENING | typeof WRITING)[number];

/** The context that legacy code runs in, which hears of what that writes. */
export interface Writer extends Context {
  /** The context of hooks and plugins. To them, the head has not been sent. */
  readonly ofApp: Context;
  bodyBegan(): void;
  fail(error: unknown): void;
}

/** Holds back what is written to a response, by wrapping its methods as compression does. */
export class Hold {
  /** `piping`: the head is out, and writes still go to `parts`. `withdrawn`: another answer has taken over. */
  state: 'holding' | 'piping' | 'released' | 'withdrawn' = 'holding';
  /** Set once the head is written. */
  status: number | undefined;
  /** The body, once it has begun. */
  body: Buffer | PassThrough | undefined;
  isEnded = false;

  private readonly beneath = {} as Record<Name, Method> & Pick<Flushable, 'flush'>;
  private readonly wrappers = {} as Record<Name, Method>;
  private stream: PassThrough | undefined;
  /** Only a head that `end` has written gets its length from Node. */
  private isHeadExplicit = true;
  private endArguments: unknown[] = [];

  constructor(
    private readonly res: ServerResponse & Flushable,
    private readonly writer: Writer,
  ) {
    this.beneath.flush = res.flush?.bind(res);
    for (const name of [...SETTERS, ...LISTENING, ...WRITING]) {
      this.beneath[name] = (res[name] as Method | undefined)?.bind(res) as Method;
      this.wrappers[name] = (...args) => this.call(name, args);
    }
    Object.assign(res, this.wrappers);
    pretend(res, 'headersSent', () => this.looksSent || undefined);
    pretend(res, 'writableEnded', () => (this.looksSent && this.isEnded) || undefined);
    pretend(res, 'writableNeedDrain', () => (this.takesBody ? this.parts.writableNeedDrain : undefined));
  }

  /** Lets what has been written go out, and all that follows. */
  release(): void {
    const { beneath, stream, status } = this;
    this.state = 'released';
    for (const listener of stream?.rawListeners('drain') ?? []) beneath.on('drain', listener);
    if (status !== undefined && !this.res.headersSent) beneath.writeHead(status);
    if (!this.body) return;
    // Parts that did not fit the stream's buffer follow as it is read.
    for (let part: unknown; (part = stream!.read());) beneath.write(part);
    sendHead(beneath as never);
  }

  /** Drops the answer, and the wrappers that its middleware has put over ours. */
  withdraw(): void {
    this.state = 'withdrawn';
    Object.assign(this.res, this.wrappers);
  }

  /** Sends a whole body as it was written, so that Node frames it as it would have. */
  replay(): void {
    this.withdraw();
    if (this.isHeadExplicit && !this.res.headersSent) this.beneath.writeHead(this.res.statusCode);
    this.beneath.end(...this.endArguments);
  }

  /** Sends a stream that may be made of what is still being written above. */
  pipe(body: Readable): void {
    const { beneath } = this;
    const flushSoon = flusherOf(beneath as never);
    this.state = 'piping';
    if (!this.res.headersSent) beneath.writeHead(this.res.statusCode);
    if (!this.stream?.readableLength) sendHead(beneath as never);
    beneath.on('drain', () => body.resume());
    body.on('end', () => beneath.end());
    body.on('data', (chunk) => {
      if (beneath.write(chunk) === false) body.pause();
      flushSoon?.();
    });
  }

  private get parts(): PassThrough {
    return (this.stream ??= new PassThrough().on('error', () => {}));
  }

  private get takesBody(): boolean {
    return this.state === 'holding' || this.state === 'piping';
  }

  private get looksSent(): boolean {
    const isHeld = this.state === 'holding' && this.status !== undefined;
    return isHeld && contextStorage.getStore() !== this.writer.ofApp;
  }

  private call(name: Name, args: unknown[]): unknown {
    const { res } = this;
    if (isOneOf(LISTENING, name)) {
      if (args[0] !== 'drain' || !this.takesBody) return this.beneath[name](...args);
      (this.parts as EventEmitter)[name]('drain', args[1] as Method);
      return res;
    }
    if (this.state === 'withdrawn' && this.isTooLate(name)) return name === 'write' ? false : res;
    if (name === 'write' && this.takesBody) return this.write(args);
    if (name === 'end' && this.takesBody) this.end(args);
    else if (this.state !== 'holding') return this.beneath[name](...args);
    else if (name === 'writeHead') this.writeHead(args);
    else if (name === 'flushHeaders') this.begin(this.parts);
    else if (name === 'destroy') this.destroy(args[0]);
    else if (this.looksSent) throw headersSentError();
    else return this.beneath[name](...args);
    return res;
  }

  /** Code whose answer was dropped must neither mix with the one that took over, nor crash on it. */
  private isTooLate(name: Name): boolean {
    if (contextStorage.getStore() === this.writer) return true;
    return isOneOf(SETTERS, name) ? this.res.headersSent : this.res.writableEnded && name !== 'destroy';
  }

  private writeHead([status, ...rest]: unknown[]): void {
    if (this.status !== undefined) return;
    if (typeof rest[0] === 'string') this.res.statusMessage = rest[0];
    setGivenHeaders(this.res, typeof rest[0] === 'object' ? rest[0] : rest[1]);
    this.res.statusCode = Number(status);
    this.status = Number(status);
  }

  private write([chunk, ...rest]: unknown[]): boolean {
    const bytes = toBytes(chunk, rest[0]);
    const done = rest.find(isCallback);
    if (this.isEnded) {
      if (done) process.nextTick(done, new Error('write after end'));
      return false;
    }
    this.begin(this.parts);
    // The callback tells the writer that it may reuse its buffer.
    return this.parts.write(done ? Buffer.from(bytes) : bytes, done);
  }

  private end(args: unknown[]): void {
    if (this.isEnded) return;
    const bytes = toBytes(isCallback(args[0]) ? '' : args[0] || '', args[1]);
    const done = args.find(isCallback);
    if (done) this.res.once('finish', done);
    this.endArguments = args.filter((each) => each !== done);
    this.isHeadExplicit = this.status !== undefined;
    this.begin(bytes);
    this.isEnded = true;
    if (this.body === this.stream) this.parts.end(bytes);
  }

  private begin(body: Buffer | PassThrough): void {
    if (this.body) return;
    // Through the response, so that middleware which waits for the head acts on it.
    if (this.status === undefined && !this.res.headersSent) this.res.writeHead(this.res.statusCode);
    this.status ??= this.res.statusCode;
    this.body = body;
    this.writer.bodyBegan();
  }

  private destroy(error: unknown): void {
    if (this.isEnded || this.res.destroyed || this.res.socket?.destroyed) return;
    this.writer.fail(error ?? new Error('The response was destroyed before it was complete.'));
  }
}

/** Where `value` gives `undefined`, the response tells the truth. */
function pretend(res: ServerResponse, key: string, value: () => boolean | undefined): void {
  const get = (): unknown => value() ?? Reflect.get(Object.getPrototypeOf(res) as object, key, res);
  Object.defineProperty(res, key, { configurable: true, get });
}

function headersSentError(): Error {
  const error = new Error('Cannot set headers after they are sent to the client');
  return Object.assign(error, { code: 'ERR_HTTP_HEADERS_SENT' });
}

function toBytes(chunk: unknown, encoding: unknown): Buffer {
  if (typeof chunk === 'string')
    return Buffer.from(chunk, typeof encoding === 'string' ? (encoding as BufferEncoding) : undefined);
  if (ArrayBuffer.isView(chunk)) return Buffer.from(chunk.buffer, chunk.byteOffset, chunk.byteLength);
  throw new TypeError(`A response takes text or bytes, not a value of type ${typeof chunk}.`);
}

function isCallback(value: unknown): value is (error?: Error | null) => void {
  return typeof value === 'function';
}

function isOneOf<Item extends string>(list: readonly Item[], name: string): name is Item {
  return list.includes(name as Item);
}
