import type { RouteSettings } from './config/settings.js';

export type { Difference } from './compare/difference.js';
export { Migration } from './migration.js';
export type { MigrationOptions } from './options.js';
export type { UpgradeOptions } from './proxy/upgrades.js';
export type { RecordOptions } from './record/recorder.js';
export { renderReport } from './report/page/page.js';
export type { Diff } from './compare/difference.js';
export type { FullReport, MigrationReport, RouteReport } from './report/report.js';
export { redisStore, type RedisStoreOptions } from './store/redis-store.js';
export type { MigrationStore } from './store/store.js';
export type { MigrationMode, ModeSetting } from './config/filters.js';
export type { ModeChange, Verdict } from './rollout/route-report.js';
export type { WatchOptions } from './config/watched-files.js';

// Through the entry, as users do: augmenting the interface by two routes makes TypeScript lose one of them.
declare module '../index.js' {
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type
  interface RouteOptions extends RouteSettings {}
}
