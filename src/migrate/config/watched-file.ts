import { readFileSync, statSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { type LoadConfigOptions, readConfigFiles } from '../../config/load-files.js';
import { BottleError, messageOf } from '../../util/errors.js';
import { checkValue } from './reader.js';

/** Reading by path, unlike file events, follows renames and swapped links, and works on any file system. */
const POLL = 200;
/** The polls for which new content must stay the same. A file that is written in place may not be finished. */
const STEADY_POLLS = { replaced: 1, inPlace: 3 };

const EMPTY = 'is empty. To drop all its settings, leave a comment in it';

export interface FileListener {
  /** Refuses the values by throwing. */
  load(values: Map<string, unknown>): void;
  reloaded(): void;
  refuse(error: unknown): void;
}

/** Follows one INI file, and passes on its values whenever they are new and look whole. */
export class WatchedFile {
  private loaded: { bytes: Buffer; inode: number } | undefined;
  /** The bytes, or why there are none. */
  private seen: Buffer | string;
  private pollsLeft = 0;
  private timer: NodeJS.Timeout | undefined;

  /** Throws if the file cannot be loaded now. */
  constructor(
    private readonly path: string,
    private readonly options: LoadConfigOptions,
    private readonly listener: FileListener,
  ) {
    // The bytes come first, so that a change between the two readings is seen by the next poll.
    try {
      this.seen = readFileSync(path);
    } catch (error) {
      this.seen = toProblem(error as NodeJS.ErrnoException);
    }
    // It may be in the middle of being written, and without its lines every port would be live.
    if (isBlank(this.seen)) throw this.refusal(EMPTY);
    this.accept(this.readValues());
    this.timer = setTimeout(() => {
      void this.poll();
    }, POLL).unref();
  }

  close(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  private async poll(): Promise<void> {
    const content = await readFile(this.path).catch(toProblem);
    if (!this.timer) return;
    this.timer.refresh();
    try {
      if (!isSame(content, this.seen)) {
        this.seen = content;
        this.pollsLeft = this.isInPlace() ? STEADY_POLLS.inPlace : STEADY_POLLS.replaced;
      } else if (this.pollsLeft > 0) {
        this.pollsLeft--;
        if (this.pollsLeft === 0) this.reload(content);
      }
    } catch (error) {
      this.listener.refuse(error);
    }
  }

  private reload(content: Buffer | string): void {
    if (typeof content === 'string') throw this.refusal(`cannot be read (${content})`);
    if (isBlank(content)) throw this.refusal(EMPTY);
    if (this.isCutShort(content))
      throw this.refusal('breaks off in the middle of a line. If that is meant, end the line');
    const values = this.readValues();
    // If it has changed again meanwhile, the next polls will see to that.
    if (!content.equals(readFileSync(this.path))) return;
    this.accept(values);
    this.listener.reloaded();
  }

  private readValues(): Map<string, unknown> {
    const values = new Map<string, unknown>();
    for (const [key, value, origin] of readConfigFiles(this.path, this.options)) {
      try {
        checkValue(key, value);
      } catch (cause) {
        throw new BottleError('CONFIG_VALUE', `${origin}: ${messageOf(cause)}`, { cause });
      }
      values.set(key, value);
    }
    return values;
  }

  private accept(values: Map<string, unknown>): void {
    this.listener.load(values);
    if (typeof this.seen !== 'string') this.loaded = { bytes: this.seen, inode: statSync(this.path).ino };
  }

  private isInPlace(): boolean {
    return statSync(this.path, { throwIfNoEntry: false })?.ino === this.loaded?.inode;
  }

  /** It is the start of what was loaded before, as when `percent = 100` has got as far as `percent = 1`. */
  private isCutShort(content: Buffer): boolean {
    const old = this.loaded?.bytes;
    if (!old || old.length <= content.length || !content.equals(old.subarray(0, content.length)))
      return false;
    return !/[\r\n]/.test(old.toString('latin1', content.length - 1, content.length + 1));
  }

  private refusal(problem: string): BottleError {
    return new BottleError('CONFIG_FILE', `${this.path} ${problem}.`);
  }
}

function isBlank(content: Buffer | string): boolean {
  return content.toString().trim() === '';
}

function toProblem(error: NodeJS.ErrnoException): string {
  return error.code === 'ENOENT' ? 'missing' : (error.code ?? error.message);
}

function isSame(a: Buffer | string, b: Buffer | string): boolean {
  return typeof a === 'string' || typeof b === 'string' ? a === b : a.equals(b);
}
