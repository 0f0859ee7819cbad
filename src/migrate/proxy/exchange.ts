import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Dispatcher } from 'undici';
import { ChunkQueue } from '../../dispatch/reply/chunk-source.js';
import { headerFromWire, titleCase } from '../../http/header-dict.js';
import { hasNoBody } from '../../http/status.js';
import type { Connection } from './connection.js';
import { isTraced, withOneTrace } from './trace-headers.js';
import type { Upstream } from './upstream.js';

const CONNECTION_LOST = new Set(['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE']);
const TIMED_OUT = new Set(['UND_ERR_HEADERS_TIMEOUT', 'UND_ERR_BODY_TIMEOUT', 'UND_ERR_CONNECT_TIMEOUT']);
const PLAIN_CODINGS = /^(?:chunked|identity|[\s,])*$/i;

/** A request as it goes to an upstream. */
export interface Outgoing {
  readonly method: string;
  readonly path: string;
  /** Names and values in turn. */
  readonly headers: string[];
  readonly body: Buffer | AsyncIterable<Buffer> | undefined;
  /** The protocol to switch to. */
  readonly upgrade: string | undefined;
  /** Milliseconds for which the service may be silent. */
  readonly timeout: number;
  /** A write is never sent twice. */
  readonly isWrite: boolean;
  /** Sends it as HTTP/1.0, to which Bottle's `redirect` answers 302 and not 303. */
  readonly isHttp10?: boolean;
}

/** An upstream's reply, less its body. */
export interface ReplyHead {
  readonly status: number;
  readonly statusText: string;
  /** By their title-cased names. */
  readonly headers: Map<string, string[]>;
  /** After a 101, the connection to the service. */
  readonly socket?: Socket;
}

/** One request to a service, and its reply. The `on…` methods are undici's, which spare a stream and a signal. */
export class Exchange implements Dispatcher.DispatchHandler {
  private connection: Connection | undefined;
  private resolve!: (head: ReplyHead) => void;
  private reject!: (error: unknown) => void;
  private hangUp: ((error: Error) => void) | undefined;
  private resumeReading: (() => void) | undefined;

  private head: ReplyHead | undefined;
  /** The chunks that come before anyone has asked for the body. */
  private early: Buffer[] = [];
  private queue: ChunkQueue | undefined;
  private failure: Error | undefined;
  private toQueueError: ((error: Error) => unknown) | undefined;
  private firstPause: number | undefined;
  private receivedBytes = 0;
  private hasReplyBegun = false;
  private isOver = false;

  constructor(
    private readonly upstream: Upstream,
    private readonly outgoing: Outgoing,
  ) {}

  /** False while the service has not been reached. */
  get hasConnected(): boolean {
    return this.hangUp !== undefined;
  }

  /** Resolves when the reply's head has come. */
  send(): Promise<ReplyHead> {
    return this.sendOn(this.upstream.take(this.mayRepeat));
  }

  /**
   * For when `send` has failed. Repeats a read that got not one byte of a reply, as happens when the service was
   * closing an idle connection. Any other failure stands.
   */
  sendAgain(): Promise<ReplyHead> {
    const failure = this.failure!;
    if (!this.mayRepeat || this.hasReplyBegun || !CONNECTION_LOST.has(codeOf(failure)))
      return Promise.reject(failure);
    this.failure = undefined;
    this.isOver = false;
    return this.sendOn(this.upstream.connect());
  }

