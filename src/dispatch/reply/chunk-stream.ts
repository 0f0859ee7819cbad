import { AsyncResource } from 'node:async_hooks';
import type { ServerResponse } from 'node:http';
import { performance } from 'node:perf_hooks';
import { Readable } from 'node:stream';
import { inspect } from 'node:util';
import type { Context } from '../../http/context/context.js';
import { logError } from '../../http/context/log.js';
import { catchesAll, type Scope } from '../../http/context/scope.js';
import { BaseResponse } from '../../http/response.js';
import { attempt, type Awaitable, dismiss, isThenable } from '../../util/awaitable.js';
import { encodeText } from '../../util/charset.js';
import { BottleError } from '../../util/errors.js';
import { announceError } from '../observe/observation.js';
import { asBuffer } from '../output.js';
import type { ChunkSource } from './chunk-source.js';
import { cutReply, flusherOf, sendHead } from './wire.js';

/** After this long, what a source has made is sent, and other requests get their turn. */
const TURN_MS = 2;
/** Short texts that come without a pause go out together, up to this length. A write costs more than a line. */
const BATCH_LENGTH = 16 * 1024;

type Step = IteratorResult<unknown, unknown>;

/** Takes the body's bytes, and `null` at its end. Gives false when it has had enough for the moment. */
type Sink = (bytes: Buffer | null) => boolean;

/**
 * The body of a streamed reply. It pulls from its source inside the request's context, as fast as the client reads.
 * Koa and hooks read it as a stream, and `writeTo` spares everyone else that cost.
 */
export class ChunkStream extends Readable {
  /** Hears the bytes as they go out, and `null` at the end, without holding any back. */
  tap: ((bytes: Buffer | null) => void) | undefined;
  /** Whether the source broke off after the status had gone out. A client that leaves is no failure. */
  hasFailed = false;

  /** The declared Content-Length. Sending another amount would corrupt the next reply on the connection. */
  private expectedLength: number | undefined;
  private first: string | Buffer | undefined;
  private batch = '';
  private sentBytes = 0;
  private charset: string | undefined;

  private sink: Sink | undefined;
  private isWanted = false;
  private isPulling = false;
  private isExhausted = false;
  private turnEndsAt = 0;

  private readonly scope: Scope;
  private readonly resource = new AsyncResource('BottleChunkStream');

  constructor(
    private readonly source: ChunkSource,
    private readonly context: Context,
  ) {
    super({ highWaterMark: 0 });
    this.scope = context.request.appScope;
    this.on('resume', this.enterScope);
    // Koa destroys its body with the error; whoever else wants it listens too.
    this.on('error', () => {});
    context.request.lifetime.onClose(() => this.destroy());
  }

  /**
   * Runs the source up to its first chunk that is not empty, and gives that: `undefined` if there is none.
   * Without a peek, the reply's head does not wait for the first chunk.
   */
  peek(): Awaitable<unknown> {
    return attempt<unknown, unknown>(
      () => this.firstChunk(),
      (chunk) => {
        if (chunk === undefined || chunk instanceof BaseResponse) return chunk;
        this.first = checked(chunk);
        return this.first;
      },
      (error) => {
        // A source that was closed because the client left has not failed.
        if (!this.destroyed) throw error;
      },
    );
  }

  /** Called when this has become the body of the final reply. */
  commit(length: number | undefined): void {
    this.expectedLength = length;
    // Koa's outer middleware may change the head until Koa pipes the body.
    const { res, ctx } = this.context.request.native;
    if (ctx && this.first === undefined) res.once('pipe', () => sendHead(res));
  }

  /** Writes the whole body, and ends the response. */
  writeTo(res: ServerResponse): void {
    // A hook has begun to read, or is listening.
    if (this.sink || this.readableFlowing !== null) {
      if (this.first === undefined) sendHead(res);
      this.pipe(res);
      return;
    }
    const flushSoon = flusherOf(res);
    let hearsDrain = false;
    const sink: Sink = (bytes) => {
      // The host has answered, say on a timeout.
      if (res.writableEnded) return false;
      if (!bytes) {
        res.end();
        return false;
      }
      const hasRoom = res.write(bytes);
      flushSoon?.();
      if (!hasRoom && !hearsDrain) {
        hearsDrain = true;
        res.on('drain', () => this._read());
      }
      return hasRoom;
    };
    this.sink = sink;
    this.enterScope();
    this._read();
    if (this.sentBytes === 0 && this.batch === '' && !this.destroyed) sendHead(res);
  }

  override pipe<T extends NodeJS.WritableStream>(destination: T, options?: { end?: boolean }): T {
    super.pipe(destination, options);
    const flushSoon = flusherOf(destination);
    if (flushSoon) this.on('data', flushSoon);
    return destination;
  }

