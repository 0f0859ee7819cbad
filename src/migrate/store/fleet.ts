import { getOrCreate } from '../../util/objects.js';
import type { Release } from '../rollout/blocks.js';
import type { MigratedRoute } from '../rollout/migrated-route.js';
import { type Overrides, targetsOf } from '../rollout/overrides.js';
import type { Replica } from '../rollout/replica.js';
import type { Status } from '../rollout/route-report.js';
import { History } from '../rollout/traffic.js';
import { StatsFeed } from './counts.js';
import { Members } from './members.js';
import {
  type Change,
  type Entry,
  type MigrationStore,
  type Table,
  type Tables,
  tablesOf,
  toRank,
  type Write,
} from './store.js';
import { type ReadTables, StoreSync, TableCopy } from './sync.js';

/** The process that takes part in the fleet. */
interface Process {
  readonly overrides: Overrides;
  /** Whether it has an app, and is more than a script. */
  readonly hasApps: boolean;
  readonly legacyTraffic: { takeWrites(): Write[] };
  /** Brings the routes' keys and overrides up to date, and wakes them all. */
  wakeAll(): void;
  awakeRoutes(): MigratedRoute[];
  takeAwake(): MigratedRoute[];
  routeAt(key: string): MigratedRoute | undefined;
  warn(message: string): void;
}

/** The tables that each process keeps a copy of. */
const FOLLOWED = ['modes', 'blocks', 'stages', 'comparisons', 'noise', 'members', 'start'] as const;

type Copies = Record<(typeof FOLLOWED)[number], TableCopy>;
type Entries = ReadonlyMap<string, Entry>;

/**
 * Keeps one process in step with the others: it gives the store what happened here, and takes in the sum. What is
 * due is worked out from the counts when it is sent, so nothing piles up while the store is down.
 */
export class Fleet {
  readonly tables: Tables;
  readonly sync: StoreSync;
  readonly members: Members;
  /** The traffic that the store has yet to hear of. */
  readonly history = new History();
  /** Until the first exchange has succeeded or failed. */
  isJoining = true;
  release: Release;

  private readonly copies: Copies;
  private readonly feeds = new Map<MigratedRoute, StatsFeed>();
  /** The routes whose news went with the latest writes. */
  private sent: readonly MigratedRoute[] = [];
  /** The progress of the release before this one. */
  private earlier: Record<'stages' | 'comparisons' | 'noise', Entries> | undefined;
  /** The routes that have inherited it, or have evidence of their own. */
  private readonly begun = new WeakSet<MigratedRoute>();
  private isReleaseListed = false;
  private clockOffset = 0;

  constructor(
    store: MigrationStore,
    release: Release,
    private readonly process: Process,
  ) {
    this.release = release;
    this.tables = tablesOf(release.name);
    const copies = FOLLOWED.map((name) => [name, new TableCopy(this.tables[name])]);
    this.copies = Object.fromEntries(copies) as Copies;
    this.sync = new StoreSync(store, Object.values(this.copies), this);
    this.members = new Members(this.copies.members, this.sync.sender);
  }

  get hasProposal(): boolean {
    return this.process.awakeRoutes().some(({ rollout }) => rollout.stage.hasProposal);
  }

  /** By the store's clock, so that machines agree on how long a step has lasted. */
  now(): number {
    return Date.now() + this.clockOffset;
  }

  /** What `setMode` can name among the routes that this release has in any process. */
  async storedTargets(): Promise<string[]> {
    const [counts] = await this.sync.read([this.tables.counts]);
    return [...counts!.values()].flatMap(({ value }) => targetsOf(JSON.parse(value) as Status));
  }

  /** Reads what there is to inherit. */
  async prepare(read: ReadTables): Promise<void> {
    if (!this.process.hasApps) return;
    const [releases] = await read([this.tables.releases]);
    const latest = [...releases!.values()]
      .sort((a, b) => Number(b.rank) - Number(a.rank))
      .map(({ value }) => JSON.parse(value) as Release['name'])
      .find((name) => name !== this.release.name);
    if (latest === undefined) return;
    const tables = tablesOf(latest);
    const [stages, comparisons, noise] = await read([tables.stages, tables.comparisons, tables.noise]);
    this.earlier = { stages: stages!, comparisons: comparisons!, noise: noise! };
  }

  takeWrites(): Write[] {
    const { tables, process } = this;
    const now = this.now();
    this.sent = process.takeAwake();
    const writes = [
      ...process.overrides.takeUnsent().flatMap(([key, replica]) => writesOf(replica, tables.modes, key)),
      ...this.sent.flatMap((route) => this.takeRoute(route, now)),
      ...this.takeHistory(),
      ...(process.hasApps ? process.legacyTraffic.takeWrites() : []),
      ...this.takeRelease(now),
    ];
    return [...writes, ...this.members.takeHeartbeat(now, writes.length > 0)];
  }

