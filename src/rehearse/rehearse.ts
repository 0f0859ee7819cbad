// A rehearsal from start to end: replay the recording, tell mistakes from what follows from them, then try variants.
import type { RehearsalResult } from '../migrate/rollout/rehearsal.js';
import { toPath } from '../util/import-module.js';
import type { Sources } from './clients.js';
import { Sightings } from './fresh/values.js';
import { ownMismatches, splitsSides, withLenience } from './judge.js';
import { rehearsalError, type RehearseOptions, toSettings } from './options.js';
import { loadRequests } from './recordings/read.js';
import { isRead, type RecordedRequest } from './recordings/recording.js';
import { Findings } from './result.js';
import { type Step, stepsOf } from './routes.js';
import { hasSucceeded, type StepOutcome, Run, type Shared } from './run.js';
import { Secrets } from './secrets.js';
import { inventVariants, Senders, type Variant } from './variants.js';

/** After so many failures of one route, the rest of its requests would only cost restarts. */
const MAX_FAILURES = 3;
/** A restart follows each variant that changes data, while starts are this quick and variants have run less than that. */
const [QUICK_START_MS, RESTARTS_MS] = [300, 12_000];

/**
 * Replays a recording against the legacy side and the port, each on its own copy of the data, and compares their
 * answers, their changes to the data and their calls to a stub. It rejects only if the rehearsal cannot be run.
 *
 * @example
 * const { ok, differences } = await rehearse({
 *   requests: 'recording.jsonl',
 *   start: (side, { stub }) => startShop(side, { paymentsUrl: stub }), // gives { url, stop, data }
 * });
 */
export async function rehearse(options: RehearseOptions): Promise<RehearsalResult> {
  const settings = toSettings(options);
  const file = toPath(settings.requests);
  const recording = await loadRequests(file, { writes: true, host: settings.host, strip: settings.strip });
  const { requests, problems, notes } = recording;
  if (requests.length === 0)
    throw rehearsalError(
      [`${file} holds no request to replay.`, ...problems.slice(0, 3), ...notes].join(' '),
    );
  const secrets = new Secrets(settings.redact);
  for (const request of requests) secrets.noteRequest(request);
  const shared = {
    settings,
    requests,
    secrets,
    sightings: new Sightings(),
    notes: new Set(notes),
    vainWaits: new Map(),
  };

  const rehearsal = new Rehearsal(shared);
  await rehearsal.replayRecording();
  if (settings.variants !== false) await rehearsal.tryVariants();
  return rehearsal.findings.result(recording, shared);
}

/** One replay with variants. */
interface Pass {
  readonly run: Run;
  /** Whether it ends at the first variant that changes data. */
  readonly isStrict: boolean;
  /** Whether no variant has been sent yet. The first always counts, so every pass gets something done. */
  isUntouched: boolean;
  /** The recorded requests that no longer did what they did without variants. */
  readonly failed: Set<Step>;
  /** The one variant to send, if it is a suspect's pass. */
  readonly only: Variant | undefined;
}

class Rehearsal {
  readonly findings = new Findings();

  private steps: Step[] = [];
  /** Left out of later replays, since the sides are not alike after them. */
  private readonly excluded = new Set<Step>();
  /** The latest replay, and where its clients got their values. */
  private outcomes = new Map<Step, StepOutcome>();
  private sources: ReadonlyMap<RecordedRequest, Sources> = new Map();
  /** The variants that have not yet met the data as their original did. */
  private pending = new Map<Step, Variant[]>();
  private readonly retried = new Set<Variant>();
  /** A variant that differed after others had been sent. It gets a start to itself, in case they were the cause. */
  private suspect: Variant | undefined;
  private invented = 0;
  private quickestStart = Infinity;
  private variantsBegan = 0;

  constructor(private readonly shared: Shared) {}

  /** Ends with a replay in which the sides stay alike. */
  async replayRecording(): Promise<void> {
    const isUnsure = () => [...this.outcomes.values()].some((outcome) => outcome.isUnsure);
    do {
      await this.replay();
      for (let repeats = 0; repeats < 2 && isUnsure(); repeats++) await this.replay();
    } while (this.judgeReplay());
  }

