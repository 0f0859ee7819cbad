// The engine's own config keys, and the filters that let them be spelt as in an INI file.
import { inspect } from 'node:util';
import { stringifyJson } from '../util/json.js';
import type { ConfigDict } from './config-dict.js';
import { toBoolean } from './readers.js';

export { toBoolean };

export interface Setting {
  readonly value: unknown;
  readonly filter: (value: unknown) => unknown;
  readonly help: string;
}

const KIB = 1024;
const MIB = KIB * KIB;

const LIMITS = {
  'limits.body': {
    value: MIB,
    filter: toSize,
    help: 'Bytes of a body that is read into memory, once decompressed.',
  },
  'limits.upload': { value: 100 * MIB, filter: toSize, help: 'Bytes of a multipart or streamed body.' },
  'limits.memory': {
    value: 100 * KIB,
    filter: toSize,
    help: 'Bytes of an upload in memory before it spools to disk.',
  },
  'limits.fields': { value: 10_000, filter: toSize, help: 'Fields and parts in a form.' },
  'limits.depth': { value: 256, filter: toSize, help: 'Levels of nesting in a JSON body.' },
} satisfies Record<string, Setting>;

export type LimitKey = keyof typeof LIMITS;

export const ENGINE_SETTINGS: Record<string, Setting> = {
  catchall: {
    value: true,
    filter: toBoolean,
    help: 'Answer unexpected errors with 500. If off, the host gets them.',
  },
  trust_proxy: {
    value: false,
    filter: toBoolean,
    help: 'Believe X-Forwarded-* headers when there is no host to ask.',
  },
  autojson: { value: true, filter: toBoolean, help: 'The older name of json.enable. Either turns it off.' },
  'json.enable': {
    value: true,
    filter: toBoolean,
    help: 'Send objects and arrays that handlers return as JSON.',
  },
  'json.dump_func': {
    value: stringifyJson,
    filter: toFunction,
    help: 'The function that writes a value as JSON.',
  },
  'json.bigint': { value: false, filter: toBoolean, help: 'Read JSON integers past 2^53 as BigInt.' },
  ...LIMITS,
};

/** Keys that have no default, and are read by `openapi`. */
const OPENAPI_KEYS = ['summary', 'description', 'tags', 'security', 'deprecated', 'hidden'].map(
  (name) => `openapi.${name}`,
);

/** The keys of which a near miss gets a warning. */
export const OUR_KEYS = [...Object.keys(ENGINE_SETTINGS), ...OPENAPI_KEYS];

/** Gives each key its help and filter, and its default unless it has a value, which is then filtered. */
export function defineSettings(config: ConfigDict, settings: Record<string, Setting>): void {
  for (const [key, { value, filter, help }] of Object.entries(settings)) {
    config.metaSet(key, 'filter', filter).metaSet(key, 'help', help).metaSet(key, 'default', value);
    config.set(key, config.get(key, value));
  }
}

export function limitOf(config: ConfigDict, key: LimitKey): number {
  return config.get(key, LIMITS[key].value);
}

function toSize(value: unknown): number {
  if (value === Infinity || value === 'Infinity') return Infinity;
  const [, digits, unit = ''] = /^(\d[\d_]*(?:\.\d+)?) *(?:([kmg])i?)?b?$/i.exec(String(value).trim()) ?? [];
  if (digits === undefined)
    throw new TypeError(`expected a number such as 4096 or 2 MiB, not ${inspect(value)}`);
  return Math.floor(
    Number(digits.replaceAll('_', '')) * KIB ** ['', 'k', 'm', 'g'].indexOf(unit.toLowerCase()),
  );
}

function toFunction(value: unknown): unknown {
  if (typeof value !== 'function') throw new TypeError(`expected a function, not ${inspect(value)}`);
  return value;
}
