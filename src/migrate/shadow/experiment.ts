import type { Route } from '../../app/route.js';
import { logError } from '../../http/context/log.js';
import type { Scope } from '../../http/context/scope.js';
import type { BaseRequest } from '../../http/request.js';
import { andThen, attempt, type Awaitable } from '../../util/awaitable.js';
import type { Diff, Difference } from '../compare/difference.js';
import { ValueMemory } from '../compare/memory.js';
import type { ComparisonSettings } from '../compare/options.js';
import { isWrite, type Setting } from '../config/settings.js';
import type { WireRequest } from '../legacy/reentry.js';
import type { LegacySides } from '../legacy/sides.js';
import type { SideAnswer } from '../legacy/tap.js';
import type { SkipReason } from '../report/report.js';
import type { Certainty, Compared, Evidence, Source } from '../rollout/evidence.js';
import { CHEAP, ReadBudget, type Workload } from './budget.js';
import { type Ask, type Comparison, fingerprintOf, type Subject } from './comparison.js';
import type { Credentials } from './credentials.js';

/** What the routes of one migration share. */
export interface SharedParts {
  readonly sides: LegacySides;
  readonly workload: Workload;
  readonly credentials: Credentials;
  readonly maxBody: number;
  readonly maxShadows: number;
  readonly onDiff: ((diff: Diff) => unknown) | undefined;
}

/** How a comparison came about, and how to ask its sides again. */
export interface Occasion {
  readonly source: Source;
  readonly ask: Ask | undefined;
  /** Whether other processes write to the session too. */
  readonly isSessionShared?: boolean | undefined;
  /** The milliseconds until each side's answer began. */
  readonly times?: { readonly legacy: number; readonly port: number };
}

export type Conclusion = 'match' | 'skipped' | 'race' | Certainty;

/** All that is recorded of a match, without its answers. */
type Match = { readonly compared: Compared; readonly times: Occasion['times'] };

const MAX_PROBE_NOISE = 100;
const MAX_HELD_MATCHES = 1000;

/** One route's comparisons, whether of shadows, probes or live checks: it judges each, and tells the evidence. */
export class Experiment {
  readonly budget = new ReadBudget();

  private readonly memory = new ValueMemory();
  /** A visitor without a session gets a new id each time. That must not excuse a wrong id for a client. */
  private readonly probeNoise = new Set<string>();
  /** One at a time, since requests that differ together most likely do so in one place, and share what is learnt. */
  private investigations: Promise<unknown> = Promise.resolve();
  /** The matches since the latest difference that is still open. Counted at once, they could take a wrong port live. */
  private held: Match[] | undefined;
  /** The milliseconds that the latest comparison took. */
  private cost = 0;
  /** The latest difference in a shared session, which another process may have caused. */
  private doubtful: string | undefined;

  constructor(
    readonly route: Route,
    readonly evidence: Evidence,
    readonly setting: Setting,
    readonly shared: SharedParts,
  ) {}

  /** Whether a difference is put to the legacy side again. */
  get investigates(): boolean {
    return this.setting('verify') || this.setting('learn_noise');
  }

  /** Shedding is decided before the answers are known, so that it favours no port. */
  get isBusy(): boolean {
    if (this.cost > CHEAP && this.shared.workload.isOverBudget) return true;
    return this.budget.repeats < 1 && !this.evidence.isBlocked && this.investigates;
  }

  /** `scope` must be taken while the route runs, since the request leaves a mounted app's before it is judged. */
  subjectOf(request: BaseRequest, wire: WireRequest, scope: Scope): Subject {
    const { sides, credentials } = this.shared;
    const { memory } = this;
    return {
      request,
      wire,
      scope,
      address: sides.of(request, scope).address,
      settings: this.settings(),
      credentials,
      memory,
    };
  }

  noiseFor({ probe }: Subject): ReadonlySet<string> {
    return probe ? new Set([...this.evidence.noise, ...this.probeNoise]) : this.evidence.noise;
  }

  /** Runs work that no client waits for. A mistake in it, or in `onDiff`, is only logged. */
  runUnseen(request: BaseRequest, work: () => unknown, done: () => void): void {
    void attempt(work, done, (error) => {
      logError(request, error);
      done();
    });
  }

  judge(comparison: Comparison, occasion: Occasion): Awaitable<Conclusion> {
    const started = performance.now();
    return andThen(comparison.compare(), (result): Awaitable<Conclusion> => {
      this.cost = performance.now() - started;
      this.shared.workload.spend(this.cost);
      if (result.kind === 'match') return this.recordInTurn(comparison, occasion);
      if (result.kind === 'mismatch') return this.weigh(comparison, occasion, result.differences);
      return this.skip(occasion.source, result.reason);
    });
  }

