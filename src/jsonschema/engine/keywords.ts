// Stand-ins for Ajv's keywords that compare values. Its own skip a BigInt, throw on data with a member called
// `valueOf`, and take quadratic time to find equal objects in an array.
import { _, type CodeKeywordDefinition, str } from 'ajv/dist/2020.js';
import { toList } from '../../util/objects.js';
import { typeOf } from '../load/schema.js';
import { isMultiple, type Numeric } from './multiples.js';
import { hasRepeats } from './repeats.js';

export const NOT_AMONG = 'must be equal to one of the allowed values';

/** Takes the place of `type`, which Ajv does not let go of, where an integer may be a BigInt. */
export const EXACT_TYPE = 'bottle:type';

/** With `$data` a keyword's value comes from the client, so `passes` must expect anything. */
function keyword(
  name: string,
  passes: (data: unknown, value: unknown) => boolean,
  message: string,
  { showsValue = false } = {},
): CodeKeywordDefinition {
  return {
    keyword: name,
    $data: true,
    error: {
      message: ({ gen, schemaCode }) =>
        showsValue
          ? str`${message} ${_`${gen.scopeValue('func', { ref: textOf })}(${schemaCode})`}`
          : message,
    },
    code(cxt) {
      cxt.fail$data(_`!${cxt.gen.scopeValue('func', { ref: passes })}(${cxt.data}, ${cxt.schemaCode})`);
    },
  };
}

/** `String` throws on data with a member called `toString`. */
function textOf(value: unknown): string {
  if (Array.isArray(value)) return value.map(textOf).join();
  return typeof value === 'string' || isNumeric(value) ? String(value) : typeOf(value);
}

function numberKeyword(name: string, message: string, passes: (data: Numeric, limit: Numeric) => boolean) {
  const test = (data: unknown, limit: unknown) => {
    if (!isNumeric(data)) return true;
    // A number has been rounded by parsing, so it is held against a limit that is rounded alike.
    return isNumeric(limit) && passes(data, typeof data === 'number' ? Number(limit) : limit);
  };
  return keyword(name, test, message, { showsValue: true });
}

export function comparingKeywords(multipleOfPrecision?: number): CodeKeywordDefinition[] {
  const tolerance = multipleOfPrecision ? 10 ** -multipleOfPrecision : 0;
  return [
    keyword(EXACT_TYPE, (data, types) => hasType(data, types as string[]), 'must be', { showsValue: true }),
    keyword('const', isEqual, 'must be equal to constant'),
    keyword('enum', isAmong, NOT_AMONG),
    keyword('uniqueItems', isUniqueIfWanted, 'must NOT have duplicate items'),
    numberKeyword('minimum', 'must be >=', (data, limit) => data >= limit),
    numberKeyword('maximum', 'must be <=', (data, limit) => data <= limit),
    numberKeyword('exclusiveMinimum', 'must be >', (data, limit) => data > limit),
    numberKeyword('exclusiveMaximum', 'must be <', (data, limit) => data < limit),
    numberKeyword('multipleOf', 'must be multiple of', (data, step) => isMultiple(data, step, tolerance)),
  ];
}

function isNumeric(value: unknown): value is Numeric {
  return typeof value === 'number' || typeof value === 'bigint';
}

function isUniqueIfWanted(data: unknown, wanted: unknown): boolean {
  return !Array.isArray(data) || wanted === false || (wanted === true && !hasRepeats(data));
}

export function hasType(data: unknown, types: string | string[]): boolean {
  if (data === Infinity || data === -Infinity) return false;
  const own = typeOf(data);
  return toList(types).some((type) => type === own || (type === 'number' && own === 'integer'));
}

export function isAmong(data: unknown, values: unknown): boolean {
  return Array.isArray(values) && (values.includes(data) || values.some((value) => isEqual(data, value)));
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
