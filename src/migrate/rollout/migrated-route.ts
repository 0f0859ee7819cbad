import type { Route } from '../../app/route.js';
import { isSafeMethod } from '../../http/methods.js';
import type { MigrationMode, ModeSetting } from '../config/filters.js';
import type { SettingsReader } from '../config/reader.js';
import type { Setting } from '../config/settings.js';
import { Blocks, type Fault, type Release } from './blocks.js';
import { type Criteria, criteriaOf } from './criteria.js';
import { Evidence } from './evidence.js';
import { NO_OVERRIDE, type Override } from './overrides.js';
import type { RouteRehearsal } from './rehearsal.js';
import type { Entry } from './replica.js';
import { Rollout, type Surroundings } from './rollout.js';
import type { ModeChange, Status } from './route-report.js';
import { RouteStats } from './stats.js';
import type { Traffic } from './traffic.js';
import type { Run, RunResult } from './trial.js';
import { judgementOf, NOT_PORTED, type Observed } from './verdict.js';

/** What the routes of one migration share. The rollout controller provides it. */
export interface RouteOwner extends Surroundings {
  readonly settings: SettingsReader;
  readonly release: Release;
  readonly testUsers: readonly string[];
  readonly traffic: Traffic;
  /** The routes that have news, or wait for the clock. The others cost nothing. */
  readonly awake: Set<MigratedRoute>;
  readonly isStoreDown: boolean;
  rehearsalOf(route: MigratedRoute): RouteRehearsal | undefined;
  announce(route: Route, change: ModeChange): void;
  warn(message: string, route?: Route): void;
}

/** One route in a migration: its evidence, and the mode that follows from that and from people. */
export class MigratedRoute {
  /** With the prefixes of its mounts. */
  rule: string;
  /** The same in every process. */
  key: string;
  override: Override = NO_OVERRIDE;
  stats = new RouteStats();
  readonly rollout: Rollout;
  readonly blocks: Blocks;
  readonly evidence: Evidence;

  private readonly read: Setting;
  /** As of the latest review, so that a request reads few settings. */
  private latestCriteria: Criteria | undefined;
  private isAuto = false;
  private hasBeenCalled = false;
  private hasWarnedOfWrites = false;
  private announced: ModeChange['previous'] | undefined;
  private configured: ModeSetting | undefined;

  constructor(
    readonly route: Route,
    readonly isUnported: boolean,
    private readonly owner: RouteOwner,
  ) {
    this.rule = route.rule;
    this.key = String(route);
    this.read = (key) => owner.settings.get(key, route);
    this.rollout = new Rollout(owner);
    this.blocks = new Blocks(owner);
    this.evidence = new Evidence(this, owner.traffic);
  }

  /** An app's mode passes over a route that has no legacy side. A mode of its own is a mistake, and must show. */
  get takesPart(): boolean {
    if (this.isUnported || this.read('legacy') !== undefined) return true;
    const mode = this.read('mode');
    return mode !== 'live' && mode !== this.owner.settings.get('mode', undefined, this.route.app.config);
  }

  /** What `migrate.safe` says, if it is set. */
  get isSafe(): boolean | undefined {
    return this.read('safe');
  }

  get isVerified(): boolean {
    return this.read('verify');
  }

  get criteria(): Criteria {
    this.latestCriteria ??= criteriaOf(this.read, this.owner.testUsers, {
      isWrite: this.isWrite,
      hasPassedRehearsal: this.owner.rehearsalOf(this)?.verdict === 'passed',
      hasDiffered: this.rollout.differences > 0,
    });
    return this.latestCriteria;
  }

  /** Whether the clock or another process could change its mode, without any request. */
  get isWaiting(): boolean {
    const { rollout } = this;
    return this.isAuto && (rollout.hasRuns || (!this.isBarred && rollout.isNearStep(this.criteria)));
  }

  /** What a person has asked for, by `setMode` or in the config. */
  setting(): ModeSetting {
    if (this.isUnported) return 'legacy';
    const mode = this.override.mode ?? this.read('mode');
    return mode === 'live' || this.takesPart ? mode : 'live';
  }

