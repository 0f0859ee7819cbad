import type { IncomingMessage } from 'node:http';
import { setImmediate } from 'node:timers/promises';
import type { Lifetime } from '../lifetime.js';
import { HTTPError } from '../response.js';
import type { Limit } from './limits.js';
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

/** The body as it comes off the socket: read on demand, and kept, so that it can be read again. */
export class IncomingBody {
  private readonly spool = new Spool();
  private readonly length: number | undefined;
  private complete: boolean;
  private pulling: Promise<void> | undefined;
  private wake: (() => void) | undefined;
  private stopped = false;

  /** A `tentative` read leaves the stream short of its end, so that the bytes can be put back. */
  constructor(
    private readonly req: IncomingMessage,
    lifetime: Lifetime,
    private readonly tentative: boolean,
  ) {
    this.length = declaredLength(req);
    this.complete = this.length === 0;
    restored.delete(req);
    lifetime.onEnd(() => {
      this.stop();
      this.spool.dispose();
      // Node drains an unread body so that the connection can go on, but not one that was begun.
      req.resume();
    });
  }

  async readAll(limit: Limit): Promise<Buffer> {
    await this.receiveAll(limit, limit.max);
    return this.spool.inMemory() ?? collect(this.spool.range());
  }

  /** Waits for the whole body, and gives its length. */
  async receiveAll(limit: Limit, memoryLimit: number): Promise<number> {
    limit.check(this.length ?? this.spool.size);
    while (!this.complete) {
      await this.pull(memoryLimit);
      limit.check(this.spool.size);
    }
    return this.spool.size;
  }

  async *chunks(limit: Limit, memoryLimit: number): AsyncGenerator<Buffer> {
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

  /** Puts back what was read, for the host to read in turn. */
  async restore(): Promise<void> {
    this.stop();
    await this.pulling?.catch(() => {});
    if (this.spool.size > 0) this.req.unshift(await collect(this.spool.range()));
    restored.add(this.req);
  }

  private stop(): void {
    this.stopped = true;
    this.wake?.();
  }

  /** Readers share one read at a time. A failed one stays, since bytes may be missing after it. */
  private pull(memoryLimit: number): Promise<void> {
    return (this.pulling ??= this.receive(memoryLimit).then(() => (this.pulling = undefined)));
  }

  private async receive(memoryLimit: number): Promise<void> {
    const { req, spool } = this;
    // Listening in the tick in which an empty body arrives would end the stream.
    if (this.tentative && spool.size === 0) await setImmediate();
    for (;;) {
      if (this.stopped) throw cutShort();
      const chunk = this.takeBuffered();
      if (chunk) {
        const writing = spool.append(chunk, memoryLimit);
        if (writing) await writing;
        this.complete = spool.size === this.length;
        return;
      }
      this.complete = req.readableEnded || (req.complete && this.length === undefined);
      if (this.complete) return;
      if (req.destroyed) throw cutShort();
      await this.nextEvent();
    }
  }

  private takeBuffered(): Buffer | undefined {
    const { req } = this;
    if (req.readableLength === 0) return undefined;
    // Asking for an exact size never ends the stream; asking for more than the high-water mark would raise it.
    const size = this.tentative ? Math.min(req.readableLength, req.readableHighWaterMark) : undefined;
    const chunk = req.read(size) as Buffer | string | null;
    return typeof chunk === 'string' ? Buffer.from(chunk, req.readableEncoding!) : (chunk ?? undefined);
  }

  private nextEvent(): Promise<void> {
    return new Promise((resolve) => {
      const wake = () => {
        this.req.off('readable', wake).off('close', wake);
        this.wake = undefined;
        resolve();
      };
      this.wake = wake;
      this.req.on('readable', wake).on('close', wake);
    });
  }
}

export async function collect(chunks: AsyncIterable<Buffer>): Promise<Buffer> {
  const pieces: Buffer[] = [];
  for await (const chunk of chunks) pieces.push(chunk);
  return Buffer.concat(pieces);
}

function cutShort(): HTTPError {
  return new HTTPError(400, 'The request ended before its body was complete.');
}
