import { inspect } from 'node:util';
import { TOKEN } from '../../http/header-dict.js';
import { type Check, COUNT, type Definitions, NAMES, toItems } from '../definition.js';
import { DEFAULT_HEADERS } from './compare.js';
import { parseJsonPath } from './json-path.js';

export interface CompareOptions {
  /** JSON paths that may differ, such as `items[*].updated`. */
  ignore?: readonly string[];
  /** The headers to compare. The default is Content-Type and Location. */
  headers?: readonly string[];
  /** More headers, query parameters and JSON keys whose values are kept out of reports. */
  redact?: readonly string[];
  /** Bytes of each body that are kept for comparing. The default is 1 MiB. */
  maxBody?: number;
}

export interface CompareRouteOptions {
  /** JSON paths that may differ. */
  'migrate.ignore'?: string | readonly string[];
  /** The headers to compare. */
  'migrate.headers'?: string | readonly string[];
}

export interface CompareSettings {
  ignore: readonly string[];
  headers: readonly string[];
}

export const COMPARE_CHECKS: Record<string, Check> = { redact: NAMES, maxBody: COUNT };

export const COMPARE_SETTINGS: Definitions<CompareSettings> = {
  ignore: {
    value: [],
    option: 'ignore',
    filter: toJsonPaths,
    help: 'JSON paths to leave out of a comparison.',
  },
  headers: {
    value: DEFAULT_HEADERS,
    option: 'headers',
    filter: toHeaderNames,
    help: 'The headers to compare.',
  },
};

function toJsonPaths(value: unknown): string[] {
  const paths = toItems(value).map(String);
  paths.forEach(parseJsonPath);
  return paths;
}

function toHeaderNames(value: unknown): string[] {
  return toItems(value).map((name) => {
    if (typeof name === 'string' && TOKEN.test(name)) return name.toLowerCase();
    throw new TypeError(`${inspect(name)} is not a header name`);
  });
}