  /** Decides how sure a difference is, by asking again where that can tell. */
  private weigh(
    comparison: Comparison,
    occasion: Occasion,
    differences: Difference[],
  ): Awaitable<Conclusion> {
    const { source, ask } = occasion;
    const record = (certainty: Certainty) =>
      this.recordDifference(comparison, source, differences, certainty);
    // A live port's client may have logged out since.
    if (comparison.lacksGuard && source.kind !== 'live') return record('guard');
    // A request that has changed the session cannot be repeated, and both sides began with the same one.
    if (comparison.inSession.length > 0 && this.investigates) {
      const isInDoubt = occasion.isSessionShared && differences.length === comparison.inSession.length;
      return record(isInDoubt && !this.recurs(differences) ? 'unconfirmed' : 'confirmed');
    }
    if (!ask || !comparison.canInvestigate || isOutage(comparison.legacy)) return record('unconfirmed');
    const { noise } = this.evidence;
    const knownNoise = noise.size;
    const turn = this.investigations.then(async () => {
      if (noise.size > knownNoise && (await comparison.matchesNow()))
        return this.recordMatch(comparison, occasion);
      const isSpent = this.budget.repeats < 1;
      if (this.evidence.isBlocked && (isSpent || this.evidence.isBlockedAt(comparison.toDiff(differences))))
        return record('unconfirmed');
      // Requests that were let in together must not each overdraw the budget.
      return isSpent ? this.skip(source, 'busy') : this.investigate(comparison, occasion, ask);
    });
    const held: Match[] = [];
    this.held = held;
    const done = turn.finally(() => {
      if (this.held === held) this.held = undefined;
      for (const { compared, times } of held) this.evidence.addMatch(compared, times);
    });
    this.investigations = done.catch(() => {});
    return done;
  }

  private recordInTurn(comparison: Comparison, occasion: Occasion): Conclusion {
    if (!this.held) return this.recordMatch(comparison, occasion);
    if (this.held.length >= MAX_HELD_MATCHES) return this.skip(occasion.source, 'busy');
    const compared = this.comparedOf(comparison, occasion.source);
    const fingerprint = compared.fingerprint();
    this.held.push({ compared: { ...compared, fingerprint: () => fingerprint }, times: occasion.times });
    return 'match';
  }

  private skip(source: Source, reason: SkipReason): 'skipped' {
    if (source.kind === 'shadow') this.evidence.skip(reason);
    return 'skipped';
  }

  private recurs(differences: Difference[]): boolean {
    const earlier = this.doubtful;
    this.doubtful = JSON.stringify(differences);
    return this.doubtful === earlier;
  }

  private async investigate(comparison: Comparison, occasion: Occasion, ask: Ask): Promise<Conclusion> {
    const { source } = occasion;
    const askAndPay: Ask = (side) => {
      if (side === 'legacy') this.budget.repeats--;
      // Each repeat is held against both earlier answers.
      this.shared.workload.spend(2 * this.cost);
      return ask(side);
    };
    const { kind, differences, noise } = await comparison.investigate(askAndPay, {
      isPortFirst: source.kind === 'live',
    });
    if (source.kind !== 'probe') this.evidence.learnNoise(noise);
    else if (this.probeNoise.size < MAX_PROBE_NOISE) for (const place of noise) this.probeNoise.add(place);

    if (kind === 'match') return this.recordMatch(comparison, occasion);
    if (kind === 'race') {
      this.evidence.addRace(source);
      return 'race';
    }
    if (kind === 'unconfirmed' && source.kind === 'live') return 'skipped';
    return this.recordDifference(
      comparison,
      source,
      differences,
      kind === 'confirmed' && comparison.lacksGuard ? 'guard' : kind,
    );
  }

  private comparedOf({ subject, legacy }: Comparison, source: Source): Compared {
    const { request } = subject;
    const writeMethod = isWrite(request, this.setting) ? request.method : undefined;
    return { source, status: legacy.status, fingerprint: () => fingerprintOf(subject), writeMethod };
  }

  private recordMatch(comparison: Comparison, { source, times }: Occasion): 'match' {
    this.evidence.addMatch(this.comparedOf(comparison, source), times);
    return 'match';
  }

  private recordDifference(
    comparison: Comparison,
    source: Source,
    differences: Difference[],
    certainty: Certainty,
  ): Awaitable<Certainty> {
    const diff = comparison.toDiff(differences);
    this.evidence.addDifference(this.comparedOf(comparison, source), structuredClone(diff), certainty);
    return certainty === 'suspect' ? certainty : andThen(this.shared.onDiff?.(diff), () => certainty);
  }

  private settings(): ComparisonSettings {
    const { setting, shared } = this;
    return {
      headers: setting('headers'),
      addHeaders: setting('add_headers'),
      ignoreHeaders: setting('ignore_headers'),
      ignore: setting('ignore'),
      ignoreText: setting('ignore_text'),
      unordered: setting('unordered'),
      tolerance: setting('tolerance'),
      maxBody: shared.maxBody,
      redact: shared.credentials.names,
    };
  }
}

/** A legacy side that is down or overloaded agrees with itself, and confirms nothing. */
export function isOutage({ status }: SideAnswer): boolean {
  return status === 429 || status > 501;
}
