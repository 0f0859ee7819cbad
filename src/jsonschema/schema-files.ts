// Finds the plugin's schema files. A route without one goes unchecked, so a miss gets a second look.
import { existsSync, lstatSync, readdirSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import type { ResourceManager } from '../app/resources.js';
import type { Route } from '../app/route.js';
import { parseRule } from '../routing/syntax.js';

/** Bounds the memory that names made from a client's path can take. */
const MAX_ABSENT = 10_000;
const ABSENT_CODES = ['ENOENT', 'ENOTDIR', 'ENAMETOOLONG', 'ERR_INVALID_ARG_VALUE'];

export class SchemaFiles {
  /** Names that have had their second look. */
  private readonly absent = new Set<string>();
  private hasLookedForFolder = false;

  /** `folder` is where the names are expected, inside each folder of the resources. */
  constructor(
    private readonly resources: ResourceManager,
    private readonly folder: string,
  ) {}

  /** The first file that is there, even if it cannot be read: its route must then fail, not go unchecked. */
  find(names: readonly string[], warn: (message: string) => void): string | undefined {
    for (const name of names) {
      const file = this.resources.lookup(name) ?? this.lookAgain(name, warn);
      if (file !== undefined) return file;
    }
    if (!this.hasLookedForFolder) this.warnOfNoFolder(warn);
    return undefined;
  }

  private lookAgain(name: string, warn: (message: string) => void): string | undefined {
    if (this.absent.has(name)) return undefined;
    const files = this.resources.placesFor(name);
    const unreadable = files.find(isUnreadable);
    if (unreadable) return unreadable;
    for (const twin of files.flatMap(otherCasesOf)) {
      warn(
        `JSONSchemaPlugin does not use ${twin}: the case of its name differs from the one looked for. A method is in upper case, and the rest as in the rule.`,
      );
    }
    if (this.absent.size >= MAX_ABSENT) this.absent.clear();
    if (files.length > 0 && name.length <= 256) this.absent.add(name);
    return undefined;
  }

  /** A relative path and another working directory are enough to turn every check off. */
  private warnOfNoFolder(warn: (message: string) => void): void {
    this.hasLookedForFolder = true;
    const folders = this.resources.path.map((folder) => join(folder, this.folder));
    if (folders.some((folder) => existsSync(folder))) return;
    const reason =
      folders.length > 0 ? `there is no folder ${folders.join(' or ')}` : 'its app has no folder to look in';
    warn(
      `JSONSchemaPlugin checks nothing, as ${reason}. Give app.resources.addPath() the folder that holds "schemas".`,
    );
  }
}

/** True of a link that leads nowhere, and of a path through a folder that may not be entered. */
function isUnreadable(file: string): boolean {
  try {
    return lstatSync(file).isSymbolicLink() && !existsSync(file);
  } catch (error) {
    return !ABSENT_CODES.includes((error as NodeJS.ErrnoException).code!);
  }
}

/** Files that macOS and Windows would find under this name, and Linux does not. */
function otherCasesOf(file: string): string[] {
  const wanted = basename(file);
  try {
    return readdirSync(dirname(file))
      .filter((name) => name !== wanted && name.toLowerCase() === wanted.toLowerCase())
      .map((name) => join(dirname(file), name));
  } catch {
    return [];
  }
}

/** The files that may hold a route's schema, the most specific first: `/users/<id:int>` has `users.id`. */
export function schemaNamesOf(route: Route, method: string): string[] {
  const stem = parseRule(route.rule)
    .map((token) => (typeof token === 'string' ? token : (token.name ?? '')))
    .join('')
    .replace(/^\/+|\/+$/g, '')
    .replaceAll('/', '.');
  const methods = new Set([method, route.method]);
  return [...[...methods].map((each) => `schemas/${stem}.${each}.json`), `schemas/${stem}.json`];
}

/** The files that a name from `schemaName` may mean. One that is missed would let the request pass unchecked. */
export function spellingsOf(name: string): string[] {
  return [name, `schemas/${name.endsWith('.json') ? name : `${name}.json`}`];
}

/** Whether a route answers to every method. */
export function takesAnyMethod({ method }: Route): boolean {
  return method === 'ANY' || method === 'PROXY';
}
