import { randomUUID } from 'node:crypto';
import { constants, createWriteStream } from 'node:fs';
import { copyFile, link, rename, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { BottleError } from '../util/errors.js';
import { collect } from './body/incoming.js';
import { HeaderDict, type HeadersInput } from './header-dict.js';

/** Bytes that can be read any number of times. */
export interface UploadContent {
  readonly size: number;
  chunks(): AsyncIterable<Buffer>;
}

const MAX_FILENAME_LENGTH = 255;

/** One file of a multipart form. It can be read until its request has ended. */
export class FileUpload {
  readonly headers: HeaderDict;
  private readonly content: UploadContent;

  constructor(
    content: Uint8Array | UploadContent,
    /** The name of the form field. */
    readonly name: string,
    /** The file's name as the client sent it. It is not safe in a path. */
    readonly rawFilename: string,
    headers?: HeadersInput,
  ) {
    this.content =
      'chunks' in content ? content : { size: content.length, chunks: () => Readable.from([content]) };
    this.headers = new HeaderDict(headers);
  }

  /** The name reduced to ASCII letters, digits, `-`, `_` and `.`, or `empty` if nothing is left. */
  get filename(): string {
    const ascii = this.rawFilename.normalize('NFKD');
    const base = ascii.slice(Math.max(ascii.lastIndexOf('/'), ascii.lastIndexOf('\\')) + 1);
    const dashed = base.replace(/[^\w. \t-\r-]/g, '').replace(/[ \t-\r-]+/g, '-');
    return /\w(?:.*\w)?/.exec(dashed)?.[0].slice(0, MAX_FILENAME_LENGTH) ?? 'empty';
  }

  get contentType(): string | undefined {
    return this.headers.get('Content-Type');
  }

  /** The part's own Content-Length header, or -1. Clients rarely send one; see `size`. */
  get contentLength(): number {
    return this.headers.get('Content-Length', { type: Number, default: -1 });
  }

  /** The number of bytes received. */
  get size(): number {
    return this.content.size;
  }

  getHeader(name: string, fallback?: string): string | undefined {
    return this.headers.get(name, fallback);
  }

  bytes(): Promise<Buffer> {
    return collect(this.content.chunks());
  }

  stream(): Readable {
    return Readable.from(this.content.chunks(), { objectMode: false });
  }

  /**
   * Writes to a file, to `filename` in a folder, or to a stream, which stays open.
   * A file appears whole or not at all, and replaces another only with `overwrite`.
   */
  async save(destination: string | NodeJS.WritableStream, { overwrite = false } = {}): Promise<void> {
    if (typeof destination !== 'string') return pipeline(this.stream(), destination, { end: false });
    const isFolder = (await stat(destination).catch(() => undefined))?.isDirectory();
    const path = isFolder ? join(destination, this.filename) : destination;
    const draft = join(dirname(path), `.upload-${randomUUID()}`);
    const writer = createWriteStream(draft, { flags: 'wx' });
    const closed = new Promise<void>((resolve) => writer.on('close', resolve));
    try {
      await pipeline(this.stream(), writer);
      await (overwrite ? rename(draft, path) : publishIfAbsent(draft, path));
    } finally {
      await closed;
      await rm(draft, { force: true });
    }
  }
}

async function publishIfAbsent(draft: string, path: string): Promise<void> {
  try {
    // Copying is for file systems without hard links.
    await link(draft, path).catch(() => copyFile(draft, path, constants.COPYFILE_EXCL));
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== 'EEXIST') throw cause;
    throw new BottleError('EEXIST', `${path} exists. Pass { overwrite: true } to replace it.`, { cause });
  }
}
