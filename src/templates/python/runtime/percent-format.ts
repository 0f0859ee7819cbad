// The `%` operator on text.
import { raise } from './errors.js';
import { character, convert, formatNumber, formatText, type Spec } from './format-spec.js';
import { lengthOf, memoize } from './text.js';
import { toInteger } from './numbers.js';
import { isList, isTuple } from './objects.js';
import { getItem } from './subscripts.js';
import { asMapping, asNumber, requireInteger, requireMapping, requireNumber, typeName } from './types.js';

const FIELD = /%%|%(?:\(([^)]*)\))?([-+ #0]*)(\*|\d*)(?:\.(\*|\d*))?[hlL]?(.?)|[^%]+/gs;

interface Field {
  readonly key: string | undefined;
  /** `next` gives the values for a width or a precision that is written as `*`. */
  readonly spec: (next: () => unknown) => Spec;
}

const parse = memoize((template) => {
  const parts = Array.from(
    template.matchAll(FIELD),
    ([whole, key, flags, width, places, type]): string | Field => {
      if (type === undefined) return whole === '%%' ? '%' : whole;
      if (type === '') raise('ValueError', 'incomplete format');
      const spec = (next: () => unknown) => {
        const numberOf = (text: string) => (text === '*' ? requireInteger(next()) : Number(text));
        return specOf(
          type,
          flags!,
          numberOf(width!),
          places === undefined ? undefined : Math.max(0, numberOf(places)),
        );
      };
      const fixed = width === '*' || places === '*' ? undefined : spec(() => 0);
      return { key, spec: fixed ? () => fixed : spec };
    },
  );
  return { parts, fieldCount: parts.filter((part) => typeof part !== 'string').length };
});

export function percentFormat(template: string, operand: unknown): string {
  const { parts, fieldCount } = parse(template);
  // An array from JavaScript may stand for a tuple. Where a list would be an error, it is taken for one.
  const isSeveral = isTuple(operand) || (isList(operand) && fieldCount > 1);
  const values = isSeveral ? (operand as unknown[]) : [operand];
  let used = 0;
  const next = () =>
    used < values.length ? values[used++] : raise('TypeError', 'not enough arguments for format string');

  let result = '';
  for (const part of parts) {
    if (typeof part === 'string') result += part;
    else {
      const spec = part.spec(next);
      if (part.key !== undefined) requireMapping(operand);
      result += field(part.key === undefined ? next() : getItem(operand, part.key), spec);
    }
  }
  if (used < values.length && (isSeveral || !(isList(operand) || asMapping(operand)))) {
    raise('TypeError', 'not all arguments converted during string formatting');
  }
  return result;
}

function specOf(type: string, flags: string, width: number, precision: number | undefined): Spec {
  const isLeft = flags.includes('-') || width < 0;
  const isZeroFilled = flags.includes('0') && !isLeft && !'srac'.includes(type);
  return {
    fill: isZeroFilled ? '0' : ' ',
    align: isZeroFilled ? '=' : isLeft ? '<' : '>',
    sign: flags.includes('+') ? '+' : flags.includes(' ') ? ' ' : '',
    alternate: flags.includes('#'),
    width: Math.abs(width),
    grouping: '',
    precision,
    type,
  };
}

function field(value: unknown, spec: Spec): string {
  const { type, precision } = spec;
  if ('sra'.includes(type)) return formatText(convert(value, type) as string, spec);
  if ('eEfFgG'.includes(type)) return formatNumber(requireNumber(value), spec);
  if (type === 'c') {
    const text =
      typeof value === 'string' && lengthOf(value) === 1 ? value : character(requireInteger(value));
    return formatText(text, { ...spec, precision: undefined });
  }
  if (!'diuoxX'.includes(type)) raise('ValueError', `unsupported format character '${type}'`);
  if (asNumber(value) === undefined)
    raise('TypeError', `%${type} format: a real number is required, not ${typeName(value)}`);
  const isDecimal = 'diu'.includes(type);
  if (!isDecimal) requireInteger(value);
  return formatNumber(
    toInteger(value),
    { ...spec, precision: undefined, type: isDecimal ? 'd' : type },
    precision,
  );
}
