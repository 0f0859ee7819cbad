// A route's tally as counters that a store can add up, and back.
import { createHash } from 'node:crypto';
import { latencyOfHistogram, rounded } from '../rollout/durations.js';
import type { Sample, SideReport } from '../report/report.js';
import type { Counts, SideTally, Tally } from '../rollout/route-stats.js';
import type { Change, Entry } from './store.js';

type Counters = Entry['counters'];

/** Remembers how much of one tally the store has been given. */
export class TallyFeed {
  private given: Counters = {};
  private givenEvents = 0;
  private givenSamples = new Map<string, Sample>();

  constructor(readonly tally: Tally) {}

  get hasNews(): boolean {
    return eventsIn(this.tally) !== this.givenEvents;
  }

  takeChanges(): Record<string, Change> {
    this.givenEvents = eventsIn(this.tally);
    const counters = countersOf(this.tally);
    const changes: Record<string, Change> = {};
    for (const [name, value] of Object.entries(counters)) {
      const growth = value - (this.given[name] ?? 0);
      if (growth > 0) changes[name] = name.endsWith('.longest') ? [0, value] : [growth, 0];
    }
    this.given = counters;
    return changes;
  }

  /** The kinds of difference that were seen again, each with how often. */
  takeSamples(): { key: string; sample: Sample }[] {
    const before = this.givenSamples;
    this.givenSamples = new Map(this.tally.samples);
    return [...this.tally.samples]
      .filter(([kind, sample]) => sample !== before.get(kind))
      .map(([kind, sample]) => {
        const growth = sample.count - (before.get(kind)?.count ?? 0);
        // A kind that was crowded out and came back counts from 1 again.
        const count = growth > 0 ? growth : sample.count;
        return { key: createHash('sha256').update(kind).digest('base64url'), sample: { ...sample, count } };
      });
  }
}

/** Grows whenever any counter does. */
function eventsIn({ calls, refusals, matches, differences, skipped, legacy, port }: Tally): number {
  const skips = Object.values(skipped).reduce((sum, count) => sum + count, 0);
  return calls + refusals + matches + differences + skips + legacy.calls + port.calls;
}

function countersOf(tally: Tally): Counters {
  const { calls, served, servedErrors, refusals, matches, differences } = tally;
  const counters: Record<string, number> = { calls, served, servedErrors, refusals, matches, differences };
  for (const [reason, count] of Object.entries(tally.skipped)) counters[`skipped.${reason}`] = count;
  addSide(counters, 'legacy', tally.legacy);
  addSide(counters, 'port', tally.port);
  return counters;
}

function addSide(
  counters: Record<string, number>,
  side: string,
  { calls, errors, durations }: SideTally,
): void {
  counters[`${side}.calls`] = calls;
  counters[`${side}.errors`] = errors;
  counters[`${side}.time`] = durations.total;
  counters[`${side}.longest`] = durations.longest;
  for (const [bucket, count] of durations.histogram) counters[`${side}.bucket.${bucket}`] = count;
}

export function countsOf(counters: Counters): Omit<Counts, 'noise' | 'samples'> {
  const { calls = 0, served = 0, refusals = 0, matches = 0, differences = 0 } = counters;
  return {
    calls,
    served,
    refusals,
    matches,
    differences,
    skipped: within(counters, 'skipped'),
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