  /** Counts a request, and gives the setting that holds for it. */
  noteCall(): ModeSetting {
    const setting = this.setting();
    this.stats.calls++;
    this.owner.traffic.calls++;
    this.wake();
    if (!this.hasBeenCalled || this.isAuto !== (setting === 'auto')) {
      this.hasBeenCalled = true;
      this.review();
    }
    return setting;
  }

  /** Under `auto`, tells where a request's client stands among the shares, from 0 to 100. */
  noteClient(position: number): void {
    const { percent } = this.rollout.stage.value;
    this.rollout.addClient(position);
    if (percent > 0 && position >= percent) this.reviewIfDue();
  }

  modeUnder(setting: ModeSetting): MigrationMode {
    if (setting !== 'auto') return setting;
    const { rollback, percent } = this.rollout.stage.value;
    if (rollback) return 'legacy';
    if (percent === 0) return 'shadow';
    // It keeps its step for when a rehearsal passes. In the shadow, a write that was live would now run twice.
    return this.isBarred ? 'legacy' : 'live';
  }

  /** The share of clients for whom the port runs, live or in the shadow. */
  percentUnder(setting: ModeSetting): number {
    const mode = this.modeUnder(setting);
    if (mode === 'legacy') return 0;
    if (setting === 'auto' && mode === 'live')
      return Math.min(this.rollout.stage.value.percent, this.read('steps').at(-1)!);
    const percent = this.override.percent ?? this.read('percent');
    return percent === 100 || this.takesPart ? percent : 100;
  }

  /** Whether `auto` may give a request to a live port. That an ANY route's reads match says nothing of its writes. */
  mayServe(isWrite: boolean, method?: string): boolean {
    if (!isWrite || this.route.method !== 'ANY') return true;
    const rehearsal = this.owner.rehearsalOf(this);
    if (rehearsal?.verdict !== 'passed') return false;
    return method === undefined ? rehearsal.hasWrites : rehearsal.methods.includes(method);
  }

  /** Ends a run that `rollout.begin` began. */
  finish(run: Run, result: RunResult): void {
    this.rollout.finish(run, result);
    if (result === 'failed' || this.rollout.stage.value.isOnTrial) this.review();
    else this.reviewIfDue();
  }

  addBlock(fault: Fault): void {
    // Later than the latest `setMode`, which must not end it.
    this.blocks.add(fault, Math.max(this.owner.now(), this.override.setAt + 1));
    this.review();
  }

  wake(): void {
    this.owner.awake.add(this);
  }

  /** With a store, a step waits for its next answer anyway. */
  reviewIfDue(): void {
    this.wake();
    if (this.isAuto && !this.owner.hasStore && this.rollout.hasEarnedStep(this.criteria) && !this.isBarred)
      this.review();
  }

  /** Lets `auto` decide, and tells of any change. With a store, a step is taken only on fresh news from it. */
  review(mayPromote = !this.owner.hasStore): void {
    if (this.isUnported) return;
    const { rollout } = this;
    const setting = this.setting();
    const stage = rollout.stage.value;
    this.latestCriteria = undefined;
    this.followPeople(setting);
    this.enforceBlocks(setting);
    this.announceChange(setting);
    if (setting === 'auto') {
      this.warnOfWrites();
      rollout.endOverdueRuns(this.criteria);
      rollout.guard(this.criteria, this.override.setAt);
      if (mayPromote && !this.isBarred) rollout.promote(this.criteria);
      this.announceChange(setting);
    }
    if (rollout.stage.value !== stage || this.isWaiting) this.wake();
  }

  /** Takes over the stored progress of the release before. */
  inherit(stage: Entry | undefined, comparisons: Entry | undefined): void {
    this.latestCriteria = undefined;
    this.rollout.inherit(stage, comparisons, this.criteria);
  }

  /** The next review takes the mode as it finds it, and announces nothing. */
  forgetAnnounced(): void {
    this.announced = undefined;
  }

