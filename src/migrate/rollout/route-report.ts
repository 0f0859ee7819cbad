// What users are told of one route: in the report, and through `onChange`.
import type { Diff } from '../compare/difference.js';
import type { MigrationMode } from '../config/filters.js';
import type { RouteRehearsal } from './rehearsal.js';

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

/** Why a request was not compared. In a `race`, the data changed between the two runs. */
export type SkipReason = 'write' | 'share' | 'busy' | 'size' | 'cached' | 'incomplete' | 'race';

/** An example of one kind of difference, with how often that kind was seen. */
export type Sample = Diff & { readonly count: number };

/** The probes of one route as one user. */
export interface Probes {
  /** A name in `testUsers`, or `null` for requests without credentials. */
  readonly user: string | null;
  /** How many were compared. */
  readonly count: number;
  /** How many of them the legacy side answered with 401 or 403. */
  readonly refused: number;
}

/** A fault that keeps a port from going live, however many matches follow. */
export interface Block {
  /** What was found. */
  readonly reason: string;
  /** When, in ISO 8601. */
  readonly time: string;
  /** The release that had the fault. */
  readonly release: string | null;
  /** The request that differed, if the fault is a difference. */
  readonly sample: Diff | null;
}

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
  /** Whether the route changes data, by `migrate.safe` or else by its method. */
  readonly write?: boolean;
  /** Whether `migrate.verify` is on. */
  readonly verify?: boolean;
  /** All comparisons, probes and live checks too, by the legacy side's status. */
  readonly statuses?: Readonly<Record<string, number>>;
  /** The probes of the route's guards. */
  readonly probes?: readonly Probes[];
  /** The live port's answers that were then compared with the legacy side's. */
  readonly liveChecks?: number;
  /** The blocks that still hold. */
  readonly blocks?: readonly Block[];
  /** What the `rehearsal` says of the route, if it reached it. */
  readonly rehearsal?: RouteRehearsal | null;
}

/** The part of a route's report that is judged. */
export type Status = Pick<
  Required<RouteReport>,
  | 'method'
  | 'rule'
  | 'name'
  | 'mode'
  | 'percent'
  | 'auto'
  | 'overridden'
  | 'verdict'
  | 'reason'
  | 'write'
  | 'verify'
  | 'blocks'
  | 'rehearsal'
>;

/** The part that is counted. */
export type Counts = Omit<Required<RouteReport>, keyof Status>;

/** A change in who answers a route, as `onChange` hears it. */
export interface ModeChange {
  /** The method and rule of the route. */
  readonly route: string;
  /** The route's `name` option. */
  readonly name: string | null;
  /** The mode in effect from now on. */
  readonly mode: MigrationMode;
  /** The share of clients for whom the port runs. */
  readonly percent: number;
  /** What was in effect until now. */
  readonly previous: { readonly mode: MigrationMode; readonly percent: number };
  /** Whether `auto` chose the new mode. Otherwise a person did. */
  readonly auto: boolean;
  /** What the evidence says of the port. */
  readonly verdict: Verdict;
  /** Why the verdict is what it is, and what the route is waiting for. */
  readonly reason: string;
  /** When the change was noticed, in ISO 8601. */
  readonly time: string;
}

/** What the evidence says of a port. */
export type Verdict = 'collecting' | 'ready' | 'differs' | 'rolled-back';
