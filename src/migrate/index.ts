import type { Handler, PluginSelector } from '../index.js';
import type { MigrationMode } from './settings.js';

export type { Difference } from './compare/difference.js';
export { Migration } from './migration.js';
export type { MigrationOptions } from './options.js';
export { renderReport } from './report/page.js';
export type { Diff, MigrationReport, RouteReport } from './report/report.js';
export type { MigrationMode };

// Through the entry, as users do: augmenting the interface by two routes makes TypeScript lose one of them.
declare module '../index.js' {
  interface RouteOptions {
    /** Who answers. The default is `live`. */
    'migrate.mode'?: MigrationMode;
    /** The share of clients for whom the port runs, from 0 to 100. */
    'migrate.percent'?: number;
    /** This route's legacy side: a base URL or a handler. */
    'migrate.legacy'?: string | URL | Handler<never>;
    /** Shadows POST, PUT, PATCH and DELETE too. Both sides then write. */
    'migrate.shadow_writes'?: boolean;
    /** JSON paths that may differ. */
    'migrate.ignore'?: string | readonly string[];
    /** The headers to compare. */
    'migrate.headers'?: string | readonly string[];
    /** Plugins that belong to the port, and are left out around the legacy side. */
    'migrate.skip'?: PluginSelector | readonly PluginSelector[];
    'migrate.timeout'?: number;
    'migrate.rebuild_bodies'?: boolean;
    'migrate.check_paths'?: boolean;
  }
}
