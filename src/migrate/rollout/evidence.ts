import type { Diff } from '../compare/difference.js';
import type { Blocks, Fault } from './blocks.js';
import type { Criteria } from './criteria.js';
import type { Rollout } from './rollout.js';
import type { SkipReason } from './route-report.js';
import type { Times } from './statistics.js';
import { kindOf, type RouteStats } from './stats.js';

/** Why both sides ran: in the shadow, as a probe by a test user or by nobody, or as a check of a live port. */
export type Source = { kind: 'shadow' } | { kind: 'probe'; user: string | undefined } | { kind: 'live' };

/** One request whose two answers have been compared. */
export interface Compared {
  readonly source: Source;
  /** The legacy side's. */
  readonly status: number;
  /** A short hash that names the request. */
  readonly fingerprint: () => string;
  /** Set if the request is a write. */
  readonly writeMethod?: string | undefined;
}

/**
 * How sure a difference is.
 * - `guard`: the legacy side refused what the port allowed.
 * - `confirmed`: the legacy side was asked again, and agreed with itself.
 * - `unconfirmed`: it was not asked again.
 * - `suspect`: the answers differed, but not when both sides were asked again. A race looks the same.
 */
export type Certainty = 'guard' | 'confirmed' | 'unconfirmed' | 'suspect';

/** The route that the evidence is about. */
interface Subject {
  readonly stats: RouteStats;
  readonly rollout: Rollout;
  readonly blocks: Blocks;
  readonly criteria: Criteria;
  addBlock(fault: Fault): void;
  mayServe(isWrite: boolean, method?: string): boolean;
  /** There is news for the next review. */
  wake(): void;
  /** Reviews at once, if the news could change a decision. */
  reviewIfDue(): void;
  review(): void;
}

/** Takes all that one route's sides have done, for its report and its rollout. `started` is by `performance.now()`. */
export class Evidence {
  constructor(
    private readonly route: Subject,
    private readonly traffic: { served: number },
  ) {}

  /** The places in an answer where the legacy side disagrees with itself. */
  get noise(): ReadonlySet<string> {
    return this.route.stats.noise;
  }

  /** Whether a block of any release holds. */
  get isBlocked(): boolean {
    return !this.route.blocks.isEmpty;
  }

  /** Whether a block of an earlier release waits for its request to match. */
  get hasBlocks(): boolean {
    const { blocks } = this.route;
    return !blocks.isEmpty && blocks.hasLiftable;
  }

  /** Whether the step or the release is new, so that more of the live port's answers should be checked. */
  get needsChecks(): boolean {
    return this.route.rollout.needsChecks(this.route.criteria);
  }

  awaitsMatch(fingerprint: string): boolean {
    return this.route.blocks.awaits(fingerprint);
  }

  /** Whether blocks already show such a difference, so that no repeat need be spent on it. */
  isBlockedAt(diff: Diff): boolean {
    return this.route.blocks.covers(diff);
  }

  /** Whether more probes are due as this test user, or without a name, as nobody. */
  needsProbe(user: string | undefined): boolean {
    return this.route.rollout.needsProbe(user, this.route.criteria);
  }

  /** A client has sent credentials. */
  noteCredentials(): void {
    this.route.rollout.noteCredentials();
  }

  /** A request has gone to the port, for a client to get its answer. */
  noteServed(): void {
    this.route.stats.served++;
    this.traffic.served++;
  }

  /** The legacy side has answered a client, or failed to. */
  addLegacyRun(started: number, failed: boolean): void {
    this.route.stats.legacy.add(performance.now() - started, failed);
    this.route.wake();
  }

  /** The port has run where no client sees it. */
  addShadowRun(started: number, failed: boolean): void {
    this.route.stats.port.add(performance.now() - started, failed);
    this.route.rollout.addRun('port', failed);
    this.route.wake();
  }

