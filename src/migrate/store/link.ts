import { randomUUID } from 'node:crypto';
import { BottleError, messageOf } from '../../util/errors.js';
import type { MigrationStore, Snapshot, Table, Write } from './store.js';

/** Milliseconds without an answer after which the store counts as down. */
const PATIENCE = 2000;
const SILENCE = `no answer within ${PATIENCE} ms`;

/** The process's side of each exchange. */
export interface Party {
  readonly reads: readonly Table[];
  takeWrites(): Write[];
  receive(snapshot: Snapshot): void;
  /** The store has stopped answering, or with `undefined`, answers again. */
  noteOutage(problem: string | undefined): void;
}

/**
 * Talks to the store, one exchange at a time. Clients queue commands while they reconnect, so a second is never
 * sent behind one without an answer. Writes are sent again until they are confirmed.
 */
export class Link {
  /** Why the store cannot be reached, if it cannot. */
  problem: string | undefined;

  private readonly sender = randomUUID();
  private serial = 0;
  private unconfirmed: Write[] | undefined;
  private current: Promise<void> | undefined;
  private isStuck = false;

  constructor(
    private readonly store: MigrationStore,
    private readonly party: Party,
  ) {}

  /** Starts an exchange, unless one is under way. */
  poll(): void {
    this.current ??= this.exchange().finally(() => {
      this.current = undefined;
    });
  }

  /** Resolves when the store has all that happened before the call, and this process has its news. */
  async sync(): Promise<void> {
    // An exchange that is already under way may have missed something.
    if (this.current) await this.finishCurrent();
    this.poll();
    await this.finishCurrent();
  }

  async read(reads: readonly Table[]): Promise<Snapshot['tables']> {
    try {
      const snapshot = await inTime(
        this.store.exchange({ sender: this.sender, serial: 0, writes: [], reads }),
      );
      return snapshot.tables;
    } catch (error) {
      throw storeError(describe(error));
    }
  }

  private async finishCurrent(): Promise<void> {
    if (this.isStuck) throw storeError(this.problem!);
    await inTime(this.current!).catch((error: unknown) => this.setProblem(describe(error)));
    if (this.problem !== undefined) throw storeError(this.problem);
  }

  private async exchange(): Promise<void> {
    const timer = setTimeout(() => {
      this.isStuck = true;
      this.setProblem(SILENCE);
    }, PATIENCE).unref();
    try {
      if (this.unconfirmed) await this.send(this.unconfirmed);
      this.serial++;
      await this.send(this.party.takeWrites());
    } catch (error) {
      this.setProblem(describe(error));
    } finally {
      clearTimeout(timer);
      this.isStuck = false;
    }
  }

  private async send(writes: Write[]): Promise<void> {
    const { sender, serial, party } = this;
    this.unconfirmed = writes;
    const snapshot = await this.store.exchange({ sender, serial, writes, reads: party.reads });
    this.unconfirmed = undefined;
    this.setProblem(undefined);
    party.receive(snapshot);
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
