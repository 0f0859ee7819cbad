import { AsyncResource } from 'node:async_hooks';
import { inspect } from 'node:util';
import { consoleLogger, safeLogger } from '../http/context/log.js';
import type { Plugin } from '../app/plugins.js';
import type { Route } from '../app/route.js';
import type { Logger } from '../app/types.js';
import type { Bottle } from '../bottle.js';
import { BottleError, messageOf } from '../util/errors.js';
import { History, periodsOf } from './report/history.js';
import type { FullReport } from './report/report.js';
import { Tally } from './rollout/route-stats.js';
import { Traffic } from './report/traffic.js';
import type { SettingsReader } from './config/reader.js';
import { Fleet, type Member } from './store/fleet.js';
import { readFleet } from './store/fleet-report.js';
import { MigratedRoute, type Overseer } from './rollout/migrated-route.js';
import { Overrides, targetsOf, toChoice, toTarget } from './rollout/overrides.js';
import { RouteList } from './rollout/route-list.js';
import type { ModeChange } from './rollout/settings.js';
import type { MigrationOptions } from './options.js';

/** Milliseconds between reviews, and between exchanges with the store. */
const TICK = 400;

/** Oversees all routes of a migration, off the requests' path: the clock, people's modes, the store and reports. */
export class Control implements Overseer, Member {
  readonly list: RouteList;
  readonly overrides = new Overrides();
  readonly traffic: Traffic;
  readonly hasStore: boolean;
  readonly random = Math.random;

  private readonly fleet: Fleet | undefined;
  private readonly history = new History();
  private since = new Date();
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
    this.fleet = options.store && new Fleet(options.store, options.release, this);
    this.hasStore = this.fleet !== undefined;
    const histories = this.fleet ? [this.history, this.fleet.outbox.history] : [this.history];
    this.traffic = new Traffic(() => Array.from(this.list.everSeen(), ({ tally }) => tally), histories);
  }

  get isStoreDown(): boolean {
    return this.fleet?.link.problem !== undefined;
  }

  now(): number {
    return this.fleet?.now() ?? Date.now();
  }

  routes(): MigratedRoute[] {
    return this.list.current();
  }

  /** A migration without `auto`, a store or `onChange` needs no timer. */
  keepTime(isAuto: boolean): void {
    if (this.timer || !(isAuto || this.hasStore || this.options.onChange)) return;
    this.outsideRequests.runInAsyncScope(() => {
      this.timer = setInterval(() => this.tick(), TICK).unref();
      // By then the routes have been added, as a rule.
      if (this.hasStore) setImmediate(() => this.timer && this.tick());
    });
  }

  /** Resolves when the store has all counts so far and its modes are in effect, or when it has failed to answer. */
  async trySync(): Promise<void> {
    this.traffic.book();
    await this.fleet?.link.sync().catch(() => {
      // The link has logged it.
    });
  }

  async close(): Promise<void> {
    if (!this.timer) return;
    clearInterval(this.timer);
    this.timer = undefined;
    await this.trySync();
  }

  async setMode(name: string, mode: unknown, percent: unknown): Promise<void> {
    const choice = toChoice(name, mode, percent);
    const target = toTarget(name);
    const ownTargets = this.routes().flatMap(({ route, rule }) => targetsOf({ ...route, rule }));
    // Until the store has answered once, this machine's clock may rank the new mode before an older one.
    if (this.fleet?.isJoining) await this.trySync();
    // The mode of a route that has since been removed can still be cleared.
    const isClearable = !choice.mode && this.overrides.replicas.has(target);
    if (!isClearable && !ownTargets.includes(target)) await this.checkTarget(name, ownTargets);
    this.reviewAll();
    this.overrides.set(target, choice, this.now());
    this.reviewAll();
    try {
      await this.fleet?.link.sync();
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
      release: this.options.release ?? null,
      storeError: this.fleet?.link.problem ?? null,
      routes: this.reviewAll().map((route) => ({ ...route.status(), ...route.tally.report() })),
      history: periodsOf([...this.history.slots.values()]),
    };
  }

  async fleetReport(): Promise<FullReport> {
    const { fleet } = this;
    if (!fleet) return this.report();
    this.traffic.book();
    await fleet.link.sync();
    const added = await readFleet(fleet.link, fleet.tables, this.routes());
    return { ...this.report(), scope: 'fleet', ...added };
  }

  resetReport(): void {
    this.traffic.book();
    this.history.slots.clear();
    this.since = new Date();
    for (const route of this.list.everSeen()) {
      route.tally = new Tally();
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

  warn(message: string): void {
    this.logger().warn(message);
  }

  /** A mounted app often has no logger of its own. */
  logger(app?: Bottle): Logger {
    const loggers = [app, ...this.list.apps].map((each) => each?.logger ?? consoleLogger);
    return safeLogger(loggers.find((logger) => logger !== consoleLogger) ?? consoleLogger);
  }

  private tick(): void {
    try {
      // Each answer of a store brings a review.
      if (!this.hasStore || this.isStoreDown) this.reviewAll();
      this.traffic.book();
      this.fleet?.link.poll();
    } catch (error) {
      this.logger().error('Error in the review of a migration', error);
    }
  }

  private reviewAll(): MigratedRoute[] {
    const routes = this.routes();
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
