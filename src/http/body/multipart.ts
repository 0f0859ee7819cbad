import type { ConfigDict } from '../../config/config-dict.js';
import { limitOf } from '../../config/settings.js';
import { percentDecode } from '../../routing/path.js';
import { decodeText, isKnownCharset, isUtf8Label } from '../../util/charset.js';
import { FileUpload, type UploadContent } from '../file-upload.js';
import { type HeaderDict, incomingHeaders } from '../header-dict.js';
import type { Lifetime } from '../context/lifetime.js';
import { charsetOf } from '../media-type.js';
import { FormsDict } from '../multi-dict.js';
import { HTTPError } from '../response.js';
import type { Form } from './body.js';
import { Limit } from './limits.js';
import { malformed, type PartHead, type PartListener, PartSplitter } from './multipart-split.js';
import { Spool } from './spool.js';

interface Part {
  readonly name: string;
  /** A part without one is a text field. */
  readonly filename: string | undefined;
  readonly headers: HeaderDict;
  /** A text field's content. */
  readonly text: Buffer[];
  /** Where the content lies in the body. */
  readonly start: number;
  end: number;
}

const MAX_BOUNDARY_LENGTH = 200;
/** Headers stay in memory, so what a part has beyond this counts towards `limits.body`, as its text does. */
const FREE_HEAD_SIZE = 1024;

/** A file is a range of the body. `stored` is where the chunks are being kept already, if they are. */
export async function parseMultipart(
  chunks: AsyncIterable<Buffer>,
  contentType: string,
  config: ConfigDict,
  lifetime: Lifetime,
  stored?: Spool,
): Promise<Form> {
  const boundary = parametersOf(contentType).get('boundary');
  if (!boundary || boundary.length > MAX_BOUNDARY_LENGTH)
    throw malformed('the Content-Type has no usable boundary');
  const spool = stored ?? new Spool();
  if (!stored) lifetime.onEnd(() => spool.dispose());
  const memory = limitOf(config, 'limits.memory');

  const collector = new PartCollector(config);
  const splitter = new PartSplitter(boundary, collector);
  for await (const chunk of chunks) {
    splitter.write(chunk);
    if (!stored) await spool.append(chunk, memory);
  }
  splitter.end();
  if (!stored) await spool.flush();

  const form: Form = new FormsDict();
  for (const { name, filename, headers, text, start, end } of collector.parts) {
    if (filename) {
      const content: UploadContent = {
        size: end - start,
        chunks: (options) => spool.range(start, end, options),
      };
      form.append(name, toUpload(content, name, filename, headers));
    } else form.append(name, decodeField(Buffer.concat(text), headers));
  }
  return form;
}

/** Notes where each file lies, and keeps each field's text, within the limits. */
class PartCollector implements PartListener {
  readonly parts: Part[] = [];

  private readonly partLimit: Limit;
  private readonly textLimit: Limit;
  private textSize = 0;

  constructor(config: ConfigDict) {
    this.partLimit = new Limit(config, 'limits.fields');
    this.textLimit = new Limit(config, 'limits.body');
  }

  onHead(head: PartHead, start: number): void {
    this.parts.push(toPart(head, start));
    this.partLimit.check(this.parts.length);
    const headSize = Object.entries(head).flat(2).join(': ').length;
    this.countText(Math.max(0, headSize - FREE_HEAD_SIZE));
  }

  onContent(piece: Buffer): void {
    const part = this.parts.at(-1)!;
    part.end += piece.length;
    if (part.filename) return;
    this.countText(piece.length);
    // A copy, since the piece holds on to its whole chunk.
    part.text.push(Buffer.from(piece));
  }

  private countText(size: number): void {
    this.textSize += size;
    this.textLimit.check(this.textSize);
  }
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
