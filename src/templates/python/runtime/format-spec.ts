// Python's format specs, such as `>10,.2f`.
import { fixed, general, scientific } from './decimal.js';
import { checkSize, raise } from './errors.js';
import { memoize, pad, sliceText } from './text.js';
import { asPyObject } from './objects.js';
import { ascii, repr, reprNumber, str } from './repr.js';
import { asNumber, isInteger, type Numeric, typeName } from './types.js';

export interface Spec {
  readonly fill: string;
  /** `<`, `>`, `^`, `=`, or empty for the type's own. */
  readonly align: string;
  readonly sign: string;
  readonly alternate: boolean;
  readonly width: number;
  readonly grouping: string;
  readonly precision: number | undefined;
  readonly type: string;
}

const SPEC = /^(?:(.)?([<>=^]))?([-+ ]?)(#?)(0?)(\d*)([,_]?)(?:\.(\d+))?(.?)$/su;
const RADIXES: Record<string, number> = { '': 10, d: 10, n: 10, b: 2, o: 8, x: 16, X: 16 };
const MAX_PRECISION = 10_000;

/** A `0` before the width aligns numbers, but not text, so there is a spec for each. */
const parse = memoize((text): { forNumber: Spec; forText: Spec } => {
  const [, fill, align, sign, alternate, zero, width, grouping, precision, type] =
    SPEC.exec(text) ?? raise('ValueError', `Invalid format specifier ${repr(text)}`);
  const spec = (usualAlign: string): Spec => ({
    fill: fill ?? (zero || ' '),
    align: align ?? usualAlign,
    sign: sign!,
    alternate: alternate === '#',
    width: Number(width),
    grouping: grouping!,
    precision: precision === undefined ? undefined : Number(precision),
    type: type!,
  });
  return { forNumber: spec(zero ? '=' : ''), forText: spec('') };
});

export function format(value: unknown, text: string): string {
  if (text === '') return str(value);
  const number = asNumber(value);
  if (number !== undefined) return formatNumber(number, parse(text).forNumber);
  if (typeof value !== 'string') {
    return (
      asPyObject(value)?.format?.(text) ??
      raise('TypeError', `unsupported format string passed to ${typeName(value)}.__format__`)
    );
  }
  const spec = parse(text).forText;
  if (spec.sign || spec.alternate || spec.grouping || spec.align === '=' || !'s'.includes(spec.type)) {
    raise('ValueError', `Invalid format specifier ${repr(text)} for object of type 'str'`);
  }
  return formatText(value, spec);
}

/** Applies `!r`, `!s` or `!a`. */
export function convert(value: unknown, conversion: string): unknown {
  if (conversion === '') return value;
  if (conversion === 'r' || conversion === 's') return conversion === 'r' ? repr(value) : str(value);
  return conversion === 'a'
    ? ascii(value)
    : raise('ValueError', `Unknown conversion specifier ${conversion}`);
}

export function formatText(text: string, spec: Spec): string {
  return aligned(spec.precision === undefined ? text : sliceText(text, 0, spec.precision), spec, '<');
}

export function formatNumber(value: Numeric, spec: Spec, leastDigits = 0): string {
  const { type, fill, width, grouping } = spec;
  checkSize(Math.max(width, leastDigits));
  if (type === 'c' && isInteger(value)) return aligned(character(Number(value)), spec, '>');
  const size = value < 0 ? -value : value;
  const radix = isInteger(value) && spec.precision === undefined ? RADIXES[type] : undefined;
  let body = radix ? size.toString(radix).padStart(leastDigits, '0') : floatDigits(Number(size), spec);
  let head = value < 0 ? '-' : spec.sign === '-' ? '' : spec.sign;
  if (radix && radix !== 10 && spec.alternate) head += `0${type}`;
  if (type >= 'A' && type <= 'Z') body = body.toUpperCase();
  if (grouping) {
    if (type === 'n' || (grouping === ',' && (radix ?? 10) !== 10))
      raise('ValueError', `Cannot specify '${grouping}' with '${type}'.`);
    const zeroFilled = spec.align === '=' && fill === '0' ? width - head.length : 0;
    body = grouped(body, grouping, radix ?? 10, zeroFilled);
  }
  if (spec.align !== '=') return aligned(head + body, spec, '>');
  return head + pad(body, width - head.length, fill, (missing) => missing);
}

export function character(code: number): string {
  return code >= 0 && code <= 0x10ffff
    ? String.fromCodePoint(code)
    : raise('ValueError', 'chr() arg not in range(0x110000)');
}

function floatDigits(size: number, { type, precision, alternate }: Spec): string {
  if (!'eEfFgGn%'.includes(type)) raise('ValueError', `Unknown format code '${type}' for this number`);
  if (precision !== undefined && precision > MAX_PRECISION) raise('ValueError', 'precision too big');
  const value = type === '%' ? size * 100 : size;
  const unit = type === '%' ? '%' : '';
  if (!Number.isFinite(value)) return reprNumber(value) + unit;
  const places = precision ?? 6;
  let digits: string;
  if (type === '' && precision === undefined) digits = reprNumber(value);
  else if (type === 'f' || type === 'F' || type === '%') digits = fixed(value, places);
  else if (type === 'e' || type === 'E') digits = scientific(value, places);
  else digits = general(value, places || 1, alternate, (places || 1) - Number(type === ''));
  if (type === '' && !/[.e]/.test(digits)) digits += '.0';
  return (alternate && !digits.includes('.') ? digits.replace(/(?=e|$)/, '.') : digits) + unit;
}

/** Leading zeros that fill up to `width` get separators too. */
function grouped(body: string, separator: string, radix: number, width: number): string {
  const digits = radix === 10 ? /^\d*/.exec(body)![0] : body;
  if (digits === '') return body;
  const rest = body.slice(digits.length);
  const size = radix === 10 ? 3 : 4;
  const room = width - rest.length;
  const padded = digits.padStart(room - Math.floor((room - 1) / (size + 1)), '0');
  let end = padded.length % size || size;
  let result = padded.slice(0, end);
  for (; end < padded.length; end += size) result += separator + padded.slice(end, end + size);
  return result + rest;
}

function aligned(text: string, { align, width, fill }: Spec, usual: string): string {
  if (width === 0) return text;
  checkSize(width);
  const side = align || usual;
  return pad(text, width, fill, (missing) => (side === '<' ? 0 : side === '^' ? missing >> 1 : missing));
}
