// What a store does. It holds tables of entries, and merges updates by two rules that know nothing of routes.

/** A value with counters attached. */
export interface Entry {
  /** Of two entries, the one whose rank sorts later wins. Ranks are digits, of one length in each table. */
  readonly rank: string;
  /** JSON text. */
  readonly value: string;
  readonly counters: Readonly<Record<string, number>>;
}

/**
 * Makes a counter `max(floor, counter + add)`. That one form can add, reset and keep a maximum, and any run of
 * such changes folds into one, so a process that cannot reach the store holds one change for each counter.
 */
export type Change = readonly [add: number, floor: number];

/** A later rank replaces the entry and empties its counters, an equal one changes them, and an earlier one is lost. */
export interface Update {
  readonly rank: string;
  readonly value: string;
  readonly changes: Readonly<Record<string, Change>>;
  /** The counters belong to the key, not to the value: the changes always count, and nothing is emptied. */
  readonly keepsCounters?: boolean;
}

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
}

export interface Exchange {
  /** Writes that come again with the same sender and serial number count once, so a retry is safe. */
  readonly sender: string;
  readonly serial: number;
  readonly writes: readonly Write[];
  readonly reads: readonly Table[];
}

export interface Snapshot {
  /** The store's clock, in milliseconds. */
  readonly time: number;
  /** In the order of the reads. */
  readonly tables: readonly ReadonlyMap<string, Entry>[];
}

/** Where the processes of a fleet meet. `redisStore` makes one. */
export interface MigrationStore {
  /** Writes and then reads, in one atomic step. For the `Migration` to call; its form may change. */
  exchange(exchange: Exchange): Promise<Snapshot>;
}

export function toRank(...parts: number[]): string {
  return parts.map((part) => String(Math.round(part)).padStart(14, '0')).join('');
}