  /** The port has answered a client, or failed to. */
  addLiveRun(started: number, failed: boolean): void {
    const { stats, rollout } = this.route;
    const port = performance.now() - started;
    stats.port.add(port, failed);
    if (failed) stats.servedErrors++;
    this.route.wake();

    // The legacy side has not seen this request, so one of its latest runs stands in. At 100% those grow stale.
    const { percent } = rollout.stage.value;
    const legacy = failed || percent === 0 || percent === 100 ? undefined : stats.legacy.drawDuration();
    if (legacy !== undefined) rollout.addTimes({ legacy, port });
  }

  /** A request was not forwarded, so neither side has seen it. */
  addRefusal(): void {
    this.route.stats.refusals++;
    this.route.wake();
  }

  /** `times` are both sides' for this same request. */
  addMatch(compared: Compared, times?: Times): void {
    const { stats, rollout, blocks } = this.route;
    const { source, status, writeMethod } = compared;
    this.count(compared);
    if (source.kind === 'probe') rollout.addProbe(source.user);
    else if (source.kind === 'live') rollout.addCheck();
    else {
      stats.matches++;
      // An ANY route's writes must not take its reads live.
      if (this.route.mayServe(writeMethod !== undefined, writeMethod)) rollout.addMatch(status);
    }
    // A probe that both sides refuse says nothing of their speed.
    if (times && source.kind !== 'probe') rollout.addTimes(times);
    if (this.hasBlocks) blocks.lift(compared.fingerprint());
    this.route.reviewIfDue();
  }

  addDifference(compared: Compared, diff: Diff, certainty: Certainty): void {
    const { stats, rollout } = this.route;
    const isLive = compared.source.kind === 'live';
    // Suspects tell of a port that is wrong only live. Elsewhere they show how many to expect of races.
    if (certainty === 'suspect' && !isLive) return this.addRace(compared.source);
    // The legacy side runs later than a live port, so only a repeat can tell a mistake from a race.
    const isSuspect = isLive && (certainty === 'suspect' || certainty === 'unconfirmed');
    if (isSuspect && !rollout.addSuspect()) return this.skip('race');
    this.count(compared);
    stats.addDiff(diff);
    if (isSuspect || certainty !== 'unconfirmed') {
      const reason = reasonFor(compared, diff, certainty);
      this.route.addBlock({ id: compared.fingerprint(), reason, sample: diff });
    }
    rollout.addDifference();
    this.route.review();
  }

  /** The answers differed only where the legacy side's own had changed meanwhile. */
  addRace(source: Source): void {
    if (source.kind !== 'probe') this.route.rollout.addRace();
    this.skip('race');
  }

  skip(reason: SkipReason): void {
    this.route.stats.skip(reason);
    this.route.wake();
  }

  learnNoise(places: readonly string[]): void {
    this.route.stats.learnNoise(places);
    this.route.wake();
  }

  /** Blocks the route, for this release, for a fault that is no difference. One `id` counts once. */
  block(reason: string, id: string): void {
    this.route.addBlock({ id, reason });
  }

  private count({ source, status }: Compared): void {
    const { stats } = this.route;
    stats.addStatus(status);
    if (source.kind === 'probe') stats.addProbe(source.user ?? null, status);
    if (source.kind === 'live') stats.liveChecks++;
  }
}

function reasonFor({ source, status }: Compared, diff: Diff, certainty: Certainty): string {
  let request = `${diff.method} ${diff.url}`;
  if (source.kind === 'probe')
    request += source.user === undefined ? ' without credentials' : ` as the test user ${source.user}`;
  const places = kindOf({ ...diff, differences: diff.differences.slice(0, 3) }).replaceAll(',', ', ');
  if (certainty === 'guard') return `The port allowed ${request}, to which the legacy side gave ${status}.`;
  if (certainty === 'confirmed')
    return `The answers to ${request} differ at ${places}, and a repeat confirmed it.`;
  return `Live answers differ more often than races explain, such as that to ${request}, at ${places}.`;
}
