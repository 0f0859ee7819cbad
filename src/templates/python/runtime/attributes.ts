// `value.name`: reading, calling, assigning and deleting.
import { types } from 'node:util';
import { isPlainObject } from '../../../util/objects.js';
import { Dict, dict, ValueSet } from './collections.js';
import { isIn } from './comparison.js';
import { raise } from './errors.js';
import { admit, callJs, type JsFunction, readMember, writeMember } from './foreign.js';
import { BoundMethod, type Builtin, builtin, call, isCallable } from './functions.js';
import { generator, iterate, length } from './iteration.js';
import { asPyObject, isList, type Keywords } from './objects.js';
import { repr, str } from './repr.js';
import { getItem } from './subscripts.js';
import { asMapping, DictType, isJsIterable, isRecord, StrType, typeName, typeOf } from './types.js';

export function getAttribute(target: unknown, name: string): unknown {
  // The commonest case by far: a field of a row.
  if (typeof target === 'object' && target?.constructor === Object && Object.hasOwn(target, name)) {
    const value = (target as Record<string, unknown>)[name];
    if (typeof value !== 'function') return admit(value);
  }
  const value = findAttribute(target, name);
  return value === undefined ? raiseMissing(target, name) : value;
}

/** Gives `undefined` if there is no such attribute. */
export function findAttribute(target: unknown, name: string): unknown {
  if (name === '__class__') return typeOf(target);
  if (isRecord(target) || typeof target === 'function') {
    const member = boundMember(target, name);
    if (member !== undefined) return member;
    if (typeof target === 'function') return name === '__name__' ? target.name : boundMethod(target, name);
    if (name === '__dict__') return isPlainObject(target) ? target : dict(Object.entries(target));
  }
  const object = asPyObject(target);
  const own = object ? undefined : addedMember(target, name);
  if (own !== undefined) return own;
  const self = object ?? target;
  const property = typeOf(self).property(name);
  if (property) return property(self as never) ?? null;
  const method = boundMethod(self, name);
  if (method) return method;
  if (object) return object.attribute?.(name);
  return nativeBaseOf(self) && name !== 'length' ? boundMember(self as object, name) : undefined;
}

function boundMember(target: object, name: string): unknown {
  const member = readMember(target, name);
  return typeof member === 'function' && !isNamespace(member)
    ? new BoundMethod(name, member as JsFunction, target)
    : member;
}

function boundMethod(self: unknown, name: string): BoundMethod | undefined {
  const method = methodOf(self, name) ?? specialMethod(self, name);
  return method && new BoundMethod(name, method, self);
}

/** For an array, a Map or a Set of the app's, the prototype with JavaScript's own members. */
function nativeBaseOf(value: unknown): object | undefined {
  if (isList(value)) return Array.prototype as object;
  if (value instanceof Dict || value instanceof ValueSet) return undefined;
  if (types.isMap(value)) return Map.prototype;
  return types.isSet(value) ? Set.prototype : undefined;
}

/**
 * What the app has added to a collection, such as the `count` of a page of results, hides Python's member of that
 * name. An override of JavaScript's `get` or `sort` does not, since it takes other arguments than Python's.
 */
function addedMember(target: unknown, name: string): unknown {
  const base = nativeBaseOf(target);
  const isAdded = base && name in (target as object) && !(name in base);
  return isAdded ? boundMember(target as object, name) : undefined;
}

/** An object's data hides no method here: `row.items()` works on a row that has the key `items`. */
export function callMethod(target: unknown, name: string, args: unknown[], keywords?: Keywords): unknown {
  if (isRecord(target) && name in target) {
    const member = readMember(target, name);
    if (typeof member === 'function') return callJs(member as JsFunction, target, args, keywords);
  }
  const object = asPyObject(target);
  const own = object || typeof target === 'string' ? undefined : addedMember(target, name);
  if (own instanceof BoundMethod) return call(own, args, keywords);
  const self = object ?? target;
  const method = methodOf(self, name);
  return method ? method.invoke([self, ...args], keywords) : call(getAttribute(self, name), args, keywords);
}

export function setAttribute(target: unknown, name: string, value: unknown): void {
  if (isRecord(target)) return writeMember(target, name, value);
  const object = asPyObject(target);
  if (!object?.setAttribute)
    raise('AttributeError', `cannot set '${name}' on a '${typeName(target)}' object`);
  object.setAttribute(name, value);
}

export function deleteAttribute(target: unknown, name: string): void {
  if (!isRecord(target) || !Object.hasOwn(target, name)) raiseMissing(target, name);
  delete target[name];
}

function methodOf(self: unknown, name: string) {
  if (typeof self === 'string') return StrType.method(name);
  return typeOf(self).method(name) ?? (isRecord(self) && asMapping(self) ? DictType.method(name) : undefined);
}

/** A class, or a function with members of its own, would lose them by being bound. */
function isNamespace(fn: object): boolean {
  return Object.keys(fn).length > 0 || Object.getOwnPropertyDescriptor(fn, 'prototype')?.writable === false;
}

function raiseMissing(target: unknown, name: string): never {
  return raise('AttributeError', `'${typeName(target)}' object has no attribute '${name}'`);
}

// Templates ask what a value can do by its special methods, as in `hasattr(value, '__iter__')`.

const always = () => true;

const hasItems = (value: unknown) =>
  typeof value === 'string' ||
  isList(value) ||
  asPyObject(value)?.item !== undefined ||
  asMapping(value) !== undefined;

const hasLength = (value: unknown) => hasItems(value) || types.isSet(value);

const isIterable = (value: unknown) =>
  hasLength(value) || (typeof value === 'object' && value !== null && isJsIterable(value));

const METHODS = new Map(
  (
    [
      [always, builtin('__str__(self)', str)],
      [always, builtin('__repr__(self)', (self) => repr(self))],
      [hasItems, builtin('__getitem__(self, key)', getItem)],
      [hasLength, builtin('__len__(self)', length)],
      [hasLength, builtin('__contains__(self, item)', (self, item) => isIn(item, self))],
      [isIterable, builtin('__iter__(self)', (self) => generator(iterate(self)))],
      [
        isCallable,
        builtin('__call__(<self>, *args, **named)', (self, args, named) =>
          call(self, args as unknown[], named as Keywords),
        ),
      ],
    ] as const
  ).map(([applies, method]) => [method.name, { applies, method }]),
);

export function specialMethod(value: unknown, name: string): Builtin | undefined {
  const special = METHODS.get(name);
  return special?.applies(value) ? special.method : undefined;
}
