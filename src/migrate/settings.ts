// The `migrate.*` config keys. Each is read anew for every request, so a change applies at once.
import { inspect } from 'node:util';
import type { PluginSelector } from '../app/plugins.js';
import type { Route } from '../app/route.js';
import type { Handler } from '../app/types.js';
import type { ConfigDict } from '../config/config-dict.js';
import { toBoolean } from '../config/settings.js';
import { TOKEN } from '../http/header-dict.js';
import { BottleError, messageOf } from '../util/errors.js';
import { toList } from '../util/objects.js';
import { DEFAULT_HEADERS } from './compare/compare.js';
import { parseJsonPath } from './compare/json-path.js';
import { toBaseUrl } from './proxy/base-url.js';

/** Who answers: the port, the legacy side, or the legacy side with the port running beside it. */
export type MigrationMode = 'live' | 'legacy' | 'shadow';

export interface Settings {
  mode: MigrationMode;
  percent: number;
  legacy: string | Handler | undefined;
  timeout: number;
  rebuild_bodies: boolean;
  check_paths: boolean;
  shadow_writes: boolean;
  ignore: readonly string[];
  headers: readonly string[];
  skip: readonly PluginSelector[];
}

type Key = keyof Settings;

const MAX_TIMEOUT = 2 ** 31 - 1;

const DEFINITIONS: { [K in Key]: { value: Settings[K]; filter(value: unknown): Settings[K]; help: string } } =
  {
    mode: { value: 'live', filter: toMode, help: 'Who answers: live, legacy or shadow.' },
    percent: { value: 100, filter: toPercent, help: 'The share of clients for whom the port runs.' },
    legacy: {
      value: undefined,
      filter: toLegacy,
      help: 'The base URL of the legacy service, or its handler.',
    },
    timeout: { value: 60_000, filter: toTimeout, help: 'Milliseconds for which either side may be silent.' },
    rebuild_bodies: {
      value: false,
      filter: toBoolean,
      help: 'Rebuild a body that the host has only parsed.',
    },
    check_paths: { value: true, filter: toBoolean, help: 'Refuse paths that Python would read differently.' },
    shadow_writes: { value: false, filter: toBoolean, help: 'Shadow methods that are not safe, too.' },
    ignore: { value: [], filter: toJsonPaths, help: 'JSON paths to leave out of a comparison.' },
    headers: { value: DEFAULT_HEADERS, filter: toHeaderNames, help: 'The headers to compare.' },
    skip: {
      value: [],
      filter: toSelectors,
      help: 'Plugins that belong to the port, and not around the legacy side.',
    },
  };

/** Looks a setting up by the route's name, on the route, in its app, and then among the migration's options. */
export class SettingsReader {
  private readonly defaults: Settings;

  constructor(options: { [K in Key]?: unknown }) {
    const entries = (Object.keys(DEFINITIONS) as Key[]).map((key) => [
      key,
      options[key] === undefined ? DEFINITIONS[key].value : filtered(key, options[key], key),
    ]);
    this.defaults = Object.fromEntries(entries) as Settings;
  }

  /** `outer` is the config of an app that the route's own is mounted in. */
  get<K extends Key>(key: K, route: Route | undefined, outer?: ConfigDict): Settings[K] {
    const value =
      (route && namedValue(route, key)) ??
      route?.config.get(`migrate.${key}`) ??
      outer?.get(`migrate.${key}`);
    // Keys by name, and options of routes that came before the plugin, have met no filter.
    return value === undefined ? this.defaults[key] : filtered(key, value, `migrate.${key}`);
  }
}

/** INI files and the environment give their keys in lower case. Those win, as they carry the rollbacks. */
function namedValue({ name, config }: Route, key: Key): unknown {
  if (name === undefined) return undefined;
  return config.get(`migrate.${name.toLowerCase()}.${key}`) ?? config.get(`migrate.${name}.${key}`);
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

function toMode(value: unknown): MigrationMode {
  const mode = String(value).trim().toLowerCase();
  if (mode === 'live' || mode === 'legacy' || mode === 'shadow') return mode;
  throw new TypeError(`expected live, legacy or shadow, not ${inspect(value)}`);
}

function toPercent(value: unknown): number {
  const percent =
    typeof value === 'number' ? value : Number(/^(\d*\.?\d+) *%?$/.exec(String(value).trim())?.[1]);
  if (percent >= 0 && percent <= 100) return percent;
  throw new TypeError(`expected a number from 0 to 100, not ${inspect(value)}`);
}

function toTimeout(value: unknown): number {
  const milliseconds = Number(value);
  if (milliseconds >= 1) return Math.min(Math.round(milliseconds), MAX_TIMEOUT);
  throw new TypeError(`expected a number of milliseconds, or Infinity, not ${inspect(value)}`);
}

function toLegacy(value: unknown): string | Handler {
  return typeof value === 'function' ? (value as Handler) : toBaseUrl(value).href;
}

/** An INI file separates the items by commas or lines. */
function toItems(value: unknown): unknown[] {
  if (typeof value !== 'string') return toList(value);
  return value.split(/[,\n]/).flatMap((item) => item.trim() || []);
}

function toJsonPaths(value: unknown): string[] {
  const paths = toItems(value).map(String);
  paths.forEach(parseJsonPath);
  return paths;
}

function toHeaderNames(value: unknown): string[] {
  return toItems(value).map((name) => {
    if (typeof name === 'string' && TOKEN.test(name)) return name.toLowerCase();
    throw new TypeError(`${inspect(name)} is not a header name`);
  });
}

function toSelectors(value: unknown): PluginSelector[] {
  return toItems(value) as PluginSelector[];
}
