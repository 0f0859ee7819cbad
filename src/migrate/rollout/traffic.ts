// The calls of all routes over time, and the ports' part of them.

/** The calls in one stretch of time, and how many of them ports served. */
export interface Period {
  readonly start: string;
  readonly seconds: number;
  readonly calls: number;
  readonly served: number;
}

/** Traffic is kept at each of these resolutions, from a second to a week, in a ring of slots. */
const PERIOD_SECONDS = [1, 10, 60, 600, 3600, 86_400, 604_800];
const SLOTS = 120;

const SHORTEST_PERIOD = PERIOD_SECONDS[0]! * 1000;

/** A period whose start is in milliseconds. */
export interface Slot extends Omit<Period, 'start'> {
  readonly start: number;
}

/** Traffic at every resolution, in bounded memory. */
export class History {
  readonly slots = new Map<string, Slot>();

  add(time: number, calls: number, served: number): void {
    for (const seconds of PERIOD_SECONDS) {
      const index = Math.floor(time / 1000 / seconds);
      const key = `${seconds}:${index % SLOTS}`;
      const start = index * seconds * 1000;
      const held = this.slots.get(key);
      const before = held?.start === start ? held : { calls: 0, served: 0 };
      this.slots.set(key, { start, seconds, calls: before.calls + calls, served: before.served + served });
    }
  }
}

/** The periods of the finest resolution that still holds all the traffic. */
export function periodsOf(slots: readonly Slot[]): Period[] {
  const rings = PERIOD_SECONDS.map((seconds) => {
    const ring = slots.filter((slot) => slot.seconds === seconds).sort((a, b) => a.start - b.start);
    return ring.filter(({ start }) => start > ring.at(-1)!.start - SLOTS * seconds * 1000);
  });
  const totals = rings.map((ring) => ring.reduce((sum, { calls }) => sum + calls, 0));
  const finest = rings[totals.indexOf(Math.max(...totals))]!;
  return finest.map((slot) => ({ ...slot, start: new Date(slot.start).toISOString() }));
}

/** Counts requests, and books them into histories once in each shortest period, so a request pays one comparison. */
export class Traffic {
  calls = 0;
  served = 0;

  private periodStart = 0;

  constructor(private readonly histories: readonly History[]) {}

  /** Call it before a request is counted. */
  noteTime(now: number): void {
    if (now - this.periodStart < SHORTEST_PERIOD && now >= this.periodStart) return;
    this.book();
    this.periodStart = now - (now % SHORTEST_PERIOD);
  }

  book(): void {
    if (this.calls === 0) return;
    for (const history of this.histories) history.add(this.periodStart, this.calls, this.served);
    this.calls = 0;
    this.served = 0;
  }
}
