import type { Latency } from '../report/report.js';

const WINDOW = 1000;
/** Each bucket of the histogram is 9% wider than the one before. */
const BUCKETS_PER_DOUBLING = 8;
const SHORTEST = 0.01;

/** The durations of one side's runs: the latest exactly, and all as a histogram, which processes can add up. */
export class Durations {
  total = 0;
  longest = 0;
  readonly histogram = new Map<number, number>();

  private readonly latest: number[] = [];
  private next = 0;

  add(milliseconds: number): void {
    this.latest[this.next] = milliseconds;
    this.next = (this.next + 1) % WINDOW;
    this.total += milliseconds;
    if (milliseconds > this.longest) this.longest = milliseconds;
    const bucket = Math.round(Math.log2(Math.max(milliseconds / SHORTEST, 1)) * BUCKETS_PER_DOUBLING);
    this.histogram.set(bucket, (this.histogram.get(bucket) ?? 0) + 1);
  }

  latency(): Latency | null {
    if (this.latest.length === 0) return null;
    const sorted = this.latest.toSorted((a, b) => a - b);
    const at = (share: number) => rounded(sorted[Math.ceil(share * sorted.length) - 1]!);
    const mean = rounded(sorted.reduce((sum, duration) => sum + duration) / sorted.length);
    return { mean, p50: at(0.5), p95: at(0.95), max: at(1) };
  }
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
