import type { Route } from '../../app/route.js';
import { isSafeMethod } from '../../http/methods.js';
import { type Counts, type Status, Tally } from './route-stats.js';
import type { SettingsReader } from '../config/reader.js';
import { NO_OVERRIDE, type Override } from './overrides.js';
import { type Ledger, Recorder } from './recorder.js';
import { Rollout, type Rules, type Surroundings } from './rollout.js';
import type { MigrationMode, ModeSetting } from '../config/filters.js';
import type { ModeChange } from './settings.js';
import { judgementOf, NOT_PORTED } from './verdict.js';

/** What the routes of one migration share. */
export interface Overseer extends Surroundings {
  readonly settings: SettingsReader;
  readonly isStoreDown: boolean;
  announce(route: Route, change: ModeChange): void;
}

/** The counts that a verdict depends on: this process's, or the fleet's. */
export type Observed = Pick<Counts, 'served' | 'skipped'> & {
  readonly servedErrors: number;
  readonly legacy: { readonly calls: number; readonly errors: number };
};

/** One route in a migration: its counts, its rollout, and the mode that follows from them and from people. */
export class MigratedRoute implements Ledger {
  /** With the prefixes of its mounts. */
  rule: string;
  /** The same in every process. */
  key: string;
  override: Override = NO_OVERRIDE;
  tally = new Tally();
  readonly rollout: Rollout;
  readonly recorder = new Recorder(this);

  private isAuto = false;
  private hasBeenCalled = false;
  private announced: ModeChange['previous'] | undefined;
  private configured: ModeSetting | undefined;

  constructor(
    readonly route: Route,
    readonly isUnported: boolean,
    private readonly overseer: Overseer,
  ) {
    this.rule = route.rule;
    this.key = String(route);
    this.rollout = new Rollout(overseer);
  }

  /** An app's mode passes over a route that has no legacy side. A mode of its own is a mistake, and must show. */
  get takesPart(): boolean {
    const { route } = this;
    const { settings } = this.overseer;
    if (this.isUnported || settings.get('legacy', route) !== undefined) return true;
    const mode = settings.get('mode', route);
    return mode !== 'live' && mode !== settings.get('mode', undefined, route.app.config);
  }

  /** What a person has asked for, by `setMode` or in the config. */
  setting(): ModeSetting {
    if (this.isUnported) return 'legacy';
    const mode = this.override.mode ?? this.overseer.settings.get('mode', this.route);
    return mode === 'live' || this.takesPart ? mode : 'live';
  }

  /** Counts a request, and gives the setting that holds for it. */
  noteCall(): ModeSetting {
    const setting = this.setting();
    this.tally.calls++;
    if (!this.hasBeenCalled || this.isAuto !== (setting === 'auto')) {
      this.hasBeenCalled = true;
      this.review();
    }
    return setting;
  }

  modeUnder(setting: ModeSetting): MigrationMode {
    if (setting !== 'auto') return setting;
    const { rollback, percent } = this.rollout.stage.value;
    if (rollback) return 'legacy';
    return percent > 0 ? 'live' : 'shadow';
  }

  /** The share of clients for whom the port runs, live or in the shadow. */
  percentUnder(setting: ModeSetting): number {
    const { settings } = this.overseer;
    const mode = this.modeUnder(setting);
    if (mode === 'legacy') return 0;
    if (setting === 'auto' && mode === 'live')
      return Math.min(this.rollout.stage.value.percent, settings.get('steps', this.route).at(-1)!);
    const percent = this.override.percent ?? settings.get('percent', this.route);
    return percent === 100 || this.takesPart ? percent : 100;
  }

  /** Lets `auto` decide, and tells of any change. With a store, a step is taken only on fresh news from it. */
  review(mayPromote = !this.overseer.hasStore): void {
    if (this.isUnported) return;
    const setting = this.setting();
    this.followPeople(setting);
    this.announceChange(setting);
    if (setting !== 'auto') return;
    const rules = this.rules();
    this.rollout.endOverdueRuns(rules);
    this.rollout.guard(rules, this.override.setAt);
    if (mayPromote) this.rollout.promote(rules);
    this.announceChange(setting);
  }

  /** The next review takes the mode as it finds it, and announces nothing. */
  forgetAnnounced(): void {
    this.announced = undefined;
  }

  status(observed: Observed = this.tally): Status {
    const { route, rule, rollout, overseer } = this;
    const identity = { method: route.method, rule, name: route.name ?? null };
    if (this.isUnported)
      return { ...identity, mode: 'forward', percent: 0, auto: false, overridden: false, ...NOT_PORTED };
    const setting = this.setting();
    const takesAnyMethod = route.method === 'ANY';
    return {
      ...identity,
      mode: this.modeUnder(setting),
      percent: this.percentUnder(setting),
      auto: setting === 'auto',
      overridden: this.override.mode !== undefined,
      ...judgementOf({
        setting,
        rollout,
        rules: this.rules(),
        live: { calls: observed.served, errors: observed.servedErrors },
        legacy: observed.legacy,
        skipped: observed.skipped,
        isUnshadowedWrite:
          !takesAnyMethod && !isSafeMethod(route.method) && !overseer.settings.get('shadow_writes', route),
        takesAnyMethod,
        isStoreDown: overseer.isStoreDown,
        now: overseer.now(),
      }),
    };
  }

  private rules(): Rules {
    const { route } = this;
    const { settings } = this.overseer;
    return {
      minMatches: settings.get('min_matches', route),
      steps: settings.get('steps', route),
      stepSeconds: settings.get('step_seconds', route),
      stepCalls: settings.get('step_calls', route),
      timeout: settings.get('timeout', route),
    };
  }

  /** Only a person who asks for `auto` anew ends a rollback. Clearing an override does not. */
  private followPeople(setting: ModeSetting): void {
    const { rollout, override } = this;
    const configured = this.overseer.settings.get('mode', this.route);
    const isNewInConfig = configured === 'auto' && (this.configured ?? 'auto') !== 'auto';
    const lastSetAt = rollout.stage.value.rollback?.lastSetAt ?? Infinity;
    if (isNewInConfig || (override.mode === 'auto' && override.setAt > lastSetAt)) rollout.restart();
    if (setting !== 'auto') rollout.pause();
    // Until the first request, the process may still be loading its config.
    if (this.hasBeenCalled) this.configured = configured;
    this.isAuto = setting === 'auto';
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
    this.overseer.announce(this.route, change);
  }
}
