import { AsyncResource } from 'node:async_hooks';
import { inspect } from 'node:util';
import { consoleLogger, safeLogger } from '../http/context/log.js';
import type { Plugin } from '../app/plugins.js';
import type { Route } from '../app/route.js';
import type { Logger } from '../app/types.js';
import type { Bottle } from '../bottle.js';
import { BottleError, messageOf } from '../util/errors.js';
import type { SettingsReader } from './config/reader.js';
import type { MigrationOptions } from './options.js';
import { LEGACY_TABLES, legacySideOf } from './report/legacy-side.js';
import { LegacyTraffic } from './report/legacy-traffic.js';
import type { FullReport } from './report/report.js';
import type { Release } from './rollout/blocks.js';
import { MigratedRoute, type RouteOwner } from './rollout/migrated-route.js';
import { Overrides, targetsOf, toChoice, toTarget } from './rollout/overrides.js';
import {
  readRehearsal,
  rehearsalOf,
  type RehearsalResult,
  type RouteRehearsal,
} from './rollout/rehearsal.js';
import type { Crash } from './rollout/rollout.js';
import { RouteList } from './rollout/route-list.js';
import type { ModeChange } from './rollout/route-report.js';
import { RouteStats } from './rollout/stats.js';
import { History, periodsOf, Traffic } from './rollout/traffic.js';
import { readFleet } from './store/counts.js';
import { Fleet } from './store/fleet.js';

/** Milliseconds between reviews, and between exchanges with the store. */
const TICK = 400;

/** Oversees all routes of a migration, off the requests' path: the clock, people's modes, the store and reports. */
export class RolloutController implements RouteOwner {
  readonly list: RouteList;
  readonly overrides = new Overrides();
  readonly awake = new Set<MigratedRoute>();
  readonly traffic: Traffic;
  readonly legacyTraffic: LegacyTraffic;
  readonly testUsers: readonly string[];
  readonly hasStore: boolean;
  readonly random = Math.random;

  private readonly fleet: Fleet | undefined;
  private readonly ownRelease: Release;
  private readonly rehearsal: RehearsalResult | undefined;
  private readonly rehearsed = new Map<MigratedRoute, RouteRehearsal | undefined>();
  private readonly history = new History();
  private since = new Date();
  /** The version of the list when all routes were last woken. A change of the config clears it. */
  private listVersion: number | undefined;
  private timer: NodeJS.Timeout | undefined;
  /** A timer that a request starts must not keep that request's context. */
  private readonly outsideRequests = new AsyncResource('Migration');

  constructor(
    plugin: Plugin,
    private readonly options: MigrationOptions,
    readonly settings: SettingsReader,
    kindOf: (route: Route) => 'port' | 'forward' | 'page',
  ) {
    this.list = new RouteList(
      plugin,
      this.overrides,
      (route) => new MigratedRoute(route, kindOf(route) === 'forward', this),
      (route) => kindOf(route) === 'page',
    );
    this.legacyTraffic = new LegacyTraffic(this.list, options.redact, (error) =>
      this.logger().error('Error in following a request for the report', error),
    );
    this.testUsers = Object.keys(options.testUsers ?? {});
    this.rehearsal = options.rehearsal === undefined ? undefined : readRehearsal(options.rehearsal);
    this.ownRelease = { name: options.release ?? null, since: Date.now() };
    // A command that only lists the routes sets this.
    const store = Symbol.for('bottle-middleware.inspecting') in process ? undefined : options.store;
    this.fleet = store && new Fleet(store, this.ownRelease, this);
    this.hasStore = this.fleet !== undefined;
    this.traffic = new Traffic(this.fleet ? [this.history, this.fleet.history] : [this.history]);
  }

  get release(): Release {
    return this.fleet?.release ?? this.ownRelease;
  }

  get isStoreDown(): boolean {
    return this.fleet?.sync.problem !== undefined;
  }

  get heardUntil(): number {
    return this.fleet?.members.heardUntil ?? Infinity;
  }

  get crash(): Crash | undefined {
    return this.fleet?.members.crash;
  }

  get hasApps(): boolean {
    return this.list.apps.size > 0;
  }

  now(): number {
    return this.fleet?.now() ?? Date.now();
  }

  addApp(app: Bottle): void {
    if (this.list.apps.has(app)) return;
    this.list.apps.add(app);
    app.config.onChange(() => {
      this.listVersion = undefined;
    });
    this.keepTime(false);
  }

  routeAt(key: string): MigratedRoute | undefined {
    return this.list.at(key);
  }

  rehearsalOf(route: MigratedRoute): RouteRehearsal | undefined {
    const { rehearsal, rehearsed } = this;
    if (!rehearsal) return undefined;
    if (!rehearsed.has(route))
      rehearsed.set(route, rehearsalOf(rehearsal, route, this.list.apps, this.options.release));
    return rehearsed.get(route);
  }

  wakeAll(): MigratedRoute[] {
    const { version } = this.list;
    if (version !== this.listVersion) this.rehearsed.clear();
    this.listVersion = version;
    const routes = this.list.current();
    for (const route of routes) route.wake();
    return routes;
  }

  /** The routes that are awake. Those that wait for nothing go back to sleep. */
  takeAwake(): MigratedRoute[] {
    const routes = this.awakeRoutes();
    this.awake.clear();
    for (const route of routes) if (route.isWaiting) route.wake();
    return routes;
  }