  status(observed: Observed = this.observed()): Status {
    const { route, rule, rollout, owner, isWrite, isVerified } = this;
    const rehearsal = structuredClone(owner.rehearsalOf(this));
    const blocks = this.blocks.report();
    const identity = { method: route.method, rule, name: route.name ?? null };
    const proof = { write: isWrite, verify: isVerified, blocks, rehearsal: rehearsal ?? null };
    if (this.isUnported)
      return {
        ...identity,
        mode: 'forward',
        percent: 0,
        auto: false,
        overridden: false,
        ...NOT_PORTED,
        ...proof,
      };
    const setting = this.setting();
    return {
      ...identity,
      mode: this.modeUnder(setting),
      percent: this.percentUnder(setting),
      auto: setting === 'auto',
      overridden: this.override.mode !== undefined,
      ...judgementOf({
        ...proof,
        setting,
        rollout,
        criteria: this.criteria,
        observed,
        target: route.name ?? `${route.method} ${rule}`,
        withholdsWrites: !this.isSafe && !this.mayServe(true),
        misspeltKey: this.override.mode ? undefined : owner.settings.misspeltKeyOf(route),
        isStoreDown: owner.isStoreDown,
      }),
      ...proof,
    };
  }

  /** An ANY route counts as a read, and `mayServe` keeps its writes back. */
  private get isWrite(): boolean {
    const { method } = this.route;
    return !(this.isSafe ?? (method === 'ANY' || isSafeMethod(method)));
  }

  /** Whether no number of matches may take it live. */
  private get isBarred(): boolean {
    const verdict = this.owner.rehearsalOf(this)?.verdict;
    return !this.blocks.isEmpty || verdict === 'failed' || (verdict !== 'passed' && this.isWrite);
  }

  private observed(): Observed {
    const { served, servedErrors, legacy, skipped, statuses, probes } = this.stats;
    return {
      served,
      servedErrors,
      legacy,
      skipped,
      statuses: Object.fromEntries(statuses),
      probes: [...probes.values()],
    };
  }

  /** Only a person who asks for `auto` anew ends a rollback or a block. Clearing an override does not. */
  private followPeople(setting: ModeSetting): void {
    const { rollout } = this;
    const configured = this.read('mode');
    let askedAt = this.override.mode === 'auto' ? this.override.setAt : 0;
    if (configured === 'auto' && (this.configured ?? 'auto') !== 'auto') askedAt = Infinity;
    const endsBlocks = this.blocks.endAsOf(askedAt);
    if (endsBlocks || askedAt > (rollout.stage.value.rollback?.lastSetAt ?? Infinity)) rollout.restart();
    // An idle route is not reviewed, so the step's time also starts again as the person's mode ends.
    if (setting !== 'auto' || (!this.isAuto && this.configured !== undefined)) rollout.pause();
    // Until the first request, the process may still be loading its config.
    if (this.hasBeenCalled) this.configured = configured;
    this.isAuto = setting === 'auto';
  }

  /** Another release's block may yet be lifted by this one, which takes the shadow. */
  private enforceBlocks(setting: ModeSetting): void {
    if (this.blocks.isEmpty) return;
    if (setting === 'auto' && this.blocks.hasOwn)
      this.rollout.rollBack({ cause: 'block', lastSetAt: this.override.setAt });
    else this.rollout.setBack();
  }

  private warnOfWrites(): void {
    if (this.hasWarnedOfWrites || !this.hasBeenCalled || !this.read('shadow_writes')) return;
    if (!this.isWrite && (this.isSafe || this.route.method !== 'ANY')) return;
    this.hasWarnedOfWrites = true;
    this.owner.warn(
      `${this.key} has migrate.shadow_writes under auto. In the shadow each write runs on both sides, and matching ` +
        'answers never take it live. Rehearse it, or set migrate.safe if it changes nothing.',
      this.route,
    );
  }

  private announceChange(setting: ModeSetting): void {
    const previous = this.announced;
    const mode = this.modeUnder(setting);
    const percent = this.percentUnder(setting);
    if (previous?.mode === mode && previous.percent === percent) return;
    this.announced = { mode, percent };
    if (!previous) return;
    const { method, rule, name, auto, verdict, reason } = this.status();
    const time = new Date().toISOString();
    const change = { route: `${method} ${rule}`, name, mode, percent, previous, auto, verdict, reason, time };
    this.owner.announce(this.route, change);
  }
}
