// State that processes share: entries, the rules by which a store merges updates to them, and a process's copy.

/** A value with counters attached. */
export interface Entry {
  /** Of two entries, the one whose rank sorts later wins. Ranks are digits, of one length in each table. */
  readonly rank: string;
  /** JSON text. */
  readonly value: string;
  readonly counters: Readonly<Record<string, number>>;
}

/**
 * Makes a counter `max(floor, counter + add)`. That one form can add, reset and keep a maximum, and any run of
 * such changes folds into one, so a process that cannot reach the store holds one change for each counter.
 */
export type Change = readonly [add: number, floor: number];

/** Counters that count what has happened since another counter last changed. */
export interface Streak {
  readonly brokenBy: string;
  readonly counters: readonly string[];
}

/** A later rank replaces the entry and empties its counters, an equal one changes them, and an earlier one is lost. */
export interface Update {
  readonly rank: string;
  readonly value: string;
  readonly changes: Readonly<Record<string, Change>>;
  /** The counters belong to the key, not to the value: the changes always count, and nothing is emptied. */
  readonly keepsCounters?: boolean;
  /**
   * The streak grows only if the store has as many `breaks` as the sender knew of. Otherwise nobody can tell
   * which came first, and the order of arrival would decide.
   */
  readonly streak?: Streak & { readonly breaks: number };
}

/** Takes any counter to its floor. */
const EVERYTHING = -1e15;

/** A counter, and the change to it that the store has yet to hear. */
interface Counter {
  value: number;
  add: number;
  floor: number;
}

/**
 * This process's copy of an entry in the store, with what it has done since on top. It is read and changed at
 * once, so nothing waits for the store, and without a store it is simply the state.
 */
export class Replica<Value> {
  private rank: string;
  private readonly firstRank: string;
  private readonly counters = new Map<string, Counter>();
  private isValueUnsent = false;
  private proposal: Value | undefined;
  private knownBreaks = 0;

  constructor(
    private current: Value,
    private readonly rankOf: (value: Value) => string,
    private readonly streak?: Streak,
  ) {
    this.rank = rankOf(current);
    this.firstRank = this.rank;
  }

  get value(): Value {
    return this.current;
  }

  get hasProposal(): boolean {
    return this.proposal !== undefined;
  }

  count(name: string): number {
    return this.counters.get(name)?.value ?? 0;
  }

  /** A counter never falls below zero. */
  add(name: string, amount = 1): void {
    const counter = this.counterOf(name);
    counter.value = Math.max(0, counter.value + amount);
    counter.add += amount;
    counter.floor = Math.max(0, counter.floor + amount);
  }

  /** Makes a counter at least `least`. Several processes may do so, and it counts once. */
  raise(name: string, least: number): void {
    const counter = this.counterOf(name);
    counter.value = Math.max(counter.value, least);
    counter.floor = Math.max(counter.floor, least);
  }

  reset(name: string): void {
    this.add(name, EVERYTHING);
  }

  resetAll(): void {
    for (const name of this.counters.keys()) this.reset(name);
  }

  /** Takes a value of a later rank at once, with empty counters. */
  replace(value: Value): void {
    this.adopt(value, this.rankOf(value));
    this.isValueUnsent = true;
  }

  /** Offers the store a value of a later rank. It counts here only when the store gives it back. */
  propose(value: Value): void {
    this.proposal = value;
  }

  /** What the store has yet to hear. It must have the update before the next `receive`. */
  takeUpdate(): Update | undefined {
    const { proposal, streak, knownBreaks } = this;
    this.proposal = undefined;
    if (proposal !== undefined)
      return { rank: this.rankOf(proposal), value: JSON.stringify(proposal), changes: {} };

    const changed = [...this.counters].filter(([, { add, floor }]) => add !== 0 || floor !== 0);
    if (!this.isValueUnsent && changed.length === 0) return undefined;
    const changes = Object.fromEntries(
      changed.map(([name, { add, floor }]) => [name, [add, floor] as const]),
    );
    for (const [, counter] of changed) Object.assign(counter, { add: 0, floor: 0 });
    this.isValueUnsent = false;
    const update = { rank: this.rank, value: JSON.stringify(this.current), changes };
    if (!streak) return update;
    this.knownBreaks = this.count(streak.brokenBy);
    return { ...update, streak: { ...streak, breaks: knownBreaks } };
  }

  receive(entry: Entry | undefined): void {
    if (!entry || entry.rank < this.rank) {
      // The store has not heard of this value yet, or has restarted and lost it.
      if (this.rank > this.firstRank) this.isValueUnsent = true;
      return;
    }
    if (entry.rank > this.rank) this.adopt(JSON.parse(entry.value) as Value, entry.rank);
    if (this.streak) this.dropBrokenStreak(this.streak, entry.counters[this.streak.brokenBy] ?? 0);
    for (const name of Object.keys(entry.counters)) this.counterOf(name);
    for (const [name, counter] of this.counters)
      counter.value = Math.max(counter.floor, (entry.counters[name] ?? 0) + counter.add);
  }

  private dropBrokenStreak({ counters }: Streak, breaks: number): void {
    if (breaks === this.knownBreaks) return;
    this.knownBreaks = breaks;
    for (const counter of counters.map((name) => this.counterOf(name))) {
      counter.add = Math.min(counter.add, 0);
      counter.floor = 0;
    }
  }

  private counterOf(name: string): Counter {
    let counter = this.counters.get(name);
    if (!counter) {
      counter = { value: 0, add: 0, floor: 0 };
      this.counters.set(name, counter);
    }
    return counter;
  }

  private adopt(value: Value, rank: string): void {
    this.current = value;
    this.rank = rank;
    this.proposal = undefined;
    this.isValueUnsent = false;
    this.counters.clear();
  }
}

export function toRank(...parts: number[]): string {
  return parts.map((part) => String(Math.round(part)).padStart(14, '0')).join('');
}
