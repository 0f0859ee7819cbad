import type { IncomingMessage } from 'node:http';
import { setImmediate } from 'node:timers/promises';
import { BottleError } from '../../util/errors.js';
import type { Lifetime } from '../context/lifetime.js';
import { HTTPError } from '../response.js';
import type { Bound } from './limits.js';
import { Spool } from './spool.js';

/** Requests whose bytes were read and put back, and so only look consumed. */
const restored = new WeakSet<IncomingMessage>();

export function declaredLength(req: IncomingMessage): number | undefined {
  const length = req.headers['content-length'];
  if (length !== undefined) return Number(length);
  return req.headers['transfer-encoding'] === undefined && req.httpVersionMajor < 2 ? 0 : undefined;
}

/** Whether someone else has taken bytes from the stream. */
export function isConsumed(req: IncomingMessage): boolean {
  return req.readableDidRead && (req.readableEnded || req.readableFlowing === true || !restored.has(req));
}

/**
 * The body as it comes off the socket: read on demand, and kept, so that it can be read again.
 * The stream is left short of its `end` event, since bytes can be put back for the host only until then.
 */
export class IncomingBody {
  readonly spool = new Spool();
  readonly length: number | undefined;
  private complete: boolean;
  private pulling: Promise<void> | undefined;
  private wake: (() => void) | undefined;
  private stopped = false;
  private isPutBack = false;
  private passedThrough = false;
  private listening = false;
  private readonly onEvent = () => this.wake?.();

  constructor(
    private readonly req: IncomingMessage,
    lifetime: Lifetime,
  ) {
    this.length = declaredLength(req);
    this.complete = this.length === 0;
    restored.delete(req);
    // A host that listens for `data` has set the stream flowing, and bytes would pass us by.
    if (req.readableFlowing && !this.complete) this.listen();
    lifetime.onEnd(() => {
      this.stop();
      this.spool.dispose();
      // Node drains an unread body so that the connection can go on, but not one that was begun.
      req.resume();
    });
  }

  async readAll(limit: Bound): Promise<Buffer> {
    await this.receiveAll(limit, limit.max);
    return this.spool.inMemory() ?? collect(this.spool.range());
  }

  /** Waits for the whole body, and gives its length. */
  async receiveAll(limit: Bound, memoryLimit: number): Promise<number> {
    limit.check(this.length ?? this.spool.size);
    while (!this.complete) {
      await this.pull(memoryLimit);
      limit.check(this.spool.size);
    }
    return this.spool.size;
  }

  async *chunks(limit: Bound, memoryLimit: number): AsyncGenerator<Buffer> {
    for (let position = 0; position < this.spool.size || !this.complete;) {
      limit.check(this.length ?? this.spool.size);
      if (position === this.spool.size) {
        await this.pull(memoryLimit);
        continue;
      }
      const piece = await this.spool.read(position);
      position += piece.length;
      yield piece;
    }
  }

  /** The body, if all of it has arrived and nobody has begun to read. It stays readable. */
  takeWhole(): Buffer | undefined {
    const whole = this.isUntouched && this.req.readableLength === this.length && this.takeBuffered();
    if (!whole) return undefined;
    void this.spool.append(whole, Infinity);
    this.complete = true;
    return whole;
  }

  /** A body of known length for its last reader, if that is also the first: nothing is kept. */
  passThrough(): AsyncGenerator<Buffer> | undefined {
    if (!this.isUntouched) return undefined;
    this.passedThrough = true;
    return this.unkeptChunks();
  }

  private get isUntouched(): boolean {
    return this.spool.size === 0 && !this.pulling && !this.passedThrough && !this.stopped;
  }

  /** Like `restore`, but at once, and only for a whole body in memory. That stays readable here too. */
  putBack(): boolean {
    if (this.isPutBack || this.length === 0) return true;
    const bytes = this.complete && this.spool.inMemory();
    if (!bytes || this.req.listenerCount('data') > 0) return false;
    this.stop();
    this.req.unshift(bytes);
    this.isPutBack = true;
    restored.add(this.req);
    return true;
  }

