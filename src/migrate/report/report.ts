import type { RouteReport } from '../rollout/route-report.js';
import type { LegacySideReport } from './legacy-side.js';
import type { Period } from '../rollout/traffic.js';

export type { Block, Probes, RouteReport, Sample, SideReport, SkipReason } from '../rollout/route-report.js';
export type { Period };

/** Plain data, fit for `JSON.stringify`. A new `version` marks a change that old readers would misread. */
export interface MigrationReport {
  /** The version of this format. */
  readonly version: 1;
  /** When counting began, in ISO 8601. */
  readonly since: string;
  /** When the report was made, in ISO 8601. */
  readonly time: string;
  /** The routes that take part in the migration. */
  readonly routes: readonly RouteReport[];
  /** Who has counted. */
  readonly scope?: 'process' | 'fleet';
  /** The `release` option of the `Migration`. */
  readonly release?: string | null;
  /** Why this process cannot reach its store, if it cannot. */
  readonly storeError?: string | null;
  /** Up to 120 periods of one length, the oldest first. Those without calls are left out. */
  readonly history?: readonly Period[];
  /** What the legacy side still answers, and since when it has been idle. */
  readonly legacySide?: LegacySideReport;
}

/** A report that has just been made, and so has every field. */
export interface FullReport extends Required<MigrationReport> {
  /** The routes that take part in the migration. */
  readonly routes: readonly Required<RouteReport>[];
}
