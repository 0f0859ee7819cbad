import { closeSync, constants, fstatSync, openSync, type Stats, statSync } from 'node:fs';
import { join, resolve, sep } from 'node:path';
import { HTTPError } from '../response.js';

export interface OpenFile {
  readonly path: string;
  readonly descriptor: number;
  readonly stats: Stats;
}

const NOT_FOUND = new Set(['ENOENT', 'ENOTDIR', 'EISDIR', 'ENAMETOOLONG', 'ELOOP']);
const NOT_PERMITTED = new Set(['EACCES', 'EPERM']);

/** Opens a regular file below `root`, or gives the answer that refuses it. */
export function openBelow(root: string, name: string): OpenFile | HTTPError {
  const folder = join(resolve(root), sep);
  const path = resolve(folder, trimSlashes(name));
  if (!path.startsWith(folder)) return new HTTPError(403, 'Access denied.');
  try {
    return openRegularFile(path) ?? notFound();
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException;
    if (NOT_FOUND.has(code)) return notFound();
    if (NOT_PERMITTED.has(code)) return new HTTPError(403, 'You do not have permission to access this file.');
    throw error;
  }
}

function openRegularFile(path: string): OpenFile | undefined {
  // Merely opening a FIFO or a device has effects, so look first. One that is swapped in then cannot block.
  if (path.includes('\0') || !statSync(path, { throwIfNoEntry: false })?.isFile()) return undefined;
  const descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  let stats: Stats | undefined;
  try {
    stats = fstatSync(descriptor);
    return stats.isFile() ? { path, descriptor, stats } : undefined;
  } finally {
    if (!stats?.isFile()) closeSync(descriptor);
  }
}

function trimSlashes(name: string): string {
  return /[^/\\](?:.*[^/\\])?/s.exec(name)?.[0] ?? '';
}

function notFound(): HTTPError {
  return new HTTPError(404, 'File does not exist.');
}
