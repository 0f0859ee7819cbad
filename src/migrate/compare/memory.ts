import { hash } from 'node:crypto';

const MAX_COOKIES = 2000;
const MAX_FACTS = 500;
/** A match makes up for this many differences, since an answer with noise would hardly ever match. */
const MATCH_WEIGHT = 3;
const MAX_LEAD = 30;

/** What one route's earlier answers have shown. It is bounded, and keeps hashes of cookies, never their values. */
export class ValueMemory {
  private readonly cookies = new RecentCounts(MAX_COOKIES);
  private readonly shapes = new RecentCounts(MAX_FACTS);
  private readonly changes = new RecentCounts(MAX_FACTS);
  private lead = 0;

  /** Whether a good part of the latest answers have matched. */
  get oftenMatches(): boolean {
    return this.lead > MATCH_WEIGHT;
  }

  /** Counts one request that both sides have answered with a body. */
  noteResult(isMatch: boolean): void {
    this.lead = isMatch ? Math.min(this.lead + MATCH_WEIGHT, MAX_LEAD) : Math.max(this.lead - 1, 0);
  }

  /** Counts one request in whose answers this cookie was set. */
  noteCookie(cookie: string): void {
    this.cookies.add(hash('sha1', cookie, 'base64'));
  }

  /** Whether this cookie was set for more than one request. */
  isReused(cookie: string): boolean {
    return this.cookies.get(hash('sha1', cookie, 'base64')) > 1;
  }

  /** Notes a shape that the legacy side's noise has had. */
  noteShape(place: string, shape: string): void {
    this.shapes.add(`${place}\n${shape}`);
  }

  /** Whether the legacy side's noise has had this shape. */
  hasShape(place: string, shape: string): boolean {
    return this.shapes.get(`${place}\n${shape}`) > 0;
  }

  /** Notes a place in which the legacy side's answer has changed, though not each time. */
  noteChange(place: string): void {
    this.changes.add(withoutPositions(place));
  }

  /** How often this place, or its like in another row or line, has been seen to change. */
  changesAt(place: string): number {
    return this.changes.get(withoutPositions(place));
  }
}

function withoutPositions(place: string): string {
  return place.replace(/\[\d+\]/g, '[*]').replace(/^(line|byte) \d+/, '$1');
}

/** Forgets the key that was added longest ago. */
class RecentCounts {
  private readonly counts = new Map<string, number>();

  constructor(private readonly limit: number) {}

  get(key: string): number {
    return this.counts.get(key) ?? 0;
  }

  add(key: string): void {
    const count = this.get(key) + 1;
    this.counts.delete(key);
    this.counts.set(key, count);
    if (this.counts.size > this.limit) this.counts.delete(this.counts.keys().next().value!);
  }
}
