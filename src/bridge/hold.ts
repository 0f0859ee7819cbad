import type { EventEmitter } from 'node:events';
import type { ServerResponse } from 'node:http';
import { PassThrough, type Readable } from 'node:stream';
import { type Flushable, flusherOf, sendHead } from '../dispatch/reply/wire.js';
import { type Context, contextStorage } from '../http/context/context.js';
import { setGivenHeaders } from './head.js';

type Method = (...args: unknown[]) => unknown;

const SETTERS = ['setHeader', 'appendHeader', 'removeHeader'] as const;
type Listening = 'on' | 'off' | 'removeListener';
type Name = (typeof SETTERS)[number] | Listening | 'writeHead' | 'flushHeaders' | 'write' | 'end' | 'destroy';
type Methods = Record<Name, Method>;

/** The latest hold of a response. Its getters are shared, since V8 gives an object with a new getter a new class. */
const HOLD = Symbol('hold');
type Held = ServerResponse & Flushable & { [HOLD]?: Hold };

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

  /** Set while the app works on `res`, in whatever async context. */
  isOpenToApp = false;

  private readonly original: Methods;
  private readonly originalFlush: Flushable['flush'];
  private readonly wrappers: Methods;
  private stream: PassThrough | undefined;
  /** Only a head that `end` has written gets its length from Node. */
  private isHeadExplicit = true;
  private endArguments: unknown[] | undefined;

  constructor(
    private readonly res: Held,
    private readonly writer: Writer,
  ) {
    this.original = copyMethods(res as object as Methods, {} as Methods);
    this.originalFlush = res.flush?.bind(res);
    this.wrappers = {
      setHeader: (...args) => this.setHeader('setHeader', args),
      appendHeader: (...args) => this.setHeader('appendHeader', args),
      removeHeader: (...args) => this.setHeader('removeHeader', args),
      on: (...args) => this.listen('on', args),
      off: (...args) => this.listen('off', args),
      removeListener: (...args) => this.listen('removeListener', args),
      writeHead: (...args) => this.call('writeHead', args),
      flushHeaders: (...args) => this.call('flushHeaders', args),
      write: (...args) => this.call('write', args),
      end: (...args) => this.call('end', args),
      destroy: (...args) => this.call('destroy', args),
    };
    copyMethods(this.wrappers, res as object as Methods);
  }

  /** Whether the code that writes is to believe that the head has gone out. */
  get looksSent(): boolean {
    const isHeld = this.state === 'holding' && this.status !== undefined && !this.isOpenToApp;
    return isHeld && contextStorage.getStore() !== this.writer.ofApp;
  }

  get needsDrain(): boolean | undefined {
    return this.takesBody ? (this.stream?.writableNeedDrain ?? false) : undefined;
  }

  /** Lets what has been written go out, and all that follows. */
  release(): void {
    const { stream, status } = this;
    this.state = 'released';
    for (const listener of stream?.rawListeners('drain') ?? []) this.pass('on', ['drain', listener]);
    if (status !== undefined && !this.res.headersSent) this.pass('writeHead', [status]);
    if (!this.body) return;
    const beneath = this.beneath();
    // Parts that did not fit the stream's buffer follow as it is read.
    for (let part: unknown; (part = stream!.read());) beneath.write(part);
    sendHead(beneath as never);
  }

  /** Drops the answer, and the wrappers that its middleware has put over ours. */
  withdraw(): void {
    this.state = 'withdrawn';
    copyMethods(this.wrappers, this.res as object as Methods);
  }

  /** Sends a whole body as it was written, so that Node frames it as it would have. */
  replay(): void {
    this.withdraw();
    if (this.isHeadExplicit && !this.res.headersSent) this.pass('writeHead', [this.res.statusCode]);
    this.pass('end', this.endArguments!);
  }

  /** Sends a stream that may be made of what is still being written above. */
  pipe(body: Readable): void {
    const beneath = this.beneath();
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

  private pass(name: Name, args: unknown[]): unknown {
    return this.original[name].apply(this.res, args);
  }

  /** The response as it was before the hold. */
  private beneath(): Methods {
    const methods = Object.entries({ ...this.original, flush: this.originalFlush });
    return Object.fromEntries(methods.map(([name, method]) => [name, method?.bind(this.res)])) as Methods;
  }

  private listen(name: Listening, args: unknown[]): unknown {
    if (args[0] !== 'drain' || !this.takesBody) return this.pass(name, args);
    (this.parts as EventEmitter)[name]('drain', args[1] as Method);
    return this.res;
  }

  private setHeader(name: Name, args: unknown[]): unknown {
    if (this.state === 'withdrawn' && this.isTooLate(name)) return this.res;
    if (this.looksSent) throw headersSentError();
    return this.pass(name, args);
  }

  private call(name: Name, args: unknown[]): unknown {
    const { res } = this;
    if (this.state === 'withdrawn' && this.isTooLate(name)) return name === 'write' ? false : res;
    if (name === 'write' && this.takesBody) return this.write(args);
    if (name === 'end' && this.takesBody) this.end(args);
    else if (this.state !== 'holding') return this.pass(name, args);
    else if (name === 'writeHead') this.writeHead(args);
    else if (name === 'flushHeaders') this.begin(this.parts);
    else this.destroy(args[0]);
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
    const given = typeof rest[0] === 'object' ? rest[0] : rest[1];
    if (given) setGivenHeaders(this.res, given);
    if (this.res.statusCode !== status) this.res.statusCode = Number(status);
    this.holdHead();
  }

  /** From now on, `res` must look as if it had sent something. */
  private holdHead(): void {
    const { res } = this;
    this.status = res.statusCode;
    const isPretending = res[HOLD] !== undefined;
    res[HOLD] = this;
    if (isPretending) return;
    Object.defineProperty(res, 'headersSent', HEADERS_SENT);
    Object.defineProperty(res, 'writableEnded', WRITABLE_ENDED);
    Object.defineProperty(res, 'writableNeedDrain', WRITABLE_NEED_DRAIN);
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
    this.endArguments = done ? args.filter((each) => each !== done) : args;
    this.isHeadExplicit = this.status !== undefined;
    this.begin(bytes);
    this.isEnded = true;
    if (this.body === this.stream) this.parts.end(bytes);
  }

  private begin(body: Buffer | PassThrough): void {
    if (this.body) return;
    // Through the response, so that middleware which waits for the head acts on it.
    if (this.status === undefined && !this.res.headersSent) this.res.writeHead(this.res.statusCode);
    if (this.status === undefined) this.holdHead();
    this.body = body;
    this.writer.bodyBegan();
  }

  private destroy(error: unknown): void {
    if (this.isEnded || this.res.destroyed || this.res.socket?.destroyed) return;
    this.writer.fail(error ?? new Error('The response was destroyed before it was complete.'));
  }
}

const HEADERS_SENT = pretence('headersSent', (hold) => hold.looksSent || undefined);
const WRITABLE_ENDED = pretence('writableEnded', (hold) => (hold.isEnded && hold.looksSent) || undefined);
const WRITABLE_NEED_DRAIN = pretence('writableNeedDrain', (hold) => hold.needsDrain);

/** Where `value` gives `undefined`, the response tells the truth. */
function pretence(key: string, value: (hold: Hold) => boolean | undefined): PropertyDescriptor {
  function get(this: Held): unknown {
    return value(this[HOLD]!) ?? Reflect.get(Object.getPrototypeOf(this) as object, key, this);
  }
  return { configurable: true, get };
}

/** Spelt out, since a loop or `Object.assign` takes several times as long. */
function copyMethods(from: Methods, to: Methods): Methods {
  to.setHeader = from.setHeader;
  to.appendHeader = from.appendHeader;
  to.removeHeader = from.removeHeader;
  to.on = from.on;
  to.off = from.off;
  to.removeListener = from.removeListener;
  to.writeHead = from.writeHead;
  to.flushHeaders = from.flushHeaders;
  to.write = from.write;
  to.end = from.end;
  to.destroy = from.destroy;
  return to;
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
