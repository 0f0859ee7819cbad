// Settings from upper-case variables: a module's or the environment's.
import { inspect } from 'node:util';
import { BottleError } from '../util/errors.js';
import { importModule } from '../util/import-module.js';
import { isPlainObject } from '../util/objects.js';
import { type Entry, flatten } from './entry.js';

export async function readModule(source: string | URL | object, squash: boolean): Promise<Entry[]> {
  const isName = typeof source === 'string' || source instanceof URL;
  if (!isName && Object(source) !== source)
    throw new BottleError('CONFIG_FILE', `loadModule takes a module or its path, not ${inspect(source)}.`);
  const origin = isName ? String(source) : 'the module';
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

export function readEnvironment(prefix: string, env: Readonly<Record<string, string | undefined>>): Entry[] {
  if (typeof prefix !== 'string')
    throw new BottleError('CONFIG_KEY', "loadEnv needs the prefix of the app's variables, such as 'MYAPP'.");
  const start = prefix === '' || prefix.endsWith('_') ? prefix : `${prefix}_`;
  return Object.entries(env).flatMap(([name, value]): Entry[] => {
    const key = name.slice(start.length).replace(/^_/, '').replaceAll('__', '.').toLowerCase();
    return name.startsWith(start) && key && value !== undefined ? [[key, value, name]] : [];
  });
}
