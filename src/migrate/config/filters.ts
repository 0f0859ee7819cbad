// Reads the value of a setting, as code or an INI file gives it.
import { inspect, types } from 'node:util';
import type { Handler } from '../../app/types.js';
import { toBoolean } from '../../config/settings.js';
import { TOKEN } from '../../http/header-dict.js';
import { toList } from '../../util/objects.js';
import { toBaseUrl } from './base-url.js';
import { parseJsonPath } from './json-path.js';

/** Who answers: the port, the legacy side, or the legacy side with the port running beside it. */
export type MigrationMode = 'live' | 'legacy' | 'shadow';

/** A mode, or `auto`, which chooses among them by the evidence. */
export type ModeSetting = MigrationMode | 'auto';

/** The legacy side that is the host's own routes. */
export const HOST = 'host';

/** The longest wait that Node's timers take, about 25 days. */
const MAX_TIMEOUT = 2 ** 31 - 1;

/** An INI file separates the items by commas or lines. */
export function toItems<Item = unknown>(value: unknown): Item[] {
  if (typeof value !== 'string') return toList(value) as Item[];
  return value.split(/[,\n]/).flatMap((item) => item.trim() || []) as Item[];
}

export function toLegacy(value: unknown): string | Handler {
  if (typeof value === 'function') return value as Handler;
  return typeof value === 'string' && value.trim().toLowerCase() === HOST ? HOST : toBaseUrl(value).href;
}

export function toMode(value: unknown): ModeSetting {
  const mode = String(value).trim().toLowerCase();
  if (mode === 'live' || mode === 'legacy' || mode === 'shadow' || mode === 'auto') return mode;
  throw new TypeError(`expected auto, live, legacy or shadow, not ${inspect(value)}`);
}

export function toPercent(value: unknown): number {
  const percent = toNumber(typeof value === 'string' ? value.replace(/%\s*$/, '') : value);
  if (percent >= 0 && percent <= 100) return percent;
  throw new TypeError(`expected a number from 0 to 100, not ${inspect(value)}`);
}

export function toSteps(value: unknown): number[] {
  const steps = toItems(value).map(toPercent);
  if (steps.length > 0 && steps.every((step, index) => step > (steps[index - 1] ?? 0))) return steps;
  throw new TypeError(`expected rising percentages above 0, such as 5, 25, 100, not ${inspect(value)}`);
}

export function toCount(value: unknown, least: number): number {
  const count = toNumber(value);
  if (Number.isSafeInteger(count) && count >= least) return count;
  throw new TypeError(`expected a whole number from ${least} up, not ${inspect(value)}`);
}

export function toAmount(value: unknown, expected: string): number {
  const amount = toNumber(value);
  if (Number.isFinite(amount) && amount >= 0) return amount;
  throw new TypeError(`expected ${expected}, not ${inspect(value)}`);
}

/** `Number` alone would read an empty value as 0. */
function toNumber(value: unknown): number {
  if (typeof value === 'number') return value;
  return /^\d*\.?\d+(?:e-?\d+)?$/.test(String(value).trim()) ? Number(value) : NaN;
}

export function toTimeout(value: unknown): number {
  const milliseconds = Number(value);
  if (milliseconds >= 1) return Math.min(Math.round(milliseconds), MAX_TIMEOUT);
  throw new TypeError(`expected a number of milliseconds, or Infinity, not ${inspect(value)}`);
}

export function toBooleanOr<Word extends string>(word: Word): (value: unknown) => boolean | Word {
  return (value) => {
    if (String(value).trim().toLowerCase() === word) return word;
    try {
      return toBoolean(value);
    } catch {
      throw new TypeError(`expected true, false or '${word}', not ${inspect(value)}`);
    }
  };
}

export function isPemText(text: string): boolean {
  return text.includes('-----BEGIN ');
}

/** The value may be a private key, so the error does not show it. */
export function toPem(value: unknown): string {
  if (typeof value === 'string' && value !== '') return value;
  const texts = toList(value).map((item) =>
    item instanceof Uint8Array ? Buffer.from(item).toString() : item,
  );
  if (texts.length > 0 && texts.every((text) => typeof text === 'string' && isPemText(text)))
    return texts.join('\n');
  throw new TypeError('expected PEM text, or the name of one file that holds it');
}

export function toJsonPaths(value: unknown): string[] {
  const paths = toItems(value).map(String);
  paths.forEach(parseJsonPath);
  return paths;
}

/** Only lines separate patterns, since a comma may be part of one. */
export function toPatterns(value: unknown): RegExp[] {
  const items = typeof value === 'string' ? value.split(/\r?\n/).filter(Boolean) : toList(value);
  return items.map((item) => {
    if (typeof item === 'string') return new RegExp(item, 'gm');
    if (types.isRegExp(item)) return new RegExp(item, `${item.flags.replace(/[gy]/g, '')}g`);
    throw new TypeError(`${inspect(item)} is not a regular expression`);
  });
}

export function toHeaderNames(value: unknown): string[] {
  return toItems(value).map((name) => {
    if (typeof name === 'string' && TOKEN.test(name)) return name.toLowerCase();
    throw new TypeError(`${inspect(name)} is not a header name`);
  });
}
