import { Readable } from 'node:stream';
import type { Awaitable } from '../../util/awaitable.js';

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
