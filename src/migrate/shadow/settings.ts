import type { PluginSelector } from '../../app/plugins.js';
import type { Handler } from '../../app/types.js';
import { toBoolean } from '../../config/settings.js';
import { type Check, COUNT, type Definitions, FUNCTION, toItems } from '../definition.js';
import { toBaseUrl } from '../proxy/base-url.js';
import type { Diff } from '../report/report.js';

export interface SideOptions {
  /** The base URL of the legacy service, or a handler. A route may name its own in `migrate.legacy`. */
  legacy?: string | URL | Handler;
  /** Hears of each shadowed request whose answers differ, after the client has had its own. */
  onDiff?: (diff: Diff) => unknown;
  /** Shadow runs of one route that may be under way at once. The default is 32. */
  maxShadows?: number;
}

export interface SideRouteOptions {
  /** This route's legacy side: a base URL or a handler. */
  'migrate.legacy'?: string | URL | Handler<never>;
  /** Shadows POST, PUT, PATCH and DELETE too. Both sides then write. */
  'migrate.shadow_writes'?: boolean;
  /** Plugins that belong to the port, and are left out around the legacy side. */
  'migrate.skip'?: PluginSelector | readonly PluginSelector[];
}

export interface SideSettings {
  legacy: string | Handler | undefined;
  shadow_writes: boolean;
  skip: readonly PluginSelector[];
}

export const SIDE_CHECKS: Record<string, Check> = { onDiff: FUNCTION, maxShadows: COUNT };

export const SIDE_SETTINGS: Definitions<SideSettings> = {
  legacy: {
    value: undefined,
    option: 'legacy',
    filter: toLegacy,
    help: 'The base URL of the legacy service, or its handler.',
  },
  shadow_writes: { value: false, filter: toBoolean, help: 'Shadow methods that are not safe, too.' },
  skip: {
    value: [],
    filter: toSelectors,
    help: 'Plugins that belong to the port, and not around the legacy side.',
  },
};

function toLegacy(value: unknown): string | Handler {
  return typeof value === 'function' ? (value as Handler) : toBaseUrl(value).href;
}

function toSelectors(value: unknown): PluginSelector[] {
  return toItems(value) as PluginSelector[];
}