  receive(time: number, isRefused: boolean): void {
    const { process, members } = this;
    const { modes, blocks, stages, comparisons, noise, start } = this.copies;
    this.clockOffset = time - Date.now();
    const isEmptied = !this.receiveStart(start);
    const lastCrash = members.crash?.time;
    members.survey(time);
    if (modes.changed.length > 0) process.overrides.receive(modes.entries);
    if (this.isJoining || isEmptied || modes.changed.length > 0 || members.crash?.time !== lastCrash)
      process.wakeAll();

    const blocked = blocks.changed.map((key) => key.slice(key.indexOf(' ') + 1));
    for (const key of [...blocked, ...stages.changed, ...comparisons.changed, ...noise.changed])
      process.routeAt(key)?.wake();
    for (const route of new Set([...this.sent, ...process.awakeRoutes()]))
      this.receiveRoute(route, isRefused);
    this.isJoining = false;
  }

  noteOutage(problem: string | undefined): void {
    this.isJoining = false;
    if (problem === undefined) this.members.noteOutageEnded(this.now());
    this.process.warn(
      problem === undefined
        ? "The migration's store answers again."
        : `The migration's store cannot be reached (${problem}). Until it can, modes stay as they are and nothing is promoted.`,
    );
  }

  /** Tells whether the store still has this release. If not, it gets all that this process knows again. */
  private receiveStart({ entries, changed }: TableCopy): boolean {
    const since = entries.get('since');
    if (since) this.release = { ...this.release, since: Date.parse(JSON.parse(since.value) as string) };
    else if (changed.length === 0) return true;
    else {
      this.isReleaseListed = false;
      for (const feed of this.feeds.values()) feed.forgetStatus();
    }
    return since !== undefined;
  }

  private receiveRoute(route: MigratedRoute, isRefused: boolean): void {
    const { blocks, stages, comparisons, noise } = this.copies;
    const { key, rollout, stats } = route;
    const stage = rollout.stage.value;
    rollout.stage.receive(stages.entries.get(key));
    if (rollout.stage.value !== stage) route.wake();
    // The stored counts would cover up a difference that the store has not taken.
    if (!isRefused || !this.sent.includes(route)) rollout.comparisons.receive(comparisons.entries.get(key));
    route.blocks.receive((slot) => blocks.entries.get(`${slot} ${key}`));
    stats.learnNoise(placesIn(noise.entries.get(key)));
    this.inherit(route);
    // What the fleet did before this process started is no change.
    if (this.isJoining) route.forgetAnnounced();
    route.review(!isRefused);
  }

  /** Only under `verify`, which keeps a live port checked, may new code start where the old left off. */
  private inherit(route: MigratedRoute): void {
    const { earlier, copies, begun } = this;
    const { key } = route;
    if (copies.stages.entries.has(key) || copies.comparisons.entries.has(key)) begun.add(route);
    if (!earlier || begun.has(route) || !route.isVerified) return;
    begun.add(route);
    route.inherit(earlier.stages.get(key), earlier.comparisons.get(key));
    route.evidence.learnNoise(placesIn(earlier.noise.get(key)));
  }

  private takeRoute(route: MigratedRoute, now: number): Write[] {
    const { tables } = this;
    const { key, rollout, blocks, stats } = route;
    const writes = [
      ...writesOf(rollout.stage, tables.stages, key),
      ...writesOf(rollout.comparisons, tables.comparisons, key),
      ...[...blocks.replicas].flatMap(([slot, replica]) =>
        writesOf(replica, tables.blocks, `${slot} ${key}`),
      ),
      ...getOrCreate(this.feeds, route, () => new StatsFeed(route, tables)).takeWrites(now),
    ];
    const stored = this.copies.noise.entries.get(key)?.counters ?? {};
    const newNoise = [...stats.noise].filter((place) => !Object.hasOwn(stored, place));
    const changes = Object.fromEntries(newNoise.map((place): [string, Change] => [place, [0, 1]]));
    if (newNoise.length > 0) writes.push({ table: tables.noise, key, rank: '0', value: 'null', changes });
    return writes;
  }

  private takeHistory(): Write[] {
    const slots = [...this.history.slots];
    this.history.slots.clear();
    return slots.map(([key, { start, seconds, calls, served }]) => ({
      table: this.tables.history,
      key,
      rank: toRank(start),
      value: JSON.stringify({ start, seconds }),
      changes: { calls: [calls, 0], served: [served, 0] },
    }));
  }

  private takeRelease(now: number): Write[] {
    const { start, releases } = this.tables;
    const writes: Write[] = [];
    if (!this.copies.start.entries.has('since'))
      writes.push({
        table: start,
        key: 'since',
        rank: '0',
        value: JSON.stringify(new Date(now)),
        changes: {},
      });
    if (!this.isReleaseListed && this.process.hasApps) {
      this.isReleaseListed = true;
      const value = JSON.stringify(this.release.name);
      writes.push({ table: releases, key: value, rank: toRank(now), value, changes: {} });
    }
    return writes;
  }
}

function writesOf<Value>(replica: Replica<Value>, table: Table, key: string): Write[] {
  const update = replica.takeUpdate();
  return update ? [{ ...update, table, key }] : [];
}

function placesIn(noise: Entry | undefined): string[] {
  return Object.keys(noise?.counters ?? {});
}