  async tryVariants(): Promise<void> {
    const good = [...this.outcomes].filter(([step, outcome]) => hasSucceeded(step.request, outcome));
    const senders = new Senders(
      good.map(([step]) => step),
      this.sources,
    );
    const originals = good
      .filter(([{ route }, { isForwarded }]) => !isForwarded && !this.findings.hasFailed(route))
      // A form may answer 200 to what it refuses, so those that did something come first.
      .sort(([, one], [, other]) => Number(other.hasEffects.legacy) - Number(one.hasEffects.legacy));
    this.pending = inventVariants(originals, senders, (text) => this.shared.notes.add(text));
    this.invented = [...this.pending.values()].flat().length;
    this.variantsBegan = performance.now();
    const used = new Set([...this.sources.values()].flatMap(({ all }) => [...all]));
    const matters = ({ request }: Step, { hasChanges }: StepOutcome) =>
      !isRead(request) || hasChanges.legacy || used.has(request);
    const needed = [...this.outcomes]
      .filter(([step, outcome]) => this.pending.has(step) || matters(step, outcome))
      .map(([step]) => step);
    while (this.pending.size > 0) await this.withSides((run) => this.replayWithVariants(run, needed));
  }

  private async withSides(work: (run: Run) => Promise<void>): Promise<void> {
    this.shared.settings.signal?.throwIfAborted();
    const run = new Run(this.shared);
    try {
      const began = performance.now();
      await run.start();
      this.quickestStart = Math.min(this.quickestStart, performance.now() - began);
      await work(run);
    } catch (error) {
      // The first error says more than one that it has caused.
      await run.stop().catch(() => {});
      throw error;
    }
    await run.stop();
  }

  private replay(): Promise<void> {
    return this.withSides(async (run) => {
      if (this.steps.length === 0) this.steps = stepsOf(this.shared.requests, (test) => run.someText(test));
      this.findings.steps = this.steps;
      this.outcomes = new Map();
      this.sources = run.clients.sources;
      const reached = new Set<string>();
      for (const step of this.steps) {
        if (this.excluded.has(step)) continue;
        const isFirstWrite = !isRead(step.request) && !reached.has(step.route);
        reached.add(step.route);
        if (isFirstWrite && isUpdate(step)) await run.leaveSecond();
        const outcome = await run.send(step, { lingers: isFirstWrite });
        this.outcomes.set(step, outcome);
        this.shared.settings.onProgress?.({
          stage: 'recorded',
          done: step.index + 1,
          total: this.steps.length,
        });
        // The side may be dead, or still at work.
        if (!outcome.status.legacy || !outcome.status.port) return;
      }
    });
  }

  /**
   * A difference counts if the sides were alike before it. One that comes after they have parted may only follow
   * from that, so it waits for a replay without the requests that parted them. Gives whether one is needed.
   */
  private judgeReplay(): boolean {
    const { findings } = this;
    let parted: Step | undefined;
    for (const [step, found] of this.outcomes) {
      const first = findings.noteOutcome(step, found);
      // A request that needs one which was left out is no longer the recorded one.
      const isAsRecorded = found.status.legacy === first.status.legacy;
      const outcome = isAsRecorded ? found : withLenience(found);
      const doubted = findings.doubted.get(step);
      if (!parted && doubted && !isAsRecorded)
        findings.add(step, ownMismatches(doubted, findings.before(step)));
      if (outcome.mismatches.length === 0 && outcome.status.legacy) continue;
      if (parted && !findings.isKnown(step.route, outcome.mismatches)) {
        if (!doubted) findings.doubted.set(step, outcome);
        continue;
      }
      if (outcome.status.legacy) findings.add(step, outcome.mismatches);
      if (!splitsSides(step.request, outcome)) continue;
      this.excluded.add(step);
      parted ??= step;
    }
    if (parted && findings.countRestart(parted.route) >= MAX_FAILURES)
      for (const step of this.steps) if (step.route === parted.route) this.excluded.add(step);
    return parted !== undefined;
  }

  /** Goes through the recording once, or until the sides need a restart. */
  private async replayWithVariants(run: Run, steps: readonly Step[]): Promise<void> {
    const isStrict =
      this.quickestStart < QUICK_START_MS && performance.now() - this.variantsBegan < RESTARTS_MS;
    const pass: Pass = { run, isStrict, isUntouched: true, failed: new Set(), only: this.suspect };
    this.suspect = undefined;
    const last = Math.max(...Array.from(this.pending.keys(), ({ index }) => index));
    for (const step of steps) if (step.index > last || !(await this.sendWithVariants(step, pass))) return;
  }

