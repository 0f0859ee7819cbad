import { mkdirSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { dirname, join, resolve, sep } from 'node:path';
import { guarded } from '../http/guarded.js';
import { isDebug } from '../util/debug.js';
import { BottleError } from '../util/errors.js';
import { toPath } from '../util/import-module.js';

export interface AddPathOptions {
  /** What a relative path starts from: a folder, or a file in it such as `import.meta.url`. */
  base?: string | URL;
  /** The place in the search order. The default is last. */
  index?: number;
  /** Creates the folder if it is missing. */
  create?: boolean;
}

/** Names may come from requests, so the cache must not grow without end. */
const MAX_CACHED = 10_000;
const MAX_CACHED_LENGTH = 256;

/**
 * Finds an application's files in a list of folders.
 *
 * @example app.resources.addPath('./resources/', { base: import.meta.url });
 */
export class ResourceManager implements Iterable<string> {
  /** The folders, in search order. */
  readonly path: string[] = [];
  /** Earlier lookups. Debug mode bypasses it. */
  readonly cache = new Map<string, string | undefined>();
  /** What relative paths start from: a folder, or a file in it. The default is the working directory. */
  base: string | URL;
  /** Which lookups to remember. */
  cacheMode: 'all' | 'found' | 'none';

  constructor({ base = './', cacheMode = 'all' }: Partial<Pick<ResourceManager, 'base' | 'cacheMode'>> = {}) {
    this.base = base;
    this.cacheMode = cacheMode;
  }

  /** Adds a folder to search, and tells whether it exists. A file stands for its folder. */
  addPath(path: string | URL, { base = this.base, index, create = false }: AddPathOptions = {}): boolean {
    const folder = join(folderOf(resolve(folderOf(resolve(toPath(base))), toPath(path))), sep);
    if (create) mkdirSync(folder, { recursive: true });
    if (this.path.includes(folder)) this.path.splice(this.path.indexOf(folder), 1);
    this.path.splice(index ?? this.path.length, 0, folder);
    this.cache.clear();
    return kindOf(folder) === 'folder';
  }

  /** The absolute path of the first file of that name. A name cannot lead out of the folders. */
  lookup(name: string): string | undefined {
    if (this.cache.has(name) && !isDebug()) return this.cache.get(name);
    const found = this.placesFor(name).find((file) => kindOf(file) === 'file');
    if (name.length > MAX_CACHED_LENGTH) return found;
    if (this.cache.size >= MAX_CACHED) this.cache.clear();
    if (this.cacheMode === 'all' || (found && this.cacheMode === 'found')) this.cache.set(name, found);
    return found;
  }

  /** @internal Where a file of that name would be, in each folder that it does not lead out of. */
  placesFor(name: string): string[] {
    // `path` is public, so a folder may not have come through `addPath`.
    const folders = this.path.map((folder) => join(resolve(folder), sep));
    return folders.flatMap((folder) => (join(folder, name).startsWith(folder) ? join(folder, name) : []));
  }

  /** Opens a resource. The caller closes it. */
  open(name: string, flags = 'r'): Promise<FileHandle> {
    const opening = async () => open(this.#require(name), flags);
    return guarded(opening());
  }

  /** A resource's bytes. */
  read(name: string): Buffer {
    return readFileSync(this.#require(name));
  }

  /** Every file in the folders. */
  *[Symbol.iterator](): Generator<string> {
    const visited = new Set<string>();
    for (const folder of this.path) yield* filesUnder(resolve(folder), visited);
  }

  #require(name: string): string {
    const path = this.lookup(name);
    if (path) return path;
    const places = this.path.join(', ') || 'no folder: call addPath first';
    throw new BottleError(
      'RESOURCE',
      `The resource ${JSON.stringify(name)} was not found. Searched ${places}.`,
    );
  }
}

/** Follows links, but enters no folder twice. */
function* filesUnder(path: string, visited: Set<string>): Generator<string> {
  const kind = kindOf(path);
  if (kind === 'file') yield path;
  if (kind !== 'folder' || visited.has(realpathSync(path))) return;
  visited.add(realpathSync(path));
  for (const name of readdirSync(path).sort()) yield* filesUnder(join(path, name), visited);
}

function folderOf(path: string): string {
  return kindOf(path) === 'file' ? dirname(path) : path;
}

function kindOf(path: string): 'file' | 'folder' | undefined {
  try {
    const stats = statSync(path);
    return stats.isDirectory() ? 'folder' : stats.isFile() ? 'file' : undefined;
  } catch {
    return undefined;
  }
}
