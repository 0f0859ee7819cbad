import type { CompareRouteOptions } from './compare/settings.js';
import type { ForwardRouteOptions } from './proxy/settings.js';
import type { RolloutRouteOptions } from './rollout/settings.js';
import type { SideRouteOptions } from './shadow/settings.js';

export type { Difference } from './compare/difference.js';
export { Migration } from './migration.js';
export type { MigrationOptions } from './options.js';
export { renderReport } from './report/page.js';
export type { Diff, MigrationReport, RouteReport } from './report/report.js';
export type { MigrationMode } from './rollout/settings.js';

// Through the entry, as users do: augmenting the interface by two routes makes TypeScript lose one of them.
declare module '../index.js' {
  interface RouteOptions
    extends RolloutRouteOptions, SideRouteOptions, ForwardRouteOptions, CompareRouteOptions {}
}
