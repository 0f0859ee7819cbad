import type { Criteria } from './criteria.js';
import { type Entry, Replica } from './replica.js';
import { FIRST_STAGE, rankOfStage, type Rollback, type Stage } from './stage.js';
import {
  failureScore,
  isSlowRun,
  type Pairs,
  SLOW_LEAD,
  suspectScore,
  testPairs,
  type Times,
  TRIAL_AT,
  usualRateOf,
  WRONG_AT,
} from './statistics.js';
import { type Run, type RunResult, Trial } from './trial.js';

/** The latest process that vanished without closing. */
export interface Crash {
  readonly time: number;
  /** How many did so in a row, each started after the one before had gone. */
  readonly inARow: number;
}

/** What a rollout needs from outside. The simulation brings its own clock and coin. */
export interface Surroundings {
  /** With a store, a promotion is only proposed to it. */
  readonly hasStore: boolean;
  /** The store has all that the other processes saw until this time. */
  readonly heardUntil: number;
  readonly crash: Crash | undefined;
  now(): number;
  random(): number;
}

/** What the next step still needs. */
export interface Needs {
  readonly answers: number;
  readonly checks: number;
  readonly seconds: number;
}

/** After a trial, a step needs this many more good answers, so that an outage promotes nothing. */
const ANSWERS_AFTER_TRIAL = 20;
/** Fewer answers of the legacy side at a step do not change the usual failure rate. */
const MIN_BASELINE_CALLS = 200;
const MAX_FOLLOWED_RUNS = 10_000;
/** This many crashes in a row roll a live port back, and keep the others in the shadow until the crashes stop. */
const CRASH_LOOP = 3;
/** Milliseconds within which one crash follows another. */
export const CRASH_MEMORY = 15 * 60_000;
/** The fewest requests, all from clients outside a step's share, that show that the step is empty. */
const MIN_MISSES = 20;
const MAX_KNOWN_CLIENTS = 32;
/** The weight of the latest comparison in the recent rate of races. */
const RACE_WEIGHT = 0.01;

/** The matches since the latest difference, and those among them with such a status. */
const STREAK = { brokenBy: 'differences', counters: ['streak', 'below500', 'below400'] };
/** The runs whose times were compared, the slow ones among them, and the sums of the times' logarithms. */
const TIMING = ['timed', 'slow', 'legacyLogTime', 'portLogTime'];
/** The counters of a stage that count towards its end. */
const PROGRESS = ['answers', 'checks', 'misses', 'legacyCalls', 'legacyErrors', 'portCalls', 'portErrors'];

/** The evidence on one port, and the decisions of `auto`. It knows nothing of HTTP. */
export class Rollout {
  /** Its counters hold what has happened since the stage began. */
  readonly stage = new Replica<Stage>(FIRST_STAGE, rankOfStage);
  /** The comparisons, which count in any mode. */
  readonly comparisons = new Replica(null, () => '0', STREAK);

  private readonly running = new Set<Run>();
  private trial: { readonly stage: Stage; readonly runs: Trial } | undefined;
  private pausedAt = 0;
  private earned: { readonly stage: Stage; readonly time: number } | undefined;
  private readonly knownClients = new Set<number>();
  private recentRaceRate = 0;
  /** The suspect live checks that are not yet taken for races. */
  private openSuspects = 0;

  constructor(private readonly surroundings: Surroundings) {}

  get streak(): number {
    return this.comparisons.count('streak');
  }

  get differences(): number {
    return this.comparisons.count('differences');
  }

  /** Whether clients send credentials. */
  get hasCredentials(): boolean {
    return this.comparisons.count('credentials') > 0;
  }

  /** Each side's typical time, if the port is clearly slower at this stage. */
  get slowTimes(): Times | undefined {
    const { stage } = this;
    const timed = stage.count('timed');
    if (2 * stage.count('slow') - timed < SLOW_LEAD) return undefined;
    const typical = (name: string) => Math.expm1(stage.count(name) / timed);
    return { legacy: typical('legacyLogTime'), port: typical('portLogTime') };
  }

  /** Whether processes keep vanishing, and no person has started the rollout again since. */
  get isInCrashLoop(): boolean {
    const { crash } = this.surroundings;
    if (!crash || crash.inARow < CRASH_LOOP || crash.time <= this.stage.value.since) return false;
    return this.surroundings.now() < crash.time + CRASH_MEMORY;
  }

  /** Whether the present step began again because a process vanished. */
  get hasCrashed(): boolean {
    return this.surroundings.crash?.time === this.stage.value.since;
  }

