import { randomUUID } from 'node:crypto';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { BottleError } from '../../util/errors.js';

/** Each trip to the thread pool costs as much as copying some tens of kilobytes, so they are few and large. */
const WRITE_SIZE = 256 * 1024;
const READ_SIZE = 512 * 1024;
/** A Buffer costs some hundred bytes besides its own, so small ones are copied into blocks. */
const SMALL_CHUNK = 1024;
const BLOCK_SIZE = 4096;

/** A growing run of bytes: the first in memory, the rest in a temporary file. One writer, any readers. */
export class Spool {
  private readonly head = new ChunkList(0);
  private file: Promise<FileHandle> | undefined;
  /** What follows the file's content, and is yet to be written to it. */
  private tail: ChunkList | undefined;
  /** Spares a reader that keeps up with the writer from reading the file. */
  private newest: Buffer | undefined;
  private disposed = false;

  get size(): number {
    return (this.tail ?? this.head).end;
  }

  append(chunk: Buffer, memoryLimit: number): Promise<void> | undefined {
    if (!this.tail && this.size + chunk.length <= memoryLimit) {
      this.head.push(chunk);
      return undefined;
    }
    const isFirst = !this.tail;
    this.tail ??= new ChunkList(this.size);
    this.tail.push(chunk);
    this.newest = chunk;
    return isFirst || this.tail.end - this.tail.start >= WRITE_SIZE ? this.flush() : undefined;
  }

  /** Writes what is waiting. Call it after the last chunk, so that only the head stays in memory. */
  flush(): Promise<void> | undefined {
    return this.tail?.chunks.length ? this.write(this.tail) : undefined;
  }

  /** The next piece from `start`, which reaches at most to `end`. A piece of the file is read into `scratch`, if given. */
  async read(start: number, end = this.size, scratch?: Buffer): Promise<Buffer> {
    if (start < this.head.end) return this.head.read(start, end);
    const file = await this.openFile();
    const { newest, tail } = this;
    if (start >= tail!.start) return tail!.read(start, end);
    if (newest && start === this.size - newest.length) return newest.subarray(0, end - start);
    const length = Math.min(end - start, tail!.start - start, scratch?.length ?? READ_SIZE);
    const piece = scratch ?? Buffer.allocUnsafe(length);
    const { bytesRead } = await file.read(piece, 0, length, start - this.head.end);
    return piece.subarray(0, bytesRead);
  }

  /** A reader that is done with each piece before it asks for the next may let them share memory, which spares the collector. */
  async *range(start = 0, end = this.size, { sharesMemory = false } = {}): AsyncGenerator<Buffer> {
    const scratch = sharesMemory ? Buffer.allocUnsafe(Math.min(end - start, READ_SIZE)) : undefined;
    for (let position = start; position < end;) {
      const piece = await this.read(position, end, scratch);
      position += piece.length;
      yield piece;
    }
  }

  /** All the bytes, if none went to the file. */
  inMemory(): Buffer | undefined {
    if (this.tail) return undefined;
    const { chunks } = this.head;
    return chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
  }

  /** Closes the file. What is in memory stays readable. */
  dispose(): void {
    this.disposed = true;
    this.newest = undefined;
    this.file?.then((file) => file.close()).catch(() => {});
  }

  private async write({ chunks, start, end }: ChunkList): Promise<void> {
    const file = await this.openFile();
    const { bytesWritten } = await file.writev(chunks);
    // A full disk takes a part without an error. Writing the rest gives one.
    if (bytesWritten < end - start) await file.appendFile(Buffer.concat(chunks).subarray(bytesWritten));
    this.tail = new ChunkList(end);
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

/** The bytes of a spool from `start` to `end`, in memory. */
class ChunkList {
  readonly chunks: Buffer[] = [];
  end: number;
  /** Where each chunk starts. */
  private readonly offsets: number[] = [];
  /** Where the last chunk has room to grow. */
  private block: Buffer | undefined;

  constructor(readonly start: number) {
    this.end = start;
  }

  push(chunk: Buffer): void {
    if (chunk.length < SMALL_CHUNK && this.chunks.length > 0) this.gather(chunk);
    else {
      this.block = undefined;
      this.chunks.push(chunk);
      this.offsets.push(this.end);
    }
    this.end += chunk.length;
  }

  private gather(chunk: Buffer): void {
    if (!this.block || this.chunks.at(-1)!.length + chunk.length > BLOCK_SIZE) {
      this.block = Buffer.allocUnsafe(BLOCK_SIZE);
      this.chunks.push(this.block.subarray(0, 0));
      this.offsets.push(this.end);
    }
    const used = this.chunks.pop()!.length;
    this.chunks.push(this.block.subarray(0, used + chunk.copy(this.block, used)));
  }

  read(start: number, end: number): Buffer {
    let low = 0;
    for (let high = this.offsets.length; high - low > 1;) {
      const middle = (low + high) >> 1;
      if (this.offsets[middle]! <= start) low = middle;
      else high = middle;
    }
    return this.chunks[low]!.subarray(start - this.offsets[low]!, end - this.offsets[low]!);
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
