import { types } from 'node:util';
import { isPlainObject, setOwn } from '../../util/objects.js';
import { Diversion } from './divert.js';

/** The methods of Express's and Koa's sessions that reach the store. */
const STORING = ['save', 'reload', 'touch', 'commit', 'manuallyCommit'];
const EMPTYING = ['destroy', 'regenerate'];

/** The method by which an instance of one of our classes makes its own copy for a snapshot. */
export const COPY_SELF = Symbol('copy self');

type Property = [key: string, value: unknown];

/**
 * Copies a request's data in depth, so that changing the copy leaves the original alone. Data is copied at once.
 * The host's own objects cost more than most handlers do, so they are cloned only when something leads to them.
 */
export class Snapshot {
  private readonly copies = new Map<object, object>();
  private readonly unfilled: [original: object, copy: object][] = [];
  private readonly diversions: Diversion[] = [];
  private readonly deferred: { originals: readonly unknown[]; makeClones: () => void }[] = [];
  private readonly noted: [original: object, properties: Property[]][] = [];
  private hasClones = false;
  private isCopying = false;

  /** From now on, functions are copied as diverted, since any may close over the real object. */
  divert(real: object, members: readonly string[]): void {
    this.diversions.push(new Diversion(real, () => this.of(real), members));
  }

  /** From now on, a reference to `original` becomes one to `copy`. */
  replace<Copy extends object>(original: object, copy: Copy): Copy {
    this.copies.set(original, copy);
    return copy;
  }

  /** When one of the `originals` is first met, `makeClones` must `replace` them all. */
  defer(originals: readonly object[], makeClones: () => void): void {
    this.deferred.push({ originals, makeClones });
  }

  /** Copies these properties of a deferred object as they are now, for its clone. */
  note(original: object, properties: Property[]): void {
    for (const property of properties) if (!this.deferralOf(property[1])) property[1] = this.of(property[1]);
    this.noted.push([original, properties]);
    if (this.hasClones) this.of(original);
  }

  /** Instances of other classes, such as a connection pool, cannot be copied safely and are shared. */
  of<T>(value: T): T {
    if (this.isCopying) return this.shellOf(value) as T;
    this.isCopying = true;
    try {
      const copy = this.shellOf(value);
      // A loop, because a parsed body may nest deeper than the stack.
      for (let pair = this.unfilled.pop(); pair; pair = this.unfilled.pop()) this.fill(...pair);
      if (this.hasClones) for (const [original, notes] of this.noted.splice(0)) this.furnish(original, notes);
      return copy as T;
    } finally {
      this.isCopying = false;
    }
  }

  /** A session is a class's instance, whose methods reach the store. The copy has its data, and stores nothing. */
  ofSession(session: unknown): unknown {
    if (typeof session !== 'object' || session === null || isPlainObject(session)) return this.of(session);
    const original = session as Record<string, unknown>;
    const copy = this.replace(session, {});
    const hide = (key: string, value: unknown) =>
      Object.defineProperty(copy, key, { value, writable: true, configurable: true });
    for (const key of ['id', 'isNew']) if (key in original) hide(key, original[key]);
    const empty = (done?: unknown) => {
      for (const key of Object.keys(copy)) if (key !== 'cookie') Reflect.deleteProperty(copy, key);
      return storeNothing(done);
    };
    for (const key of STORING) if (typeof original[key] === 'function') hide(key, storeNothing);
    for (const key of EMPTYING) if (typeof original[key] === 'function') hide(key, empty);
    for (const [key, value] of Object.entries(original)) {
      if (typeof value === 'function' || /^_(?:ctx|sessCtx)$/.test(key)) continue;
      setOwn(copy, key, this.of(key === 'cookie' ? dataOf(value) : value));
    }
    return copy;
  }

  private shellOf(value: unknown): unknown {
    if (typeof value === 'function')
      return this.diversions.reduce<unknown>((helper, each) => each.borrow(helper), value);
    if (typeof value !== 'object' || value === null) return value;
    const known = this.copies.get(value);
    if (known) return known;
    if (COPY_SELF in value) return this.replace(value, (value[COPY_SELF] as () => object)());
    const deferral = this.deferralOf(value);
    if (deferral) {
      this.hasClones = true;
      deferral.makeClones();
      return this.copies.get(value);
    }
    const shell = emptyLike(value);
    if (!shell) return types.isDate(value) ? new Date(value) : value;
    this.unfilled.push([value, shell]);
    return this.replace(value, shell);
  }

  private deferralOf(value: unknown) {
    return this.deferred.find(({ originals }) => originals.includes(value));
  }

  private furnish(original: object, properties: Property[]): void {
    const clone = this.shellOf(original);
    for (const [key, noted] of properties) {
      const value = this.deferralOf(noted) ? this.shellOf(noted) : noted;
      Object.defineProperty(clone, key, { value, writable: true, enumerable: true, configurable: true });
    }
  }

  private fill(original: object, copy: object): void {
    if (copy instanceof Map) {
      for (const [key, item] of original as typeof copy) copy.set(key, this.shellOf(item));
    } else if (copy instanceof Set) {
      for (const item of original as typeof copy) copy.add(this.shellOf(item));
    } else if (Array.isArray(copy)) {
      for (const item of original as unknown[]) copy.push(this.shellOf(item));
    } else {
      for (const key of Reflect.ownKeys(original)) {
        const property = Object.getOwnPropertyDescriptor(original, key)!;
        if ('value' in property) property.value = this.shellOf(property.value);
        // Assigning is several times faster.
        const isOrdinary = property.writable && property.enumerable && key !== '__proto__';
        if (isOrdinary) (copy as Record<PropertyKey, unknown>)[key] = property.value;
        else Object.defineProperty(copy, key, property);
      }
    }
  }
}

/** Those that middleware may have set. A sanitizer defines `query` over the host's getter, which hides it. */
export function propertiesOf(object: object, isWanted: (key: string) => boolean): Property[] {
  const keys = Object.keys(object).filter(isWanted);
  if (Object.hasOwn(object, 'query') && !keys.includes('query')) keys.push('query');
  return keys.map((key) => [key, Reflect.get(object, key)]);
}

function emptyLike(value: object): object | undefined {
  const prototype = Object.getPrototypeOf(value) as object | null;
  if (isPlainObject(value)) return Object.create(prototype) as object;
  if (Array.isArray(value)) return [];
  if (prototype === Map.prototype) return new Map();
  return prototype === Set.prototype ? new Set() : undefined;
}

function dataOf(value: unknown): unknown {
  return (value as { toJSON?(): unknown } | undefined)?.toJSON?.() ?? value;
}

/** Express's sessions take a callback, and Koa's give a promise. */
function storeNothing(done?: unknown): Promise<void> {
  if (typeof done === 'function') process.nextTick(done);
  return Promise.resolve();
}
