// The values that JavaScript has no counterpart for. Most Python values are plain JavaScript ones.
import { isPlainObject } from '../../../util/objects.js';
import type { Builtin } from './functions.js';

export type Keywords = ReadonlyMap<string, unknown>;

/** What acts as a dict. A Map fits. */
export interface Mapping extends Iterable<[unknown, unknown]> {
  readonly size: number;
  has(key: unknown): boolean;
  get(key: unknown): unknown;
  set(key: unknown, value: unknown): unknown;
  delete(key: unknown): unknown;
  keys(): Iterable<unknown>;
}

/**
 * An object of the runtime. Python code sees what its type and these hooks give, and never its JavaScript
 * members. A hook answers `undefined` for "not mine", and `null` for None.
 */
export abstract class PyObject {
  abstract readonly type: PyType;

  repr(): string {
    return `<${this.type.name} object>`;
  }

  str?(): string;
  format?(spec: string): string;
  isTrue?(): boolean;
  /** Equal for equal values. */
  hashKey?(): string;
  /** For values that can change, and so have no hash key. */
  equals?(other: unknown): boolean | undefined;
  compare?(other: unknown): number | undefined;
  operate?(operator: string, other: unknown, isRight: boolean): unknown;
  unary?(operator: string): unknown;
  length?(): number;
  item?(key: unknown): unknown;
  contains?(item: unknown): boolean;
  iterate?(): Iterable<unknown>;
  mapping?(): Mapping;
  attribute?(name: string): unknown;
  setAttribute?(name: string, value: unknown): void;
  /** What a JavaScript function gets in its place. */
  toJs?(): unknown;
}

export class PyType extends PyObject {
  readonly methods = new Map<string, Builtin>();
  readonly properties = new Map<string, (self: never) => unknown>();
  /** Attributes of the type itself, such as `datetime.now`. */
  readonly members = new Map<string, unknown>();
  construct: Builtin | undefined;
  /** An abstract type knows its instances by what they can do. */
  isInstance?: (value: unknown) => boolean;

  constructor(
    readonly name: string,
    readonly base?: PyType,
  ) {
    super();
  }

  get type(): PyType {
    return TypeType;
  }

  override repr(): string {
    return `<class '${this.name}'>`;
  }

  override attribute(name: string): unknown {
    return name === '__name__' ? this.name : (this.members.get(name) ?? this.method(name)?.unbound(this));
  }

  method(name: string): Builtin | undefined {
    return this.methods.get(name) ?? this.base?.method(name);
  }

  property(name: string): ((self: never) => unknown) | undefined {
    return this.properties.get(name) ?? this.base?.property(name);
  }

  extends(other: PyType): boolean {
    return this === other || other === ObjectType || (this.base?.extends(other) ?? false);
  }

  withProperties<Self>(properties: Record<string, (self: Self) => unknown>): this {
    for (const [name, read] of Object.entries(properties)) this.properties.set(name, read);
    return this;
  }
}

export const TypeType = new PyType('type');
export const ObjectType = new PyType('object');

// Tuples and a dict's views are arrays with a mark. Subclasses of Array took several times as long to create.
const KIND = Symbol('kind');
const NAMES = Symbol('names');

/** What a named tuple has beyond its items. */
export interface TupleNames {
  readonly type: PyType;
  readonly fields: readonly string[];
}

type Kind = 'tuple' | 'dict_keys' | 'dict_values' | 'dict_items';
type Marked = unknown[] & { [KIND]?: Kind; [NAMES]?: TupleNames };

/** Turns a new array into a tuple, or a view, which is a list as in Python 2 that prints as in Python 3. */
export function marked(items: Marked, kind: Kind): unknown[] {
  items[KIND] = kind;
  return items;
}

export function tuple(items: unknown[]): unknown[] {
  return marked(items, 'tuple');
}

export function named(items: Marked, names: TupleNames): unknown[] {
  items[NAMES] = names;
  return tuple(items);
}

export function namesOf(items: readonly unknown[]): TupleNames | undefined {
  return (items as Marked)[NAMES];
}

export function kindOf(items: readonly unknown[]): Kind | 'list' {
  return (items as Marked)[KIND] ?? 'list';
}

export function isTuple(value: unknown): boolean {
  return isList(value) && kindOf(value) === 'tuple';
}

/** An object literal or the like. The first test settles most cases, and is much the quicker. */
export function isPlain(value: object): boolean {
  return value.constructor === Object || isPlainObject(value);
}

export function isNone(value: unknown): value is null | undefined {
  return value === null || value === undefined;
}

export function isList(value: unknown): value is unknown[] {
  return Array.isArray(value);
}

const views: ((value: object) => PyObject | undefined)[] = [];

/** Makes the instances of a JavaScript class appear as a Python object, such as a Date as a datetime. */
export function addView<T extends object>(
  is: (value: object) => value is T,
  view: (value: T) => PyObject,
): void {
  views.push((value) => (is(value) ? view(value) : undefined));
}

/** The value as an object of the runtime, if it is one or has a view. */
export function asPyObject(value: unknown): PyObject | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  if (value instanceof PyObject) return value;
  if (isList(value) || isPlain(value)) return undefined;
  for (const view of views) {
    const object = view(value);
    if (object) return object;
  }
  return undefined;
}
