// What the legacy side still answers, as the report has it and as a store adds it up.
import { createHash } from 'node:crypto';
import { rounded } from '../rollout/stats.js';
import { type Change, type Entry, type Table, toRank, type Write } from '../store/store.js';

/** One of the host's own routes that has answered requests. */
export interface OldRoute {
  readonly method: string;
  /** As the host spells it, with the prefixes of its mounts. */
  readonly path: string;
  /** Whether a rule of the app had matched these requests, so that the report's `routes` count them too. */
  readonly declared: boolean;
  readonly calls: number;
  /** The answers with a status from 500 up. */
  readonly errors: number;
  /** The milliseconds that it has taken, added up. */
  readonly legacyTime: number;
  /** When it last answered, in ISO 8601. */
  readonly time: string;
}

/** Requests that the legacy side has answered behind a catch-all, or under a spelling that no rule matches. */
export interface LegacyUrl {
  readonly method: string;
  /** An example, redacted. URLs that differ only in numbers and queries count as one. */
  readonly url: string;
  readonly status: number;
  /** The rule that would match but for letter case or slashes. */
  readonly resembles: string | null;
  readonly calls: number;
  /** When the last was answered, in ISO 8601. */
  readonly time: string;
}

/** What keeps the legacy side from being turned off. */
export interface LegacySideReport {
  /** Its last answer, or else when counting began, in ISO 8601. A 404 for a URL that no route knows is no answer. */
  readonly idleSince: string;
  /** Whether it has answered at all since counting began. */
  readonly hasAnswered: boolean;
  /** With `legacy: 'host'`: up to 500 old routes, the most called first. */
  readonly routes: readonly OldRoute[];
  /** Up to 100 URLs, the most called first, and then up to 20 that got a 404 or 405. */
  readonly urls: readonly LegacyUrl[];
}

/** For all releases, since a deploy does not make the legacy side idle. */
export const LEGACY_TABLES = [
  { name: 'legacy:routes', limit: 500 },
  { name: 'legacy:urls', limit: 100 },
  // Apart, so that a scanner's 404s crowd out nothing else.
  { name: 'legacy:misses', limit: 20 },
  { name: 'legacy:times' },
] as const satisfies readonly Table[];

interface Row {
  readonly value: string;
  readonly counters: { calls: number; errors: number; legacyTime: number };
  /** What the store has been given. */
  given: Entry['counters'];
  time: number;
}

/** One table's rows in this process. When it is full, the least called makes way. */
export class Ledger {
  private readonly rows = new Map<string, Row>();
  private readonly changed = new Set<string>();

  constructor(private readonly table: Table) {}

  /** `describe` is called only for a new row. */
  add(key: string, describe: () => unknown, failed = false, milliseconds = 0): void {
    let row = this.rows.get(key);
    if (!row) {
      if (this.rows.size === this.table.limit) this.dropLeastCalled();
      row = {
        value: JSON.stringify(describe()),
        counters: { calls: 0, errors: 0, legacyTime: 0 },
        given: {},
        time: 0,
      };
      this.rows.set(key, row);
    }
    row.counters.calls++;
    row.counters.legacyTime += milliseconds;
    if (failed) row.counters.errors++;
    row.time = Date.now();
    this.changed.add(key);
  }

  /** As a store would give them. */
  entries(): Map<string, Entry> {
    return new Map([...this.rows].map(([key, row]) => [key, { ...row, rank: toRank(row.time) }]));
  }

  /** What the store has not heard yet. */
  takeWrites(): Write[] {
    const writes = [...this.changed].map((key): Write => {
      const row = this.rows.get(key)!;
      const changes = Object.entries(row.counters).map(([name, count]): [string, Change] => [
        name,
        [count - (row.given[name] ?? 0), 0],
      ]);
      row.given = { ...row.counters };
      const hash = createHash('sha256').update(key).digest('base64url');
      const update = { rank: toRank(row.time), value: row.value, changes: Object.fromEntries(changes) };
      return { ...update, table: this.table, key: hash, keepsCounters: true };
    });
    this.changed.clear();
    return writes;
  }

  private dropLeastCalled(): void {
    let [least, fewest] = ['', Infinity];
    for (const [key, { counters }] of this.rows)
      if (counters.calls < fewest) [least, fewest] = [key, counters.calls];
    this.rows.delete(least);
    this.changed.delete(least);
  }
}

/** `tables` are in the order of `LEGACY_TABLES`. */
export function legacySideOf([routes, urls, misses, times]: readonly ReadonlyMap<
  string,
  Entry
>[]): LegacySideReport {
  const marks = [...times!.values()].map(
    ({ value }) => JSON.parse(value) as { time: string; isAnswer: boolean },
  );
  const latest = marks.find(({ isAnswer }) => isAnswer) ?? marks[0];
  return {
    idleSince: latest?.time ?? new Date().toISOString(),
    hasAnswered: latest?.isAnswer ?? false,
    routes: listOf(routes!, ({ errors = 0, legacyTime = 0 }) => ({
      errors,
      legacyTime: rounded(legacyTime),
    })),
    urls: [...listOf<LegacyUrl>(urls!), ...listOf<LegacyUrl>(misses!)],
  };
}

function listOf<Item>(
  entries: ReadonlyMap<string, Entry>,
  more?: (counters: Entry['counters']) => object,
): Item[] {
  const items = [...entries.values()].map(({ rank, value, counters }) => ({
    ...(JSON.parse(value) as Item),
    calls: counters.calls ?? 0,
    ...more?.(counters),
    time: new Date(Number(rank)).toISOString(),
  }));
  return items.sort((a, b) => b.calls - a.calls);
}
