import type { MigratedRoute } from '../rollout/migrated-route.js';
import { type Overrides, targetsOf } from '../rollout/overrides.js';
import type { Status } from '../rollout/route-stats.js';
import { Link, type Party } from './link.js';
import { Outbox, writesOf } from './outbox.js';
import type { Entry, MigrationStore, Snapshot, Table, Write } from './store.js';
import { type Tables, tablesOf } from './tables.js';

/** The process that is a member of the fleet. */
export interface Member {
  readonly overrides: Overrides;
  routes(): MigratedRoute[];
  warn(message: string): void;
}

/** Keeps one process in step with the others: it gives the store what happened here, and takes in the sum. */
export class Fleet implements Party {
  readonly tables: Tables;
  readonly reads: readonly Table[];
  readonly link: Link;
  readonly outbox: Outbox;
  /** Until the first exchange has succeeded or failed. */
  isJoining = true;

  private clockOffset = 0;
  private storedNoise: ReadonlyMap<string, Entry> = new Map();
  private isStartStored = false;

  constructor(
    store: MigrationStore,
    release: string | undefined,
    private readonly member: Member,
  ) {
    this.tables = tablesOf(release);
    const { modes, stages, comparisons, noise, start } = this.tables;
    this.reads = [modes, stages, comparisons, noise, start];
    this.link = new Link(store, this);
    this.outbox = new Outbox(this.tables);
  }

  /** By the store's clock, so that machines agree on how long a step has lasted. */
  now(): number {
    return Date.now() + this.clockOffset;
  }

  /** What `setMode` can name among the routes that this release has in any process. */
  async storedTargets(): Promise<string[]> {
    const [counts] = await this.link.read([this.tables.counts]);
    return [...counts!.values()].flatMap(({ value }) => targetsOf(JSON.parse(value) as Status));
  }

  takeWrites(): Write[] {
    const { tables, outbox, member } = this;
    const now = this.now();
    const routes = member.routes();
    const writes = [
      ...[...member.overrides.replicas].flatMap(([key, replica]) => writesOf(replica, tables.modes, key)),
      ...routes.flatMap((route) => outbox.takeRoute(route, this.storedNoise.get(route.key), now)),
      ...outbox.takeHistory(),
    ];
    const value = JSON.stringify(new Date(now));
    if (!this.isStartStored)
      writes.push({ table: tables.start, key: 'since', rank: '0', value, changes: {} });
    return writes;
  }

  receive({ time, tables: [modes, stages, comparisons, noise, start] }: Snapshot): void {
    this.clockOffset = time - Date.now();
    this.storedNoise = noise!;
    this.isStartStored = start!.has('since');
    if (!this.isStartStored) this.outbox.forgetStatuses();
    this.member.overrides.receive(modes!);
    for (const route of this.member.routes()) {
      const { key, rollout, tally } = route;
      rollout.stage.receive(stages!.get(key));
      rollout.comparisons.receive(comparisons!.get(key));
      tally.learnNoise(Object.keys(noise!.get(key)?.counters ?? {}));
      // What the fleet did before this process started is no change.
      if (this.isJoining) route.forgetAnnounced();
      route.review(true);
    }
    this.isJoining = false;
  }

  noteOutage(problem: string | undefined): void {
    this.isJoining = false;
    this.member.warn(
      problem === undefined
        ? "The migration's store answers again."
        : `The migration's store cannot be reached (${problem}). Until it can, modes stay as they are and nothing is promoted.`,
    );
  }
}
