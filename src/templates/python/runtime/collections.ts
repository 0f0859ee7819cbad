// Dicts and sets whose keys compare by value, and the dict that an object stands for.
import { types } from 'node:util';
import { setOwn } from '../../../util/objects.js';
import { raise } from './errors.js';
import { asPyObject, isList, type Mapping } from './objects.js';

const identities = new WeakMap<object, number>();
let identityCount = 0;

export function identityOf(value: object): number {
  if (!identities.has(value)) identities.set(value, ++identityCount);
  return identities.get(value)!;
}

/** An array counts as a tuple here, since JavaScript has no other way to pass one. */
function hashKey(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'number' || typeof value === 'bigint') return String(value);
  if (typeof value === 'boolean') return String(Number(value));
  if (typeof value !== 'function' && (typeof value !== 'object' || value === null)) return 'None';
  if (isList(value)) return `(${value.map(hashKey).join()})`;
  if (value instanceof Dict) raise('TypeError', "unhashable type: 'dict'");
  if (types.isSet(value)) return `{${[...value].map(hashKey).sort().join()}}`;
  return asPyObject(value)?.hashKey?.() ?? `#${identityOf(value)}`;
}

/** Finds the key, among those seen, that equals a value. */
class EqualKeys {
  private seen: Map<string, unknown> | undefined;

  find(key: unknown, isAdding = false): unknown {
    if (typeof key === 'string' || (typeof key === 'number' && key !== 0 && key !== 1)) return key;
    if (typeof key === 'bigint' && Math.abs(Number(key)) > 1) {
      return Number.isSafeInteger(Number(key)) ? Number(key) : key;
    }
    const hash = hashKey(key);
    if (this.seen?.has(hash)) return this.seen.get(hash);
    if (isAdding) (this.seen ??= new Map()).set(hash, key);
    return key;
  }
}

export class Dict extends Map<unknown, unknown> {
  readonly #keys = new EqualKeys();

  override has(key: unknown): boolean {
    return super.has(this.#keys.find(key));
  }

  override get(key: unknown): unknown {
    return super.get(this.#keys.find(key));
  }

  override set(key: unknown, value: unknown): this {
    return super.set(this.#keys.find(key, true), value);
  }

  override delete(key: unknown): boolean {
    return super.delete(this.#keys.find(key));
  }
}

export class ValueSet extends Set<unknown> {
  readonly #keys = new EqualKeys();

  override has(item: unknown): boolean {
    return super.has(this.#keys.find(item));
  }

  override add(item: unknown): this {
    return super.add(this.#keys.find(item, true));
  }

  override delete(item: unknown): boolean {
    return super.delete(this.#keys.find(item));
  }
}

export function dict(entries: Iterable<readonly [unknown, unknown]> = []): Dict {
  const result = new Dict();
  for (const [key, value] of entries) result.set(key, value);
  return result;
}

export function set(items: Iterable<unknown> = []): Set<unknown> {
  const result = new ValueSet();
  for (const item of items) result.add(item);
  return result;
}

/** An object's own enumerable properties. Its keys are text, so a number finds the key that spells it. */
export class ObjectMapping implements Mapping {
  constructor(protected readonly object: Record<string, unknown>) {}

  get size(): number {
    return this.keys().length;
  }

  has(key: unknown): boolean {
    return isPropertyKey(key) && Object.prototype.propertyIsEnumerable.call(this.object, String(key));
  }

  get(key: unknown): unknown {
    return this.has(key) ? this.object[String(key)] : undefined;
  }

  set(key: unknown, value: unknown): void {
    if (!isPropertyKey(key))
      raise('TypeError', 'the keys of a JavaScript object are text. Copy it with dict() first');
    setOwn(this.object, String(key), value);
  }

  delete(key: unknown): void {
    if (this.has(key)) delete this.object[String(key)];
  }

  keys(): string[] {
    return Object.keys(this.object);
  }

  [Symbol.iterator](): Iterator<[unknown, unknown]> {
    return Object.entries(this.object)[Symbol.iterator]();
  }
}

function isPropertyKey(key: unknown): key is string | number | bigint {
  return typeof key === 'string' || typeof key === 'number' || typeof key === 'bigint';
}
