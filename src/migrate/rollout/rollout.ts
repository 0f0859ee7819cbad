import { Replica } from './replica.js';
import { FIRST_STAGE, rankOfStage, type Stage } from './stage.js';
import { judge, type Pairs, SUSPECT_AT, suspicionOf, usualRateOf } from './statistics.js';
import { type Outcome, type Run, Trial } from './trial.js';

export interface Rules {
  readonly minMatches: number;
  readonly steps: readonly number[];
  readonly stepSeconds: number;
  readonly stepCalls: number;
  /** Milliseconds after which a run without an answer has failed. */
  readonly timeout: number;
}

/** What a rollout needs from outside. The simulation brings its own clock and coin. */
export interface Surroundings {
  /** With a store, a promotion is only proposed to it. */
  readonly hasStore: boolean;
  now(): number;
  random(): number;
}

/** After a trial, a step needs this many more good answers, so that an outage promotes nothing. */
const ANSWERS_AFTER_TRIAL = 20;
/** Fewer answers of the legacy side at a step do not change the usual failure rate. */
const MIN_BASELINE_CALLS = 200;
const MAX_FOLLOWED_RUNS = 10_000;
/** The matches since the latest difference, and those among them with such a status. */
const STREAK_COUNTERS = ['streak', 'below500', 'below400'];

/** The evidence on one port, and the decisions of `auto`. It knows nothing of HTTP. */
export class Rollout {
  /** Its counters hold what has happened since the stage began. */
  readonly stage = new Replica<Stage>(FIRST_STAGE, rankOfStage);
  /** The comparisons, which count in any mode. */
  readonly comparisons = new Replica(null, () => '0');

  private readonly running = new Set<Run>();
  private trial: { readonly stage: Stage; readonly runs: Trial } | undefined;
  private pausedAt = 0;

  constructor(private readonly surroundings: Surroundings) {}

  get streak(): number {
    return this.comparisons.count('streak');
  }

  get differences(): number {
    return this.comparisons.count('differences');
  }

  /** The port's good answers at this step. */
  get answers(): number {
    return this.stage.value.earlierAnswers + this.stage.count('answers');
  }

  get pairs(): Pairs {
    const { stage } = this;
    return {
      all: stage.count('pairs'),
      onlyPortFailed: stage.count('onlyPortFailed'),
      onlyLegacyFailed: stage.count('onlyLegacyFailed'),
      bothFailed: stage.count('bothFailed'),
      calm: stage.count('calm'),
    };
  }

  /** Two error pages match in an outage, or behind a guard, and prove nothing. So enough must be no errors. */
  isProven(minMatches: number): boolean {
    const { comparisons } = this;
    return (
      this.streak >= minMatches &&
      comparisons.count('below500') >= minMatches / 2 &&
      comparisons.count('below400') >= minMatches / 10
    );
  }

  stepEndsAt({ stepSeconds }: Rules): number {
    return Math.max(this.stage.value.since, this.pausedAt) + stepSeconds * 1000;
  }

  addMatch(status: number): void {
    this.comparisons.add('streak');
    if (status < 500) this.comparisons.add('below500');
    if (status < 400) this.comparisons.add('below400');
  }

  addDifference(): void {
    this.comparisons.add('differences');
    for (const name of STREAK_COUNTERS) this.comparisons.reset(name);
    // In any mode, so that `auto` does not resume at a step that the port has since forfeited.
    if (this.stage.value.percent > 0) this.setBack();
  }

  forgetComparisons(): void {
    for (const name of [...STREAK_COUNTERS, 'differences']) this.comparisons.reset(name);
  }

  /** Counts towards the usual failure rate. */
  addRun(side: Run['side'], failed: boolean): void {
    this.stage.add(side === 'port' ? 'portCalls' : 'legacyCalls');
    if (failed) this.stage.add(side === 'port' ? 'portErrors' : 'legacyErrors');
  }

  /** Chooses the side for a client in the port's share. It is the port, except in a trial. */
  begin(): Run {
    const trial = this.currentTrial();
    const run: Run = {
      side: trial?.isFull ? 'legacy' : (trial?.nextSide() ?? 'port'),
      started: this.surroundings.now(),
      percent: this.stage.value.percent,
      outcome: undefined,
    };
    if (trial?.isFull) return run;
    trial?.add(run);
    if (trial || this.running.size < MAX_FOLLOWED_RUNS) this.running.add(run);
    return run;
  }

  finish(run: Run, outcome: Outcome): void {
    if (run.outcome) return;
    run.outcome = outcome;
    this.running.delete(run);
    const { percent, usualRate, isOnTrial } = this.stage.value;
    if (isOnTrial) return this.countPairs();
    if (run.side !== 'port' || percent === 0) return;
    const failed = outcome === 'failed';
    this.addRun('port', failed);
    this.stage.add('suspicion', suspicionOf(failed, usualRate));
    if (!failed && run.percent === percent) this.stage.add('answers');
  }

