import { randomUUID } from 'node:crypto';
import { BottleError, messageOf } from '../../util/errors.js';
import type { Entry, StoreRequest, MigrationStore, Reading, StoreReply, Table, Write } from './store.js';

/** Milliseconds without an answer after which the store counts as down, and is asked again. */
const PATIENCE = 2000;
/** Clients queue commands while they reconnect, so the pause between tries grows to this. */
const LONGEST_PAUSE = 10_000;
const SILENCE = `no answer within ${PATIENCE} ms`;

/** Reads whole tables. */
export type ReadTables = (tables: readonly Table[]) => Promise<ReadonlyMap<string, Entry>[]>;

/** The process's side of each exchange. */
interface Party {
  /** Runs before the first exchange, and again if it fails. */
  prepare(read: ReadTables): Promise<void>;
  takeWrites(): Write[];
  /** Whether a step has been earned. It is proposed at once, since the process may be closing. */
  readonly hasProposal: boolean;
  /** The copies are up to date. `isRefused` tells that the store has yet to take the latest writes. */
  receive(time: number, isRefused: boolean): void;
  /** The store has stopped answering, or with `undefined`, answers again. */
  noteOutage(problem: string | undefined): void;
}

/** This process's copy of a table that it follows. */
export class TableCopy {
  readonly entries = new Map<string, Entry>();
  /** The keys that the latest exchange has changed or removed. */
  changed: readonly string[] = [];
  cursor = '';

  constructor(readonly table: Table) {}

  update({ entries, isWhole, cursor }: Reading): void {
    this.changed = [...(isWhole ? this.entries.keys() : []), ...entries.keys()];
    if (isWhole) this.entries.clear();
    for (const [key, entry] of entries) this.entries.set(key, entry);
    this.cursor = cursor;
  }
}

/** Talks to the store, one exchange at a time. Writes are sent again until they are confirmed. */
export class StoreSync {
  /** Why the store cannot be reached, if it cannot. */
  problem: string | undefined;
  /** Names this process. */
  readonly sender = randomUUID();

  private serial = 0;
  /** The first exchange only reads, so that a process knows the fleet's state before it adds to it. */
  private unconfirmed: Write[] | undefined = [];
  private isPrepared = false;
  private current: Promise<void> | undefined;
  private isStuck = false;
  /** Gives up on the exchange that has had no answer. */
  private abandon: (() => void) | undefined;

  constructor(
    private readonly store: MigrationStore,
    private readonly copies: readonly TableCopy[],
    private readonly party: Party,
  ) {}

  /** Starts an exchange, unless one is under way. */
  poll(): void {
    this.current ??= this.exchange().finally(() => {
      this.current = undefined;
    });
  }

  /** Resolves when the store has all that happened before the call, and this process has its news. */
  async flush(): Promise<void> {
    // An exchange that is already under way may have missed something.
    if (this.current) await this.finishCurrent();
    this.poll();
    await this.finishCurrent();
  }

  /** Sends nothing more until the next `poll`. */
  stop(): void {
    this.abandon?.();
  }

  /** Reads whole tables, for a caller who waits. */
  readonly read: ReadTables = (tables) =>
    this.readThrough((exchange) => inTime(this.store.exchange(exchange)), tables).catch((error: unknown) => {
      throw storeError(describe(error));
    });

  private async readThrough(send: (exchange: StoreRequest) => Promise<StoreReply>, tables: readonly Table[]) {
    const reads = tables.map((table) => ({ table }));
    const { readings } = await send({ sender: this.sender, serial: 0, writes: [], reads });
    return readings.map(({ entries }) => entries);
  }

  private async finishCurrent(): Promise<void> {
    if (this.isStuck) throw storeError(this.problem!);
    await inTime(this.current!).catch((error: unknown) => this.setProblem(describe(error)));
    if (this.problem !== undefined) throw storeError(this.problem);
  }

  private async exchange(): Promise<void> {
    try {
      if (!this.isPrepared)
        await this.party.prepare((tables) => this.readThrough((exchange) => this.insist(exchange), tables));
      this.isPrepared = true;
      if (this.unconfirmed) await this.send(this.unconfirmed);
      await this.sendNews();
      if (this.party.hasProposal) await this.sendNews();
    } catch (error) {
      // The server that answers next may have lost data.
      for (const copy of this.copies) copy.cursor = '';
      this.setProblem(describe(error));
    }
  }

  private async sendNews(): Promise<void> {
    if (this.unconfirmed) return;
    this.serial++;
    await this.send(this.party.takeWrites());
  }

  private async send(writes: Write[]): Promise<void> {
    const { sender, serial, copies } = this;
    this.unconfirmed = writes;
    const reads = copies.map(({ table, cursor }) => ({ table, cursor }));
    const { time, refusal, readings } = await this.insist({ sender, serial, writes, reads });
    if (refusal === undefined) this.unconfirmed = undefined;
    for (const [index, copy] of copies.entries()) copy.update(readings[index]!);
    this.setProblem(refusal && `it refuses writes: ${refusal}`);
    this.party.receive(time, refusal !== undefined);
  }

  /** A client may lose a reply and never say so. The tries are alike, so whichever is answered first will do. */
  private insist(exchange: StoreRequest): Promise<StoreReply> {
    let timer: NodeJS.Timeout;
    const reply = new Promise<StoreReply>((resolve, reject) => {
      const attempt = (pause: number) => {
        timer = setTimeout(() => {
          this.isStuck = true;
          this.setProblem(SILENCE);
          attempt(Math.min(2 * pause, LONGEST_PAUSE));
        }, pause).unref();
        this.store.exchange(exchange).then(resolve, reject);
      };
      this.abandon = () => reject(new Error(SILENCE));
      attempt(PATIENCE);
    });
    return reply.finally(() => {
      clearTimeout(timer);
      this.isStuck = false;
    });
  }

  private setProblem(problem: string | undefined): void {
    const isNews = (problem === undefined) !== (this.problem === undefined);
    this.problem = problem;
    if (isNews) this.party.noteOutage(problem);
  }
}

function inTime<T>(work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error(SILENCE)), PATIENCE);
    void work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/** A refused connection may be an AggregateError without a message. */
function describe(error: unknown): string {
  return messageOf(error) || String(error);
}

function storeError(problem: string): BottleError {
  return new BottleError('MIGRATE_STORE', `The migration's store cannot be reached (${problem}).`);
}
