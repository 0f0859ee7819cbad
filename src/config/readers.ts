// Reads text as Python's configparser does. Each reader also takes a value that has its type already.
import { inspect } from 'node:util';
import { asciiDigits } from '../python/text.js';

const DIGITS = String.raw`\d+(?:_\d+)*`;
const INTEGER = new RegExp(`^[+-]?${DIGITS}$`);
const FLOAT = new RegExp(
  String.raw`^[+-]?(?:${DIGITS}(?:\.(?:${DIGITS})?)?|\.${DIGITS})(?:e[+-]?${DIGITS})?$`,
);

export function toBoolean(value: unknown): boolean {
  const text = String(value).trim().toLowerCase();
  if (['true', 'yes', 'on', '1'].includes(text)) return true;
  if (spellsFalse(text)) return false;
  throw expected('true or false (or yes/no, on/off, 1/0)', value);
}

export function spellsFalse(text: string): boolean {
  return ['false', 'no', 'off', '0'].includes(text.trim().toLowerCase());
}

export function toInt(value: unknown): number {
  const text = numberText(value);
  if (!INTEGER.test(text)) throw expected('an integer', value);
  const integer = Number(text.replaceAll('_', ''));
  if (!Number.isSafeInteger(integer)) throw expected('an integer below 2^53', value);
  return integer + 0; // Turns -0 into 0.
}

export function toFloat(value: unknown): number {
  const text = numberText(value);
  if (FLOAT.test(text)) return Number(text.replaceAll('_', ''));
  if (/^[+-]?inf(?:inity)?$/.test(text)) return text.startsWith('-') ? -Infinity : Infinity;
  if (/^[+-]?nan$/.test(text)) return NaN;
  throw expected('a number such as 2.5', value);
}

/** configparser has no lists. Its users write one item on a line, or separate them by commas. */
export function toTextList(value: unknown): string[] {
  const items = typeof value === 'string' ? itemsIn(value) : [value].flat();
  if (items.some((item) => item === null || item === undefined || Object(item) === item))
    throw expected('a list, with commas or line breaks between its items', value);
  return items.map(String);
}

function itemsIn(text: string): unknown[] {
  const parsed = parseJson(text);
  if (Array.isArray(parsed)) return parsed;
  // Split at its commas, a Python literal would leave brackets and quotes in the items.
  if (/^\s*[[(]\s*['"]/.test(text))
    throw expected('a JSON array, or items without brackets and quotes', text);
  return text
    .split(/[,\n]/)
    .map((item) => item.trim())
    .filter((item) => item !== '');
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function numberText(value: unknown): string {
  return Object(value) === value ? '' : asciiDigits(String(value)).trim().toLowerCase();
}

function expected(kind: string, value: unknown): TypeError {
  return new TypeError(`expected ${kind}, not ${inspect(value)}`);
}
