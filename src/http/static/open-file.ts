// Plain descriptors, since a FileHandle and its promises cost more than reading a small file does.
import { close, constants, createReadStream, fstat, open, read, stat, type Stats } from 'node:fs';
import { join, resolve, sep } from 'node:path';
import type { Readable } from 'node:stream';
import { promisify } from 'node:util';
import type { ByteRange } from '../header-values.js';
import { HTTPError } from '../response.js';
import { BytesStream } from './bytes-stream.js';

/** A file with a descriptor, or with its content if that is in memory. */
export type OpenFile = { readonly path: string; readonly stats: Stats } & (
  { readonly fd: number } | { readonly content: Buffer }
);

const statPath = promisify(stat);
const openPath = promisify(open);
const statDescriptor = promisify(fstat);
const readDescriptor = promisify(read);

/** A stream would read this much at once too. */
const SMALL_SIZE = 64 * 1024;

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

/** A small range is read at once, and any other as the client takes it. Either way the file is then closed. */
export async function readRange(file: OpenFile, [start, end]: ByteRange): Promise<Readable> {
  if ('content' in file) return new BytesStream(file.content.subarray(start, end));
  if (end - start <= SMALL_SIZE) {
    const bytes = Buffer.allocUnsafe(end - start);
    const { bytesRead } = await readDescriptor(file.fd, bytes, 0, bytes.length, start);
    // A file that has shrunk is read again below, and the reply fails for being short.
    if (bytesRead === bytes.length) {
      closeFile(file);
      if (bytesRead === file.stats.size) remember(file.path, file.stats, bytes);
      return new BytesStream(bytes);
    }
  }
  return createReadStream(file.path, { fd: file.fd, start, end: end - 1 }).on('error', () => {});
}

/** Nothing was written, so nothing depends on the outcome. */
export function closeFile(file: OpenFile | { fd: number }): void {
  if ('fd' in file) close(file.fd, () => {});
}

async function openRegularFile(path: string): Promise<OpenFile | undefined> {
  // Merely opening a FIFO or a device has effects, so look first. One that is swapped in then cannot block.
  const seen = path.includes('\0') ? undefined : await statPath(path);
  if (!seen?.isFile()) return undefined;
  const content = recall(path, seen);
  if (content) return { path, stats: seen, content };

  const fd = await openPath(path, constants.O_RDONLY | constants.O_NONBLOCK);
  let stats: Stats | undefined;
  try {
    stats = await statDescriptor(fd);
    return stats.isFile() ? { path, fd, stats } : undefined;
  } finally {
    if (!stats?.isFile()) closeFile({ fd });
  }
}

function trimSlashes(name: string): string {
  return /[^/\\](?:.*[^/\\])?/s.exec(name)?.[0] ?? '';
}

function notFound(): HTTPError {
  return new HTTPError(404, 'File does not exist.');
}

// The content of small files that were sent lately. With it a request takes one trip to the thread pool, and not five.

const MAX_FILES = 128;
/** A file system's clock ticks this slowly at worst. Until the next tick, a second change would leave no trace. */
const SETTLING_MS = 2000;

const recent = new Map<string, { readonly stats: Stats; readonly content: Buffer }>();

/** The content, if `stats` show the same file, unchanged. Any write or change of permissions moves its ctime. */
function recall(path: string, stats: Stats): Buffer | undefined {
  const entry = recent.get(path);
  if (!entry) return undefined;
  const { dev, ino, size, ctimeMs, mtimeMs } = entry.stats;
  const isSameFile = dev === stats.dev && ino === stats.ino;
  if (isSameFile && size === stats.size && ctimeMs === stats.ctimeMs && mtimeMs === stats.mtimeMs)
    return entry.content;
  recent.delete(path);
  return undefined;
}

function remember(path: string, stats: Stats, content: Buffer): void {
  if (Date.now() - stats.ctimeMs < SETTLING_MS) return;
  recent.set(path, { stats, content });
  if (recent.size > MAX_FILES) recent.delete(recent.keys().next().value!);
}
