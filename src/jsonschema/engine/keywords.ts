// Stand-ins for Ajv's keywords that compare values. Its own skip a BigInt, throw on data with a member called
// `valueOf`, and take quadratic time to find equal objects in an array.
import { _, type CodeKeywordDefinition, str } from 'ajv/dist/2020.js';
import { toList } from '../../util/objects.js';
import { typeOf } from '../load/schema.js';
import { hasRepeats } from './repeats.js';

type Numeric = number | bigint;

/** Takes the place of `type`, which Ajv does not let go of, where an integer may be a BigInt. */
export const EXACT_TYPE = 'bottle:type';

function keyword<Value>(
  name: string,
  passes: (data: unknown, value: Value) => boolean,
  message: string,
  { showsValue = false } = {},
): CodeKeywordDefinition {
  return {
    keyword: name,
    $data: true,
    error: { message: ({ schemaCode }) => (showsValue ? str`${message} ${schemaCode}` : message) },
    code(cxt) {
      cxt.fail$data(_`!${cxt.gen.scopeValue('func', { ref: passes })}(${cxt.data}, ${cxt.schemaCode})`);
    },
  };
}

function numberKeyword(name: string, message: string, passes: (data: Numeric, limit: Numeric) => boolean) {
  // A number has been rounded by parsing, so it is held against a limit that is rounded alike.
  const test = (data: unknown, limit: Numeric) =>
    typeof data === 'number' ? passes(data, Number(limit)) : typeof data !== 'bigint' || passes(data, limit);
  return keyword(name, test, message, { showsValue: true });
}

export function comparingKeywords(multipleOfPrecision?: number): CodeKeywordDefinition[] {
  const tolerance = multipleOfPrecision ? 10 ** -multipleOfPrecision : 0;
  return [
    keyword(EXACT_TYPE, hasType, 'must be', { showsValue: true }),
    keyword('const', isEqual, 'must be equal to constant'),
    keyword('enum', isAmong, 'must be equal to one of the allowed values'),
    keyword(
      'uniqueItems',
      (data, wanted) => !wanted || !Array.isArray(data) || !hasRepeats(data),
      'must NOT have duplicate items',
    ),
    numberKeyword('minimum', 'must be >=', (data, limit) => data >= limit),
    numberKeyword('maximum', 'must be <=', (data, limit) => data <= limit),
    numberKeyword('exclusiveMinimum', 'must be >', (data, limit) => data > limit),
    numberKeyword('exclusiveMaximum', 'must be <', (data, limit) => data < limit),
    numberKeyword('multipleOf', 'must be multiple of', (data, step) => isMultiple(data, step, tolerance)),
  ];
}

function isInteger(value: unknown): boolean {
  return typeof value === 'bigint' || Number.isInteger(value);
}

export function hasType(data: unknown, types: string | string[]): boolean {
  if (data === Infinity || data === -Infinity) return false;
  const own = typeOf(data);
  return toList(types).some((type) => type === own || (type === 'number' && own === 'integer'));
}

function isMultiple(data: Numeric, step: Numeric, tolerance: number): boolean {
  if (typeof data === 'number' && Number.isInteger(step)) return data % Number(step) === 0;
  if (isInteger(data) && isInteger(step)) return BigInt(data) % BigInt(step) === 0n;
  const quotient = Number(data) / Number(step);
  return Math.abs(Math.round(quotient) - quotient) <= tolerance;
}

function isAmong(data: unknown, values: unknown[]): boolean {
  return values.includes(data) || values.some((value) => isEqual(data, value));
}

function isEqual(data: unknown, value: unknown): boolean {
  if (typeof value === 'bigint' && typeof data === 'number') return data === Number(value);
  if (typeof data === 'bigint' && typeof value === 'number') return data == (value as Numeric);
  if (typeof data !== 'object' || typeof value !== 'object' || !data || !value) return data === value;
  const members = Object.entries(value);
  return (
    Array.isArray(data) === Array.isArray(value) &&
    members.every(([key, member]) => Object.hasOwn(data, key) && isEqual(Reflect.get(data, key), member)) &&
    members.length === (Array.isArray(data) ? data : Object.keys(data)).length
  );
}
