import type { Change, Entry, Update } from '../store/store.js';

/** Takes any counter to its floor. */
const EVERYTHING = -1e15;

/**
 * This process's copy of an entry in the store, with what it has done since on top. It is read and changed at
 * once, so nothing waits for the store, and without a store it is simply the state.
 */
export class Replica<Value> {
  private rank: string;
  private readonly firstRank: string;
  private counters = new Map<string, number>();
  private readonly unsent = new Map<string, Change>();
  private isValueUnsent = false;
  private proposal: Value | undefined;

  constructor(
    private current: Value,
    private readonly rankOf: (value: Value) => string,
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
    return this.counters.get(name) ?? 0;
  }

  /** A counter never falls below zero. */
  add(name: string, amount = 1): void {
    this.counters.set(name, Math.max(0, this.count(name) + amount));
    const [add, floor] = this.unsent.get(name) ?? [0, 0];
    this.unsent.set(name, [add + amount, Math.max(0, floor + amount)]);
  }

  reset(name: string): void {
    this.add(name, EVERYTHING);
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
    const { proposal } = this;
    this.proposal = undefined;
    if (proposal !== undefined)
      return { rank: this.rankOf(proposal), value: JSON.stringify(proposal), changes: {} };
    if (!this.isValueUnsent && this.unsent.size === 0) return undefined;
    const changes = Object.fromEntries(this.unsent);
    this.unsent.clear();
    this.isValueUnsent = false;
    return { rank: this.rank, value: JSON.stringify(this.current), changes };
  }

  receive(entry: Entry | undefined): void {
    if (!entry || entry.rank < this.rank) {
      // The store has not heard of this value yet, or has restarted and lost it.
      if (this.rank > this.firstRank) this.isValueUnsent = true;
      return;
    }
    if (entry.rank > this.rank) this.adopt(JSON.parse(entry.value) as Value, entry.rank);
    this.counters = new Map(Object.entries(entry.counters));
    for (const [name, [add, floor]] of this.unsent)
      this.counters.set(name, Math.max(floor, this.count(name) + add));
  }

  private adopt(value: Value, rank: string): void {
    this.current = value;
    this.rank = rank;
    this.proposal = undefined;
    this.isValueUnsent = false;
    this.counters.clear();
    this.unsent.clear();
  }
}
