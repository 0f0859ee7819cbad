import type { PluginSelector } from '../../app/plugins.js';
import type { Handler } from '../../app/types.js';
import { toBoolean } from '../../config/settings.js';
import { type Check, COUNT, type Definitions, FUNCTION, toItems } from '../definition.js';
import { toBaseUrl } from '../proxy/base-url.js';
import type { Diff } from '../compare/difference.js';

/** The legacy side that is the host's own routes. */
export const HOST = 'host';

export interface SideOptions {
  /**
   * What the ports replace: `'host'` for the routes that are mounted after the app, the base URL of a service,
   * or a handler. A route may name its own in `migrate.legacy`.
   */
  legacy?: string | URL | Handler;
  /** Hears of each shadowed request whose answers differ, after the client has had its own. */
  onDiff?: (diff: Diff) => unknown;
  /** Shadow runs of one route that may be under way at once. The default is 32. */
  maxShadows?: number;
  /** Sends a read that differs to the legacy side once more, to learn which of its fields change by themselves. */
  learnNoise?: boolean;
}

export interface SideRouteOptions {
  /** This route's legacy side: `'host'`, a base URL or a handler. */
  'migrate.legacy'?: string | URL | Handler<never>;
  /** Shadows POST, PUT, PATCH and DELETE too. Both sides then write. */
  'migrate.shadow_writes'?: boolean;
  /** Learns which fields of this route's answers change by themselves. */
  'migrate.learn_noise'?: boolean;
  /** Plugins that belong to the port, and are left out around the legacy side. */
  'migrate.skip'?: PluginSelector | readonly PluginSelector[];
}

export interface SideSettings {
  legacy: string | Handler | undefined;
  shadow_writes: boolean;
  learn_noise: boolean;
  skip: readonly PluginSelector[];
}

export const SIDE_CHECKS: Record<string, Check> = { onDiff: FUNCTION, maxShadows: COUNT };

export const SIDE_SETTINGS: Definitions<SideSettings> = {
  legacy: {
    value: undefined,
    option: 'legacy',
    filter: toLegacy,
    help: 'The base URL of the legacy service, a handler, or host.',
  },
  shadow_writes: { value: false, filter: toBoolean, help: 'Shadow methods that are not safe, too.' },
  learn_noise: {
    value: false,
    option: 'learnNoise',
    filter: toBoolean,
    help: 'Ask the legacy side again when a read differs, to learn what changes by itself.',
  },
  skip: {
    value: [],
    filter: toSelectors,
    help: 'Plugins that belong to the port, and not around the legacy side.',
  },
};

function toLegacy(value: unknown): string | Handler {
  if (typeof value === 'function') return value as Handler;
  return typeof value === 'string' && value.trim().toLowerCase() === HOST ? HOST : toBaseUrl(value).href;
}

function toSelectors(value: unknown): PluginSelector[] {
  return toItems(value) as PluginSelector[];
}
