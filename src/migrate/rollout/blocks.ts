import { createHash } from 'node:crypto';
import type { Diff } from '../compare/difference.js';
import { type Entry, Replica, toRank } from './replica.js';
import type { Block } from './route-report.js';
import { kindOf } from './stats.js';

/** The slots of one route. An ended block frees its slot, so the store never holds more. */
const SLOTS = 10;
/** Each request must match again before its block is lifted, so a frequent mistake keeps only a few. */
const MAX_OF_A_KIND = 3;

/** A version of the ports' code. */
export interface Release {
  readonly name: string | null;
  /** When it first ran, by the store's clock. */
  readonly since: number;
}

/** Why a route is blocked. */
export interface Fault {
  /** The fingerprint of the request that differed, or else a name for the fault. */
  readonly id: string;
  readonly reason: string;
  readonly sample?: Diff;
}

/** A block, or without a fault, what is left when one has ended. */
interface Slot {
  readonly since: number;
  readonly fault?: Fault & { readonly release: Release };
  /** A later release has mended the fault. The one to blame still has it, and may still be running. */
  readonly isLifted?: boolean;
}

type Held = Slot & Required<Pick<Slot, 'fault'>> & { readonly replica: Replica<Slot> };

/** One route's blocks, which all releases share. */
export class Blocks {
  /** By the number of the slot. Most routes never need one. */
  readonly replicas = new Map<number, Replica<Slot>>();

  private held: readonly Held[] = [];

  constructor(private readonly owner: { readonly release: Release }) {}

  get isEmpty(): boolean {
    return this.held.length === 0;
  }

  /** Whether the running release is to blame for one. */
  get hasOwn(): boolean {
    return this.held.some((block) => this.isOwn(block));
  }

  /** Whether a match could lift one. */
  get hasLiftable(): boolean {
    return this.held.some((block) => this.isLiftable(block));
  }

  awaits(fingerprint: string): boolean {
    return this.held.some((block) => block.fault.id === fingerprint && this.isLiftable(block));
  }

  /** Whether one more block for such a difference would add nothing. */
  covers(diff: Diff): boolean {
    const alike = this.ownSamplesLike(diff);
    return alike.length >= MAX_OF_A_KIND || alike.some(({ url }) => url === diff.url);
  }

  add(fault: Fault, now: number): void {
    const same = this.held.find((block) => block.fault.id === fault.id);
    if (same && this.isOwn(same)) return;
    if (!same && fault.sample && this.ownSamplesLike(fault.sample).length >= MAX_OF_A_KIND) return;
    // Were all slots left to earlier releases, this one could lift them and go live.
    const replica =
      same?.replica ?? this.freeSlot(fault.id) ?? (this.hasOwn ? undefined : this.held[0]!.replica);
    const { release } = this.owner;
    replica?.replace({ since: Math.max(now, replica.value.since + 1), fault: { ...fault, release } });
    this.refresh();
  }

  /** A request has matched. */
  lift(fingerprint: string): void {
    for (const block of this.held)
      if (block.fault.id === fingerprint && this.isLiftable(block))
        block.replica.replace({ ...block.replica.value, isLifted: true });
    this.refresh();
  }

  /** Ends the blocks that were there when a person asked for it, and tells whether there were any. */
  endAsOf(time: number): boolean {
    const ended = this.held.filter(({ since }) => since <= time);
    for (const { replica, since } of ended) replica.replace({ since });
    if (ended.length > 0) this.refresh();
    return ended.length > 0;
  }

  receive(entryOf: (slot: number) => Entry | undefined): void {
    for (let slot = 0; slot < SLOTS; slot++) {
      const entry = entryOf(slot);
      if (entry || this.replicas.has(slot)) this.replicaOf(slot).receive(entry);
    }
    this.refresh();
  }

  report(): Block[] {
    return this.held.map(({ since, fault }) => ({
      reason: fault.reason,
      time: new Date(since).toISOString(),
      release: fault.release.name,
      sample: structuredClone(fault.sample) ?? null,
    }));
  }

  private isOwn({ fault }: Held): boolean {
    return fault.release.name === this.owner.release.name;
  }

  /** An older release that is still running says nothing of a newer one's fault. */
  private isLiftable(block: Held): boolean {
    return !this.isOwn(block) && this.owner.release.since > block.fault.release.since;
  }

  private ownSamplesLike(diff: Diff): Diff[] {
    const samples = this.held.flatMap((block) => (this.isOwn(block) && block.fault.sample) || []);
    return samples.filter((sample) => kindOf(sample) === kindOf(diff));
  }

  /** Processes that find different faults at once seldom pick the same slot. */
  private freeSlot(id: string): Replica<Slot> | undefined {
    const first = createHash('sha256').update(id).digest().readUInt16BE();
    const slots = Array.from({ length: SLOTS }, (_, offset) => (first + offset) % SLOTS);
    const free = slots.find((slot) => !this.held.some(({ replica }) => replica === this.replicas.get(slot)));
    return free === undefined ? undefined : this.replicaOf(free);
  }

  private replicaOf(slot: number): Replica<Slot> {
    const replica = this.replicas.get(slot) ?? new Replica<Slot>({ since: 0 }, rankOfSlot);
    this.replicas.set(slot, replica);
    return replica;
  }

  /** No match can lift a fault without a request, so it holds for its own release, and the next finds it anew. */
  private refresh(): void {
    this.held = [...this.replicas.values()]
      .flatMap((replica): Held[] =>
        replica.value.fault ? [{ ...replica.value, fault: replica.value.fault, replica }] : [],
      )
      .filter((block) => this.isOwn(block) || (block.fault.sample !== undefined && !block.isLifted))
      .sort((a, b) => a.since - b.since);
  }
}

function rankOfSlot({ since, fault, isLifted }: Slot): string {
  return toRank(since, fault ? Number(isLifted ?? false) : 2);
}
