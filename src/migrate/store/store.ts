// What a store does, and what is kept where. It merges updates by the rules in replica.ts, and knows nothing of routes.
import type { Entry, Update } from '../rollout/replica.js';
import { MAX_SAMPLES } from '../rollout/stats.js';

export { type Change, type Entry, toRank } from '../rollout/replica.js';

export interface Write extends Update {
  readonly table: Table;
  readonly key: string;
}

export interface Table {
  readonly name: string;
  /** Seconds after its last use at which the table is dropped. */
  readonly lifetime?: number;
  /** The most entries that it holds. Those of the earliest rank make way. */
  readonly limit?: number;
  /** How a reader is spared what it knows: by a log of the keys that have changed, or by a digest of them all. */
  readonly follow?: 'log' | 'digest';
}

export interface StoreRequest {
  /** Writes that come again with the same sender and serial number count once, so a retry is safe. */
  readonly sender: string;
  readonly serial: number;
  readonly writes: readonly Write[];
  /** With the `cursor` of an earlier reading, a table may give only what has changed since. */
  readonly reads: readonly { readonly table: Table; readonly cursor?: string }[];
}

export interface Reading {
  readonly entries: ReadonlyMap<string, Entry>;
  readonly isWhole: boolean;
  readonly cursor: string;
}

export interface StoreReply {
  /** The store's clock, in milliseconds. */
  readonly time: number;
  /** Why the writes were not made, if the store is full or read-only. The readings hold all the same. */
  readonly refusal: string | undefined;
  /** In the order of the reads. */
  readonly readings: readonly Reading[];
}

/** Where the processes of a fleet meet. `redisStore` makes one. */
export interface MigrationStore {
  /** Writes and then reads, in one atomic step. For the `Migration` to call; its form may change. */
  exchange(exchange: StoreRequest): Promise<StoreReply>;
}

/** A release that no process has run for this long is forgotten. The Redis script relies on its exceeding 30 days. */
const RELEASE_LIFETIME = 31 * 86_400;

/** What is stored where. Unless it says otherwise, a table belongs to one release, and its keys are routes. */
export function tablesOf(release: string | null) {
  const shared = (name: string, details?: Partial<Table>): Table => ({ name, ...details });
  const ofRelease = (name: string, details?: Partial<Table>): Table => ({
    name: `release:${encodeURIComponent(release?.toWellFormed() ?? '')}:${name}`,
    lifetime: RELEASE_LIFETIME,
    ...details,
  });
  return {
    /** For all releases: what `setMode` was told, by target. Older versions of this package log no change to it. */
    modes: shared('modes', { follow: 'digest' }),
    /** For all releases: by slot and route. */
    blocks: shared('blocks', { follow: 'log' }),
    /** For all releases: their names, ranked by when a process of each last started. */
    releases: shared('releases', { limit: 10 }),
    /** For all releases: the slots of the traffic's history. */
    history: shared('history'),
    stages: ofRelease('stages', { follow: 'log' }),
    comparisons: ofRelease('comparisons', { follow: 'log' }),
    /** The places are the names of the counters. */
    noise: ofRelease('noise', { follow: 'log' }),
    /** By process, ranked by when each was last heard. */
    members: ofRelease('members', { follow: 'log', limit: 1000 }),
    /** The value is the route's status, for a process that does not have the route. */
    counts: ofRelease('counts'),
    /** One entry: when the counting began. */
    start: ofRelease('start'),
    /** One route's, by kind. */
    samplesOf: (routeKey: string) => ofRelease(`samples:${routeKey}`, { limit: MAX_SAMPLES }),
  };
}

export type Tables = ReturnType<typeof tablesOf>;
