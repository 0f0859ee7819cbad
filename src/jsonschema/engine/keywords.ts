// Replacements for some of Ajv's keywords. Those that compare values skip a BigInt, throw on data with a member called
// `valueOf`, and take quadratic time to find equal objects in an array.
import { _, type CodeKeywordDefinition, str } from 'ajv/dist/2020.js';
import { Type } from 'ajv/dist/compile/util.js';
import type { ValidateFunction } from 'ajv';
import { getOrCreate, toList } from '../../util/objects.js';
import { typeOf } from '../load/schema.js';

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

/**
 * Stands in for Ajv's `contains`, which lets some empty and short arrays through, and keeps an error for each
 * item that does not match. Behind a `$ref` it copies them all each time: minutes for a body of 1 MiB.
 */
export const containsKeyword: CodeKeywordDefinition = {
  keyword: 'contains',
  trackErrors: true,
  error: { message: ({ params }) => str`must contain ${params.wanted} matching item(s)` },
  code(cxt) {
    const { gen, data } = cxt;
    const { minContains = 1, maxContains } = cxt.parentSchema as {
      minContains?: number;
      maxContains?: number;
    };
    cxt.setParams({
      wanted: maxContains === undefined ? `at least ${minContains}` : `${minContains} to ${maxContains}`,
    });
    const count = gen.let('count', 0);
    const matches = gen.name('matches');
    gen.if(_`Array.isArray(${data})`, () =>
      gen.forRange('i', 0, _`${data}.length`, (index) => {
        const item = { keyword: 'contains', dataProp: index, dataPropType: Type.Num };
        cxt.subschema({ ...item, compositeRule: true, createErrors: false, allErrors: false }, matches);
        cxt.reset();
        gen.if(matches, _`${count}++`);
      }),
    );
    cxt.fail(
      _`Array.isArray(${data}) && (${count} < ${minContains} || ${count} > ${maxContains ?? Infinity})`,
    );
  },
};

export type Numeric = number | bigint;

/** Whether a number is a multiple of another as they are written. In floats, 1.11 / 0.01 is not whole. */
function isMultiple(data: Numeric, step: Numeric, tolerance: number): boolean {
  if (Number(step) === 0 || isInfinite(data) || isInfinite(step)) return false;
  if (typeof data === 'number' && Number.isInteger(step)) return data % Number(step) === 0;
  if (isInteger(data) && isInteger(step)) return BigInt(data) % BigInt(step) === 0n;
  // A step such as 1 / 3 has no exact decimal. A large quotient has lost its fraction, and so proves nothing.
  const quotient = Number(data) / Number(step);
  if (Math.abs(quotient) < 1e12 && Math.abs(Math.round(quotient) - quotient) <= tolerance) return true;
  const [a, b] = [decimalOf(data), decimalOf(step)];
  const scaled = ({ digits, exponent }: Decimal) =>
    digits * 10n ** BigInt(exponent - Math.min(a.exponent, b.exponent));
  return scaled(a) % scaled(b) === 0n;
}

/** Stands for `digits` times ten to the `exponent`. */
interface Decimal {
  readonly digits: bigint;
  readonly exponent: number;
}

function decimalOf(value: Numeric): Decimal {
  const [mantissa = '', exponent = '0'] = String(value).split('e');
  const [whole = '', fraction = ''] = mantissa.split('.');
  return { digits: BigInt(whole + fraction), exponent: Number(exponent) - fraction.length };
}

function isInteger(value: Numeric): boolean {
  return typeof value === 'bigint' || Number.isInteger(value);
}

function isInfinite(value: Numeric): boolean {
  return typeof value === 'number' && !Number.isFinite(value);
}

/** Whether two items are equal as JSON, in about linear time. */
function hasRepeats(items: unknown[]): boolean {
  const scalars = items.filter((item) => typeof item !== 'object');
  if (new Set(scalars).size < scalars.length) return true;
  return hasEqualContainers(
    items.filter((item) => typeof item === 'object'),
    16,
  );
}

/**
 * Groups the items by their first tokens, and reads further only within a group. Reading each to its end would
 * go through the deepest data once for every level of a recursive schema.
 */
function hasEqualContainers(items: unknown[], maxTokens: number): boolean {
  if (items.length < 2) return false;
  const whole = new Set<string>();
  const unfinished = new Map<string, unknown[]>();
  for (const item of items) {
    const tokens: string[] = [];
    const isWhole = tokenize(item, tokens, maxTokens);
    const text = tokens.join();
    if (!isWhole) getOrCreate(unfinished, text, () => []).push(item);
    else if (whole.has(text)) return true;
    else whole.add(text);
  }
  return [...unfinished.values()].some((group) => hasEqualContainers(group, maxTokens * 4));
}

/** Equal values give equal tokens, whatever the order of their members. Tells whether it reached the end. */
function tokenize(value: unknown, tokens: string[], max: number): boolean {
  if (tokens.length >= max) return false;
  if (Array.isArray(value)) {
    tokens.push(`[${value.length}`);
    return value.every((item) => tokenize(item, tokens, max));
  }
  if (typeof value !== 'object' || value === null) {
    tokens.push(typeof value === 'string' ? JSON.stringify(value) : String(value));
    return true;
  }
  const keys = Object.keys(value).sort();
  tokens.push(`{${keys.length}`);
  return keys.every((key) => tokenize(key, tokens, max) && tokenize(Reflect.get(value, key), tokens, max));
}

/** Where a value sits in the data. Users' keywords are given this, to read its neighbours or to replace it. */
export type Slot = NonNullable<Parameters<ValidateFunction>[1]>;

/** Without a holder, the slot of the data as a whole. Paths of errors start from the value either way. */
export function slotOf(rootData: unknown, parentData?: unknown, parentDataProperty?: string | number): Slot {
  return { instancePath: '', rootData, parentData, parentDataProperty, dynamicAnchors: {} } as Slot;
}
