import { constants, type Stats } from 'node:fs';
import { type FileHandle, open, stat } from 'node:fs/promises';
import { join, resolve, sep } from 'node:path';
import { HTTPError } from '../response.js';

export interface OpenFile {
  readonly path: string;
  readonly handle: FileHandle;
  readonly stats: Stats;
}

const NOT_FOUND = new Set(['ENOENT', 'ENOTDIR', 'EISDIR', 'ENAMETOOLONG', 'ELOOP']);
const NOT_PERMITTED = new Set(['EACCES', 'EPERM']);

/** Opens a regular file below `root`, or gives the answer that refuses it. */
export async function openBelow(root: string, name: string): Promise<OpenFile | HTTPError> {
  const folder = join(resolve(root), sep);
  const path = resolve(folder, trimSlashes(name));
  if (!path.startsWith(folder)) return new HTTPError(403, 'Access denied.');
  try {
    return (await openRegularFile(path)) ?? notFound();
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException;
    if (NOT_FOUND.has(code)) return notFound();
    if (NOT_PERMITTED.has(code)) return new HTTPError(403, 'You do not have permission to access this file.');
    throw error;
  }
}

async function openRegularFile(path: string): Promise<OpenFile | undefined> {
  // Merely opening a FIFO or a device has effects, so look first. One that is swapped in then cannot block.
  if (path.includes('\0') || !(await stat(path)).isFile()) return undefined;
  const handle = await open(path, constants.O_RDONLY | constants.O_NONBLOCK);
  let stats: Stats | undefined;
  try {
    stats = await handle.stat();
    return stats.isFile() ? { path, handle, stats } : undefined;
  } finally {
    if (!stats?.isFile()) await handle.close();
  }
}

function trimSlashes(name: string): string {
  return /[^/\\](?:.*[^/\\])?/s.exec(name)?.[0] ?? '';
}

function notFound(): HTTPError {
  return new HTTPError(404, 'File does not exist.');
}
