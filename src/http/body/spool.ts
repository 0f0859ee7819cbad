import { randomUUID } from 'node:crypto';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { BottleError } from '../../util/errors.js';

const READ_SIZE = 64 * 1024;

/** A growing run of bytes: the first in memory, the rest in a temporary file. One writer, any readers. */
export class Spool {
  size = 0;

  private readonly head: Buffer[] = [];
  /** Where each chunk of `head` starts. */
  private readonly offsets: number[] = [];
  private headSize = 0;
  private file: Promise<FileHandle> | undefined;
  /** Spares a reader that keeps up with the writer from reading the file. */
  private newest: Buffer | undefined;
  private disposed = false;

  append(chunk: Buffer, memoryLimit: number): Promise<void> | undefined {
    if (this.file || this.size + chunk.length > memoryLimit) return this.appendToFile(chunk);
    this.head.push(chunk);
    this.offsets.push(this.size);
    this.size += chunk.length;
    this.headSize = this.size;
    return undefined;
  }

  /** The next piece from `start`, which reaches at most to `end`. */
  async read(start: number, end = this.size): Promise<Buffer> {
    if (start < this.headSize) return this.readHead(start, end);
    const file = await this.openFile();
    if (this.newest && start === this.size - this.newest.length) return this.newest.subarray(0, end - start);
    const piece = Buffer.allocUnsafe(Math.min(end - start, READ_SIZE));
    const { bytesRead } = await file.read(piece, 0, piece.length, start - this.headSize);
    return piece.subarray(0, bytesRead);
  }

  async *range(start = 0, end = this.size): AsyncGenerator<Buffer> {
    for (let position = start; position < end;) {
      const piece = await this.read(position, end);
      position += piece.length;
      yield piece;
    }
  }

  /** All the bytes, if none went to the file. */
  inMemory(): Buffer | undefined {
    if (this.file) return undefined;
    return this.head.length === 1 ? this.head[0] : Buffer.concat(this.head);
  }

  /** Closes the file. What is in memory stays readable. */
  dispose(): void {
    this.disposed = true;
    this.newest = undefined;
    this.file?.then((file) => file.close()).catch(() => {});
  }

  private readHead(start: number, end: number): Buffer {
    let low = 0;
    for (let high = this.offsets.length; high - low > 1;) {
      const middle = (low + high) >> 1;
      if (this.offsets[middle]! <= start) low = middle;
      else high = middle;
    }
    return this.head[low]!.subarray(start - this.offsets[low]!, end - this.offsets[low]!);
  }

  private async appendToFile(chunk: Buffer): Promise<void> {
    await (await this.openFile()).appendFile(chunk);
    this.size += chunk.length;
    this.newest = chunk;
  }

  private openFile(): Promise<FileHandle> {
    if (this.disposed) {
      throw new BottleError(
        'REQUEST_ENDED',
        'The request has ended, and its upload is gone. Await it in the handler.',
      );
    }
    return (this.file ??= openNamelessFile());
  }
}

/** With its name removed at once, the file cannot outlive the process, even a killed one. */
async function openNamelessFile(): Promise<FileHandle> {
  const path = join(tmpdir(), `bottle-upload-${randomUUID()}`);
  const file = await open(path, 'ax+', 0o600);
  try {
    await unlink(path);
  } catch (error) {
    await file.close();
    throw error;
  }
  return file;
}
