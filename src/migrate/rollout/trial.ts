export type RunResult = 'good' | 'failed' | 'refused';

/** One request that `auto` has given to a side, and follows until it is answered. */
export interface Run {
  readonly side: 'port' | 'legacy';
  readonly started: number;
  /** The step at which it began. */
  readonly percent: number;
  /** Whether its answer has begun well, and is still being sent. */
  isStreaming?: boolean;
  result: RunResult | undefined;
}

/** Past this many runs behind one without an answer, the legacy side takes all requests, off the record. */
const MAX_WAITING = 2000;

/** This process's part in a trial: of every two requests, a coin gives one to each side. */
export class Trial {
  private readonly runs: Run[] = [];

  constructor(private readonly random: () => number) {}

  get isFull(): boolean {
    return this.runs.length >= MAX_WAITING;
  }

  nextSide(): Run['side'] {
    if (this.runs.length % 2 === 0) return this.random() < 0.5 ? 'port' : 'legacy';
    return this.runs.at(-1)!.side === 'port' ? 'legacy' : 'port';
  }

  add(run: Run): void {
    this.runs.push(run);
  }

  /**
   * The answered pairs, in the order in which they began. In the order of their answers, an outage that makes
   * the port fail at once and the legacy side hang would look like the port's fault.
   */
  *takePairs(): Generator<{ portFailed: boolean; legacyFailed: boolean }> {
    while (this.runs[0]?.result && this.runs[1]?.result) {
      const pair = this.runs.splice(0, 2);
      if (pair.some(({ result }) => result === 'refused')) continue;
      const hasFailed = (side: Run['side']) =>
        pair.some((run) => run.side === side && run.result === 'failed');
      yield { portFailed: hasFailed('port'), legacyFailed: hasFailed('legacy') };
    }
  }
}