  /** Whether requests keep coming at this step, and none from a client in its share. */
  get seemsEmpty(): boolean {
    return this.answers === 0 && this.stage.count('misses') >= MIN_MISSES / 4;
  }

  /** Whether runs are under way, which may become overdue. */
  get hasRuns(): boolean {
    return this.running.size > 0;
  }

  /** Two error pages match in an outage, or behind a guard, and prove nothing. So enough must be no errors. */
  hasMatched({ minMatches }: Criteria): boolean {
    const { comparisons } = this;
    return (
      this.streak >= minMatches &&
      comparisons.count('below500') >= minMatches / 2 &&
      comparisons.count('below400') >= minMatches / 10
    );
  }

  needsProbe(user: string | undefined, { minProbes }: Criteria): boolean {
    return this.hasCredentials && this.comparisons.count(probesOf(user)) < minProbes;
  }

  /** The probes that `ready` waits for. Where next to all clients are anonymous, they have done that probing. */
  probesDue(user: string | undefined, { minProbes }: Criteria): number {
    const { comparisons } = this;
    const areRare = comparisons.count('credentials') < comparisons.count('matches') / 50;
    if (!this.hasCredentials || (user === undefined && areRare)) return 0;
    return minProbes - comparisons.count(probesOf(user));
  }

  needsChecks({ stepChecks }: Criteria): boolean {
    const least = Math.max(stepChecks, 1);
    return this.stage.count('checks') < least || this.comparisons.count('checks') < 3 * least;
  }

  needsOfStep(criteria: Criteria): Needs {
    const { stage, comparisons } = this;
    const lasted = (this.surroundings.now() - Math.max(stage.value.since, this.pausedAt)) / 1000;
    const seconds = criteria.stepSeconds - lasted;
    const answers = criteria.stepCalls - this.answers;
    if (answers > 0 && this.isPassedOver(criteria, lasted)) return { answers: 0, checks: 0, seconds };
    // Those of the step may be inherited, and say nothing of this release.
    const checks = criteria.stepChecks - Math.min(stage.count('checks'), comparisons.count('checks'));
    return { answers, checks, seconds };
  }

  /** Whether only the clock or the other processes could still hold the next step up. */
  isNearStep(criteria: Criteria): boolean {
    const { percent, rollback, isOnTrial } = this.stage.value;
    if (percent >= criteria.steps.at(-1)! || rollback || isOnTrial || this.slowTimes) return false;
    if (percent === 0)
      return this.hasMatched(criteria) && criteria.users.every((user) => this.probesDue(user, criteria) <= 0);
    if (this.stage.count('suspicion') >= TRIAL_AT / 2 || this.comparisons.count('suspects') >= WRONG_AT / 2)
      return false;
    const { answers, checks } = this.needsOfStep(criteria);
    return answers <= 0 && checks <= 0;
  }

  hasEarnedStep(criteria: Criteria): boolean {
    if (!this.isNearStep(criteria)) return false;
    return this.stage.value.percent === 0 ? !this.isInCrashLoop : this.needsOfStep(criteria).seconds <= 0;
  }

  addMatch(status: number): void {
    const { comparisons } = this;
    comparisons.add('streak');
    if (status < 500) comparisons.add('below500');
    if (status < 400) comparisons.add('below400');
    this.countMatch();
  }

  addDifference(): void {
    this.comparisons.add('differences');
    for (const name of STREAK.counters) this.comparisons.reset(name);
    // In any mode, so that `auto` does not resume at a step that the port has since forfeited.
    this.setBack();
  }

  addProbe(user: string | undefined): void {
    this.comparisons.add(probesOf(user));
  }

  noteCredentials(): void {
    this.comparisons.add('credentials');
  }

  /** A live check has matched. */
  addCheck(): void {
    const { stage, comparisons } = this;
    stage.add('checks');
    comparisons.add('checks');
    comparisons.add('suspects', suspectScore(false, this.raceRate));
    this.countMatch();
    // Taken for races any sooner, the suspects of a wrong port would excuse one another.
    if (comparisons.count('suspects') === 0)
      for (; this.openSuspects > 0; this.openSuspects--) this.addRace();
  }

  /** Tells whether suspect live checks are now too many to be races. */
  addSuspect(): boolean {
    this.openSuspects++;
    this.comparisons.add('suspects', suspectScore(true, this.raceRate));
    return this.comparisons.count('suspects') >= WRONG_AT;
  }

  addRace(): void {
    this.comparisons.add('races');
    this.recentRaceRate += RACE_WEIGHT * (1 - this.recentRaceRate);
  }

