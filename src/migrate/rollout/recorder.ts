import type { Evidence } from '../evidence.js';
import type { Diff, SkipReason } from '../report/report.js';
import type { Tally } from '../report/tally.js';
import type { Rollout } from './rollout.js';
import type { Run } from './trial.js';

/** Where a recorder writes. */
export interface Ledger {
  readonly tally: Tally;
  readonly rollout: Rollout;
  /** Whether `auto` chose the side for the latest request. */
  readonly isAuto: boolean;
  review(): void;
}

/** Puts what the sides have done into a route's report, and before its rollout. */
export class Recorder implements Evidence {
  /** `run` is given for one request of a trial. */
  constructor(
    private readonly ledger: Ledger,
    private readonly run?: Run,
  ) {}

  get noise(): ReadonlySet<string> {
    return this.ledger.tally.noise;
  }

  addLegacyRun(started: number, failed: boolean): void {
    const { tally, rollout, isAuto } = this.ledger;
    tally.legacy.add(started, failed);
    if (this.run) this.finish(this.run, failed ? 'failed' : 'good');
    else if (isAuto) rollout.addRun('legacy', failed);
  }

  addShadowRun(started: number, failed: boolean): void {
    this.ledger.tally.port.add(started, failed);
    this.ledger.rollout.addShadowRun(failed);
  }

  /** The port has answered a client. */
  addLiveRun(started: number, failed: boolean): void {
    const { tally } = this.ledger;
    tally.port.add(started, failed);
    if (failed) tally.servedErrors++;
    if (this.run) this.finish(this.run, failed ? 'failed' : 'good');
  }

  addRefusal(): void {
    this.ledger.tally.refusals++;
    if (this.run) this.finish(this.run, 'refused');
  }

  addMatch(): void {
    this.ledger.tally.matches++;
    this.ledger.rollout.addMatch();
    if (this.ledger.isAuto) this.ledger.review();
  }

  addDiff(diff: Diff): void {
    this.ledger.tally.addDiff(diff);
    this.ledger.rollout.addDifference();
    if (this.ledger.isAuto) this.ledger.review();
  }

  skip(reason: SkipReason): void {
    this.ledger.tally.skip(reason);
  }

  learnNoise(places: readonly string[]): void {
    this.ledger.tally.learnNoise(places);
  }

  private finish(run: Run, outcome: NonNullable<Run['outcome']>): void {
    this.ledger.rollout.finish(run, outcome);
    this.ledger.review();
  }
}

/** For a request that is no evidence, since its sender has chosen the side. */
export const NO_EVIDENCE: Evidence = {
  noise: new Set(),
  addLegacyRun() {},
  addShadowRun() {},
  addRefusal() {},
  addMatch() {},
  addDiff() {},
  skip() {},
  learnNoise() {},
};
