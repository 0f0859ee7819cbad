import { inspect } from 'node:util';
import { isThenable } from '../util/awaitable.js';
import { BottleError } from '../util/errors.js';
import { entriesOf, isPlainObject, type Pairs, setOwn } from '../util/objects.js';

/** A setting on its way in. `origin` tells where it was written, for errors. */
export type Entry = readonly [key: string, value: unknown, origin?: string];

/** An object, a Map or a list of pairs. A Record would refuse objects whose type is an interface. */
export type Settings = object;

/** The INI sections whose keys have no namespace. */
export const ROOT_SECTIONS: readonly string[] = ['bottle', 'ROOT'];

export function qualify(namespace: string, key: string): string {
  return namespace && typeof key === 'string' ? `${namespace.replace(/\.$/, '')}.${key}` : key;
}

export function settingsIn(source: Settings): Iterable<readonly [string, unknown]> {
  const isPairs = (list: unknown[]) => list.every((pair) => Array.isArray(pair));
  if (
    typeof source === 'object' &&
    source !== null &&
    !isThenable(source) &&
    (!Array.isArray(source) || isPairs(source))
  )
    return entriesOf(source as Pairs<unknown>);
  // The value itself may hold a password.
  const kind = typeof source === 'string' ? 'text' : inspect(source, { depth: -1 });
  throw new BottleError(
    'CONFIG_VALUE',
    `Settings come as an object, a Map or a list of pairs, not as ${kind}.`,
  );
}

/** Turns nested objects into dotted keys. */
export function* flatten(
  source: Settings,
  namespace = '',
  ancestors: readonly unknown[] = [],
): Generator<Entry> {
  if (ancestors.includes(source))
    throw new BottleError('CONFIG_VALUE', `The value of "${namespace}" contains itself.`);
  for (const [key, value] of settingsIn(source)) {
    if (isPlainObject(value)) yield* flatten(value, qualify(namespace, key), [...ancestors, source]);
    else yield [qualify(namespace, key), value];
  }
}

/** Turns the dotted keys of a namespace into nested objects. */
export function nest(entries: Iterable<Entry>, namespace: string): Record<string, unknown> {
  const prefix = qualify(namespace, '');
  const root: Record<string, unknown> = {};
  const branches = new Set<unknown>();
  for (const [key, value] of entries) {
    if (!key.startsWith(prefix)) continue;
    const names = key.slice(prefix.length).split('.');
    let parent = root;
    for (const [index, name] of names.entries()) {
      const isLast = index === names.length - 1;
      if (!Object.hasOwn(parent, name)) {
        setOwn(parent, name, isLast ? value : {});
        if (!isLast) branches.add(parent[name]);
      } else if (isLast || !branches.has(parent[name])) {
        const both = JSON.stringify(prefix + names.slice(0, index + 1).join('.'));
        throw new BottleError('CONFIG_KEY', `${both} is both a key and a namespace. Read it with get().`);
      }
      parent = parent[name] as Record<string, unknown>;
    }
  }
  return root;
}
