// From the bytes that were sent to what a client makes of them.
import { ConfigDict } from '../../config/config-dict.js';
import { codingsOf, decompress } from '../../http/body/decompress.js';
import { collect } from '../../http/body/incoming.js';
import { Limit } from '../../http/body/limits.js';
import { charsetOf, isJsonType, mediaTypeOf } from '../../http/media-type.js';
import { HTTPError } from '../../http/response.js';
import type { Awaitable } from '../../util/awaitable.js';
import { charsetFromBom, decodeText, isKnownCharset, isUtf8Label } from '../../util/charset.js';
import { type Answer, contentTypeOf, headerValues } from './answer.js';
import { isRespeltJson } from './json-spacing.js';
import { parseJson } from './json-values.js';

export interface Content {
  /** Decompressed. */
  readonly bytes: Buffer;
  readonly type: string;
  /** Without its byte-order mark. It is `undefined` for what is not text. */
  readonly text: string | undefined;
  readonly hasBom: boolean;
}

/** Why a body has no content to compare. */
export type Unread = 'too large' | 'unknown coding' | 'false coding';

export function codingOf(answer: Answer): string {
  const values = headerValues(answer, 'content-encoding');
  return values.length === 0 ? '' : codingsOf(values.join()).reverse().join(', ');
}

/** Whether the bodies are seen to be the same without decoding them, as most are. */
export function arePlainlySame(legacy: Answer, port: Answer): boolean {
  if (!legacy.body || !port.body) return false;
  const coding = codingOf(legacy);
  if (coding !== codingOf(port)) return false;
  if (legacy.body.equals(port.body)) return true;
  return coding === '' && isUtf8Json(legacy) && isUtf8Json(port) && isRespeltJson(legacy.body, port.body);
}

function isUtf8Json(answer: Answer): boolean {
  return /^application\/json(?:; ?charset=utf-8)?$/i.test(contentTypeOf(answer));
}

/** Gives a promise only if a body has to be decompressed. */
export function contentsOf(
  first: Answer,
  second: Answer,
  limit: number,
): Awaitable<[Content | Unread, Content | Unread]> {
  const [one, other] = [contentOf(first, limit), contentOf(second, limit)];
  return one instanceof Promise || other instanceof Promise ? Promise.all([one, other]) : [one, other];
}

function contentOf(answer: Answer, limit: number): Awaitable<Content | Unread> {
  const { body } = answer;
  if (!body) return 'too large';
  const coding = codingOf(answer);
  if (body.length === 0 || coding === '') return toContent(body, contentTypeOf(answer));
  return decompressed(body, coding, limit).then(
    (bytes) => toContent(bytes, contentTypeOf(answer)),
    (error: unknown) => {
      const status = error instanceof HTTPError && error.status;
      if (status === 413) return 'too large';
      return status === 415 ? 'unknown coding' : 'false coding';
    },
  );
}

async function decompressed(body: Buffer, coding: string, limit: number): Promise<Buffer> {
  const bound = new Limit(new ConfigDict({ 'limits.body': limit }), 'limits.body');
  return collect(decompress(asChunks(body), codingsOf(coding), bound));
}

// eslint-disable-next-line @typescript-eslint/require-await
async function* asChunks(body: Buffer): AsyncGenerator<Buffer> {
  yield body;
}

function toContent(bytes: Buffer, type: string): Content {
  return { bytes, type, text: textOf(bytes, type), hasBom: charsetFromBom(bytes) !== undefined };
}

function textOf(bytes: Buffer, type: string): string | undefined {
  const charset = charsetOf(type) ?? 'UTF-8';
  const text = isKnownCharset(charset) ? decodeText(bytes, charset) : undefined;
  // Every byte that a charset lacks is read as this one character, which would hide a difference.
  if (!isUtf8Label(charset) && text?.includes('\ufffd')) return undefined;
  return text?.includes('\0') && !mediaTypeOf(type).startsWith('text/') ? undefined : text;
}

/** The values of two bodies, if both are JSON and are meant as such. */
export function jsonOf(first: Content, second: Content): [unknown, unknown] | undefined {
  if (!isMeantAsJson(first) && !isMeantAsJson(second)) return undefined;
  const one = parseJson(first.text ?? '');
  if (one === undefined) return undefined;
  const other = parseJson(second.text ?? '');
  return other === undefined ? undefined : [one, other];
}

function isMeantAsJson({ type, text = '' }: Content): boolean {
  // Bottle apps often return `json.dumps(…)`, which goes out as HTML. Any other type was chosen on purpose.
  return isJsonType(type) || (mediaTypeOf(type) === 'text/html' && /^\s*[[{]/.test(text));
}
