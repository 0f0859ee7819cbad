// A schema's values as Python prints them, since clients read them in `failed constraint: …`.
import { isWrittenAsFloat } from '../load/schema-file.js';

const ESCAPES: Record<string, string> = { '\\': '\\\\', '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** Python's `str(holder[key])`. */
export function memberText(holder: object, key: string): string {
  const value: unknown = Reflect.get(holder, key);
  return typeof value === 'string' ? value : memberRepr(holder, key);
}

function memberRepr(holder: object, key: string): string {
  const value = Reflect.get(holder, key) as string | number | bigint | boolean | object | null | undefined;
  if (value === null || value === undefined) return 'None';
  if (typeof value === 'string') return stringRepr(value);
  if (typeof value === 'boolean') return value ? 'True' : 'False';
  if (typeof value === 'number' && (isWrittenAsFloat(holder, key) || !Number.isInteger(value)))
    return floatRepr(value);
  if (typeof value !== 'object') return String(value);
  const keys = Object.keys(value);
  if (Array.isArray(value)) return `[${keys.map((index) => memberRepr(value, index)).join(', ')}]`;
  return `{${keys.map((name) => `${stringRepr(name)}: ${memberRepr(value, name)}`).join(', ')}}`;
}

function floatRepr(value: number): string {
  if (!Number.isFinite(value)) return String(value).replace('Infinity', 'inf');
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-4 || size >= 1e16))
    return value.toExponential().replace(/e([+-])(\d)$/, 'e$10$2');
  return Number.isInteger(value) ? `${value}.0` : String(value);
}

function stringRepr(text: string): string {
  const quote = text.includes("'") && !text.includes('"') ? '"' : "'";
  const escaped = text.replace(/[\\'\p{C}\p{Z}]/gu, (character) => {
    if (character === "'") return quote === "'" ? "\\'" : character;
    return character === ' ' ? character : (ESCAPES[character] ?? hexEscape(character.codePointAt(0)!));
  });
  return quote + escaped + quote;
}

function hexEscape(code: number): string {
  const [letter, width] = code < 0x100 ? ['x', 2] : code < 0x10000 ? ['u', 4] : ['U', 8];
  return `\\${letter}${code.toString(16).padStart(width, '0')}`;
}
