import type { Socket } from 'node:net';
import { ChunkStream } from '../../dispatch/reply/chunk-stream.js';
import type { Context } from '../../http/context/context.js';
import type { Diff } from '../compare/difference.js';
import type { Evidence } from '../evidence.js';
import type { SkipReason } from '../report/report.js';
import type { Rollout } from './rollout.js';
import type { MigratedRoute as Ledger } from './migrated-route.js';
import type { Run, RunResult as Outcome } from './trial.js';

const SHADOW = { source: { kind: 'shadow' }, fingerprint: () => '' } as const;

/** Passes what the sides have done on to a route's evidence. */
export class Recorder implements Evidence {
  constructor(protected readonly ledger: Ledger) {}

  get noise(): ReadonlySet<string> {
    return this.ledger.evidence.noise;
  }

  addLegacyRun(started: number, failed: boolean): void {
    this.ledger.evidence.addLegacyRun(started, failed);
  }

  addShadowRun(started: number, failed: boolean): void {
    this.ledger.evidence.addShadowRun(started, failed);
  }

  addLiveRun(started: number, failed: boolean): void {
    this.ledger.evidence.addLiveRun(started, failed);
  }

  addRefusal(): void {
    this.ledger.evidence.addRefusal();
  }

  addMatch(status: number): void {
    this.ledger.evidence.addMatch({ ...SHADOW, status });
  }

  addDiff(diff: Diff): void {
    this.ledger.evidence.addDifference({ ...SHADOW, status: 200 }, diff, 'unconfirmed');
  }

  skip(reason: SkipReason): void {
    this.ledger.evidence.skip(reason);
  }

  learnNoise(places: readonly string[]): void {
    this.ledger.evidence.learnNoise(places);
  }
}

/** Records one request under `auto`, which also hears how it ends, and may decide at once. */
export class AutoRecorder extends Recorder {
  /** `run` is given for a client in the live port's share. */
  constructor(
    ledger: Ledger,
    private readonly context: Context,
    private readonly run?: Run,
  ) {
    super(ledger);
  }

  override addLegacyRun(started: number, failed: boolean): void {
    super.addLegacyRun(started, failed);
    this.whenKnown(failed, (outcome) => {
      if (this.run) this.finish(outcome);
      else this.ledger.rollout.addRun('legacy', outcome === 'failed');
    });
  }

  override addLiveRun(started: number, failed: boolean): void {
    super.addLiveRun(started, failed);
    this.whenKnown(failed, (outcome) => this.finish(outcome));
  }

  override addRefusal(): void {
    super.addRefusal();
    this.finish('refused');
  }

  /** A side also fails its client without a 5xx: by hanging until the client gives up, or by breaking off. */
  private whenKnown(failed: boolean, listener: (outcome: Outcome) => void): void {
    const { request, response } = this.context;
    const { req, res } = request.native;
    const socket: Socket | null = res.socket ?? req.socket;
    if (failed || socket?.destroyed) return listener('failed');
    const stream = response.body instanceof ChunkStream ? response.body : undefined;
    if (!stream && request.handoff?.to !== 'host') return listener('good');

    if (this.run) this.run.isStreaming = true;
    request.lifetime.onClose(() => {
      // Of the host's answer, we can only see that it was not finished.
      const hasBrokenOff = stream ? stream.hasFailed : !res.writableEnded;
      listener(hasBrokenOff ? 'failed' : 'good');
    });
  }

  private finish(outcome: Outcome): void {
    if (!this.run) return;
    this.ledger.finish(this.run, outcome);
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
