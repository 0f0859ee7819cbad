// The dialect of the `ini` package. It is given one line at a time, because on a whole file it reports no
// line numbers, passes over mistakes, and drops a section that is named like a key.
import { isDeepStrictEqual } from 'node:util';
import { syntaxError } from '../python/configparser.js';
import { getOrCreate, lazy, type OneOrMany, toList } from '../util/objects.js';
import { BottleError } from '../util/errors.js';
import { type Entry, qualify, ROOT_SECTIONS } from './entry.js';

const ini = lazy(() => require('ini') as typeof import('ini'));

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

function decodeName(text: string): string {
  return String(ini().unsafe(text));
}

function decodeValue(text: string): unknown {
  const value: unknown = ini().unsafe(text);
  // Single quotes hold JSON, which is the only way to write the word "true" as text.
  const isKeyword = (value === 'true' || value === 'false' || value === 'null') && !/^\s*'"/.test(text);
  return isKeyword ? JSON.parse(value) : value;
}

// Writes the dialect of the `ini` package. Its own spelling loses some values (two backslashes, numbers,
// empty lists), so each is read back, and spelt more explicitly where that gives something else.

/** The options of `saveConfig` and `toIni`. */
export interface SaveConfigOptions {
  /** Keys or namespaces to leave out. */
  omit?: OneOrMany<string>;
}

interface Source extends ReadonlyMap<string, unknown> {
  metaGet<T>(key: string, field: string): T | undefined;
}

export function writeIni(config: Source, { omit }: SaveConfigOptions): string {
  const omitted = toList(omit);
  const sections = new Map<string, string[]>([['', []]]);
  for (const [key, value] of config) {
    if (value === undefined || omitted.some((name) => key === name || key.startsWith(qualify(name, ''))))
      continue;
    const spelling = spellSetting(value, config.metaGet(key, 'filter') ?? ((read: unknown) => read));
    // Such as the built-in serializer, which the reading app has too.
    if (!spelling && value === config.metaGet(key, 'default')) continue;
    if (!spelling) throw unwritable(key, 'its value would not read back the same');
    const section = sectionOf(key, config);
    const name = section ? key.slice(section.length + 1) : key;
    const lines = getOrCreate(sections, section, () => []);
    if (typeof spelling === 'string') lines.push(`${spellName(name, key)} = ${spelling}`);
    else for (const item of spelling) lines.push(`${spellName(name, key, '[]')} = ${item}`);
  }
  return [...sections]
    .filter(([, lines]) => lines.length > 0)
    .map(([section, lines]) => `${section && `[${section}]\n`}${lines.join('\n')}\n`)
    .join('\n');
}

/** A key whose namespace would not do as a section is written in full, above the sections. */
function sectionOf(key: string, config: Source): string {
  const names = key.split('.');
  const isPlain = names.every((name) => /^[\p{L}\p{N}_-]+$/u.test(name) && name !== '__proto__');
  const section = names.slice(0, -1).join('.');
  if (!isPlain || ROOT_SECTIONS.includes(section)) return '';
  return names.slice(1).some((_, index) => config.has(names.slice(0, index + 1).join('.'))) ? '' : section;
}

function spellName(name: string, key: string, suffix = ''): string {
  if (name.endsWith('[]') || name === '') throw unwritable(key, 'the dialect has no such key');
  const plain = ini().safe(name + suffix);
  const isSafe = isPrintable(plain) && !plain.includes('=') && decodeName(plain) === name + suffix;
  return isSafe ? plain : toJson(name + suffix)!.replaceAll('=', '\\u003d');
}

/** The text of the value, or of each of its items. */
function spellSetting(value: unknown, filter: (read: unknown) => unknown): string | string[] | undefined {
  const survives = (read: unknown) => {
    try {
      return isDeepStrictEqual(filter(read), value);
    } catch {
      return false;
    }
  };
  if (Array.isArray(value) && value.length > 0) {
    const items = Array.from(value, (item) => spell(item, (read) => isDeepStrictEqual(read, item)));
    if (items.every((item) => item !== undefined) && survives(items.map(decodeValue))) return items;
  }
  return spell(value, survives);
}

/** The plainest text that reads back as the value. */
function spell(value: unknown, survives: (read: unknown) => boolean): string | undefined {
  const isScalar = ['string', 'number', 'bigint'].includes(typeof value);
  const json = toJson(value);
  return [isScalar && ini().safe(String(value)), json, json && `'${json}'`].find(
    (text): text is string => !!text && isPrintable(text) && survives(decodeValue(text)),
  );
}

function isPrintable(text: string): boolean {
  // eslint-disable-next-line no-control-regex
  return text.isWellFormed() && !/[\0-\x1f\u2028\u2029]/.test(text);
}

function toJson(value: unknown): string | undefined {
  try {
    return JSON.stringify(value).replaceAll('\u2028', '\\u2028').replaceAll('\u2029', '\\u2029');
  } catch {
    return undefined;
  }
}

function unwritable(key: string, reason: string): BottleError {
  const name = JSON.stringify(key);
  return new BottleError(
    'CONFIG_VALUE',
    `Cannot write ${name}: ${reason}. Pass { omit: ${name} } to skip it.`,
  );
}