  /** A migration without `auto`, a store or `onChange` needs no timer. */
  keepTime(isAuto: boolean): void {
    if (isAuto && this.fleet?.members.state === 'outside') this.fleet.members.state = 'serving';
    if (this.timer || !(isAuto || this.hasStore || this.options.onChange)) return;
    this.outsideRequests.runInAsyncScope(() => {
      this.timer = setInterval(() => this.tick(), TICK).unref();
      // By then the routes have been added, as a rule.
      if (this.hasStore) setImmediate(() => this.timer && this.tick());
    });
  }

  /** Resolves when the store's modes are in effect, or when it has failed to answer. */
  async ready(): Promise<void> {
    if (!this.fleet) return;
    await this.trySync();
    if (this.fleet.members.state !== 'outside' || !this.wakeAll().some((route) => route.setting() === 'auto'))
      return;
    // The fleet must know of this process before a port can crash it.
    this.keepTime(true);
    if (!this.isStoreDown) await this.trySync();
  }

  async close(): Promise<void> {
    if (!this.timer) return;
    clearInterval(this.timer);
    this.timer = undefined;
    if (this.fleet?.members.state === 'serving') this.fleet.members.state = 'closed';
    await this.trySync();
    this.fleet?.sync.stop();
  }

  async setMode(name: string, mode: unknown, percent: unknown): Promise<void> {
    const choice = toChoice(name, mode, percent);
    const target = toTarget(name);
    const ownTargets = this.list.current().flatMap(({ route, rule }) => targetsOf({ ...route, rule }));
    // Until the store has answered once, this machine's clock may rank the new mode before an older one.
    if (this.fleet?.isJoining) await this.trySync();
    // The mode of a route that has since been removed can still be cleared.
    const isClearable = !choice.mode && this.overrides.replicas.has(target);
    if (!isClearable && !ownTargets.includes(target)) await this.checkTarget(name, ownTargets);
    this.reviewAll();
    this.overrides.set(target, choice, this.now());
    this.reviewAll();
    try {
      await this.fleet?.sync.flush();
    } catch (cause) {
      const consequence = 'The mode holds in this process, which will pass it on when the store is back.';
      throw new BottleError('MIGRATE_STORE', `${messageOf(cause)} ${consequence}`, { cause });
    }
  }

  report(): FullReport {
    this.traffic.book();
    return {
      version: 1,
      since: this.since.toISOString(),
      time: new Date().toISOString(),
      scope: 'process',
      release: this.release.name,
      storeError: this.fleet?.sync.problem ?? null,
      routes: this.reviewAll().map((route) => ({ ...route.status(), ...route.stats.report() })),
      history: periodsOf([...this.history.slots.values()]),
      legacySide: this.legacyTraffic.report(),
    };
  }

  async fleetReport(): Promise<FullReport> {
    const { fleet } = this;
    if (!fleet) return this.report();
    this.traffic.book();
    await fleet.sync.flush();
    const added = await readFleet(fleet.sync, fleet.tables, this.reviewAll());
    const legacySide = legacySideOf(await fleet.sync.read(LEGACY_TABLES));
    const since = new Date(fleet.release.since).toISOString();
    return { ...this.report(), scope: 'fleet', since, legacySide, ...added };
  }

  resetReport(): void {
    this.traffic.book();
    this.history.slots.clear();
    this.legacyTraffic.reset();
    this.since = new Date();
    for (const route of this.list.everSeen()) {
      route.stats = new RouteStats();
      if (!this.hasStore) route.rollout.forgetComparisons();
    }
  }

  announce(route: Route, change: ModeChange): void {
    const logger = this.logger(route.app);
    if (change.auto && change.verdict === 'rolled-back') logger.warn(`${change.route}: ${change.reason}`);
    const tell = async () => {
      await this.options.onChange?.(change);
    };
    this.outsideRequests
      .runInAsyncScope(tell)
      .catch((error: unknown) => logger.error(`Error in onChange for ${change.route}`, error));
  }

  warn(message: string, route?: Route): void {
    this.logger(route?.app).warn(message);
  }

  /** A mounted app often has no logger of its own. */
  logger(app?: Bottle): Logger {
    const loggers = [app, ...this.list.apps].map((each) => each?.logger ?? consoleLogger);
    return safeLogger(loggers.find((logger) => logger !== consoleLogger) ?? consoleLogger);
  }

  private tick(): void {
    try {
      // Each answer of a store brings a review.
      if (!this.fleet) for (const route of this.takeAwake()) route.review();
      else if (this.isStoreDown) for (const route of this.awakeRoutes()) route.review();
      this.traffic.book();
      this.fleet?.sync.poll();
    } catch (error) {
      this.logger().error('Error in the review of a migration', error);
    }
  }

  private async trySync(): Promise<void> {
    this.traffic.book();
    await this.fleet?.sync.flush().catch(() => {
      // It has been logged.
    });
  }

  awakeRoutes(): MigratedRoute[] {
    if (this.listVersion !== this.list.version) this.wakeAll();
    return [...this.awake].filter((route) => this.list.at(route.key) === route);
  }

  private reviewAll(): MigratedRoute[] {
    const routes = this.wakeAll();
    for (const route of routes) route.review();
    return routes;
  }

  /** A misspelt rollback must not succeed. A script that knows of no routes at all is taken at its word. */
  private async checkTarget(name: string, ownTargets: readonly string[]): Promise<void> {
    const targets = new Set([...ownTargets, ...((await this.fleet?.storedTargets()) ?? [])]);
    if (targets.has(toTarget(name)) || (this.hasStore && targets.size === 0)) return;
    const examples = [...targets].slice(0, 10).join(', ');
    throw new BottleError(
      'MIGRATE',
      `No migrated route is called ${inspect(name)}. Give its name, or its method and rule${examples && `, as in: ${examples}`}.`,
    );
  }
}
