// How values print.
import { types } from 'node:util';
import { isPlainObject } from '../../../util/objects.js';
import { exceptionTypes, PyException } from './errors.js';
import { callJs, type JsFunction, readMember } from './foreign.js';
import { asPyObject, kindOf, isList, namesOf } from './objects.js';
import { asMapping, DictType, typeName, typeOf } from './types.js';

const ESCAPES: Record<string, string> = { '\\': '\\\\', '\n': '\\n', '\r': '\\r', '\t': '\\t', "'": "\\'" };

export function str(value: unknown): string {
  if (typeof value === 'string') return value;
  if (typeof value !== 'object' || value === null) return repr(value);
  const object = asPyObject(value);
  return object ? (object.str?.() ?? object.repr()) : (ownText(value) ?? repr(value));
}

export function repr(value: unknown, enclosing: unknown[] = []): string {
  switch (typeof value) {
    case 'string':
      return reprText(value);
    case 'number':
      return reprNumber(value);
    case 'bigint':
      return String(value);
    case 'boolean':
      return value ? 'True' : 'False';
    case 'function':
      return `<function ${value.name || '<lambda>'}>`;
    default:
      return typeof value === 'object' && value !== null ? reprObject(value, enclosing) : 'None';
  }
}

export function ascii(value: unknown): string {
  return repr(value).replace(/[\x80-\u{10ffff}]/gu, escapeCharacter);
}

export function reprNumber(value: number): string {
  const size = Math.abs(value);
  if (size < 1e16 && (size >= 1e-4 || size === 0)) return String(value);
  if (!Number.isFinite(value)) return Number.isNaN(value) ? 'nan' : value > 0 ? 'inf' : '-inf';
  return value.toExponential().replace(/(?<=[+-])\d$/, '0$&');
}

export function reprText(text: string, unprintable = /[\\']|(?! )[\p{C}\p{Z}]/gu): string {
  const quote = text.includes("'") && !text.includes('"') ? '"' : "'";
  const escape = (character: string) =>
    character === "'" && quote === '"' ? character : (ESCAPES[character] ?? escapeCharacter(character));
  return quote + text.replace(unprintable, escape) + quote;
}

export function raiseKeyError(key: unknown): never {
  throw new PyException(exceptionTypes.KeyError, repr(key), [key]);
}

function escapeCharacter(character: string): string {
  const hex = character.codePointAt(0)!.toString(16);
  if (hex.length <= 2) return `\\x${hex.padStart(2, '0')}`;
  return hex.length <= 4 ? `\\u${hex.padStart(4, '0')}` : `\\U${hex.padStart(8, '0')}`;
}

function reprObject(value: object, enclosing: unknown[]): string {
  if (enclosing.includes(value)) return isList(value) ? '[...]' : '{...}';
  const inside = [...enclosing, value];
  const inner = (item: unknown) => repr(item, inside);
  const listed = (items: Iterable<unknown>) => Array.from(items, inner).join(', ');
  if (isList(value)) {
    const names = namesOf(value);
    if (names)
      return `${names.type.name}(${names.fields.map((field, at) => `${field}=${inner(value[at])}`).join(', ')})`;
    const kind = kindOf(value);
    if (kind === 'tuple') return `(${listed(value)}${value.length === 1 ? ',' : ''})`;
    return kind === 'list' ? `[${listed(value)}]` : `${kind}([${listed(value)}])`;
  }
  if (value instanceof PyException) return `${value.type.name}(${listed(value.args)})`;
  if (types.isSet(value)) return value.size > 0 ? `{${listed(value)}}` : 'set()';
  const object = asPyObject(value);
  if (object) return object.repr();
  // As in Python, an instance keeps its fields to itself. One may be a password's hash.
  const mapping = typeOf(value) === DictType && asMapping(value);
  if (!mapping) return `<${typeName(value)} object>`;
  return `{${Array.from(mapping, ([key, item]) => `${inner(key)}: ${inner(item)}`).join(', ')}}`;
}

/** A `toString` that the app wrote stands for `__str__`. */
function ownText(value: object): string | undefined {
  if (types.isNativeError(value)) return value.message;
  if (isPlainObject(value) && !Object.hasOwn(value, 'toString')) return undefined;
  const method = readMember(value, 'toString');
  return typeof method === 'function' ? str(callJs(method as JsFunction, value, [], undefined)) : undefined;
}
