import { inspect, types } from 'node:util';
import { TOKEN } from '../../http/header-dict.js';
import { toList } from '../../util/objects.js';
import { type Check, COUNT, type Definitions, NAMES, toItems } from '../definition.js';
import { MAX_BODY } from './answer.js';
import { parseJsonPath } from './json-path.js';
import type { ComparisonSettings } from './options.js';

export interface CompareOptions {
  /** JSON paths that may differ, such as `items[*].updated`. */
  ignore?: readonly string[];
  /** Regular expressions for text that may differ, such as `/name="csrf" value="\w+"/`. */
  ignoreText?: readonly (string | RegExp)[];
  /** The only headers to compare. By default, all are compared that change what a client does. */
  headers?: readonly string[];
  /** More headers to compare, with their whole values. */
  addHeaders?: readonly string[];
  /** Headers that may differ. */
  ignoreHeaders?: readonly string[];
  /** More headers, query parameters and JSON keys whose values are kept out of reports. */
  redact?: readonly string[];
  /** Bytes of each body that are kept for comparing. The default is 1 MiB. */
  maxBody?: number;
  /** A secret of at least 16 characters, with which the `compare` command may ask for the ports' own answers. */
  compareSecret?: string | undefined;
}

export interface CompareRouteOptions {
  /** JSON paths that may differ. */
  'migrate.ignore'?: string | readonly string[];
  /** Regular expressions for text that may differ. */
  'migrate.ignore_text'?: string | RegExp | readonly (string | RegExp)[];
  /** The only headers to compare. */
  'migrate.headers'?: string | readonly string[];
  /** More headers to compare, with their whole values. */
  'migrate.add_headers'?: string | readonly string[];
  /** Headers that may differ. */
  'migrate.ignore_headers'?: string | readonly string[];
}

export interface CompareSettings {
  ignore: readonly string[];
  ignore_text: readonly RegExp[];
  headers: readonly string[] | undefined;
  add_headers: readonly string[];
  ignore_headers: readonly string[];
}

export const COMPARE_CHECKS: Record<string, Check> = {
  redact: NAMES,
  maxBody: COUNT,
  compareSecret: [
    'a string of at least 16 characters',
    (value) => typeof value === 'string' && value.length >= 16,
  ],
};

export const COMPARE_SETTINGS: Definitions<CompareSettings> = {
  ignore: {
    value: [],
    option: 'ignore',
    filter: toJsonPaths,
    help: 'JSON paths to leave out of a comparison.',
  },
  ignore_text: {
    value: [],
    option: 'ignoreText',
    filter: toPatterns,
    help: 'Regular expressions for text to leave out of a comparison, one on each line.',
  },
  headers: {
    value: undefined,
    option: 'headers',
    filter: toHeaderNames,
    help: 'The only headers to compare.',
  },
  add_headers: {
    value: [],
    option: 'addHeaders',
    filter: toHeaderNames,
    help: 'More headers to compare, with their whole values.',
  },
  ignore_headers: {
    value: [],
    option: 'ignoreHeaders',
    filter: toHeaderNames,
    help: 'Headers to leave out of a comparison.',
  },
};

/** The rules for one request of a migration. */
export function rulesOf(
  setting: <Key extends keyof CompareSettings>(key: Key) => CompareSettings[Key],
  options: CompareOptions,
): ComparisonSettings {
  return {
    headers: setting('headers'),
    addHeaders: setting('add_headers'),
    ignoreHeaders: setting('ignore_headers'),
    ignore: setting('ignore'),
    ignoreText: setting('ignore_text'),
    maxBody: options.maxBody ?? MAX_BODY,
    redact: options.redact?.map((name) => name.toLowerCase()) ?? [],
  };
}

function toJsonPaths(value: unknown): string[] {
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
