import { randomUUID } from 'node:crypto';
import { mkdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Store } from './server-storage.js';

/**
 * Beaker's session files. Node has no `flock`, but Beaker holds its lock only while it reads or replaces a whole
 * file, so replacing the file by a rename keeps the same promise: nobody sees half of one.
 */
export class FileStore implements Store {
  readonly wrapperKey = 'session';

  constructor(readonly place: string) {}

  async read(id: string): Promise<Buffer | undefined> {
    try {
      return await readFile(this.fileOf(id));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
      throw error;
    }
  }

  async write(id: string, bytes: Buffer): Promise<void> {
    const file = this.fileOf(id);
    // Beaker's own temporary name is safe only under its lock.
    const temporary = `${file}.${randomUUID()}.temp`;
    await mkdir(dirname(file), { recursive: true });
    try {
      await writeFile(temporary, bytes, { flag: 'wx' });
      await rename(temporary, file);
    } catch (error) {
      await rm(temporary, { force: true });
      throw error;
    }
  }

  remove(id: string): Promise<void> {
    return rm(this.fileOf(id), { force: true });
  }

  private fileOf(id: string): string {
    return join(this.place, id.slice(0, 1), id.slice(0, 2), `${id}.cache`);
  }
}
