// A recording is JSON Lines. Each line names its format, so files can be joined, cut and filtered with any tool.
import { isUtf8 } from 'node:buffer';

/** The `format` of every line. */
export const FORMAT = 'bottle-recording';
/** It goes up only when an older reader would misread a line. New fields need no new version. */
export const VERSION = 1;
/** How every line begins. JSON escapes the quotes in a string, so no body can hold this. */
export const LINE_START = `{"format":"${FORMAT}",`;

/** Text stays readable. With neither field, the body was not kept. */
export interface StoredBody {
  readonly body?: string;
  readonly bodyBase64?: string;
}

/** A request or an answer. */
export interface StoredMessage extends StoredBody {
  readonly headers: readonly (readonly [name: string, value: string])[];
}

/** The line of one request. */
export interface RequestLine extends StoredMessage {
  /** When its answer began, in milliseconds since 1970. Nothing that depends on that answer can be earlier. */
  readonly time: number;
  readonly method: string;
  /** The path and query, as the client sent them. */
  readonly url: string;
  /** The start of the path, if the app was mounted there. */
  readonly mount?: string | undefined;
  readonly route?: string | undefined;
  readonly safe?: boolean | undefined;
  readonly client: string;
  /** It is missing if the client left first. */
  readonly answer?: (StoredMessage & { readonly status: number }) | undefined;
}

/** A request, the routes that the migration has, or how many requests the disk was too slow for. */
export type Line = RequestLine | { readonly routes: readonly string[] } | { readonly lost: number };

/** The line as it is written. */
export function formatLine(line: Line): string {
  return `${LINE_START}"version":${VERSION},${JSON.stringify(line).slice(1)}\n`;
}

/** The fields that hold a body. */
export function storeBody(bytes: Buffer | undefined): StoredBody {
  if (!bytes) return {};
  return isUtf8(bytes) ? { body: bytes.toString() } : { bodyBase64: bytes.toString('base64') };
}
