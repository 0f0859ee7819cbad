import type { Difference } from '../compare/difference.js';
import type { MigrationMode } from '../rollout/settings.js';

/** A request to which the two sides answered differently. Credentials are redacted. */
export interface Diff {
  /** The method and rule of the route. */
  readonly route: string;
  readonly method: string;
  /** The path and query. */
  readonly url: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly time: string;
  readonly differences: readonly Difference[];
}

/** Milliseconds until the answer begins, over the latest 1,000 runs. */
export interface Latency {
  readonly mean: number;
  readonly p50: number;
  readonly p95: number;
  readonly max: number;
}

export interface SideReport {
  /** How often this side ran, for a client or in the shadow. */
  readonly calls: number;
  /** The runs that failed, or ended in a status from 500 up. */
  readonly errors: number;
  readonly latency: Latency | null;
}

/** Why a request in shadow mode was not compared. */
export type SkipReason = 'write' | 'share' | 'busy' | 'size' | 'cached' | 'incomplete';

export interface RouteReport {
  readonly method: string;
  readonly rule: string;
  readonly name: string | null;
  /** `forward` is a route that has no port yet. */
  readonly mode: MigrationMode | 'forward';
  readonly percent: number;
  readonly calls: number;
  readonly matches: number;
  /** The requests with at least one difference. */
  readonly differences: number;
  readonly skipped: Readonly<Partial<Record<SkipReason, number>>>;
  readonly legacy: SideReport;
  readonly port: SideReport;
  /** The latest example of each kind of difference, the newest first, with how often that kind was seen. */
  readonly samples: readonly (Diff & { readonly count: number })[];
}

/** Plain data, fit for `JSON.stringify`. A new `version` marks a change that old readers would misread. */
export interface MigrationReport {
  readonly version: 1;
  readonly since: string;
  readonly time: string;
  readonly routes: readonly RouteReport[];
}
