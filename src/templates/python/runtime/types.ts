// Which Python type each JavaScript value has.
import { types } from 'node:util';
import { ObjectMapping } from './collections.js';
import { raise } from './errors.js';
import { admit, classOf, hasField, type JsFunction, readMember } from './foreign.js';
import {
  asPyObject,
  isPlain,
  kindOf,
  isList,
  isNone,
  type Mapping,
  namesOf,
  ObjectType,
  PyType,
  isTuple,
} from './objects.js';

const NoneType = new PyType('NoneType');
export const IntType = new PyType('int');
export const BoolType = new PyType('bool', IntType);
export const FloatType = new PyType('float');
export const StrType = new PyType('str');
export const ListType = new PyType('list');
export const TupleType = new PyType('tuple');
export const DictType = new PyType('dict');
export const SetType = new PyType('set');
export const FunctionType = new PyType('function');

export type Numeric = number | bigint;

/** One of the app's classes, as `type()` and `__class__` give it: its name, and its static data. */
class ClassType extends PyType {
  constructor(private readonly jsClass: JsFunction) {
    super(jsClass.name || 'object');
  }

  override attribute(name: string): unknown {
    const value = name === '__name__' ? this.name : readMember(this.jsClass, name);
    return typeof value === 'function' ? undefined : value;
  }
}

const classTypes = new WeakMap<JsFunction, PyType>();

export function typeOf(value: unknown): PyType {
  if (typeof value === 'string') return StrType;
  if (typeof value === 'number') return Number.isSafeInteger(value) ? IntType : FloatType;
  if (typeof value === 'bigint') return IntType;
  if (typeof value === 'boolean') return BoolType;
  if (typeof value === 'function') return FunctionType;
  if (typeof value !== 'object' || isNone(value)) return NoneType;
  if (isList(value)) return isTuple(value) ? (namesOf(value)?.type ?? TupleType) : ListType;
  const object = asPyObject(value);
  if (object) return object.type;
  if (isPlain(value) || types.isMap(value)) return DictType;
  if (types.isSet(value)) return SetType;
  const jsClass = classOf(value);
  if (!jsClass) return ObjectType;
  if (!classTypes.has(jsClass)) classTypes.set(jsClass, new ClassType(jsClass));
  return classTypes.get(jsClass)!;
}

export function typeName(value: unknown): string {
  return isList(value) && !isTuple(value) ? kindOf(value) : typeOf(value).name;
}

/** An object of one of the app's own classes, or a plain one. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null || isList(value)) return false;
  return isPlain(value) || !(asPyObject(value) || types.isMap(value) || types.isSet(value));
}

export function isJsIterable(value: object): value is Iterable<unknown> {
  return typeof (value as Iterable<unknown>)[Symbol.iterator] === 'function';
}

/** The fields of a model class are often getters. They are found by key, though no loop lists them. */
class RecordMapping extends ObjectMapping {
  override has(key: unknown): boolean {
    return super.has(key) || (typeof key === 'string' && hasField(this.object, key));
  }

  override get(key: unknown): unknown {
    return admit(super.get(key));
  }
}

export function asMapping(value: unknown): Mapping | undefined {
  if (isRecord(value)) return isJsIterable(value) ? undefined : new RecordMapping(value);
  return types.isMap(value) ? value : asPyObject(value)?.mapping?.();
}

export function requireMapping(value: unknown): Mapping {
  return asMapping(value) ?? raise('TypeError', `'${typeName(value)}' object is not a mapping`);
}

export function asNumber(value: unknown): Numeric | undefined {
  if (typeof value === 'number' || typeof value === 'bigint') return value;
  return typeof value === 'boolean' ? Number(value) : undefined;
}

export function isInteger(value: Numeric): boolean {
  return typeof value === 'bigint' || Number.isSafeInteger(value);
}

/** An integer is a BigInt only when a number cannot hold it. */
export function narrow(value: bigint): Numeric {
  return Number.isSafeInteger(Number(value)) ? Number(value) : value;
}

export function requireNumber(value: unknown): number {
  return Number(asNumber(value) ?? raise('TypeError', `must be a real number, not ${typeName(value)}`));
}

export function requireInteger(value: unknown): number {
  const number = asNumber(value);
  if (number !== undefined && isInteger(number)) return Number(number);
  return raise('TypeError', `'${typeName(value)}' object cannot be interpreted as an integer`);
}

export function requireText(value: unknown): string {
  return typeof value === 'string' ? value : raise('TypeError', `must be str, not ${typeName(value)}`);
}

export function isTrue(value: unknown): boolean {
  if (typeof value !== 'object') return typeof value === 'number' ? value !== 0 : Boolean(value);
  if (value === null) return false;
  if (isList(value)) return value.length > 0;
  if (isPlain(value)) return Object.keys(value).length > 0;
  if (types.isMap(value) || types.isSet(value)) return value.size > 0;
  const object = asPyObject(value);
  return object?.isTrue?.() ?? (object?.length?.() ?? object?.mapping?.().size) !== 0;
}