  addTimes(times: Times): void {
    const { stage } = this;
    stage.add('timed');
    if (isSlowRun(times)) stage.add('slow');
    stage.add('legacyLogTime', Math.log1p(Math.max(times.legacy, 0)));
    stage.add('portLogTime', Math.log1p(Math.max(times.port, 0)));
  }

  /** Counts towards the usual failure rate. */
  addRun(side: Run['side'], failed: boolean): void {
    this.stage.add(side === 'port' ? 'portCalls' : 'legacyCalls');
    if (failed) this.stage.add(side === 'port' ? 'portErrors' : 'legacyErrors');
  }

  /**
   * `position` is the client's place among the shares. A client who keeps coming back shows that there are few.
   * A new one shows less: the next may well fall in the share.
   */
  addClient(position: number): void {
    const { percent } = this.stage.value;
    if (percent === 0 || position < percent) return;
    const { knownClients } = this;
    this.stage.add('misses', knownClients.has(position) ? 1 : percent / 100);
    if (knownClients.size >= MAX_KNOWN_CLIENTS) knownClients.clear();
    knownClients.add(position);
  }

  forgetComparisons(): void {
    this.comparisons.resetAll();
    this.openSuspects = 0;
    for (const name of TIMING) this.stage.reset(name);
  }

  /** Chooses the side for a client in the port's share. It is the port, except in a trial. */
  begin(): Run {
    const trial = this.currentTrial();
    const run: Run = {
      side: trial?.isFull ? 'legacy' : (trial?.nextSide() ?? 'port'),
      started: this.surroundings.now(),
      percent: this.stage.value.percent,
      result: undefined,
    };
    if (trial?.isFull) return run;
    trial?.add(run);
    if (trial || this.running.size < MAX_FOLLOWED_RUNS) this.running.add(run);
    return run;
  }

  finish(run: Run, result: RunResult): void {
    if (run.result) return;
    run.result = result;
    this.running.delete(run);
    const { percent, usualRate, isOnTrial } = this.stage.value;
    if (isOnTrial) return this.countPairs();
    if (run.side !== 'port' || percent === 0) return;
    const failed = result === 'failed';
    this.addRun('port', failed);
    this.stage.add('suspicion', failureScore(failed, usualRate));
    if (!failed && run.percent === percent) this.stage.add('answers');
  }

