import { ConfigDict } from '../../config/config-dict.js';
import { codingsOf, decompress } from '../../http/body/decompress.js';
import { collect } from '../../http/body/incoming.js';
import { Limit } from '../../http/body/limits.js';
import { HTTPError } from '../../http/response.js';
import { type OneOrMany, toList } from '../../util/objects.js';

/** One side's answer, as it is compared. */
export interface Answer {
  readonly status: number;
  /** With names in lower case. */
  readonly headers: readonly (readonly [name: string, value: string])[];
  /** As sent. It is `undefined` when it is past the limit. */
  readonly body: Buffer | undefined;
}

/** The default for the bytes of one body that are kept for comparing. */
export const MAX_BODY = 1024 * 1024;

export function headerPairs(headers: Record<string, OneOrMany<string> | undefined>): Answer['headers'] {
  return Object.entries(headers).flatMap(([name, values]) =>
    toList(values).map((value) => [name.toLowerCase(), value] as const),
  );
}

export function headerValues({ headers }: Answer, name: string): string[] {
  return headers.filter((header) => header[0] === name).map(([, value]) => value);
}

/** Reads a body, or closes it and gives `undefined` once it is past the limit. */
export async function readUpTo(chunks: AsyncIterable<Buffer>, limit: number): Promise<Buffer | undefined> {
  const pieces: Buffer[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size > limit) return undefined;
    pieces.push(chunk);
  }
  return Buffer.concat(pieces);
}

/** The body decompressed, or `undefined` if that is past the limit. One that cannot be decoded stays as it is. */
export async function contentOf(answer: Answer, limit: number): Promise<Buffer | undefined> {
  const { body } = answer;
  const codings = codingsOf(headerValues(answer, 'content-encoding').join());
  if (!body?.length || codings.length === 0) return body;
  try {
    const bound = new Limit(new ConfigDict({ 'limits.body': limit }), 'limits.body');
    return await collect(decompress(asChunks(body), codings, bound));
  } catch (error) {
    return error instanceof HTTPError && error.status === 413 ? undefined : body;
  }
}

// eslint-disable-next-line @typescript-eslint/require-await
async function* asChunks(body: Buffer): AsyncGenerator<Buffer> {
  yield body;
}
