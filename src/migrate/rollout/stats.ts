// What a route has seen in this process, for the report. Decisions rest on the counters in rollout.ts.
import type { Diff } from '../compare/difference.js';
import type { Counts, Latency, Probes, Sample, SideReport, SkipReason } from './route-report.js';

export const MAX_SAMPLES = 10;
const MAX_NOISE = 100;
const MAX_PLACE_LENGTH = 300;
const WINDOW = 1000;
/** Each bucket of the histogram is 9% wider than the one before. */
const BUCKETS_PER_DOUBLING = 8;
const SHORTEST = 0.01;

/** One route's counts, in bounded memory. */
export class RouteStats {
  calls = 0;
  served = 0;
  servedErrors = 0;
  refusals = 0;
  matches = 0;
  differences = 0;
  liveChecks = 0;
  readonly legacy = new SideStats();
  readonly port = new SideStats();
  readonly skipped: Partial<Record<SkipReason, number>> = {};
  readonly statuses = new Map<number, number>();
  readonly probes = new Map<Probes['user'], Probes>();
  readonly noise = new Set<string>();
  /** By kind, the oldest first. */
  readonly samples = new Map<string, Sample>();

  skip(reason: SkipReason): void {
    this.skipped[reason] = (this.skipped[reason] ?? 0) + 1;
  }

  addStatus(status: number): void {
    this.statuses.set(status, (this.statuses.get(status) ?? 0) + 1);
  }

  addProbe(user: Probes['user'], status: number): void {
    const { count, refused } = this.probes.get(user) ?? { count: 0, refused: 0 };
    const isRefused = status === 401 || status === 403;
    this.probes.set(user, { user, count: count + 1, refused: refused + Number(isRefused) });
  }

  /** A place that does not fit is not learnt, so it goes on showing as a difference. */
  learnNoise(places: Iterable<string>): void {
    for (const place of places) {
      if (this.noise.size >= MAX_NOISE) return;
      if (place.length <= MAX_PLACE_LENGTH && place.isWellFormed()) this.noise.add(place);
    }
  }

  /** Keeps one example of each kind, so that a frequent difference cannot crowd out a rare one. */
  addDiff(diff: Diff): void {
    this.differences++;
    const kind = kindOf(diff);
    const count = (this.samples.get(kind)?.count ?? 0) + 1;
    this.samples.delete(kind);
    this.samples.set(kind, { ...diff, count });
    if (this.samples.size > MAX_SAMPLES) this.samples.delete(this.samples.keys().next().value!);
  }

  report(): Counts {
    const { calls, served, refusals, matches, differences, liveChecks } = this;
    return {
      calls,
      served,
      refusals,
      matches,
      differences,
      liveChecks,
      skipped: { ...this.skipped },
      statuses: Object.fromEntries(this.statuses),
      probes: structuredClone([...this.probes.values()]),
      legacy: this.legacy.report(),
      port: this.port.report(),
      legacyTime: rounded(this.legacy.time),
      noise: [...this.noise].sort(),
      samples: structuredClone([...this.samples.values()].reverse()),
    };
  }
}

/** One side's runs. It keeps the latest durations exactly, and all as a histogram, which processes can add up. */
export class SideStats {
  calls = 0;
  errors = 0;
  time = 0;
  longest = 0;
  readonly histogram = new Map<number, number>();

  private readonly latest: number[] = [];

  add(milliseconds: number, failed: boolean): void {
    this.latest[this.calls++ % WINDOW] = milliseconds;
    if (failed) this.errors++;
    this.time += milliseconds;
    if (milliseconds > this.longest) this.longest = milliseconds;
    const bucket = Math.round(Math.log2(Math.max(milliseconds / SHORTEST, 1)) * BUCKETS_PER_DOUBLING);
    this.histogram.set(bucket, (this.histogram.get(bucket) ?? 0) + 1);
  }

  /** One of the latest durations, drawn at random. */
  drawDuration(): number | undefined {
    return this.latest[Math.floor(Math.random() * this.latest.length)];
  }

  report(): SideReport {
    return { calls: this.calls, errors: this.errors, latency: this.latency() };
  }

  private latency(): Latency | null {
    if (this.latest.length === 0) return null;
    const sorted = this.latest.toSorted((a, b) => a - b);
    const at = (share: number) => rounded(sorted[Math.ceil(share * sorted.length) - 1]!);
    const mean = rounded(sorted.reduce((sum, duration) => sum + duration) / sorted.length);
    return { mean, p50: at(0.5), p95: at(0.95), max: at(1) };
  }
}

/** The places that differ, whichever items of a list they are in. */
export function kindOf({ differences }: Diff): string {
  return [...new Set(differences.map(({ where }) => where.replace(/\[\d+\]/g, '[]')))].join();
}

export function latencyOfHistogram(
  histogram: readonly (readonly [bucket: number, count: number])[],
  total: number,
  longest: number,
): Latency | null {
  const runs = histogram.reduce((sum, [, count]) => sum + count, 0);
  if (runs === 0) return null;
  const sorted = histogram.toSorted(([a], [b]) => a - b);
  const at = (share: number) => {
    let remaining = share * runs;
    for (const [bucket, count] of sorted) {
      remaining -= count;
      if (remaining <= 0) return Math.min(SHORTEST * 2 ** (bucket / BUCKETS_PER_DOUBLING), longest);
    }
    return longest;
  };
  return {
    mean: rounded(total / runs),
    p50: rounded(at(0.5)),
    p95: rounded(at(0.95)),
    max: rounded(longest),
  };
}

export function rounded(milliseconds: number): number {
  return Math.round(milliseconds * 100) / 100;
}
