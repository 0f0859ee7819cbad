import { brand } from '../util/copies.js';
import { entriesOf, type Pairs } from '../util/objects.js';

export interface GetOptions<Value, Result, Fallback> {
  /** The answer when the key is missing or `type` rejects its value. */
  default?: Fallback;
  /** Which of the key's values; negative counts from the newest. */
  index?: number;
  /** Converts the value. It rejects one by throwing or giving NaN. */
  type?: (value: Value) => Result;
}

/**
 * Holds several values for a key, and otherwise acts as a Map of the newest ones.
 *
 * @example request.query.get('page', { type: Number, default: 1 });
 */
export class MultiDict<Value = string> implements Iterable<[string, Value]> {
  /** @internal */
  readonly lists = new Map<string, Value[]>();

  constructor(items?: Pairs<Value>) {
    if (!items) return;
    const pairs = items instanceof MultiDict ? (items as MultiDict<Value>).allItems() : entriesOf(items);
    for (const [key, value] of pairs) this.append(key, value);
  }

  /** The number of keys, however many values each has. */
  get size(): number {
    return this.lists.size;
  }

  /** Whether the key has a value, even an empty one. */
  has(key: string): boolean {
    return this.lists.has(this.normalize(key));
  }

  /**
   * The key's newest value, or the fallback if it has none. With `type`, the value is converted, and one that
   * cannot be gives `default`.
   *
   * @example request.query.get('page', { type: Number, default: 1 });
   */
  get(key: string): Value | undefined;
  get<Fallback extends string | number | boolean | null | undefined>(
    key: string,
    fallback: Fallback,
  ): Value | Fallback;
  get<Result = Value, Fallback = undefined>(
    key: string,
    options: GetOptions<Value, Result, Fallback>,
  ): Result | Fallback;
  get(key: string, second?: unknown): unknown {
    const list = this.lists.get(this.normalize(key));
    if (typeof second !== 'object' || second === null) return list ? list[list.length - 1] : second;
    const { default: fallback, index = -1, type } = second as GetOptions<Value, unknown, unknown>;
    const value = list?.at(index);
    if (value === undefined) return fallback;
    // `Number('')` is 0, where Python's `int('')` fails.
    if (type === (Number as unknown) && String(value).trim() === '') return fallback;
    try {
      const converted = type ? type(value) : value;
      return Number.isNaN(converted) ? fallback : converted;
    } catch {
      return fallback;
    }
  }

  /** Every value of the key, oldest first. */
  getAll(key: string): Value[] {
    return [...(this.lists.get(this.normalize(key)) ?? [])];
  }

  /** Adds a value, and keeps the key's older ones. */
  append(key: string, value: Value): this {
    const name = this.normalize(key);
    const list = this.lists.get(name);
    if (list) list.push(value);
    else this.lists.set(name, [value]);
    return this;
  }

  /** Makes this the key's only value. */
  replace(key: string, value: Value): this {
    this.lists.set(this.normalize(key), [value]);
    return this;
  }

  /** Makes this the key's newest value. The older ones stay, as in Bottle. */
  set(key: string, value: Value): this {
    return this.append(key, value);
  }

  /** Removes the key with all its values, and tells whether it was there. */
  delete(key: string): boolean {
    return this.lists.delete(this.normalize(key));
  }

  /** Each key once, in the order in which they were added. */
  keys(): IterableIterator<string> {
    return this.lists.keys();
  }

  /** The newest value of each key. */
  *values(): IterableIterator<Value> {
    for (const list of this.lists.values()) yield list.at(-1)!;
  }

  /** Each key with its newest value. `allItems()` gives the older ones too. */
  *entries(): IterableIterator<[string, Value]> {
    for (const [key, list] of this.lists) yield [key, list.at(-1)!];
  }

  [Symbol.iterator](): IterableIterator<[string, Value]> {
    return this.entries();
  }

  /** Every key with every one of its values. */
  allItems(): [string, Value][] {
    return [...this.lists].flatMap(([key, list]) => list.map((value): [string, Value] => [key, value]));
  }

  /** An object with the newest value of each key, so that a handler can return the dict. */
  toJSON(): Record<string, Value> {
    return Object.fromEntries(this);
  }

  protected normalize(key: string): string {
    return key;
  }
}

/** The fields of a query, a form or the cookies. All text is decoded already. */
export class FormsDict<Value = string> extends MultiDict<Value> {}

brand(MultiDict, 'MultiDict');
