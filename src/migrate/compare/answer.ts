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

export function headerValues({ headers }: Pick<Answer, 'headers'>, name: string): string[] {
  const values: string[] = [];
  for (const header of headers) if (header[0] === name) values.push(header[1]);
  return values;
}

export function contentTypeOf(answer: Answer): string {
  return answer.headers.findLast((header) => header[0] === 'content-type')?.[1] ?? '';
}

/** The items of a header that is a list, in lower case. */
export function listItems(values: readonly string[]): string[] {
  return values.flatMap((value) => value.split(',').flatMap((item) => item.trim().toLowerCase() || []));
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
