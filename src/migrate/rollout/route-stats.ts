import { Durations, rounded } from './durations.js';
import type { Diff } from '../compare/difference.js';
import type { RouteReport, Sample, SideReport, SkipReason } from '../report/report.js';

export const MAX_SAMPLES = 10;
const MAX_NOISE = 100;
const MAX_PLACE_LENGTH = 300;

/** The part of a route's report that is counted, and not judged. */
export type Counts = Omit<Required<RouteReport>, keyof Status>;

export type Status = Pick<
  Required<RouteReport>,
  'method' | 'rule' | 'name' | 'mode' | 'percent' | 'auto' | 'overridden' | 'verdict' | 'reason'
>;

export class SideTally {
  calls = 0;
  errors = 0;
  readonly durations = new Durations();

  /** `started` is a reading of `performance.now()`. */
  add(started: number, failed: boolean): void {
    this.durations.add(performance.now() - started);
    this.calls++;
    if (failed) this.errors++;
  }

  report(): SideReport {
    return { calls: this.calls, errors: this.errors, latency: this.durations.latency() };
  }
}

/** What one route has seen in this process, in bounded memory. */
export class Tally {
  calls = 0;
  served = 0;
  servedErrors = 0;
  refusals = 0;
  matches = 0;
  differences = 0;
  readonly legacy = new SideTally();
  readonly port = new SideTally();
  readonly skipped: Partial<Record<SkipReason, number>> = {};
  readonly noise = new Set<string>();
  /** By kind, the oldest first. */
  readonly samples = new Map<string, Sample>();

  skip(reason: SkipReason): void {
    this.skipped[reason] = (this.skipped[reason] ?? 0) + 1;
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
    const kind = [...new Set(diff.differences.map(({ where }) => where.replace(/\[\d+\]/g, '[]')))].join();
    const count = (this.samples.get(kind)?.count ?? 0) + 1;
    this.samples.delete(kind);
    this.samples.set(kind, { ...diff, count });
    if (this.samples.size > MAX_SAMPLES) this.samples.delete(this.samples.keys().next().value!);
  }

  report(): Counts {
    const { calls, served, refusals, matches, differences } = this;
    return {
      calls,
      served,
      refusals,
      matches,
      differences,
      skipped: { ...this.skipped },
      legacy: this.legacy.report(),
      port: this.port.report(),
      legacyTime: rounded(this.legacy.durations.total),
      noise: [...this.noise].sort(),
      samples: structuredClone([...this.samples.values()].reverse()),
    };
  }
}
