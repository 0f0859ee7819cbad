import { existsSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { type FileHandle, mkdir, open, readFile, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { statIfPresent } from '../http/body/save.js';
import type { Store } from './server-storage.js';

/** A write takes a moment, so a draft that lasts this long was left by a process that has died. */
const ABANDONED_MS = 3000;

/**
 * Beaker's session files. Like Beaker, it writes a draft and renames it, so nobody sees half a file. Node has no
 * `flock`, so the drafts serve as locks: ours can exist only once, and Beaker's shows that Python is writing.
 */
export class FileStore implements Store {
  readonly wrapperKey = 'session';

  constructor(readonly place: string) {}

  read(id: string): Promise<Buffer | undefined> {
    return readFile(this.fileOf(id)).catch(ifMissing);
  }

  async write(id: string, bytes: Buffer | undefined, expected?: Buffer): Promise<boolean> {
    const file = this.fileOf(id);
    const [draft, pythonsDraft] = [`${file}.lock`, `${file}.temp`];
    await mkdir(dirname(file), { recursive: true });
    const handle = await createAlone(draft);
    let isRenamed = false;
    try {
      await handle.writeFile(bytes ?? '').finally(() => handle.close());
      while (existsSync(pythonsDraft)) await waitUntilGone(pythonsDraft);
      // Nothing is awaited from here on, so that Python has no time for a write between the check and the rename.
      if (expected && !holds(file, expected)) return false;
      if (bytes) renameSync(draft, file);
      else rmSync(file, { force: true });
      isRenamed = bytes !== undefined;
      return true;
    } finally {
      if (!isRenamed) await rm(draft, { force: true });
    }
  }

  private fileOf(id: string): string {
    return join(this.place, id.slice(0, 1), id.slice(0, 2), `${id}.cache`);
  }
}

async function createAlone(path: string): Promise<FileHandle> {
  for (;;) {
    try {
      return await open(path, 'wx');
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
      await waitUntilGone(path);
    }
  }
}

/** Goes by its own wait, and not the file's age, since a shared folder may have another clock. */
async function waitUntilGone(path: string): Promise<void> {
  const deadline = performance.now() + ABANDONED_MS;
  const first = await statIfPresent(path);
  while (performance.now() < deadline) {
    await sleep(1);
    const latest = await statIfPresent(path);
    if (!latest || latest.ctimeMs !== first?.ctimeMs) return;
  }
  await rm(path, { force: true });
}

function holds(file: string, expected: Buffer): boolean {
  try {
    return readFileSync(file).equals(expected);
  } catch (error) {
    return ifMissing(error) ?? false;
  }
}

function ifMissing(error: unknown): undefined {
  if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
}
