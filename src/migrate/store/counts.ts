// The report's counts: from each process to the store, and back as the fleet's.
import { createHash } from 'node:crypto';
import type { Diff } from '../compare/difference.js';
import type { MigratedRoute } from '../rollout/migrated-route.js';
import type { Counts, Probes, RouteReport, Sample, SideReport, Status } from '../rollout/route-report.js';
import { latencyOfHistogram, rounded, type RouteStats, type SideStats } from '../rollout/stats.js';
import { type Period, periodsOf, type Slot } from '../rollout/traffic.js';
import { type Change, type Entry, type Tables, toRank, type Write } from './store.js';
import type { StoreSync } from './sync.js';

type Counters = Entry['counters'];

const TOTALS = [
  'calls',
  'served',
  'servedErrors',
  'refusals',
  'matches',
  'differences',
  'liveChecks',
] as const;
/** What a status lacks that an older version of this package has stored. */
const NO_PROOF = { write: false, verify: false, blocks: [], rehearsal: null };

/** Remembers how much of one route's counts the store has been given. */
export class StatsFeed {
  private stats: RouteStats;
  private given: Counters = {};
  private givenSamples = new Map<string, Sample>();
  private givenStatus = '';

  constructor(
    private readonly route: MigratedRoute,
    private readonly tables: Tables,
  ) {
    this.stats = route.stats;
  }

  /** After the store has lost its data. */
  forgetStatus(): void {
    this.givenStatus = '';
  }

  takeWrites(now: number): Write[] {
    const writes = [...this.takeCounts(now), ...this.takeSamples()];
    if (this.stats === this.route.stats) return writes;
    // `resetReport` has replaced the counts, whose last ones were still due.
    this.stats = this.route.stats;
    this.given = {};
    this.givenSamples.clear();
    return [...writes, ...this.takeWrites(now)];
  }

  private takeCounts(now: number): Write[] {
    const counters = countersOf(this.stats);
    const changes: Record<string, Change> = {};
    for (const [name, value] of Object.entries(counters)) {
      const growth = value - (this.given[name] ?? 0);
      if (growth > 0) changes[name] = name.endsWith('.longest') ? [0, value] : [growth, 0];
    }
    this.given = counters;
    const status = this.route.status();
    // The reason changes with the clock alone, which is no news.
    const mark = JSON.stringify({ ...status, reason: undefined });
    if (mark === this.givenStatus && Object.keys(changes).length === 0) return [];
    this.givenStatus = mark;
    const value = JSON.stringify(status);
    return [
      {
        table: this.tables.counts,
        key: this.route.key,
        rank: toRank(now),
        value,
        changes,
        keepsCounters: true,
      },
    ];
  }

  /** The kinds of difference that were seen again, each with how often. */
  private takeSamples(): Write[] {
    const before = this.givenSamples;
    this.givenSamples = new Map(this.stats.samples);
    return [...this.stats.samples]
      .filter(([kind, sample]) => sample !== before.get(kind))
      .map(([kind, { count, ...diff }]) => {
        const growth = count - (before.get(kind)?.count ?? 0);
        return {
          table: this.tables.samplesOf(this.route.key),
          key: createHash('sha256').update(kind).digest('base64url'),
          rank: toRank(Date.parse(diff.time)),
          value: JSON.stringify(diff),
          // A kind that was crowded out and came back counts from 1 again.
          changes: { count: [growth > 0 ? growth : count, 0] },
          keepsCounters: true,
        };
      });
  }
}

function countersOf(stats: RouteStats): Counters {
  const counters = Object.fromEntries<number>(TOTALS.map((name) => [name, stats[name]]));
  for (const [reason, count] of Object.entries(stats.skipped)) counters[`skipped.${reason}`] = count;
  for (const [status, count] of stats.statuses) counters[`status.${status}`] = count;
  for (const { user, count, refused } of stats.probes.values()) {
    counters[`probes.${JSON.stringify(user)}`] = count;
    counters[`refused.${JSON.stringify(user)}`] = refused;
  }
  addSide(counters, 'legacy', stats.legacy);
  addSide(counters, 'port', stats.port);
  return counters;
}

function addSide(counters: Record<string, number>, side: string, stats: SideStats): void {
  for (const name of ['calls', 'errors', 'time', 'longest'] as const)
    counters[`${side}.${name}`] = stats[name];
  for (const [bucket, count] of stats.histogram) counters[`${side}.bucket.${bucket}`] = count;
}

/** Adds up all processes. A route that this one does not have gets the status that another gave it last. */
export async function readFleet(
  sync: StoreSync,
  tables: Tables,
  ownRoutes: readonly MigratedRoute[],
): Promise<{ routes: Required<RouteReport>[]; history: Period[] }> {
  const [counts, noise, history] = await sync.read([tables.counts, tables.noise, tables.history]);
  const own = new Map(ownRoutes.map((route) => [route.key, route]));
  const keys = [...new Set([...own.keys(), ...[...counts!.keys()].sort()])];
  const samples = await sync.read(keys.map(tables.samplesOf));

  const routes = keys.map((key, index) => {
    const entry = counts!.get(key);
    const counters = entry?.counters ?? {};
    const counted = countsOf(counters);
    const observed = { ...counted, servedErrors: counters.servedErrors ?? 0 };
    return {
      ...(own.get(key)?.status(observed) ?? { ...NO_PROOF, ...(JSON.parse(entry!.value) as Status) }),
      ...counted,
      noise: Object.keys(noise!.get(key)?.counters ?? {}).sort(),
      samples: [...samples[index]!.values()].map(toSample).sort((a, b) => b.time.localeCompare(a.time)),
    };
  });
  return { routes, history: periodsOf([...history!.values()].map(toSlot)) };
}

function countsOf(counters: Counters): Omit<Counts, 'noise' | 'samples'> {
  const { calls = 0, served = 0, refusals = 0, matches = 0, differences = 0, liveChecks = 0 } = counters;
  return {
    calls,
    served,
    refusals,
    matches,
    differences,
    liveChecks,
    skipped: within(counters, 'skipped'),
    statuses: within(counters, 'status'),
    probes: Object.entries(within(counters, 'probes')).map(([user, count]) => ({
      user: JSON.parse(user) as Probes['user'],
      count,
      refused: counters[`refused.${user}`] ?? 0,
    })),
    legacy: sideOf(within(counters, 'legacy')),
    port: sideOf(within(counters, 'port')),
    legacyTime: rounded(counters['legacy.time'] ?? 0),
  };
}

function sideOf(counters: Counters): SideReport {
  const { calls = 0, errors = 0, time = 0, longest = 0 } = counters;
  const buckets = Object.entries(within(counters, 'bucket'));
  const histogram = buckets.map(([bucket, count]) => [Number(bucket), count] as const);
  return { calls, errors, latency: latencyOfHistogram(histogram, time, longest) };
}

function within(counters: Counters, group: string): Counters {
  const members = Object.entries(counters).filter(([name]) => name.startsWith(`${group}.`));
  return Object.fromEntries(members.map(([name, count]) => [name.slice(group.length + 1), count]));
}

function toSample({ value, counters: { count = 1 } }: Entry): Sample {
  return { ...(JSON.parse(value) as Diff), count };
}

function toSlot({ value, counters: { calls = 0, served = 0 } }: Entry): Slot {
  return { ...(JSON.parse(value) as Pick<Slot, 'start' | 'seconds'>), calls, served };
}
