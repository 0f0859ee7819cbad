// The `migrate.*` config keys. Each is read anew for every request, so a change applies at once.
import type { Route } from '../../app/route.js';
import type { ConfigDict } from '../../config/config-dict.js';
import { BottleError, messageOf } from '../../util/errors.js';
import { getOrCreate } from '../../util/objects.js';
import { DEFINITIONS, keyOfOption, OPTION_NAMES, type Settings } from './settings.js';

type Key = keyof Settings;

/** Where one route finds one setting, and what it found there last. Requests build no keys and run no filters. */
class Lookup<K extends Key> {
  private readonly plainKey: string;
  /** INI files and the environment give their keys in lower case. Those win, as they carry the rollbacks. */
  private readonly namedKeys: readonly string[];
  private found: unknown;
  private value: Settings[K];

  constructor(
    private readonly key: K,
    routeName: string | undefined,
    private readonly fallback: Settings[K],
  ) {
    const names = routeName === undefined ? [] : new Set([routeName.toLowerCase(), routeName]);
    this.namedKeys = [...names].map((name) => `migrate.${name}.${key}`);
    this.plainKey = `migrate.${key}`;
    this.value = fallback;
  }

  read(config: ConfigDict | undefined, outer: ConfigDict | undefined): Settings[K] {
    let found: unknown;
    for (const key of this.namedKeys) found ??= config?.get(key);
    found ??= config?.get(this.plainKey) ?? outer?.get(this.plainKey);
    if (found === this.found) return this.value;
    // Keys by name, and options of routes that came before the plugin, have met no filter.
    this.value = found === undefined ? this.fallback : filtered(this.key, found, this.plainKey);
    this.found = found;
    return this.value;
  }
}

/** Looks a setting up by the route's name, on the route, in its app, and then among the migration's options. */
export class SettingsReader {
  private readonly defaults: Settings;
  private readonly lookups = new WeakMap<Route | this, Map<Key, Lookup<Key>>>();

  /** By route, the misspelt keys for which it is kept on the legacy side, each with the key that was meant. */
  private readonly misspelt = new Map<Route, Map<string, string>>();

  constructor(options: object) {
    const defaults = new Map(Object.entries(DEFINITIONS).map(([key, { value }]) => [key, value]));
    for (const option of OPTION_NAMES) {
      const key = keyOfOption(option);
      const given: unknown = Reflect.get(options, option);
      if (given !== undefined) defaults.set(key, filtered(key, given, key));
    }
    this.defaults = Object.fromEntries(defaults) as Settings;
  }

  /**
   * `outer` is the config of an app that the route's own is mounted in. While a setting stays as it is, so does
   * the identity of the result.
   */
  get<K extends Key>(key: K, route: Route | undefined, outer?: ConfigDict): Settings[K] {
    if (key === 'mode' && route && this.misspelt.size > 0 && this.misspeltKeyOf(route))
      return 'legacy' as Settings[K];
    const lookup = this.lookups.get(route ?? this)?.get(key) ?? this.addLookup(key, route);
    return lookup.read(route?.config, outer) as Settings[K];
  }

  /** A slip in a key that holds a port back must not set it live. */
  holdBack(route: Route, key: string, meant: string): void {
    getOrCreate(this.misspelt, route, () => new Map<string, string>()).set(key, meant);
  }

  /** A key is mended when it is gone, or when the right one is set in the same place or by the route's name. */
  misspeltKeyOf(route: Route): string | undefined {
    const { config, app, name } = route;
    const isOwn = (key: string) => config.get(key) !== app.config.get(key);
    for (const [key, meant] of this.misspelt.get(route) ?? []) {
      const byName = meant.replace(/^migrate\.(?=\w+$)/, `migrate.${name?.toLowerCase()}.`);
      const isMended = config.has(byName) || (config.has(meant) && (isOwn(meant) || !isOwn(key)));
      if (config.has(key) && !isMended) return key;
    }
    return undefined;
  }

  private addLookup(key: Key, route: Route | undefined): Lookup<Key> {
    const lookup = new Lookup(key, route?.name, this.defaults[key]);
    getOrCreate(this.lookups, route ?? this, () => new Map<Key, Lookup<Key>>()).set(key, lookup);
    return lookup;
  }
}

export function describeSettings(config: ConfigDict): void {
  for (const [key, definition] of Object.entries(DEFINITIONS)) {
    config.metaSet(`migrate.${key}`, 'help', definition.help);
    config.metaSet(`migrate.${key}`, 'filter', (value) => definition.filter(value));
  }
}

/** Reads `migrate.mode` and `migrate.<route name>.mode`. Gives `undefined` for a key of another namespace. */
export function parseKey(
  key: string,
): { routeName: string | undefined; setting: Key | undefined } | undefined {
  const [, routeName, name] = /^migrate\.(?:(.+)\.)?([^.]+)$/s.exec(key) ?? [];
  if (name === undefined) return undefined;
  return { routeName, setting: Object.hasOwn(DEFINITIONS, name) ? (name as Key) : undefined };
}

export function checkValue(key: string, value: unknown): void {
  const setting = parseKey(key)?.setting;
  if (setting && value !== undefined) filtered(setting, value, key);
}

function filtered<K extends Key>(key: K, value: unknown, label: string): Settings[K] {
  try {
    return DEFINITIONS[key].filter(value);
  } catch (cause) {
    throw new BottleError('CONFIG_VALUE', `The value of "${label}" is rejected: ${messageOf(cause)}`, {
      cause,
    });
  }
}
