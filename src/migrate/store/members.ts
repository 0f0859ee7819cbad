import { type Crash, CRASH_MEMORY } from '../rollout/rollout.js';
import { toRank, type Write } from './store.js';
import type { TableCopy } from './sync.js';

/** Milliseconds between the heartbeats of a process that has nothing else to tell. */
const HEARTBEAT = 1200;
/** A process that has been silent for this long, and has not closed, has vanished. */
const VANISHED_AFTER = 6000;
/** After an outage of the store, the others have this long to come back. */
const GRACE = 15_000;

/** The processes that roll ports out: how lately each was heard, and which have vanished. */
export class Members {
  /** Whether this process is one. A script that only reads the report or sets a mode is not. */
  state: 'outside' | 'serving' | 'closed' = 'outside';
  /** The store has all that the others saw until this time. */
  heardUntil = Infinity;
  crash: Crash | undefined;

  private joinedAt: number | undefined;
  private lastBeat = 0;
  private outageEndedAt = 0;

  constructor(
    private readonly copy: TableCopy,
    private readonly ownKey: string,
  ) {}

  noteOutageEnded(now: number): void {
    this.outageEndedAt = now;
  }

  takeHeartbeat(now: number, hasNews: boolean): Write[] {
    if (this.state === 'outside') return [];
    if (this.state === 'serving' && !hasNews && Math.abs(now - this.lastBeat) < HEARTBEAT) return [];
    this.lastBeat = now;
    this.joinedAt ??= now;
    const changes = { joined: [0, this.joinedAt], closed: [-1, this.state === 'closed' ? 1 : 0] } as const;
    const { table } = this.copy;
    return [{ table, key: this.ownKey, rank: toRank(now), value: 'null', changes, keepsCounters: true }];
  }

  /** Brings `heardUntil` and `crash` up to date. */
  survey(time: number): void {
    // Silence counts only while this process is heard itself: a store that is full takes nobody's heartbeat.
    const now = Math.min(time, Number(this.copy.entries.get(this.ownKey)?.rank ?? 0) + HEARTBEAT);
    const vanished: { joined: number; heard: number }[] = [];
    this.heardUntil = Infinity;
    for (const [key, { rank, counters }] of this.copy.entries) {
      if (key === this.ownKey || counters.closed) continue;
      const heard = Number(rank);
      const mayBeReconnecting = now < this.outageEndedAt + GRACE && heard > (this.crash?.time ?? 0);
      if (now - heard < VANISHED_AFTER || mayBeReconnecting)
        this.heardUntil = Math.min(this.heardUntil, heard);
      else vanished.push({ joined: counters.joined ?? 0, heard });
    }

    // Processes that go together, as when all are stopped without `close`, count once.
    let inARow = 0;
    let previous = -Infinity;
    for (const { joined, heard } of vanished.sort((a, b) => a.heard - b.heard)) {
      if (heard - previous > CRASH_MEMORY) inARow = 0;
      if (inARow > 0 && joined < previous) continue;
      inARow++;
      previous = heard;
    }
    // It went some time before its next heartbeat was due.
    const last = vanished.at(-1);
    this.crash = last && { time: last.heard + HEARTBEAT, inARow };
  }
}
