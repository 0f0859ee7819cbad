import type { Socket } from 'node:net';
import type { BaseRequest } from '../../http/request.js';
import type { Evidence } from '../evidence.js';
import type { Diff, SkipReason } from '../report/report.js';
import type { Tally } from '../report/tally.js';
import type { Rollout } from './rollout.js';
import type { Outcome, Run } from './trial.js';

/** Where a recorder writes. */
export interface Ledger {
  readonly tally: Tally;
  readonly rollout: Rollout;
  review(): void;
}

/** Puts what the sides have done into a route's report, and the comparisons before its rollout. */
export class Recorder implements Evidence {
  constructor(protected readonly ledger: Ledger) {}

  get noise(): ReadonlySet<string> {
    return this.ledger.tally.noise;
  }

  addLegacyRun(started: number, failed: boolean): void {
    this.ledger.tally.legacy.add(started, failed);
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
  }

  addRefusal(): void {
    this.ledger.tally.refusals++;
  }

  addMatch(): void {
    this.ledger.tally.matches++;
    this.ledger.rollout.addMatch();
  }

  addDiff(diff: Diff): void {
    this.ledger.tally.addDiff(diff);
    this.ledger.rollout.addDifference();
  }

  skip(reason: SkipReason): void {
    this.ledger.tally.skip(reason);
  }

  learnNoise(places: readonly string[]): void {
    this.ledger.tally.learnNoise(places);
  }
}

/** Records one request under `auto`, which also hears how it ends, and may decide at once. */
export class AutoRecorder extends Recorder {
  /** `run` is given for a client in the live port's share. */
  constructor(
    ledger: Ledger,
    private readonly request: BaseRequest,
    private readonly run?: Run,
  ) {
    super(ledger);
  }

  override addLegacyRun(started: number, failed: boolean): void {
    super.addLegacyRun(started, failed);
    if (this.run) this.finish(this.outcomeOf(failed));
    else this.ledger.rollout.addRun('legacy', this.outcomeOf(failed) === 'failed');
  }

  override addLiveRun(started: number, failed: boolean): void {
    super.addLiveRun(started, failed);
    this.finish(this.outcomeOf(failed));
  }

  override addRefusal(): void {
    super.addRefusal();
    this.finish('refused');
  }

  override addMatch(): void {
    super.addMatch();
    this.ledger.review();
  }

  override addDiff(diff: Diff): void {
    super.addDiff(diff);
    this.ledger.review();
  }

  /** A side that hangs until its client gives up ends with no 5xx, but has failed that client. */
  private outcomeOf(failed: boolean): Outcome {
    const { req, res } = this.request.native;
    const socket: Socket | null = res.socket ?? req.socket;
    return failed || socket?.destroyed ? 'failed' : 'good';
  }

  private finish(outcome: Outcome): void {
    if (!this.run) return;
    this.ledger.rollout.finish(this.run, outcome);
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
