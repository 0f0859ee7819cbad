import type { IncomingMessage, ServerResponse } from 'node:http';
import { PassThrough } from 'node:stream';
import type { Context } from '../http/context.js';
import { HTTPError } from '../http/response.js';
import type { Diversion } from './stand-in/divert.js';
import { prepareHandOver } from './stand-in/hand-over.js';
import { HeadChanges } from './stand-in/head-changes.js';
import { closeResponse, imitate, standInResponse } from './stand-in/response.js';
import { toChunkSource } from '../dispatch/chunk-source.js';
import { ChunkStream } from '../dispatch/chunk-stream.js';
import { logError } from '../app/logger.js';

/** Turns what node:http code writes to `res` into a route's result. */
export class Capture {
  readonly res: ServerResponse;
  /** The body, as soon as its first part is written. By then the status and headers are on Bottle's response. */
  readonly result: Promise<unknown>;
  readonly head: HeadChanges;

  private state: 'waiting' | 'answered' | 'failed' = 'waiting';
  private stream: PassThrough | undefined;
  private resolve!: (output: unknown) => void;
  private reject!: (error: unknown) => void;
  private readonly running: PromiseLike<unknown>[] = [];
  private readonly host: { diversion: Diversion; handOver(): void } | undefined;
  private isHandedOver = false;

  /** The host's own code gets a `res` like the host's, and any `other` a blank one. */
  constructor(
    private readonly context: Context,
    req: IncomingMessage,
    code: 'host' | 'other',
  ) {
    const { native, lifetime } = context.request;
    this.result = new Promise((resolve, reject) => Object.assign(this, { resolve, reject }));
    this.res = standInResponse(req, {
      write: (chunk, done) => this.openStream().write(chunk, done),
      end: (chunk) => (this.stream ? this.stream.end(chunk) : this.answer(chunk ?? Buffer.alloc(0))),
      flushHeaders: () => this.openStream({ flushHead: true }),
      destroy: (error) => this.destroy(error),
    });
    this.res.writeEarlyHints = (hints, done) => native.res.writeEarlyHints(hints, done);
    this.res.setTimeout = (delay, onTimeout) => (native.res.setTimeout(delay, onTimeout), this.res);
    if (code === 'host') {
      const diversion = imitate(native.res, this.res);
      this.host = { diversion, handOver: prepareHandOver(this.res, native.res) };
    }
    this.head = new HeadChanges(this.res, native.res, context.response);
    lifetime.onClose(() => setImmediate(() => this.close()));
  }

  /** Whether nothing has been written, and nothing has failed. */
  get isOpen(): boolean {
    return this.state === 'waiting' && !this.isHandedOver && !this.res.headersSent;
  }

  get isDisconnected(): boolean {
    // Node takes the socket from a request whose reader gives up, but not from its response.
    const { req, res } = this.context.request.native;
    return this.res.destroyed || Boolean((req.socket ?? res.socket)?.destroyed);
  }

  /** Notes work that is still to answer, so that plugins do not clean up under it when the client leaves. */
  waitFor(work: PromiseLike<unknown>): void {
    this.running.push(work);
  }

  /** Gives the route another result than what is written. */
  finish(output: unknown): void {
    if (this.state === 'waiting') this.state = 'answered';
    this.resolve(output);
  }

  fail(error: unknown): void {
    if (this.state === 'failed') return;
    if (this.state === 'waiting') this.reject(error);
    else if (this.stream && !this.stream.destroyed && !this.stream.writableEnded)
      this.stream.destroy(error as Error);
    else logError(this.context.request, error);
    this.state = 'failed';
  }

  /** The code has not answered, and what it has done to `res` is to hold for whoever does. */
  handOver(): void {
    this.isHandedOver = true;
    this.host!.diversion.isOpen = false;
    this.head.moveToHost();
    this.host!.handOver();
  }

  private answer(body: unknown): void {
    if (this.state !== 'waiting') return;
    try {
      this.head.moveToResponse();
    } catch (error) {
      return this.fail(error);
    }
    // Bottle's default would make a page of bytes that the host sends without a type.
    const { response } = this.context;
    if (this.host) response.untyped = !response.headers.has('Content-Type');
    this.finish(body);
  }

  private openStream({ flushHead = false } = {}): PassThrough {
    if (this.stream) return this.stream;
    const stream = (this.stream = new PassThrough());
    stream.on('drain', () => this.res.emit('drain')).on('error', () => {});
    if (!flushHead) this.answer(stream);
    else {
      // A stream of events opens before its first chunk, for which a plain stream would be held back.
      const { res } = this.context.request.native;
      res.once('pipe', () => res.flushHeaders());
      this.answer(new ChunkStream(toChunkSource(stream), this.context));
    }
    return stream;
  }

  private destroy(error: Error | undefined): void {
    if (this.isDisconnected || this.res.writableEnded) return;
    this.fail(error ?? new Error('The response was destroyed before it was complete.'));
  }

  private close(): void {
    if (this.isHandedOver) return;
    const { res, stream } = this;
    const delivered = res.writableEnded && this.context.request.native.res.writableEnded;
    stream?.destroy();
    closeResponse(res, delivered);
    if (this.state === 'waiting') void this.giveUp();
  }

  /** Code that hears of a disconnect may never answer, and plugins must still get to clean up. */
  private async giveUp(): Promise<void> {
    while (this.running.length > 0) await Promise.allSettled(this.running.splice(0));
    await new Promise(setImmediate);
    if (this.state !== 'waiting' || this.isHandedOver) return;
    const { request, response } = this.context;
    if (request.native.res.writableEnded) {
      // Someone has answered on the host's own response, as a timeout does.
      response.status = request.native.res.statusCode;
      return this.finish('');
    }
    this.state = 'answered';
    this.reject(new HTTPError('499 Client Closed Request', 'The client left before the answer.'));
  }
}