  /**
   * Sends a request's variants just before it, and gives whether the pass can go on. Unless it is strict, it does so
   * after a variant has changed data. A later one then counts only if it succeeds, or if its original still does.
   */
  private async sendWithVariants(step: Step, pass: Pass): Promise<boolean> {
    const { run, isStrict } = pass;
    const original = this.outcomes.get(step)!;
    const variants = (this.pending.get(step) ?? []).filter((variant) => variant === (pass.only ?? variant));
    const preludes = new Set<Step>();
    const waiting: [Variant, StepOutcome][] = [];
    let isChanged = false;
    // The original has the first claim on what was handed out for it.
    if (variants.length > 0) run.clients.prepare(step.request, run.urls);
    for (const variant of variants.filter(({ isRepeat }) => !isRepeat)) {
      const { isUntouched } = pass;
      for (const earlier of variant.prelude?.filter((one) => !preludes.has(one)) ?? []) {
        preludes.add(earlier);
        await this.resend(earlier, pass);
      }
      // A client that is not logged in would be refused for the wrong reason.
      if (!isUntouched && variant.needs?.some((login) => pass.failed.has(login))) continue;
      // Where sequences are out of step, the next id is another row on each side.
      if (variant.isOffByOne && run.areIdsShifted) {
        if (isUntouched) this.drop(step, variant);
        continue;
      }
      const outcome = await this.sendVariant(step, variant, pass);
      if (!outcome) return false;
      const isSign = isLike(outcome, original) && !isChanged;
      const hasActed = outcome.hasEffects.legacy && hasSucceeded(variant.request, outcome);
      if (isSign && !variant.path) this.settle(step, waiting.splice(0));
      if (isUntouched || isSign || hasActed || outcome.mismatches.length > 0)
        this.settle(step, [[variant, outcome]]);
      else waiting.push([variant, outcome]);
      // What no reader sees may have changed too, such as a session in memory.
      const mayHaveChanged =
        !isRead(step.request) && !original.hasChanges.legacy && isLike(outcome, original);
      isChanged ||= outcome.hasChanges.legacy || mayHaveChanged;
      if (splitsSides(variant.request, outcome) || (isStrict && isChanged)) return false;
    }

    const outcome = await this.resend(step, pass);
    if (splitsSides(step.request, outcome)) {
      if (pass.isUntouched) this.giveUp(step, outcome);
      return false;
    }
    if (pass.failed.has(step) && !pass.isUntouched) return !isStrict;
    this.settle(step, waiting);
    const repeat = this.pending.has(step) && variants.find(({ isRepeat }) => isRepeat);
    if (repeat) {
      const repeated = await this.sendVariant(step, repeat, pass);
      if (!repeated) return false;
      this.settle(step, [[repeat, repeated]]);
      if (splitsSides(step.request, repeated) || (isStrict && repeated.hasChanges.legacy)) return false;
    }
    return !isStrict || preludes.size === 0;
  }

  private async resend(step: Step, { run, failed }: Pass): Promise<StepOutcome> {
    const outcome = withLenience(await run.send(step));
    if (isLike(outcome, this.outcomes.get(step)!)) failed.delete(step);
    else failed.add(step);
    return outcome;
  }

  /** Gives `undefined` for one that has become the suspect. */
  private async sendVariant(step: Step, variant: Variant, pass: Pass): Promise<StepOutcome | undefined> {
    const isTrusted = pass.isUntouched || this.findings.countDiffering(step.route) > 0;
    pass.isUntouched = false;
    const outcome = withLenience(await pass.run.send(step, { variant }), variant);
    if (isTrusted || outcome.mismatches.length === 0) return outcome;
    this.suspect = variant;
    return undefined;
  }

  private drop(step: Step, variant: Variant): void {
    const rest = this.pending.get(step)?.filter((other) => other !== variant) ?? [];
    if (rest.length > 0) this.pending.set(step, rest);
    else this.pending.delete(step);
  }

  private settle(step: Step, settled: readonly [Variant, StepOutcome][]): void {
    for (const [variant, outcome] of settled) {
      if (outcome.isUnsure && !this.retried.has(variant)) {
        this.retried.add(variant);
        continue;
      }
      this.drop(step, variant);
      this.findings.addVariant(step, variant.name, outcome);
      if (this.findings.countDiffering(step.route) < MAX_FAILURES * 2) continue;
      for (const other of this.pending.keys()) if (other.route === step.route) this.pending.delete(other);
    }
    const done = this.invented - [...this.pending.values()].reduce((sum, { length }) => sum + length, 0);
    this.shared.settings.onProgress?.({ stage: 'invented', done, total: this.invented });
  }

  /** A request that agreed before has parted the sides this time. No variant after it can be reached. */
  private giveUp(step: Step, outcome: StepOutcome): void {
    this.findings.add(step, outcome.mismatches);
    for (const other of this.pending.keys()) this.findings.untried.add(other.route);
    this.pending.clear();
  }
}

function isUpdate({ request, wildcards }: Step): boolean {
  return request.method !== 'DELETE' && (request.method !== 'POST' || wildcards.size > 0);
}

/** Whether the legacy side did with a request what it did with the original. */
function isLike(outcome: StepOutcome, original: StepOutcome): boolean {
  return (
    outcome.status.legacy === original.status.legacy &&
    (outcome.hasEffects.legacy || !original.hasEffects.legacy)
  );
}