  private sendOn(connection: Connection): Promise<ReplyHead> {
    const { upstream, outgoing } = this;
    const head = new Promise<ReplyHead>((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
    const options = {
      method: outgoing.method,
      path: outgoing.path,
      headers: outgoing.headers,
      // undici takes any async iterable, though its types do not say so.
      body: outgoing.body as Buffer | undefined,
      upgrade: outgoing.upgrade,
      headersTimeout: outgoing.timeout,
      bodyTimeout: outgoing.timeout,
      servername: upstream.servername,
    };
    this.connection = connection;
    const isHttp10 = outgoing.isHttp10 === true;
    if (isTraced()) withOneTrace(outgoing.headers, () => connection.dispatch(options, this, isHttp10));
    else connection.dispatch(options, this, isHttp10);
    return head;
  }

  /** The body in one piece, if all of it has come. */
  wholeBody(): Buffer | undefined {
    const { early } = this;
    if (!this.isOver || this.failure) return undefined;
    return early.length === 1 ? early[0] : Buffer.concat(early);
  }

  /** The body as it comes. If it is cut, the queue fails with what `toError` makes. */
  body(toError: (error: Error) => unknown): ChunkQueue {
    this.queue = new ChunkQueue(this);
    this.toQueueError = toError;
    for (const chunk of this.early.splice(0)) this.queue.push(chunk);
    if (this.failure) this.queue.fail(toError(this.failure));
    else if (this.isOver) this.queue.end();
    return this.queue;
  }

  /** The body's queue has room again. */
  resume(): void {
    if (!this.isOver) this.resumeReading?.();
  }

  /** Nobody wants the rest of the reply. */
  cancel(): void {
    if (!this.isOver) this.abort(new Cancelled());
  }

  /** Hangs up on the service, unless its reply is complete. */
  abort(error: Error): void {
    if (this.isOver) return;
    this.onError(error);
    this.hangUp?.(error);
  }

  onConnect(abort: (error?: Error) => void): void {
    this.hangUp = abort;
    if (this.failure) abort(this.failure);
  }

  onResponseStarted(): void {
    this.hasReplyBegun = true;
  }

  onHeaders(status: number, raw: Buffer[], resume: () => void, statusText: string): boolean {
    if (status < 200) return true;
    this.resumeReading = resume;
    const head = { status, statusText, headers: parseHeaders(raw) };
    const codings = head.headers.get('Transfer-Encoding')?.join();
    // undici undoes only the chunks, and the header that names the other codings does not travel on.
    if (codings && !PLAIN_CODINGS.test(codings) && !hasNoBody(status, this.outgoing.method)) {
      this.abort(
        new Error(`The legacy service sent Transfer-Encoding: ${codings}. Have it use Content-Encoding.`),
      );
      return true;
    }
    this.head = head;
    // Under load, answering clients in a batch took about 15% less CPU than answering each between two reads.
    atEndOfTurn(() => this.resolve(head));
    return true;
  }

  onUpgrade(status: number, raw: Buffer[] | string[] | null, socket: Duplex): void {
    this.isOver = true;
    this.resolve({
      status,
      statusText: '',
      headers: parseHeaders(raw as Buffer[]),
      socket: socket as Socket,
    });
  }

  onData(chunk: Buffer): boolean {
    this.receivedBytes += chunk.length;
    if (!this.queue) {
      this.early.push(chunk);
      return true;
    }
    if (this.queue.push(chunk)) return true;
    // Paused on the last bytes, undici would take a service that closes its idle connection for one that broke off.
    if (this.receivedBytes === Number(this.head!.headers.get('Content-Length')?.[0])) return true;
    // The service may finish while its last bytes still wait for us to read them.
    this.firstPause ??= performance.now();
    return false;
  }

  onComplete(): void {
    const connection = this.connection!;
    if (this.mayHaveBeenCut() && connection.wasReset)
      return this.onError(new Error('The legacy service reset the connection in the middle of its reply.'));
    this.isOver = true;
    connection.idleSince = this.firstPause ?? performance.now();
    this.upstream.release(connection);
    this.queue?.end();
  }

  onError(error: Error): void {
    if (this.isOver) return;
    this.isOver = true;
    this.failure = error;
    this.connection!.close();
    this.reject(error);
    if (!(error instanceof Cancelled)) this.queue?.fail(this.toQueueError!(error));
  }

  /** A streamed body can be read only once. */
  private get mayRepeat(): boolean {
    const { body, isWrite } = this.outgoing;
    return !isWrite && (body === undefined || Buffer.isBuffer(body));
  }

  /** undici takes a reset for the end of a body that has no length. So do we, if it refuses an upload left unread. */
  private mayHaveBeenCut(): boolean {
    const { status, headers } = this.head!;
    if (headers.has('Content-Length') || headers.has('Transfer-Encoding')) return false;
    const { method, body } = this.outgoing;
    return !hasNoBody(status, method) && !(status >= 400 && body);
  }
}

/** Nobody wants the reply any more. */
export class Cancelled extends Error {}

/** Whether an exchange failed because the upstream was silent for too long. */
export function isTimeout(error: unknown): boolean {
  return TIMED_OUT.has(codeOf(error));
}

function codeOf(error: unknown): string {
  return (error as NodeJS.ErrnoException | undefined)?.code ?? '';
}

function parseHeaders(raw: readonly Buffer[]): Map<string, string[]> {
  const headers = new Map<string, string[]>();
  for (let index = 0; index < raw.length; index += 2) {
    const name = titleCase(raw[index]!.toString('latin1'));
    const value = headerFromWire(raw[index + 1]!.toString('latin1'));
    const earlier = headers.get(name);
    if (earlier) earlier.push(value);
    else headers.set(name, [value]);
  }
  return headers;
}

let waiting: (() => void)[] = [];

/** Calls `work` when this turn of the event loop has read all its sockets. One immediate serves all who wait. */
function atEndOfTurn(work: () => void): void {
  if (waiting.length === 0) setImmediate(runWaiting);
  waiting.push(work);
}

function runWaiting(): void {
  const batch = waiting;
  waiting = [];
  for (const work of batch) work();
}
