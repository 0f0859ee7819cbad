// The dialect of the `ini` package. It is given one line at a time, because on a whole file it reports no
// line numbers, passes over mistakes, and drops a section that is named like a key.
import { syntaxError } from '../python/configparser.js';
import { lazy } from '../util/objects.js';
import { type Entry, qualify, ROOT_SECTIONS } from './entry.js';

export const ini = lazy(() => require('ini') as typeof import('ini'));

export function readIni(lines: readonly string[], file: string): Entry[] {
  const entries = new Map<string, Entry>();
  let namespace = '';
  for (const [index, line] of lines.entries()) {
    const origin = `${file}:${index + 1}`;
    const text = line.trim();
    if (/^(?:[;#]|$)/.test(text)) continue;
    const header = /^\[([^\]]*)\]\s*(?:[;#]|$)/.exec(text);
    if (header) {
      const section = decodeName(header[1]!).replaceAll('\\.', '.');
      namespace = ROOT_SECTIONS.includes(section) ? '' : section;
      continue;
    }
    const equals = text.indexOf('=');
    if (equals === 0 || (equals < 0 && text.startsWith('[')))
      throw syntaxError(origin, 'Expected "key = value" or "[section]".');
    const name = decodeName(equals < 0 ? text : text.slice(0, equals));
    const value = equals < 0 ? true : decodeValue(text.slice(equals + 1));
    const isItem = name.length > 2 && name.endsWith('[]');
    const key = qualify(namespace, isItem ? name.slice(0, -2) : name);
    const earlier = entries.get(key)?.[1];
    if (Array.isArray(earlier)) earlier.push(value);
    else entries.set(key, [key, !isItem ? value : entries.has(key) ? [earlier, value] : [value], origin]);
  }
  return [...entries.values()];
}

export function decodeName(text: string): string {
  return String(ini().unsafe(text));
}

export function decodeValue(text: string): unknown {
  const value: unknown = ini().unsafe(text);
  // Single quotes hold JSON, which is the only way to write the word "true" as text.
  const isKeyword = (value === 'true' || value === 'false' || value === 'null') && !/^\s*'"/.test(text);
  return isKeyword ? JSON.parse(value) : value;
}
