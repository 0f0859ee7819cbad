import { History } from '../report/history.js';
import type { MigratedRoute } from '../rollout/migrated-route.js';
import type { Replica } from '../rollout/replica.js';
import { TallyFeed } from './counts.js';
import { type Change, type Entry, type Table, toRank, type Write } from './store.js';
import type { Tables } from './tables.js';

/**
 * Finds what the store has not heard yet. It is worked out from the counts when it is sent, so nothing piles up
 * while the store is down.
 */
export class Outbox {
  readonly history = new History();

  private readonly feeds = new Map<MigratedRoute, TallyFeed>();
  private readonly marks = new Map<MigratedRoute, string>();

  constructor(private readonly tables: Tables) {}

  /** After the store has lost its data. */
  forgetStatuses(): void {
    this.marks.clear();
  }

  takeRoute(route: MigratedRoute, storedNoise: Entry | undefined, now: number): Write[] {
    const { tables } = this;
    const { key, rollout, tally } = route;
    const writes = [
      ...writesOf(rollout.stage, tables.stages, key),
      ...writesOf(rollout.comparisons, tables.comparisons, key),
    ];
    // `resetReport` has replaced the tally, whose last counts are still due.
    const feed = this.feeds.get(route);
    if (feed && feed.tally !== tally) writes.push(...this.takeCounts(route, feed, now));
    if (feed?.tally !== tally) this.feeds.set(route, new TallyFeed(tally));
    writes.push(...this.takeCounts(route, this.feeds.get(route)!, now));

    const newNoise = [...tally.noise].filter((place) => !Object.hasOwn(storedNoise?.counters ?? {}, place));
    const changes = Object.fromEntries(newNoise.map((place): [string, Change] => [place, [0, 1]]));
    if (newNoise.length > 0) writes.push({ table: tables.noise, key, rank: '0', value: 'null', changes });
    return writes;
  }

  takeHistory(): Write[] {
    const slots = [...this.history.slots];
    this.history.slots.clear();
    return slots.map(([key, { start, seconds, calls, served }]) => ({
      table: this.tables.history,
      key,
      rank: toRank(start),
      value: JSON.stringify({ start, seconds }),
      changes: { calls: [calls, 0], served: [served, 0] },
    }));
  }

  private takeCounts(route: MigratedRoute, feed: TallyFeed, now: number): Write[] {
    const { key } = route;
    const mark = markOf(route);
    if (!feed.hasNews && mark === this.marks.get(route)) return [];
    this.marks.set(route, mark);
    const changes = feed.takeChanges();
    const value = JSON.stringify(route.status());
    const samples = feed.takeSamples().map(({ key: kind, sample: { count, ...diff } }): Write => ({
      table: this.tables.samplesOf(key),
      key: kind,
      rank: toRank(Date.parse(diff.time)),
      value: JSON.stringify(diff),
      changes: { count: [count, 0] },
      keepsCounters: true,
    }));
    return [
      { table: this.tables.counts, key, rank: toRank(now), value, changes, keepsCounters: true },
      ...samples,
    ];
  }
}

/** Changes when a route's status does, and costs far less. Most routes are idle at any one time. */
function markOf(route: MigratedRoute): string {
  const { rollout, override } = route;
  const setting = route.setting();
  const share = `${route.modeUnder(setting)} ${route.percentUnder(setting)}`;
  return `${setting} ${share} ${override.setAt} ${rollout.streak} ${rollout.differences}`;
}

export function writesOf<Value>(replica: Replica<Value>, table: Table, key: string): Write[] {
  const update = replica.takeUpdate();
  return update ? [{ ...update, table, key }] : [];
}