  /** A port that hangs never fails by itself, and an event stream never ends. */
  endOverdueRuns({ timeout }: Rules): void {
    const deadline = this.surroundings.now() - timeout;
    for (const run of this.running) {
      if (run.started > deadline) break;
      this.finish(run, run.isStreaming ? 'good' : 'failed');
    }
  }

  /** While a person's mode holds, the step's time starts again and again. */
  pause(): void {
    this.pausedAt = this.surroundings.now();
  }

  /** Takes a port that was rolled back to the shadow again. */
  restart(): void {
    const { restarts, rollback } = this.stage.value;
    if (rollback) this.stage.replace({ ...FIRST_STAGE, restarts: restarts + 1 });
  }

  /** Decides what protects clients. It takes effect at once, whether or not the store can be reached. */
  guard(rules: Rules, lastSetAt: number): void {
    const stage = this.stage.value;
    if (stage.percent === 0) return;
    if (this.differences > stage.knownDifferences) {
      this.setBack();
    } else if (stage.isOnTrial) {
      const finding = judge(this.pairs, stage.trials);
      if (finding === 'convicted') this.rollBack(lastSetAt);
      if (finding === 'acquitted') this.stage.replace({ ...stage, isOnTrial: false });
    } else if (this.stage.count('suspicion') >= SUSPECT_AT) {
      const earlierAnswers = Math.max(0, Math.min(this.answers, rules.stepCalls - ANSWERS_AFTER_TRIAL));
      this.stage.replace({ ...stage, earlierAnswers, trials: stage.trials + 1, isOnTrial: true });
    }
  }

  /** Takes the next step, if the port has earned it. With a store, call this only when it has just answered. */
  promote(rules: Rules): void {
    const stage = this.stage.value;
    const percent = rules.steps.find((step) => step > stage.percent);
    if (percent === undefined || !this.hasEarnedStep(rules)) return;
    const next: Stage = {
      ...stage,
      percent,
      since: this.surroundings.now(),
      earlierAnswers: 0,
      usualRate: this.measuredRate(),
      knownDifferences: this.differences,
    };
    if (this.surroundings.hasStore) this.stage.propose(next);
    else this.stage.replace(next);
  }

  private hasEarnedStep(rules: Rules): boolean {
    const { percent, rollback, isOnTrial } = this.stage.value;
    if (rollback || isOnTrial) return false;
    if (percent === 0) return this.isProven(rules.minMatches);
    const isDoubted = this.stage.count('suspicion') >= SUSPECT_AT / 2;
    return !isDoubted && this.answers >= rules.stepCalls && this.surroundings.now() >= this.stepEndsAt(rules);
  }

  private measuredRate(): number {
    const { stage } = this;
    const legacy = { calls: stage.count('legacyCalls'), errors: stage.count('legacyErrors') };
    if (stage.value.percent > 0 && legacy.calls < MIN_BASELINE_CALLS) return stage.value.usualRate;
    return usualRateOf(legacy, { calls: stage.count('portCalls'), errors: stage.count('portErrors') });
  }

  private setBack(): void {
    const { restarts, setbacks, trials } = this.stage.value;
    this.stage.replace({ ...FIRST_STAGE, restarts, setbacks: setbacks + 1, trials });
  }

  private rollBack(lastSetAt: number): void {
    const { all, onlyPortFailed, onlyLegacyFailed, bothFailed } = this.pairs;
    const { restarts, percent } = this.stage.value;
    const errors = { portErrors: onlyPortFailed + bothFailed, legacyErrors: onlyLegacyFailed + bothFailed };
    const rollback = { percent, calls: all, ...errors, lastSetAt };
    this.stage.replace({ ...FIRST_STAGE, restarts, since: this.surroundings.now(), rollback });
    this.forgetComparisons();
  }

  private currentTrial(): Trial | undefined {
    const stage = this.stage.value;
    if (!stage.isOnTrial) this.trial = undefined;
    else if (this.trial?.stage !== stage)
      this.trial = { stage, runs: new Trial(() => this.surroundings.random()) };
    return this.trial?.runs;
  }

  private countPairs(): void {
    for (const { portFailed, legacyFailed } of this.currentTrial()?.takePairs() ?? []) {
      this.stage.add('pairs');
      if (portFailed) {
        this.stage.add(legacyFailed ? 'bothFailed' : 'onlyPortFailed');
        this.stage.reset('calm');
      } else {
        if (legacyFailed) this.stage.add('onlyLegacyFailed');
        this.stage.add('calm');
      }
    }
  }
}
