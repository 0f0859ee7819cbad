import { mkdirSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { dirname, join, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { isDebug } from '../util/debug.js';
import { BottleError } from '../util/errors.js';

export interface AddPathOptions {
  /** What a relative path starts from: a folder, or a file in it such as `import.meta.url`. */
  base?: string | URL;
  /** The place in the search order. The default is last. */
  index?: number;
  /** Creates the folder if it is missing. */
  create?: boolean;
}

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
  base: string | URL;
  /** Which lookups to remember. */
  cacheMode: 'all' | 'found' | 'none';

  constructor({ base = './', cacheMode = 'all' }: Partial<Pick<ResourceManager, 'base' | 'cacheMode'>> = {}) {
    this.base = base;
    this.cacheMode = cacheMode;
  }

  /** Adds a folder to search, and tells whether it exists. A file stands for its folder. */
  addPath(path: string | URL, { base = this.base, index, create = false }: AddPathOptions = {}): boolean {
    const folder = folderOf(resolve(folderOf(resolve(toPath(base))), toPath(path))) + sep;
    if (this.path.includes(folder)) this.path.splice(this.path.indexOf(folder), 1);
    if (create) mkdirSync(folder, { recursive: true });
    this.path.splice(index ?? this.path.length, 0, folder);
    this.cache.clear();
    return kindOf(folder) === 'folder';
  }

  /** The absolute path of the first file of that name. A name cannot lead out of the folders. */
  lookup(name: string): string | undefined {
    if (this.cache.has(name) && !isDebug()) return this.cache.get(name);
    const found = this.path
      .flatMap((folder) => (join(folder, name).startsWith(folder) ? join(folder, name) : []))
      .find((file) => kindOf(file) === 'file');
    if (this.cacheMode === 'all' || (found && this.cacheMode === 'found')) this.cache.set(name, found);
    return found;
  }

  /** Opens a resource. The caller closes it. */
  async open(name: string, flags = 'r'): Promise<FileHandle> {
    return open(this.require(name), flags);
  }

  read(name: string): Buffer {
    return readFileSync(this.require(name));
  }

  /** Every file in the folders. */
  *[Symbol.iterator](): Generator<string> {
    for (const folder of this.path.filter((path) => kindOf(path) === 'folder')) {
      const names = readdirSync(folder, { recursive: true, encoding: 'utf8' });
      yield* names.map((name) => join(folder, name)).filter((path) => kindOf(path) === 'file');
    }
  }

  private require(name: string): string {
    const path = this.lookup(name);
    if (path) return path;
    const places = this.path.join(', ') || 'no folder: call addPath first';
    throw new BottleError(
      'RESOURCE',
      `The resource ${JSON.stringify(name)} was not found. Searched ${places}.`,
    );
  }
}

function toPath(location: string | URL): string {
  return location instanceof URL || location.startsWith('file:') ? fileURLToPath(location) : location;
}

function folderOf(path: string): string {
  return kindOf(path) === 'file' ? dirname(path) : path;
}

function kindOf(path: string): 'file' | 'folder' | undefined {
  try {
    return statSync(path).isDirectory() ? 'folder' : 'file';
  } catch {
    return undefined;
  }
}
