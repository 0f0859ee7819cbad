import { randomUUID } from 'node:crypto';
import { types } from 'node:util';

/** `JSON.stringify` that also writes a BigInt as a number, a Map as an object and a Set as an array. */
export function stringifyJson(value: unknown): string {
  try {
    const text = JSON.stringify(value) ?? 'null';
    // A replacer slows every call down, so it runs only if a Map or Set may have come out as `{}`.
    if (!text.includes('{}')) return text;
  } catch (error) {
    if (!(error as Error | undefined)?.message?.includes('BigInt')) throw error;
  }
  return stringifyWithReplacer(value);
}

function stringifyWithReplacer(root: unknown): string {
  const marker = randomUUID();
  // The same stand-in each time lets `JSON.stringify` notice a cycle.
  const standIns = new Map<unknown, unknown>();
  const text = JSON.stringify(root, (_key, value: unknown) => {
    if (typeof value === 'bigint') return `${marker}${value}`;
    if (typeof value !== 'object' || !(types.isMap(value) || types.isSet(value))) return value;
    if (!standIns.has(value)) {
      standIns.set(
        value,
        types.isSet(value) ? [...value] : Object.fromEntries(value as Map<string, unknown>),
      );
    }
    return standIns.get(value);
  });
  return text.includes(marker) ? text.replace(new RegExp(`"${marker}(-?\\d+)"`, 'g'), '$1') : text;
}

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
/** Python's own bound, past which reading an integer takes too long. */
const MAX_INTEGER_DIGITS = 4300;

/** `JSON.parse` that gives a BigInt for each integer that a number cannot hold exactly. */
export function parseExactJson(text: string): unknown {
  const rounded: unknown = JSON.parse(text);
  if (!/\d{16}/.test(text)) return rounded;
  const marker = randomUUID();
  const marked = text.replace(STRING_OR_NUMBER, (token) => {
    if (!/^-?\d{16,}$/.test(token) || Number.isSafeInteger(Number(token))) return token;
    if (token.length > MAX_INTEGER_DIGITS)
      throw new SyntaxError(`an integer has over ${MAX_INTEGER_DIGITS} digits`);
    return `"${marker}${token}"`;
  });
  return JSON.parse(marked, (_key, value: unknown) =>
    typeof value === 'string' && value.startsWith(marker) ? BigInt(value.slice(marker.length)) : value,
  );
}