  /** Puts back what was read, for the host to read in turn. */
  async restore(): Promise<void> {
    this.stopped = true;
    this.wake?.();
    await this.pulling?.catch(() => {});
    if (this.spool.size > 0 && !this.isPutBack) this.req.unshift(await collect(this.spool.range()));
    this.stop();
    // The stream notices a tick later that we no longer listen.
    await setImmediate();
    restored.add(this.req);
  }

  /** Lets go of the stream. What has been received stays readable. */
  stop(): void {
    this.stopped = true;
    this.wake?.();
    if (this.listening) this.req.off('readable', this.onEvent).off('close', this.onEvent);
    this.listening = false;
  }

  /** Readers share one read at a time. A failed one stays, since bytes may be missing after it. */
  private pull(memoryLimit: number): Promise<void> {
    this.pulling ??= this.receive(memoryLimit).then(() => {
      this.pulling = undefined;
    });
    return this.pulling;
  }

  private async receive(memoryLimit: number): Promise<void> {
    const { spool } = this;
    if (this.passedThrough) throw passedThroughError();
    // By the next microtask a small body is usually there, and needs no listener. A body without a length may be
    // empty, and listening in the tick in which that arrives would end the stream.
    if (spool.size === 0) await (this.length === undefined ? setImmediate() : Promise.resolve());
    let chunk = this.poll();
    while (chunk === undefined) chunk = await this.pollAfterEvent();
    const writing = chunk && spool.append(chunk, memoryLimit);
    if (writing) await writing;
    const isLast = !chunk || spool.size === this.length;
    const flushing = isLast && spool.flush();
    if (flushing) await flushing;
    this.complete = isLast;
  }

  private async *unkeptChunks(): AsyncGenerator<Buffer> {
    for (let missing = this.length!; missing > 0;) {
      let chunk = this.poll();
      while (!chunk) chunk = await this.pollAfterEvent();
      missing -= chunk.length;
      yield chunk;
    }
  }

  /** The bytes that have arrived, `null` at the end of a body without a length, or `undefined` for a wait. */
  private poll(): Buffer | null | undefined {
    const { req } = this;
    if (this.stopped) throw cutShort();
    const chunk = this.takeBuffered();
    if (chunk) return chunk;
    if (this.length === undefined && hasArrived(req) && !req.aborted) return null;
    if (req.destroyed || hasArrived(req)) throw cutShort();
    return undefined;
  }

  private async pollAfterEvent(): Promise<Buffer | null | undefined> {
    this.listen();
    await new Promise<void>((resolve) => {
      this.wake = resolve;
    });
    return this.poll();
  }

  private takeBuffered(): Buffer | undefined {
    const { req } = this;
    if (req.readableLength === 0) return undefined;
    // Asking for the last bytes by their exact size does not end the stream.
    const chunk = req.read(hasArrived(req) ? req.readableLength : undefined) as Buffer | string | null;
    return typeof chunk === 'string' ? Buffer.from(chunk, req.readableEncoding!) : (chunk ?? undefined);
  }

  private listen(): void {
    if (!this.listening) this.req.on('readable', this.onEvent).on('close', this.onEvent);
    this.listening = true;
  }
}

/** Whether the last byte is in the stream's buffer. `req.complete` tells that only for HTTP/1. */
function hasArrived(req: IncomingMessage): boolean {
  return (req as IncomingMessage & { _readableState: { ended: boolean } })._readableState.ended;
}

export async function collect(chunks: AsyncIterable<Buffer>): Promise<Buffer> {
  const spool = new Spool();
  for await (const chunk of chunks) void spool.append(chunk, Infinity);
  return spool.inMemory()!;
}

function cutShort(): HTTPError {
  return new HTTPError(400, 'The request ended before its body was complete.');
}

function passedThroughError(): BottleError {
  return new BottleError(
    'BODY_CONSUMED',
    'The request body has been forwarded, and one past limits.body is not kept. To use it afterwards, read it ' +
      'once before it is forwarded, say in a before_request hook.',
  );
}