  /** A port that hangs never fails by itself, and an event stream never ends. */
  endOverdueRuns({ timeout }: Criteria): void {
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

  /** Starts the port from the shadow again, without its evidence. */
  restart(): void {
    const since = this.surroundings.now();
    this.stage.replace({ ...FIRST_STAGE, restarts: this.stage.value.restarts + 1, since });
    this.forgetComparisons();
  }

  /** Takes a live port back to the shadow. */
  setBack(): void {
    const { percent, restarts, setbacks, trials } = this.stage.value;
    if (percent > 0) this.stage.replace({ ...FIRST_STAGE, restarts, setbacks: setbacks + 1, trials });
  }

  /** Gives a live port's clients back to the legacy side, until a person says otherwise. */
  rollBack(details: Partial<Rollback> & Pick<Rollback, 'lastSetAt'>): void {
    const { restarts, percent } = this.stage.value;
    if (percent === 0) return;
    const rollback = { percent, calls: 0, portErrors: 0, legacyErrors: 0, ...details };
    this.stage.replace({ ...FIRST_STAGE, restarts, since: this.surroundings.now(), rollback });
    this.forgetComparisons();
  }

  /** Decides what protects clients. It takes effect at once, whether or not the store can be reached. */
  guard(criteria: Criteria, lastSetAt: number): void {
    const stage = this.stage.value;
    const { crash } = this.surroundings;
    if (stage.percent === 0) return;
    if (this.differences > stage.knownDifferences) {
      this.setBack();
    } else if (this.isInCrashLoop) {
      this.rollBack({ cause: 'crashes', lastSetAt });
    } else if (crash && crash.time > stage.since) {
      this.stage.replace({ ...stage, setbacks: stage.setbacks + 1, since: crash.time, earlierAnswers: 0 });
    } else if (stage.isOnTrial) {
      this.concludeTrial(lastSetAt);
    } else if (this.stage.count('suspicion') >= TRIAL_AT) {
      const earlierAnswers = Math.max(0, Math.min(this.answers, criteria.stepCalls - ANSWERS_AFTER_TRIAL));
      this.stage.replace({ ...stage, earlierAnswers, trials: stage.trials + 1, isOnTrial: true });
    }
  }

  /** Takes the next step, if the port has earned it. With a store, call this only when it has just answered. */
  promote(criteria: Criteria): void {
    const stage = this.stage.value;
    if (!this.hasEarnedStep(criteria)) {
      this.earned = undefined;
      return;
    }
    // Another process may hold a difference that it has not sent yet, or may have crashed.
    const now = this.surroundings.now();
    if (this.earned?.stage !== stage) this.earned = { stage, time: now };
    if (this.surroundings.heardUntil < this.earned.time) return;

    const next: Stage = {
      ...stage,
      percent: criteria.steps.find((step) => step > stage.percent)!,
      since: now,
      earlierAnswers: 0,
      usualRate: this.measuredRate(),
      knownDifferences: this.differences,
    };
    if (this.surroundings.hasStore) this.stage.propose(next);
    else this.stage.replace(next);
  }

  /** Takes over the progress of the release before. This one must still add a match, and a probe of each kind. */
  inherit(stageEntry: Entry | undefined, comparisonsEntry: Entry | undefined, criteria: Criteria): void {
    const { stage, comparisons } = this;
    const before = stageEntry ? (JSON.parse(stageEntry.value) as Stage) : FIRST_STAGE;
    if (before.rollback || stage.value !== FIRST_STAGE || this.differences > 0) return;
    const staged = stageEntry?.counters ?? {};
    const compared = comparisonsEntry?.counters ?? {};

    const { percent, since, earlierAnswers, usualRate, knownDifferences } = before;
    if (percent > 0 && (compared.differences ?? 0) <= knownDifferences) {
      stage.replace({ ...FIRST_STAGE, percent, since, earlierAnswers, usualRate });
      for (const name of PROGRESS) stage.raise(name, staged[name] ?? 0);
    }
    // Enough of the times to keep a slow port waiting, and few enough that a mended one soon outweighs them.
    const weight = Math.min(1, (2 * SLOW_LEAD) / (staged.timed ?? 1));
    for (const name of TIMING) stage.raise(name, weight * (staged[name] ?? 0));

    const inheritUpTo = (name: string, most: number) =>
      comparisons.raise(name, Math.min(compared[name] ?? 0, most));
    for (const name of STREAK.counters) inheritUpTo(name, criteria.minMatches - 1);
    for (const user of criteria.users) inheritUpTo(probesOf(user), criteria.minProbes - 1);
    for (const name of ['credentials', 'races', 'matches']) inheritUpTo(name, Infinity);
  }

  /** The port's good answers at this step. */
  private get answers(): number {
    return this.stage.value.earlierAnswers + this.stage.count('answers');
  }

  /** The higher of the fleet's rate over all time, and this process's of late. */
  private get raceRate(): number {
    const races = this.comparisons.count('races');
    return Math.max(this.recentRaceRate, races / (races + this.comparisons.count('matches') + 1));
  }

  private countMatch(): void {
    this.comparisons.add('matches');
    this.recentRaceRate *= 1 - RACE_WEIGHT;
  }

  /** A step whose share gets next to no requests can prove nothing. One stray client must not hold it for good. */
  private isPassedOver({ stepCalls, shortStep }: Criteria, lasted: number): boolean {
    const { stage } = this;
    if (stage.count('misses') >= Math.max(stepCalls, MIN_MISSES) * (1 + 10 * this.answers)) return true;
    const calls = stage.count('legacyCalls') + stage.count('portCalls');
    return shortStep !== undefined && lasted >= shortStep.seconds && calls >= shortStep.calls;
  }

  private measuredRate(): number {
    const { stage } = this;
    const legacy = { calls: stage.count('legacyCalls'), errors: stage.count('legacyErrors') };
    if (stage.value.percent > 0 && legacy.calls < MIN_BASELINE_CALLS) return stage.value.usualRate;
    return usualRateOf(legacy, { calls: stage.count('portCalls'), errors: stage.count('portErrors') });
  }

  private concludeTrial(lastSetAt: number): void {
    const { stage } = this;
    const pairs: Pairs = {
      all: stage.count('pairs'),
      onlyPortFailed: stage.count('onlyPortFailed'),
      onlyLegacyFailed: stage.count('onlyLegacyFailed'),
      bothFailed: stage.count('bothFailed'),
      calm: stage.count('calm'),
    };
    const finding = testPairs(pairs, stage.value.trials);
    if (finding === 'not worse') stage.replace({ ...stage.value, isOnTrial: false });
    if (finding !== 'worse') return;
    const portErrors = pairs.onlyPortFailed + pairs.bothFailed;
    const legacyErrors = pairs.onlyLegacyFailed + pairs.bothFailed;
    this.rollBack({ calls: pairs.all, portErrors, legacyErrors, lastSetAt });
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

function probesOf(user: string | undefined): string {
  return user === undefined ? 'probes' : `probes.${user.toWellFormed()}`;
}
