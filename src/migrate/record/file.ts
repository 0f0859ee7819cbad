// Appends lines to a recording in the background. Whatever the disk does, no request waits or fails.
import * as fs from 'node:fs';
import { promisify } from 'node:util';
import type { Logger } from '../../app/types.js';
import { BottleError, messageOf } from '../../util/errors.js';
import { formatLine } from './format.js';

const { O_APPEND, O_CREAT, O_NONBLOCK = 0, O_RDWR } = fs.constants;
const OWNER_ONLY = 0o600;
const NEWLINE = 0x0a;
/** The characters that may wait for a slow disk. */
const MAX_WAITING = 32 * 1024 * 1024;

const [fstat, write, close] = [promisify(fs.fstat), promisify(fs.write), promisify(fs.close)];

/** What a file needs from its recorder. */
export interface FileOptions {
  readonly maxBytes: number;
  readonly logger: () => Logger;
  /** Called when the file takes no more lines. */
  readonly onStop: () => void;
}

/** One open recording. Each batch of lines is one append, so several processes can share the file. */
export class RecordingFile {
  private readonly fd: number;
  private waiting: string[] = [];
  private waitingSize = 0;
  private lost = 0;
  private hasWarnedOfLoss = false;
  private isStopped = false;
  private writing: Promise<void> | undefined;
  private closing: Promise<void> | undefined;

  constructor(
    private readonly path: string,
    private readonly options: FileOptions,
  ) {
    this.fd = openPrivately(path);
    if (endsMidLine(this.fd)) this.add('\n');
    process.on('exit', this.writeAtExit);
  }

  /** Queues a whole line. */
  add(line: string): void {
    if (this.isStopped) return;
    if (this.waitingSize > MAX_WAITING) return this.noteLoss();
    this.waiting.push(line);
    this.waitingSize += line.length;
    this.writing ??= this.writeAll();
  }

  /** Resolves when all lines are written, and never rejects. */
  close(): Promise<void> {
    this.stop();
    return (this.closing ??= this.finish());
  }

  private async finish(): Promise<void> {
    await this.writing;
    process.off('exit', this.writeAtExit);
    await close(this.fd).catch((error: unknown) => this.logFailure(error));
  }

  private stop(): void {
    if (this.isStopped) return;
    this.isStopped = true;
    this.options.onStop();
  }

  private async writeAll(): Promise<void> {
    try {
      while (this.waiting.length > 0) {
        // Other processes add to the file too, so only the system knows its size.
        const { size } = await fstat(this.fd);
        const { bytes, isFull } = this.takeBatch(size);
        for (let done = 0; done < bytes.length;)
          done += (await write(this.fd, bytes.subarray(done))).bytesWritten;
        if (isFull) this.giveUp(() => this.logFull());
      }
    } catch (error) {
      this.giveUp(() => this.logFailure(error));
    }
    this.writing = undefined;
  }

  /** Test runners often end the process without closing anything. */
  private readonly writeAtExit = (): void => {
    try {
      fs.writeSync(this.fd, this.takeBatch(fs.fstatSync(this.fd).size).bytes);
    } catch (error) {
      this.logFailure(error);
    }
  };

  /** The waiting lines, as far as they fit. */
  private takeBatch(fileSize: number): { bytes: Buffer; isFull: boolean } {
    if (this.lost > 0) this.waiting.push(formatLine({ lost: this.lost }));
    const bytes = Buffer.from(this.waiting.join(''));
    this.waiting = [];
    this.waitingSize = 0;
    this.lost = 0;
    const room = Math.max(0, this.options.maxBytes - fileSize);
    if (bytes.length <= room) return { bytes, isFull: false };
    return { bytes: bytes.subarray(0, bytes.subarray(0, room).lastIndexOf(NEWLINE) + 1), isFull: true };
  }

  /** It does not resume: requests after a gap would depend on writes that the file lacks. */
  private giveUp(log: () => void): void {
    this.waiting = [];
    void this.close();
    log();
  }

  private noteLoss(): void {
    this.lost++;
    if (this.hasWarnedOfLoss) return;
    this.hasWarnedOfLoss = true;
    this.options
      .logger()
      .warn(`The disk is too slow for the recording ${this.path}, so some requests are left out.`);
  }

  private logFull(): void {
    const { logger, maxBytes } = this.options;
    logger().warn(
      `The recording ${this.path} is full at ${maxBytes} bytes, and has stopped. Raise maxBytes, or record to another file.`,
    );
  }

  private logFailure(error: unknown): void {
    this.options.logger().error(`The recording ${this.path} cannot be written, and has stopped`, error);
  }
}

function openPrivately(path: string): number {
  let fd: number | undefined;
  try {
    fd = fs.openSync(path, O_RDWR | O_APPEND | O_CREAT | O_NONBLOCK, OWNER_ONLY);
    // A device such as /dev/null belongs to everybody.
    if (fs.fstatSync(fd).isFile()) fs.fchmodSync(fd, OWNER_ONLY);
    return fd;
  } catch (cause) {
    if (fd !== undefined) fs.closeSync(fd);
    const remedy = 'Give a file that this user may own, in a folder that exists.';
    throw new BottleError('RECORD', `Cannot record to ${path}: ${messageOf(cause)}. ${remedy}`, { cause });
  }
}

/** As a crash or a full disk leaves a file. */
function endsMidLine(fd: number): boolean {
  const { size } = fs.fstatSync(fd);
  const last = Buffer.of(NEWLINE);
  if (size > 0) fs.readSync(fd, last, 0, 1, size - 1);
  return last[0] !== NEWLINE;
}
