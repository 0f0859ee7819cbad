import { Readable, type Writable } from 'node:stream';

/**
 * A client can make this stream fail, by leaving or by sending too much. So a failure never ends the process, and
 * it travels down a `pipe`, which would otherwise wait for ever.
 */
export function toBodyStream(chunks: AsyncIterable<Buffer>): Readable {
  const stream = Readable.from(chunks, { objectMode: false });
  const destinations: (NodeJS.WritableStream & Partial<Pick<Writable, 'destroy'>>)[] = [];
  stream.on('error', (error) => {
    for (const destination of destinations) destination.on('error', () => {}).destroy?.(error);
  });
  stream.pipe = (destination, options) => {
    // With `end: false`, the destination outlives this body.
    if (options?.end !== false) destinations.push(destination);
    return Readable.prototype.pipe.call(stream, destination, options) as typeof destination;
  };
  return stream;
}
