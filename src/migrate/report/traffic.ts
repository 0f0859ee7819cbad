import { type History, SHORTEST_PERIOD } from './history.js';
import type { Tally } from '../rollout/route-stats.js';

/** Books what the tallies have gained into histories, once in each shortest period, so a request pays one comparison. */
export class Traffic {
  private readonly booked = new WeakMap<Tally, { calls: number; served: number }>();
  private periodStart = 0;

  constructor(
    private readonly tallies: () => Tally[],
    private readonly histories: readonly History[],
  ) {}

  /** Call it before a request is counted. */
  noteTime(now: number): void {
    if (now - this.periodStart < SHORTEST_PERIOD && now >= this.periodStart) return;
    this.book();
    this.periodStart = now - (now % SHORTEST_PERIOD);
  }

  book(): void {
    let [calls, served] = [0, 0];
    for (const tally of this.tallies()) {
      const before = this.booked.get(tally) ?? { calls: 0, served: 0 };
      calls += tally.calls - before.calls;
      served += tally.served - before.served;
      this.booked.set(tally, { calls: tally.calls, served: tally.served });
    }
    if (calls > 0) for (const history of this.histories) history.add(this.periodStart, calls, served);
  }
}
