import { join } from 'node:path';
import { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { collect } from './body/incoming.js';
import { copyInto, type OpenDestination, statIfPresent, writeWhole } from './body/save.js';
import { guarded, guardedStream } from './guarded.js';
import { HeaderDict, type HeadersInput } from './header-dict.js';

/** Bytes that can be read any number of times. */
export interface UploadContent {
  readonly size: number;
  /** With `sharesMemory`, a chunk may be overwritten once the next is asked for. */
  chunks(options?: { sharesMemory?: boolean }): AsyncIterable<Buffer>;
}

const MAX_FILENAME_LENGTH = 255;
// eslint-disable-next-line no-control-regex
const PYTHON_WHITESPACE = /[\t-\r\x1c- ]/g;

/**
 * One file of a multipart form. It can be read until its request has ended.
 *
 * @example
 * const photo = (await request.files()).get('photo');
 * await photo?.save('./photos');
 */
export class FileUpload {
  /** The headers that the client sent with this file. */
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
    const path = this.rawFilename.normalize('NFKD');
    const base = path.slice(Math.max(path.lastIndexOf('/'), path.lastIndexOf('\\')) + 1);
    const dashed = base
      .replace(PYTHON_WHITESPACE, '-')
      .replace(/[^\w.-]/g, '')
      .replace(/-+/g, '-');
    return /\w(?:.*\w)?/.exec(dashed)?.[0].slice(0, MAX_FILENAME_LENGTH) ?? 'empty';
  }

  /** The type that the client declared. Nothing checks it against the content. */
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

  /** One of the file's own headers. */
  getHeader(name: string): string | undefined;
  getHeader(name: string, fallback: string): string;
  getHeader(name: string, fallback?: string): string | undefined {
    return this.headers.get(name, fallback);
  }

  /** The whole content, in memory. */
  bytes(): Promise<Buffer> {
    return guarded(collect(this.content.chunks()));
  }

  /** A new stream of the content, from its start. */
  stream(): Readable {
    return guardedStream(this.content.chunks());
  }

  /**
   * Writes to a file, to `filename` in a folder, or to a stream or FileHandle, which stays open.
   * A file appears whole or not at all, and replaces another only with `overwrite`.
   */
  save(destination: string | URL | OpenDestination, { overwrite = false } = {}): Promise<void> {
    return guarded(this.write(destination, overwrite));
  }

  private async write(destination: string | URL | OpenDestination, overwrite: boolean): Promise<void> {
    if (destination instanceof URL) return this.write(fileURLToPath(destination), overwrite);
    if (typeof destination !== 'string') return copyInto(destination, this.content.chunks());
    const isFolder = (await statIfPresent(destination))?.isDirectory();
    await writeWhole(
      isFolder ? join(destination, this.filename) : destination,
      this.content.chunks({ sharesMemory: true }),
      overwrite,
    );
  }
}
