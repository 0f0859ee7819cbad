// What can be recovered of a body that the host's own parser has read.
import { isUtf8 } from 'node:buffer';
import { createReadStream } from 'node:fs';
import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import { types } from 'node:util';
import { isUtf8Label } from '../../util/charset.js';
import { BottleError } from '../../util/errors.js';
import { isPlainObject } from '../../util/objects.js';
import { FileUpload } from '../file-upload.js';
import { headerFromWire } from '../header-dict.js';
import type { ParsedBody } from '../context/host.js';
import { charsetOf, isJsonType } from '../media-type.js';
import { codingsOf } from './decompress.js';
import { declaredLength } from './incoming.js';
import type { Limit } from './limits.js';

export interface KeptBody {
  readonly content: Buffer | string;
  /** Whether these seem to be the very bytes that were sent. Parsers keep them decompressed, or as text. */
  readonly asSent: boolean;
}

export function keptBody({ body, rawBody }: ParsedBody, req: IncomingMessage): KeptBody | undefined {
  const content = rawBody ?? body;
  const type = req.headers['content-type'] ?? '';
  const isEncoded = codingsOf(req.headers['content-encoding']).length > 0;
  const length = declaredLength(req);
  // Compressed bytes are not text, which settles the rare body that is as long either way.
  if (Buffer.isBuffer(content))
    return { content, asSent: content.length === length && !(isEncoded && isUtf8(content)) };
  if (typeof content !== 'string') return undefined;

  const wasMisread = content.includes('\ufffd') && !isUtf8Label(charsetOf(type) ?? 'UTF-8');
  if (wasMisread) throw consumedError('the text in its own charset');
  const asSent = !isEncoded && Buffer.byteLength(content) === length;
  // A lenient JSON parser leaves a string too. Only by its look can that be told from unparsed text of unknown length.
  const mayBeUnparsed = (isEncoded || length === undefined) && /^\s*[[{]/.test(content);
  const isParsedJson = content !== rawBody && isJsonType(type) && !asSent && !mayBeUnparsed;
  return isParsedJson ? undefined : { content, asSent };
}

export function isEmptyObject(value: unknown): boolean {
  return isPlainObject(value) && Object.keys(value).length === 0;
}

export function consumedError(missing = 'its raw bytes'): BottleError {
  return new BottleError(
    'BODY_CONSUMED',
    `The host has read the request body, and not kept ${missing}. Mount the app before the body parser, or keep ` +
      'rawBody, as in express.json({ verify: (req, res, bytes) => { req.rawBody = bytes; } }).',
  );
}

/** Undoes a parser's nesting: `{ a: { b: '1' } }` was the field `a[b]`. What a validator has converted is text again. */
export function flattenFields(parsed: object, limit?: Limit): [name: string, value: string][] {
  const fields: [string, string][] = [];
  const isNested = (value: unknown): value is object => Array.isArray(value) || isPlainObject(value);
  const add = (name: string, value: unknown): void => {
    if (value === undefined) return;
    if (!isNested(value)) {
      fields.push([name, textOf(value)]);
      limit?.check(fields.length);
    } else if (Array.isArray(value) && !value.some(isNested)) {
      // A lone value is put in an array only if its name asked for one.
      for (const item of value) add(value.length === 1 ? `${name}[]` : name, item);
    } else {
      for (const [key, item] of Object.entries(value)) add(`${name}[${key}]`, item);
    }
  };
  for (const [name, value] of Object.entries(parsed)) add(name, value);
  return fields;
}

/** A field or a parameter, whatever the host's middleware has made of it. */
export function textOf(value: unknown): string {
  return String(((types.isDate(value) ? value.toJSON() : value) as string | null) ?? '');
}

interface MulterFile {
  fieldname?: string;
  originalname: string;
  mimetype: string;
  size: number;
  buffer?: Buffer;
  path?: string;
}

/** The files that multer left, in memory or on disk. */
export function hostUploads(files: unknown): FileUpload[] {
  const listed = typeof files === 'object' && files !== null ? Object.values(files).flat() : [];
  return (listed as MulterFile[]).map(({ fieldname, originalname, mimetype, size, buffer, path }) => {
    if (fieldname === undefined || (!buffer && !path)) throw consumedError('the uploads');
    const chunks = () => (buffer ? Readable.from([buffer]) : createReadStream(path!));
    const filename = /[^\0-\xff]/.test(originalname) ? originalname : headerFromWire(originalname);
    return new FileUpload({ size, chunks }, fieldname, filename, { 'Content-Type': mimetype });
  });
}
