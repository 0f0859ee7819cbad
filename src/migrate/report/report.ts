import type { Diff } from '../compare/difference.js';
import type { MigrationMode } from '../config/filters.js';
import type { Verdict } from '../rollout/settings.js';

/** Milliseconds until the answer begins: over the latest 1,000 runs, or in a fleet's report over all. */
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

/** An example of one kind of difference, with how often that kind was seen. */
export type Sample = Diff & { readonly count: number };

/** One route. The optional fields are missing only from old saved reports. */
export interface RouteReport {
  /** The route's HTTP method, or `ANY`. */
  readonly method: string;
  /** The route's rule, with the prefixes of its mounts. */
  readonly rule: string;
  /** The route's `name` option. */
  readonly name: string | null;
  /** The mode in effect, also where `auto` has chosen it. `forward` is a route that has no port yet. */
  readonly mode: MigrationMode | 'forward';
  /** The share of clients that the mode applies to, from 0 to 100. */
  readonly percent: number;
  /** All requests for the route, whichever side answered. */
  readonly calls: number;
  /** The shadowed requests to which both sides gave the same answer. */
  readonly matches: number;
  /** The requests with at least one difference. */
  readonly differences: number;
  /** The requests in shadow mode that were not compared, by reason. */
  readonly skipped: Readonly<Partial<Record<SkipReason, number>>>;
  /** The legacy side's calls, errors and latency. */
  readonly legacy: SideReport;
  /** The port's calls, errors and latency. */
  readonly port: SideReport;
  /** The latest example of each kind of difference, the newest first. */
  readonly samples: readonly Sample[];
  /** What the evidence says of the port. */
  readonly verdict?: Verdict;
  /** Why the verdict is what it is, and what the route is waiting for. */
  readonly reason?: string;
  /** Whether `auto` chooses the mode. */
  readonly auto?: boolean;
  /** Whether `setMode` has overridden the config. */
  readonly overridden?: boolean;
  /** The calls that went to the port, for a client to get its answer. */
  readonly served?: number;
  /** The calls that were not forwarded, so that neither side saw them. */
  readonly refusals?: number;
  /** The milliseconds that the legacy side has taken, added up. */
  readonly legacyTime?: number;
  /** The places in an answer where the legacy side has disagreed with itself. */
  readonly noise?: readonly string[];
}

/** The calls in one stretch of time, and how many of them ports served. */
export interface Period {
  readonly start: string;
  readonly seconds: number;
  readonly calls: number;
  readonly served: number;
}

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
}

/** A report that has just been made, and so has every field. */
export interface FullReport extends Required<MigrationReport> {
  /** The routes that take part in the migration. */
  readonly routes: readonly Required<RouteReport>[];
}
