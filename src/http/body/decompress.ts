import { Readable, type Transform } from 'node:stream';
import { lazy } from '../../util/objects.js';
import { HTTPError } from '../response.js';
import type { Limit } from './limits.js';

const zlib = lazy(() => require('node:zlib') as typeof import('node:zlib'));

const MAX_CODINGS = 3;

const DECODERS = new Map<string, (first: Buffer) => Transform>([
  ['gzip', () => zlib().createGunzip()],
  ['x-gzip', () => zlib().createGunzip()],
  ['br', () => zlib().createBrotliDecompress()],
  // Some clients leave out the zlib header, whose first byte ends in 8.
  ['deflate', (first) => ((first[0]! & 0x0f) === 8 ? zlib().createInflate() : zlib().createInflateRaw())],
]);

/** The codings of a Content-Encoding header, in the order in which to undo them. */
export function codingsOf(header: string | undefined): string[] {
  if (header === undefined) return [];
  const codings = header
    .toLowerCase()
    .split(',')
    .map((coding) => coding.trim());
  return codings.filter((coding) => coding !== '' && coding !== 'identity').reverse();
}

export function decompress(
  chunks: AsyncGenerator<Buffer>,
  codings: string[],
  limit: Limit,
): AsyncGenerator<Buffer> {
  if (codings.length > MAX_CODINGS || !codings.every((coding) => DECODERS.has(coding))) {
    const headers = { 'Accept-Encoding': 'gzip, deflate, br' };
    throw new HTTPError(415, `The Content-Encoding "${codings.toReversed().join(', ')}" is not supported.`, {
      headers,
    });
  }
  return codings.reduce((encoded, coding) => decode(encoded, coding, limit), chunks);
}

async function* decode(chunks: AsyncGenerator<Buffer>, coding: string, limit: Limit): AsyncGenerator<Buffer> {
  const first = await chunks.next();
  if (first.done) return;
  const decoder = DECODERS.get(coding)!(first.value);
  const source = Readable.from(chunks, { objectMode: false });
  let sourceError: unknown;
  source.on('error', (error) => {
    sourceError = error;
    decoder.destroy(error);
  });
  decoder.write(first.value);
  source.pipe(decoder);
  let size = 0;
  try {
    for await (const chunk of decoder as AsyncIterable<Buffer>) {
      size += chunk.length;
      limit.check(size);
      yield chunk;
    }
  } catch (exception) {
    if (exception instanceof HTTPError || exception === sourceError) throw exception;
    throw new HTTPError(400, `The request body is not valid ${coding} data.`, { exception });
  } finally {
    source.destroy();
  }
}
