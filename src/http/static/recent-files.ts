// The content of small files that were sent lately. With it a request takes one trip to the thread pool, and not five.
import type { Stats } from 'node:fs';

const MAX_FILES = 128;
/** A file system's clock ticks this slowly at worst. Until the next tick, a second change would leave no trace. */
const SETTLING_MS = 2000;

const recent = new Map<string, { readonly stats: Stats; readonly content: Buffer }>();

/** The content, if `stats` show the same file, unchanged. Any write or change of permissions moves its ctime. */
export function recall(path: string, stats: Stats): Buffer | undefined {
  const entry = recent.get(path);
  if (!entry) return undefined;
  const { dev, ino, size, ctimeMs, mtimeMs } = entry.stats;
  const isSameFile = dev === stats.dev && ino === stats.ino;
  if (isSameFile && size === stats.size && ctimeMs === stats.ctimeMs && mtimeMs === stats.mtimeMs)
    return entry.content;
  recent.delete(path);
  return undefined;
}

export function remember(path: string, stats: Stats, content: Buffer): void {
  if (Date.now() - stats.ctimeMs < SETTLING_MS) return;
  recent.set(path, { stats, content });
  if (recent.size > MAX_FILES) recent.delete(recent.keys().next().value!);
}
