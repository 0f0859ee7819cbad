import { hash } from 'node:crypto';

const MAX_VALUES = 2000;

/** What one route's earlier answers have shown. It keeps hashes, never a credential. */
export class ValueMemory {
  private readonly seen = new Set<string>();

  /** Notes a value, and tells whether it had been noted before. */
  note(value: string): boolean {
    const key = hash('sha1', value, 'base64');
    const isKnown = this.seen.delete(key);
    this.seen.add(key);
    if (this.seen.size > MAX_VALUES) this.seen.delete(this.seen.values().next().value!);
    return isKnown;
  }
}
