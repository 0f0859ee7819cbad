import type { Evidence } from '../evidence.js';
import type { Diff, Latency, RouteReport, SideReport, SkipReason } from './report.js';

const LATENCY_WINDOW = 1000;
const MAX_SAMPLES = 10;

export class SideTally {
  private calls = 0;
  private errors = 0;
  private readonly durations: number[] = [];

  /** `started` is a reading of `performance.now()`. */
  add(started: number, failed: boolean): void {
    this.durations[this.calls % LATENCY_WINDOW] = performance.now() - started;
    this.calls++;
    if (failed) this.errors++;
  }

  report(): SideReport {
    return {
      calls: this.calls,
      errors: this.errors,
      latency: this.calls > 0 ? latencyOf(this.durations) : null,
    };
  }
}

/** What one route has seen, in bounded memory. */
export class Tally implements Evidence {
  calls = 0;
  refusals = 0;
  readonly noise = new Set<string>();
  readonly legacy = new SideTally();
  readonly port = new SideTally();

  private matches = 0;
  private differences = 0;
  private readonly skipped: Partial<Record<SkipReason, number>> = {};
  private readonly samples = new Map<string, RouteReport['samples'][number]>();

  addLegacyRun(started: number, failed: boolean): void {
    this.legacy.add(started, failed);
  }

  addShadowRun(started: number, failed: boolean): void {
    this.port.add(started, failed);
  }

  addRefusal(): void {
    this.refusals++;
  }

  addMatch(): void {
    this.matches++;
  }

  learnNoise(places: readonly string[]): void {
    for (const place of places) this.noise.add(place);
  }

  skip(reason: SkipReason): void {
    this.skipped[reason] = (this.skipped[reason] ?? 0) + 1;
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

  report(): Omit<RouteReport, 'method' | 'rule' | 'name' | 'mode' | 'percent'> {
    const { calls, matches, differences } = this;
    return {
      calls,
      matches,
      differences,
      skipped: { ...this.skipped },
      legacy: this.legacy.report(),
      port: this.port.report(),
      samples: structuredClone([...this.samples.values()].reverse()),
    };
  }
}

function latencyOf(durations: readonly number[]): Latency {
  const sorted = durations.toSorted((a, b) => a - b);
  const round = (milliseconds: number) => Math.round(milliseconds * 100) / 100;
  const at = (share: number) => round(sorted[Math.ceil(share * sorted.length) - 1]!);
  const mean = round(sorted.reduce((sum, duration) => sum + duration) / sorted.length);
  return { mean, p50: at(0.5), p95: at(0.95), max: at(1) };
}
