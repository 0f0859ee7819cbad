// The boundary to the app's own objects and functions. Everything that keeps Python code away from
// JavaScript's globals and prototypes is here: it sees data, and the members that the app's classes define.
import { types } from 'node:util';
import { isThenable } from '../../../util/awaitable.js';
import { Dict } from './collections.js';
import { raise } from './errors.js';
import { addView, isList, type Keywords, kindOf, namesOf, PyObject } from './objects.js';

export type JsFunction = (...args: unknown[]) => unknown;

const HIDDEN = new Set(['constructor', 'prototype', '__proto__', 'caller', 'callee', 'arguments']);
const GLOBALS = new Set<object>([globalThis, process, eval, Function, Function.prototype, Object, Reflect]);
/** A sloppy function that is called without `this` would get the global object. */
const NO_RECEIVER = Object.freeze({});

const sorts = new WeakMap<object, 'native' | 'class' | 'function'>();

function sortOf(fn: object): 'native' | 'class' | 'function' {
  let sort = sorts.get(fn);
  if (!sort) {
    const source = Function.prototype.toString.call(fn);
    sort = /\[native code\]\s*\}$/.test(source) ? 'native' : /^class\b/.test(source) ? 'class' : 'function';
    sorts.set(fn, sort);
  }
  return sort;
}

/** Describes the member that Python code may see under this name. */
function visibleMember(object: object, name: string): PropertyDescriptor | undefined {
  const own = Object.getOwnPropertyDescriptor(object, name);
  if (own?.enumerable && typeof object !== 'function') return own;
  if (HIDDEN.has(name)) return undefined;
  if (typeof object === 'function') {
    if (sortOf(object) !== 'class') return own?.enumerable ? own : undefined;
    const base = prototypeOf(object);
    return own ?? (base ? visibleMember(base, name) : undefined);
  }
  if (own) return name === 'stack' ? undefined : own;
  for (let holder = prototypeOf(object); holder && prototypeOf(holder); holder = prototypeOf(holder)) {
    const inherited = Object.getOwnPropertyDescriptor(holder, name);
    if (!inherited) continue;
    const { get, value } = inherited as { get?: unknown; value?: unknown };
    const code = get ?? value;
    return typeof code === 'function' && sortOf(code) === 'native' ? undefined : inherited;
  }
  return undefined;
}

function prototypeOf(object: object): object | null {
  return Object.getPrototypeOf(object) as object | null;
}

export function hasMember(object: object, name: string): boolean {
  return visibleMember(object, name) !== undefined;
}

/** Whether the member is data or a getter, and no method. */
export function hasField(object: object, name: string): boolean {
  const member = visibleMember(object, name);
  return member !== undefined && typeof member.value !== 'function';
}

/** Gives `undefined` for a member that is missing or hidden, and `null` for one that is None. */
export function readMember(object: object, name: string): unknown {
  return hasMember(object, name) ? (admit((object as Record<string, unknown>)[name]) ?? null) : undefined;
}

export function writeMember(object: object, name: string, value: unknown): void {
  admit(object);
  const isWritten = hasMember(object, name)
    ? Reflect.set(object, name, value)
    : Reflect.defineProperty(object, name, { value, enumerable: true, writable: true, configurable: true });
  if (!isWritten) raise('AttributeError', `the attribute '${name}' is read-only`);
}

export function classOf(object: object): JsFunction | undefined {
  const constructor: unknown = prototypeOf(object)?.constructor;
  return typeof constructor === 'function' ? (constructor as JsFunction) : undefined;
}

/** Refuses what leads to everything else, should a helper or a getter give it away. */
export function admit(value: unknown): unknown {
  if (typeof value !== 'function' && (typeof value !== 'object' || value === null)) return value;
  if (value instanceof Promise) refusePromise(value);
  return isInternal(value)
    ? raise('TypeError', "a template cannot use JavaScript's globals or prototypes")
    : value;
}

/** A promise would pass for an object that is true and has no items, so `if may_edit():` would always hold. */
function refusePromise(value: object): never {
  // Nothing else may be waiting for it, and an unhandled rejection ends the host's process.
  if (value instanceof Promise) value.catch(() => {});
  return raise('TypeError', 'a template cannot wait for a promise. Await it in the handler');
}

addView((value): value is object => isThenable(value), refusePromise);

function isInternal(value: object): boolean {
  if (GLOBALS.has(value)) return true;
  // The constructors of async and generator functions inherit from Function.
  if (typeof value === 'function') return prototypeOf(value) === Function;
  return (
    Object.hasOwn(value, 'constructor') &&
    (value.constructor as { prototype?: unknown } | null)?.prototype === value
  );
}

/** Keyword arguments become a last options object. A class is constructed. */
export function callJs(
  fn: JsFunction,
  self: unknown,
  args: unknown[],
  keywords: Keywords | undefined,
): unknown {
  admit(fn);
  const all = args.map((arg) => toJs(arg));
  if (keywords?.size) all.push(Object.fromEntries([...keywords].map(([name, value]) => [name, toJs(value)])));
  return admit(
    sortOf(fn) === 'class' ? Reflect.construct(fn, all) : Reflect.apply(fn, self ?? NO_RECEIVER, all),
  );
}

/** A template's dict with text keys, or named tuple, becomes an object. What needs no change keeps its identity. */
export function toJs(value: unknown, enclosing: unknown[] = []): unknown {
  if (typeof value !== 'object' || value === null || enclosing.includes(value)) return value;
  if (value instanceof PyObject) return value.toJs ? value.toJs() : (value.str?.() ?? value.repr());
  if (value instanceof Dict) {
    const entries = [...value].map(([key, item]) => [key, toJs(item, [...enclosing, value])] as const);
    return entries.every(([key]) => typeof key === 'string') ? Object.fromEntries(entries) : new Map(entries);
  }
  if (!isList(value) || types.isProxy(value)) return value;
  const inside = [...enclosing, value];
  const items = value.map((item) => toJs(item, inside));
  const fields = namesOf(value)?.fields;
  if (fields) return Object.fromEntries(fields.map((field, at) => [field, items[at]]));
  const isUnchanged = kindOf(value) === 'list' && items.every((item, at) => Object.is(item, value[at]));
  return isUnchanged ? value : items;
}
