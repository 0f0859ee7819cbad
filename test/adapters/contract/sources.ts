import { Readable } from 'node:stream';

export const CHUNK = Buffer.alloc(64 * 1024, 'x');

/** Endless sources of each kind, which count their chunks and closings in `tally`. */
export const sources = {
  *'a generator'(tally) {
    try {
      for (;;) yield (tally.chunks++, CHUNK);
    } finally {
      tally.closed++;
    }
  },
  async *'an async generator'(tally) {
    yield* sources['a generator'](tally);
  },
  'a Node stream': (tally) =>
    new Readable({
      read() {
        this.push((tally.chunks++, CHUNK));
      },
      destroy: (error, done) => (tally.closed++, done(error)),
    }),
  'a web stream': (tally) =>
    new ReadableStream({
      pull: (stream) => stream.enqueue((tally.chunks++, CHUNK)),
      cancel: () => void tally.closed++,
    }),
  'a Fetch Response': (tally) => new Response(sources['a web stream'](tally)),
};
