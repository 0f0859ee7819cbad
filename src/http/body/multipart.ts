import type { ConfigDict } from '../../config/config-dict.js';
import { limitOf } from '../../config/settings.js';
import { percentDecode } from '../../routing/path.js';
import { decodeText, isKnownCharset, isUtf8Label } from '../../util/charset.js';
import { FileUpload, type UploadContent } from '../file-upload.js';
import { type HeaderDict, incomingHeaders } from '../header-dict.js';
import type { Lifetime } from '../lifetime.js';
import { charsetOf } from '../media-type.js';
import { FormsDict } from '../multi-dict.js';
import { HTTPError } from '../response.js';
import type { Form } from './body.js';
import { Limit } from './limits.js';
import { malformed, type PartHead, splitParts } from './multipart-split.js';
import { Spool } from './spool.js';

interface Part {
  readonly name: string;
  /** A part without one is a text field. */
  readonly filename: string | undefined;
  readonly headers: HeaderDict;
  /** A text field's content. */
  readonly text: Buffer[];
  /** Where a file's content lies in the spool. */
  readonly start: number;
  end: number;
}

const MAX_BOUNDARY_LENGTH = 200;
const MAX_HEAD_SIZE = 16 * 1024;
/** Headers stay in memory, so what a part has beyond this counts towards `limits.body`, as its text does. */
const FREE_HEAD_SIZE = 1024;

export async function parseMultipart(
  chunks: AsyncIterable<Buffer>,
  contentType: string,
  config: ConfigDict,
  lifetime: Lifetime,
): Promise<Form> {
  const boundary = parametersOf(contentType).get('boundary');
  if (!boundary || boundary.length > MAX_BOUNDARY_LENGTH)
    throw malformed('the Content-Type has no usable boundary');
  const spool = new Spool();
  lifetime.onEnd(() => spool.dispose());
  const form: Form = new FormsDict();
  const parts = await storeParts(chunks, boundary, spool, config);
  for (const { name, filename, headers, text, start, end } of parts) {
    if (filename) {
      const content = { size: end - start, chunks: () => spool.range(start, end) };
      form.append(name, toUpload(content, name, filename, headers));
    } else form.append(name, decodeField(Buffer.concat(text), headers));
  }
  return form;
}

async function storeParts(
  chunks: AsyncIterable<Buffer>,
  boundary: string,
  spool: Spool,
  config: ConfigDict,
): Promise<Part[]> {
  const partLimit = new Limit(config, 'limits.fields');
  const textLimit = new Limit(config, 'limits.body');
  const memory = limitOf(config, 'limits.memory');
  const parts: Part[] = [];
  let textSize = 0;
  let position = 0;
  for await (const pieces of splitParts(chunks, boundary)) {
    const ofFiles: Buffer[] = [];
    for (const piece of pieces) {
      if (Buffer.isBuffer(piece)) {
        const part = parts.at(-1)!;
        if (part.filename) {
          position += piece.length;
          part.end = position;
          ofFiles.push(piece);
        } else {
          textSize += piece.length;
          // A copy, since the piece holds on to its whole chunk.
          part.text.push(Buffer.from(piece));
        }
      } else {
        const headSize = Object.entries(piece).flat(2).join(': ').length;
        if (headSize > MAX_HEAD_SIZE) throw malformed(`a part has over ${MAX_HEAD_SIZE} bytes of headers`);
        textSize += Math.max(0, headSize - FREE_HEAD_SIZE);
        partLimit.check(parts.push(toPart(piece, position)));
      }
      textLimit.check(textSize);
    }
    if (position > spool.size) await spool.append(Buffer.concat(ofFiles), memory);
  }
  return parts;
}

function toPart(head: PartHead, start: number): Part {
  const headers = incomingHeaders(head);
  const disposition = parametersOf(headers.get('Content-Disposition', ''));
  const name = disposition.get('name');
  if (name === undefined) throw malformed('a part has no name');
  const filename = extendedValue(disposition.get('filename*')) ?? disposition.get('filename');
  return { name, filename, headers, text: [], start, end: start };
}

/** The headers are copied unchecked, since what a client sends must not make `HeaderDict` throw. */
function toUpload(content: UploadContent, name: string, filename: string, headers: HeaderDict): FileUpload {
  const upload = new FileUpload(content, name, filename);
  for (const [header, values] of headers.lists) upload.headers.lists.set(header, values.map(asUtf8));
  return upload;
}

/**
 * A backslash escapes only a quote or another backslash, since browsers send `C:\dir\file` as it is.
 * No two branches of the escaped form overlap, which keeps the search from backtracking.
 */
const PARAMETER =
  /;[ \t]*([^\s=;]+)[ \t]*=[ \t]*(?:"((?:\\.|[^"\\])*)"(?=[ \t]*(?:;|$))|"([^"]*)"|([^;]*))/gs;

function parametersOf(header: string): Map<string, string> {
  return new Map(
    Array.from(header.matchAll(PARAMETER), ([, name, escaped, verbatim, bare]) => [
      name!.toLowerCase(),
      bare === undefined ? asUtf8(verbatim ?? escaped!.replace(/\\([\\"])/g, '$1')) : asUtf8(bare).trimEnd(),
    ]),
  );
}

/** RFC 8187's `UTF-8''caf%C3%A9`. */
function extendedValue(value: string | undefined): string | undefined {
  const [, charset, encoded] = /^([\w-]+)'[^']*'(.*)$/.exec(value ?? '') ?? [];
  return charset && isKnownCharset(charset) ? decodeText(percentDecode(encoded!), charset) : undefined;
}

function decodeField(bytes: Buffer, headers: HeaderDict): string {
  const charset = charsetOf(headers.get('Content-Type', ''));
  if (charset === undefined || isUtf8Label(charset)) return bytes.toString();
  if (!isKnownCharset(charset)) throw new HTTPError(415, `The charset "${charset}" is not supported.`);
  return decodeText(bytes, charset)!;
}

function asUtf8(latin1: string): string {
  return decodeText(Buffer.from(latin1, 'latin1'), 'utf-8') ?? latin1;
}
