// What keeps comparing from ever costing the clients, or the legacy side, much.

/** Extra reads for each call. The promise is a tenth, and the rest is room for a repeat that is under way. */
const SHARE = 0.08;
/** So that races cannot use up all of it. */
const SHARE_OF_SAMPLES = 0.03;
/** What each purse holds at first, and at most. */
const ALLOWANCE = 12;
/** A quiet route gains a read in this many milliseconds. */
const QUIET_INTERVAL = 30 * 60_000;

/** Bounds one route's extra reads to the legacy side. Repeats come first, and what they leave is for samples. */
export class ReadBudget {
  /** For asking again. An investigation that has begun may take it below zero. */
  repeats = ALLOWANCE;
  /** For probes and live checks. */
  samples = ALLOWANCE;

  private countedAt = Date.now();

  /** How much of its allowance the purse for samples holds, up to 1. */
  get fullness(): number {
    return this.samples / ALLOWANCE;
  }

  noteCall(now: number): void {
    const gain = SHARE - SHARE_OF_SAMPLES + Math.max(0, now - this.countedAt) / QUIET_INTERVAL;
    const forRepeats = Math.min(gain, ALLOWANCE - this.repeats);
    this.countedAt = now;
    this.repeats += forRepeats;
    this.samples = Math.min(ALLOWANCE, this.samples + SHARE_OF_SAMPLES + gain - forRepeats);
  }
}

/** The share of a core that costly comparisons may take, and the milliseconds that they may take at once. */
const CPU_SHARE = 0.1;
const CPU_BURST = 500;
/** A comparison of up to this many milliseconds costs less than its request did, and is never shed. */
export const CHEAP = 1;

/** The unseen work of one migration: what is under way, and the CPU time that is left for it. */
export class Workload {
  /** Each run that is not in the report yet, with those who wait for it. */
  private readonly pending = new Set<(() => void)[]>();
  private credit = CPU_BURST;
  private countedAt = performance.now();

  get isOverBudget(): boolean {
    const now = performance.now();
    this.credit = Math.min(CPU_BURST, this.credit + (now - this.countedAt) * CPU_SHARE);
    this.countedAt = now;
    return this.credit < 0;
  }

  spend(milliseconds: number): void {
    if (milliseconds > CHEAP) this.credit -= milliseconds - CHEAP;
  }

  /** Notes a run. Call what it gives when that is in the report. */
  begin(): () => void {
    const waiting: (() => void)[] = [];
    this.pending.add(waiting);
    return () => {
      this.pending.delete(waiting);
      for (const resolve of waiting) resolve();
    };
  }

  async settled(): Promise<void> {
    await Promise.all(
      [...this.pending].map((waiting) => new Promise<void>((resolve) => waiting.push(resolve))),
    );
  }
}
