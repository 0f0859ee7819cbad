// Turns the parser's streams and events into one ordered sequence.
import type { Readable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { Dicer } from '@fastify/busboy';
import { HTTPError } from '../response.js';

/** A part's headers, with one character for each byte. */
export type PartHead = Record<string, string[]>;

interface OpenPart {
  /** What has not been handed on yet. */
  readonly pieces: (PartHead | Buffer)[];
  hasHead: boolean;
}

/** For each chunk, gives what it holds: the head of each part that begins, followed by pieces of its content. */
export async function* splitParts(
  chunks: AsyncIterable<Buffer>,
  boundary: string,
): AsyncGenerator<(PartHead | Buffer)[]> {
  let open: OpenPart[] = [];
  let isComplete = false;
  // The caller sets the pace. A parser that paused itself would hold chunks back.
  const options = { boundary, partHwm: Number.MAX_SAFE_INTEGER };
  const parser = new Dicer(options);
  const reachesEnd = boundaryCheck(boundary);
  parser.on('part', (stream: Readable) => {
    const part: OpenPart = { pieces: [], hasHead: false };
    open.push(part);
    stream.on('header', (head: PartHead) => {
      part.hasHead = true;
      part.pieces.push(head);
    });
    stream.on('data', (piece: Buffer) => part.pieces.push(piece));
  });

  for await (const chunk of chunks) {
    if (isComplete) continue;
    isComplete = reachesEnd(chunk);
    parser.write(chunk);
    // Parts hand over their data some ticks later.
    await setImmediate();
    const ended = isComplete ? open : open.slice(0, -1);
    if (ended.some(({ hasHead }) => !hasHead)) throw malformed('a part ends inside its headers');
    yield open.flatMap(({ pieces }) => pieces.splice(0));
    open = open.slice(-1);
  }
  if (!isComplete) throw malformed('it ends before its last boundary');
}

/**
 * Gives a function that takes each chunk and tells whether it holds the last boundary. It refuses a boundary
 * that runs on into other text, of which the parser makes different things in different chunks.
 */
function boundaryCheck(boundary: string): (chunk: Buffer) => boolean {
  const delimiter = Buffer.from(`\r\n--${boundary}`);
  let tail = Buffer.from('\r\n');
  return (chunk) => {
    const bytes = Buffer.concat([tail, chunk]);
    for (let at = bytes.indexOf(delimiter); at >= 0; at = bytes.indexOf(delimiter, at + 1)) {
      const next = bytes.toString('latin1', at + delimiter.length, at + delimiter.length + 2);
      if (next === '--') return true;
      if (next.length === 2 && next !== '\r\n') throw malformed('a boundary is not on a line of its own');
    }
    tail = bytes.subarray(-delimiter.length - 1);
    return false;
  };
}

export function malformed(reason: string): HTTPError {
  return new HTTPError(400, `The multipart body is malformed: ${reason}.`);
}
