import { Readable } from 'node:stream';
import type { Awaitable } from '../../util/awaitable.js';

/** How much may wait in the queue before its producer is asked to pause. */
const HIGH_WATER_MARK = 64 * 1024;
const DONE = { done: true, value: undefined } as const;

type Step = IteratorResult<Uint8Array, undefined>;

export interface ChunkProducer {
  /** There is room again, after `push` gave false. */
  resume(): void;
  /** Nobody wants the rest. Not called once the producer has ended or failed. */
  cancel(): void;
}

/** A source for a producer that pushes, such as a connection to another server. It costs less than a stream. */
export class ChunkQueue implements ChunkSource {
  readonly runsHandler = false;

  private readonly chunks: Uint8Array[] = [];
  private size = 0;
  private isPaused = false;
  private isOver = false;
  private failure: { error: unknown } | undefined;
  private reader: { resolve(step: Step): void; reject(error: unknown): void } | undefined;

  constructor(private readonly producer: ChunkProducer) {}

  /** Gives false when the producer should wait for its `resume`. */
  push(chunk: Uint8Array): boolean {
    if (this.isOver) return true;
    if (this.reader) {
      this.takeReader()!.resolve({ done: false, value: chunk });
      return true;
    }
    this.chunks.push(chunk);
    this.size += chunk.length;
    this.isPaused = this.size >= HIGH_WATER_MARK;
    return !this.isPaused;
  }

  end(): void {
    this.isOver = true;
    this.takeReader()?.resolve(DONE);
  }

  /** The reader gets the error after the chunks that came before it. */
  fail(error: unknown): void {
    if (this.isOver) return;
    this.isOver = true;
    this.failure = { error };
    this.takeReader()?.reject(error);
  }

  next(): Awaitable<Step> {
    const value = this.chunks.shift();
    if (value) {
      this.size -= value.length;
      if (this.size === 0) this.resumeProducer();
      return { done: false, value };
    }
    if (this.failure) throw this.failure.error;
    if (this.isOver) return DONE;
    return new Promise((resolve, reject) => {
      this.reader = { resolve, reject };
    });
  }

  close(): void {
    this.chunks.length = 0;
    if (this.isOver) return;
    this.end();
    this.producer.cancel();
  }

  private resumeProducer(): void {
    if (!this.isPaused || this.isOver) return;
    this.isPaused = false;
    this.producer.resume();
  }

  private takeReader() {
    const { reader } = this;
    this.reader = undefined;
    return reader;
  }
}

/** Streams and iterators behind one face. */
export interface ChunkSource {
  next(): Awaitable<IteratorResult<unknown, unknown>>;
  /** Frees what the source holds. Works while `next` is pending, where the source allows that. */
  close(): unknown;
  /** Whether the handler's code is still to run, and so may yet set headers or fail. */
  readonly runsHandler: boolean;
}

export function toChunkSource(output: object): ChunkSource {
  if ('pipe' in output) return fromNodeStream(output as Readable);
  if ('getReader' in output) {
    const reader = (output as ReadableStream).getReader();
    return {
      next: () => reader.read() as Promise<IteratorResult<unknown>>,
      close: () => reader.cancel(),
      runsHandler: false,
    };
  }
  const iterator =
    Symbol.asyncIterator in output
      ? (output as AsyncIterable<unknown>)[Symbol.asyncIterator]()
      : (output as Iterator<unknown>);
  return { next: () => iterator.next(), close: () => iterator.return?.(), runsHandler: true };
}

function fromNodeStream(given: Readable): ChunkSource {
  const stream = Symbol.asyncIterator in given ? given : new Readable({ objectMode: true }).wrap(given);
  // A stream that is closed unread may still fail, as a missing file does, and must not end the process.
  stream.on('error', () => {});
  const iterator = stream[Symbol.asyncIterator]();
  return { next: () => iterator.next(), close: () => stream.destroy(), runsHandler: false };
}
