// The `%` operator on text.
import { raise } from './errors.js';
import { character, convert, formatNumber, formatText, type Spec } from './format-spec.js';
import { toInteger } from './numbers.js';
import { isList, Tuple } from './objects.js';
import { getItem } from './subscripts.js';
import { lengthOf } from './text.js';
import { asMapping, asNumber, requireInteger, requireMapping, requireNumber, typeName } from './types.js';

const FIELD = /%(?:%|(?:\(([^)]*)\))?([-+ #0]*)(\*|\d*)(?:\.(\*|\d*))?[hlL]?(.?))/gs;

export function percentFormat(template: string, operand: unknown): string {
  // An array from JavaScript may stand for a tuple. Where a list would be an error, it is taken for one.
  const isSeveral = operand instanceof Tuple || (isList(operand) && countFields(template) > 1);
  const values = isSeveral ? (operand as unknown[]) : [operand];
  let used = 0;
  const next = () =>
    used < values.length ? values[used++] : raise('TypeError', 'not enough arguments for format string');

  const result = template.replace(
    FIELD,
    (
      whole,
      key: string | undefined,
      flags: string,
      widthText: string,
      places: string | undefined,
      type: string,
    ) => {
      if (whole === '%%') return '%';
      if (type === '') raise('ValueError', 'incomplete format');
      const width = widthText === '*' ? requireInteger(next()) : Number(widthText);
      const precision =
        places === '*'
          ? Math.max(0, requireInteger(next()))
          : places === undefined
            ? undefined
            : Number(places);
      if (key !== undefined) requireMapping(operand);
      const value = key === undefined ? next() : getItem(operand, key);
      const isLeft = flags.includes('-') || width < 0;
      const isZeroFilled = flags.includes('0') && !isLeft && !'srac'.includes(type);
      return field(value, {
        fill: isZeroFilled ? '0' : ' ',
        align: isZeroFilled ? '=' : isLeft ? '<' : '>',
        sign: flags.includes('+') ? '+' : flags.includes(' ') ? ' ' : '',
        alternate: flags.includes('#'),
        width: Math.abs(width),
        grouping: '',
        precision,
        type,
      });
    },
  );
  if (used < values.length && (isSeveral || !(isList(operand) || asMapping(operand)))) {
    raise('TypeError', 'not all arguments converted during string formatting');
  }
  return result;
}

function countFields(template: string): number {
  return template.match(FIELD)?.filter((field) => field !== '%%').length ?? 0;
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
