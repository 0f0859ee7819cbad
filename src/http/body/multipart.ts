import { Readable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { Dicer } from '@fastify/busboy';
import type { ConfigDict } from '../../config/config-dict.js';
import { limitOf } from '../../config/settings.js';
import { percentDecode } from '../../routing/path.js';
import { decodeText, isKnownCharset, isUtf8Label } from '../../util/charset.js';
import { messageOf } from '../../util/errors.js';
import { getOrCreate } from '../../util/objects.js';
import { FileUpload } from '../file-upload.js';
import { incomingHeaders } from '../header-dict.js';
import type { Lifetime } from '../lifetime.js';
import { charsetOf } from '../media-type.js';
import { FormsDict } from '../multi-dict.js';
import { HTTPError } from '../response.js';
import type { Form } from './body.js';
import { Limit } from './limits.js';
import { Spool } from './spool.js';

interface Part {
  headers?: Record<string, string[]>;
  /** Where the content lies in the spool. */
  start: number;
  end: number;
}

export async function parseMultipart(
  chunks: AsyncIterable<Buffer>,
  contentType: string,
  config: ConfigDict,
  lifetime: Lifetime,
): Promise<Form> {
  const spool = new Spool();
  lifetime.onEnd(() => spool.dispose());
  const parts = await splitParts(chunks, parametersOf(contentType).get('boundary'), spool, config);

  const form: Form = new FormsDict();
  const textLimit = new Limit(config, 'limits.body');
  let textSize = 0;
  for (const { headers: rawHeaders = {}, start, end } of parts) {
    const headers = incomingHeaders(rawHeaders);
    const disposition = parametersOf(headers.get('Content-Disposition', ''));
    const name = disposition.get('name');
    if (name === undefined) throw malformed('a part has no name');
    const filename = extendedValue(disposition.get('filename*')) ?? disposition.get('filename');
    if (filename) {
      const upload = new FileUpload(
        { size: end - start, chunks: () => spool.range(start, end) },
        name,
        filename,
      );
      for (const [header, values] of headers.lists) upload.headers.lists.set(header, values.map(asUtf8));
      form.append(name, upload);
    } else {
      textLimit.check((textSize += end - start));
      const bytes = Buffer.concat((await Readable.from(spool.range(start, end)).toArray()) as Buffer[]);
      form.append(name, decodeField(bytes, charsetOf(headers.get('Content-Type', ''))));
    }
  }
  return form;
}

/** Feeds the parser a chunk at a time, and stores what comes out before it takes the next. */
async function splitParts(
  chunks: AsyncIterable<Buffer>,
  boundary: string | undefined,
  spool: Spool,
  config: ConfigDict,
) {
  if (!boundary || boundary.length > 200) throw malformed('the Content-Type has no usable boundary');
  const partLimit = new Limit(config, 'limits.fields');
  const memory = limitOf(config, 'limits.memory');
  const parts: Part[] = [];
  const pending: [Part, Buffer][] = [];
  let isComplete = false;
  let failure: unknown;

  const parser = new Dicer({ boundary });
  parser.on('error', (error) => (failure ??= error));
  parser.on('finish', () => (isComplete = true));
  parser.on('part', (stream: Readable) => {
    const part: Part = { start: 0, end: 0 };
    stream.on('header', (headers: Part['headers']) => parts.push(Object.assign(part, { headers })));
    stream.on('data', (piece: Buffer) => pending.push([part, piece]));
    stream.on('error', (error) => (failure ??= error));
  });

  for await (const chunk of chunks) {
    if (isComplete) continue;
    parser.write(chunk);
    // Parts hand over their data a tick later.
    await setImmediate();
    partLimit.check(parts.length);
    await store(pending.splice(0), spool, memory);
  }
  if (failure || !isComplete)
    throw malformed(failure ? messageOf(failure) : 'it ends before its last boundary');
  return parts;
}

async function store(pieces: [Part, Buffer][], spool: Spool, memory: number): Promise<void> {
  // Parts that came in one chunk flow side by side, but each must lie in one run.
  const byPart = new Map<Part, Buffer[]>();
  for (const [part, piece] of pieces) getOrCreate(byPart, part, () => []).push(piece);
  const runs = [...byPart].sort(([a], [b]) => Number(b.end > 0) - Number(a.end > 0));
  let position = spool.size;
  for (const [part, buffers] of runs) {
    if (part.end === 0) part.start = position;
    part.end = position += buffers.reduce((size, buffer) => size + buffer.length, 0);
  }
  if (position > spool.size)
    await spool.append(Buffer.concat(runs.flatMap(([, buffers]) => buffers)), memory);
}

/** A backslash escapes only a quote or another backslash, since old browsers send `C:\dir\file` as it is. */
function parametersOf(header: string): Map<string, string> {
  const found = header.matchAll(/;[ \t]*([^\s=;]+)[ \t]*=[ \t]*(?:"((?:\\[\\"]|[^"])*)"|([^;]*))/g);
  return new Map(
    Array.from(found, ([, name, quoted, bare]) => [
      name!.toLowerCase(),
      asUtf8(quoted?.replace(/\\([\\"])/g, '$1') ?? bare!.trimEnd()),
    ]),
  );
}

/** RFC 8187's `UTF-8''caf%C3%A9`. */
function extendedValue(value: string | undefined): string | undefined {
  const [, charset, encoded] = /^([\w-]+)'[^']*'(.*)$/.exec(value ?? '') ?? [];
  return charset && isKnownCharset(charset) ? decodeText(percentDecode(encoded!), charset) : undefined;
}

function decodeField(bytes: Buffer, charset: string | undefined): string {
  if (charset === undefined || isUtf8Label(charset)) return bytes.toString();
  if (!isKnownCharset(charset)) throw new HTTPError(415, `The charset "${charset}" is not supported.`);
  return decodeText(bytes, charset)!;
}

function asUtf8(latin1: string): string {
  return decodeText(Buffer.from(latin1, 'latin1'), 'utf-8') ?? latin1;
}

function malformed(reason: string): HTTPError {
  return new HTTPError(400, `The multipart body is malformed: ${reason}.`);
}