  override _read(): void {
    this.sink ??= this.push.bind(this);
    this.isWanted = true;
    if (!this.isPulling) this.resource.runInAsyncScope(this.startTurn);
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    if (!this.isExhausted) {
      void attempt(
        () => this.resource.runInAsyncScope(() => this.source.close()),
        () => {},
        (closeError) => logError(this.context.request, closeError),
      );
    }
    done(error);
  }

  /** Once the reply is under way, the source is the only code left to run, and it belongs to this scope. */
  private readonly enterScope = (): void => {
    this.context.request.appScope = this.scope;
  };

  private firstChunk(): Awaitable<unknown> {
    while (!this.destroyed) {
      const step = this.source.next();
      if (isThenable(step)) return this.firstChunkAsync(step);
      this.isExhausted = Boolean(step.done);
      if (this.isExhausted) break;
      if (!isEmpty(step.value)) return step.value;
    }
    return undefined;
  }

  private async firstChunkAsync(pending: Awaitable<Step>): Promise<unknown> {
    for (let step = await pending; !this.destroyed; step = await this.source.next()) {
      this.isExhausted = Boolean(step.done);
      if (this.isExhausted) break;
      if (!isEmpty(step.value)) return step.value;
    }
    return undefined;
  }

  private readonly startTurn = (): void => {
    const value = this.first;
    this.first = undefined;
    this.turnEndsAt = performance.now() + TURN_MS;
    this.pull(value === undefined ? undefined : { done: false, value });
  };

  /** Takes the step that has arrived, and then more, until the source, the sink or the turn calls for a wait. */
  private readonly pull = (arrived?: Step): void => {
    this.isPulling = true;
    try {
      if (arrived && !this.destroyed) this.accept(arrived);
      while (this.isWanted && !this.isExhausted && !this.destroyed) {
        if (performance.now() > this.turnEndsAt) {
          this.sendBatch();
          setImmediate(this.startTurn);
          return;
        }
        const step = this.source.next();
        if (isThenable(step)) {
          step.then(this.pull, this.fail);
          return;
        }
        this.accept(step);
      }
      this.isPulling = false;
    } catch (error) {
      this.fail(error);
    }
  };

  private accept({ done, value }: Step): void {
    if (done) {
      this.isExhausted = true;
      this.sendBatch();
      this.send(null);
    } else if (typeof value === 'string') {
      if (this.batch === '') process.nextTick(this.sendIdleBatch);
      this.batch += value;
      if (this.batch.length >= BATCH_LENGTH) this.sendBatch();
    } else if (!isEmpty(value)) {
      this.sendBatch();
      this.send(checked(value) as Buffer);
    }
  }

  /** By the next tick, the source has given all that it can without waiting. */
  private readonly sendIdleBatch = (): void => {
    try {
      this.sendBatch();
    } catch (error) {
      this.fail(error);
    }
  };

  private sendBatch(): void {
    const { batch } = this;
    if (batch === '') return;
    this.batch = '';
    this.charset ??= this.context.response.charset;
    this.send(encodeText(batch, this.charset, { addBOM: this.sentBytes === 0 }));
  }

  private send(bytes: Buffer | null): void {
    if (this.hasFailed || this.destroyed) return;
    this.sentBytes += bytes?.length ?? 0;
    const { expectedLength = this.sentBytes } = this;
    if (bytes ? this.sentBytes > expectedLength : this.sentBytes < expectedLength) {
      throw new BottleError(
        'OUTPUT',
        `The body does not have the ${expectedLength} bytes that Content-Length declares.`,
      );
    }
    this.tap?.(bytes);
    // A reader may ask for more from inside the sink.
    this.isWanted = false;
    if (this.sink!(bytes)) this.isWanted = true;
  }

  /** The status has gone out, so only a broken connection can tell the client that the body is not whole. */
  private readonly fail = (error: unknown): void => {
    this.sendIdleBatch();
    if (this.hasFailed || this.destroyed) return;
    this.hasFailed = true;
    this.isWanted = false;
    const { request } = this.context;
    // What was written in this turn has not left yet.
    setImmediate(() => {
      // First, since the host's error handler might end the reply in good order.
      cutReply(request.native.res);
      announceError(request, error);
      if (error instanceof BaseResponse || catchesAll(request)) logError(request, error);
      else request.hostAdapter.fail(error);
      this.destroy();
    });
  };
}

function isEmpty(chunk: unknown): boolean {
  return !chunk || (ArrayBuffer.isView(chunk) && chunk.byteLength === 0);
}

function checked(chunk: unknown): string | Buffer {
  const usable = typeof chunk === 'string' ? chunk : asBuffer(chunk);
  if (usable !== undefined) return usable;
  dismiss(chunk);
  throw new BottleError('OUTPUT', `A chunk must be text or bytes, not ${inspect(chunk, { depth: 0 })}.`);
}
