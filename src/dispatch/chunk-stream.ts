import { AsyncResource } from 'node:async_hooks';
import type { ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { inspect } from 'node:util';
import type { Context } from '../http/context.js';
import { BaseResponse } from '../http/response.js';
import { attempt, type Awaitable, isThenable } from '../util/awaitable.js';
import { encodeText } from '../util/charset.js';
import { BottleError } from '../util/errors.js';
import type { ChunkSource } from './chunk-source.js';
import { catchesAll } from './catchall.js';
import { logError } from '../app/logger.js';
import { asBuffer } from './output.js';

/** A source that never waits would otherwise keep a fast client's neighbours from their turn. */
const CHUNKS_PER_TURN = 64;

/** The body of a streamed reply. It pulls one chunk at a time, inside the request's context. */
export class ChunkStream extends Readable {
  /** The declared Content-Length. Sending another amount would corrupt the next reply on the connection. */
  expectedLength: number | undefined;

  private first: unknown;
  private sentBytes = 0;
  private sentChunks = 0;
  private exhausted = false;
  private charset: string | undefined;
  private readonly inContext: <T>(work: () => T) => T;

  constructor(
    private readonly source: ChunkSource,
    private readonly context: Context,
  ) {
    super({ highWaterMark: 0 });
    const { request } = context;
    const scope = request.appScope;
    const resource = new AsyncResource('BottleChunkStream');
    this.inContext = (work) => resource.runInAsyncScope(work);
    // Once the reply is under way, the source is the only code left to run, and it belongs to this scope.
    this.once('resume', () => {
      request.appScope = scope;
    });
    // Koa destroys its body with the error; whoever else wants it listens too.
    this.on('error', () => {});
    request.lifetime.onClose(() => this.destroy());
  }

  /** Runs the source up to its first chunk that is not empty, and gives that: `undefined` if there is none. */
  peek(): Awaitable<unknown> {
    return attempt<unknown, unknown>(
      () => this.nextChunk(),
      (chunk) => {
        this.first = chunk === undefined || chunk instanceof BaseResponse ? chunk : this.checked(chunk);
        return this.first;
      },
      (error) => {
        // A source that was closed because the client left has not failed.
        if (!this.destroyed) throw error;
      },
    );
  }

  /** Compression holds bytes back until it is flushed, which would stall a stream of events. */
  override pipe<T extends NodeJS.WritableStream>(destination: T, options?: { end?: boolean }): T {
    super.pipe(destination, options);
    const compressor = destination as T & { flush?(): void; writableEnded?: boolean };
    if (typeof compressor.flush !== 'function') return destination;
    let scheduled = false;
    const flush = () => {
      scheduled = false;
      if (!this.destroyed && !compressor.writableEnded) compressor.flush!();
    };
    this.on('data', () => {
      if (scheduled) return;
      scheduled = true;
      setImmediate(flush);
    });
    return destination;
  }

  override _read(): void {
    if (this.first !== undefined) {
      const { first } = this;
      this.first = undefined;
      this.deliver(() => first);
    } else if (this.sentChunks % CHUNKS_PER_TURN === 0)
      setImmediate(() => this.deliver(() => this.nextChunk()));
    else this.deliver(() => this.nextChunk());
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    if (!this.exhausted) {
      void attempt(
        () => this.inContext(() => this.source.close()),
        () => {},
        (closeError) => logError(this.context.request, closeError),
      );
    }
    done(error);
  }

  private deliver(produce: () => Awaitable<unknown>): void {
    const fail = (error: unknown) => this.fail(error);
    const send = (chunk: unknown) =>
      attempt(
        () => this.toBytes(chunk),
        (bytes) => {
          this.push(bytes);
        },
        fail,
      );
    if (!this.destroyed) void attempt(() => this.inContext(produce), send, fail);
  }

  private nextChunk(): Awaitable<unknown> {
    while (!this.destroyed) {
      const step = this.source.next();
      if (isThenable(step)) return this.nextChunkAsync(step);
      this.exhausted = Boolean(step.done);
      if (this.exhausted) break;
      if (!isEmpty(step.value)) return step.value;
    }
    return undefined;
  }

  private async nextChunkAsync(pending: Awaitable<IteratorResult<unknown>>): Promise<unknown> {
    for (let step = await pending; !this.destroyed; step = await this.source.next()) {
      this.exhausted = Boolean(step.done);
      if (this.exhausted) break;
      if (!isEmpty(step.value)) return step.value;
    }
    return undefined;
  }

  private checked(chunk: unknown): string | Buffer {
    const usable = typeof chunk === 'string' ? chunk : asBuffer(chunk);
    if (usable !== undefined) return usable;
    throw new BottleError('OUTPUT', `A chunk must be text or bytes, not ${inspect(chunk, { depth: 0 })}.`);
  }

  private toBytes(chunk: unknown): Buffer | null {
    const usable = chunk === undefined ? null : this.checked(chunk);
    this.charset ??= this.context.response.charset;
    const bytes =
      typeof usable === 'string'
        ? encodeText(usable, this.charset, { addBOM: this.sentChunks === 0 })
        : usable;
    this.sentChunks++;
    this.sentBytes += bytes?.length ?? 0;
    const { expectedLength = this.sentBytes } = this;
    if (bytes ? this.sentBytes > expectedLength : this.sentBytes < expectedLength) {
      throw new BottleError(
        'OUTPUT',
        `The body does not have the ${expectedLength} bytes that Content-Length declares.`,
      );
    }
    return bytes;
  }

  /** The status has gone out, so only a broken connection can tell the client that the body is not whole. */
  private fail(error: unknown): void {
    if (this.destroyed) return;
    const { request } = this.context;
    // What was written in this turn has not left yet.
    setImmediate(() => {
      if (error instanceof BaseResponse || catchesAll(request)) logError(request, error);
      else request.hostAdapter.fail(error);
      breakConnection(request.native.res, this.expectedLength !== undefined);
      this.destroy();
    });
  }
}

function isEmpty(chunk: unknown): boolean {
  return !chunk || (ArrayBuffer.isView(chunk) && chunk.byteLength === 0);
}

function breakConnection(res: ServerResponse, hasLength: boolean): void {
  try {
    // Without chunks or a length, as in HTTP/1.0, an orderly close would pass for the end of the body.
    if (!hasLength && !res.chunkedEncoding) res.socket?.resetAndDestroy();
  } catch {
    // Only TCP can be reset.
  }
  res.destroy();
}
