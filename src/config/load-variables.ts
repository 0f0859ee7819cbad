// Settings from upper-case variables: a module's or the environment's.
import { statSync } from 'node:fs';
import { inspect } from 'node:util';
import { BottleError } from '../util/errors.js';
import { importModule, toPath } from '../util/import-module.js';
import { isPlainObject } from '../util/objects.js';
import { type Entry, flatten } from './entry.js';

export async function readModule(source: string | URL | object, squash: boolean): Promise<Entry[]> {
  const isName = typeof source === 'string' || source instanceof URL;
  if (!isName && Object(source) !== source)
    throw new BottleError('CONFIG_FILE', `loadModule takes a module or its path, not ${inspect(source)}.`);
  const origin = isName ? String(source) : 'the module';
  if (isName && isIniFile(toPath(source)))
    throw new BottleError(
      'LOAD',
      `loadModule reads JavaScript and JSON, and ${origin} is an INI file. Use loadConfig().`,
    );
  const exported = Object(
    isName ? (await importModule(source)).exports : await Promise.resolve(source),
  ) as Record<string, unknown>;
  const { default: fallback, ...named } = exported;
  const all = Object.entries(isPlainObject(fallback) ? { ...fallback, ...named } : named);
  const settings = all.filter(([name]) => name === name.toUpperCase() && name !== name.toLowerCase());
  if (settings.length === 0 && all.length > 0) {
    throw new BottleError(
      'CONFIG_FILE',
      `No export of ${origin} has an upper-case name, such as DEBUG. Rename them, or use loadDict().`,
    );
  }
  return Array.from(squash ? flatten(settings) : settings, ([key, value]) => [
    key.toLowerCase(),
    value,
    origin,
  ]);
}

/** Without such a file, `app.conf` is Python's name for the module `app/conf.js`. */
function isIniFile(name: string): boolean {
  return /\.(?:ini|cfg|conf)$/i.test(name) && statSync(name, { throwIfNoEntry: false })?.isFile() === true;
}

export function readEnvironment(prefix: string, env: Readonly<Record<string, string | undefined>>): Entry[] {
  if (typeof prefix !== 'string')
    throw new BottleError('CONFIG_KEY', "loadEnv needs the prefix of the app's variables, such as 'MYAPP'.");
  const start = prefix === '' || prefix.endsWith('_') ? prefix : `${prefix}_`;
  return Object.entries(env).flatMap(([name, value]): Entry[] => {
    const key = name.slice(start.length).replace(/^_/, '').replaceAll('__', '.').toLowerCase();
    return name.startsWith(start) && key && value !== undefined ? [[key, value, name]] : [];
  });
}
