import { inspect } from 'node:util';
import type { Handler } from '../app/types.js';
import type { BaseRequest } from '../http/request.js';
import { BottleError } from '../util/errors.js';
import type { Diff } from './report/report.js';

export interface MigrationOptions {
  /** The base URL of the legacy service, or a handler. A route may name its own in `migrate.legacy`. */
  legacy?: string | URL | Handler;
  /** Hears of each shadowed request whose answers differ, after the client has had its own. */
  onDiff?: (diff: Diff) => unknown;
  /** What tells clients apart for `migrate.percent`. Where it gives nothing, the client's address does. */
  clientKey?: (request: BaseRequest) => string | number | undefined;
  /** Milliseconds for which the legacy service may be silent, and a shadow run may take. The default is 60,000. */
  timeout?: number;
  /** Forwards a body that the host has parsed and not kept, though rebuilding it may change its data. */
  rebuildBodies?: boolean;
  /** When false, paths that could get past the host's guards, such as `/%61dmin`, are forwarded too. */
  checkPaths?: boolean;
  /** JSON paths that may differ, such as `items[*].updated`. */
  ignore?: readonly string[];
  /** The headers to compare. The default is Content-Type and Location. */
  headers?: readonly string[];
  /** More headers, query parameters and JSON keys whose values are kept out of reports. */
  redact?: readonly string[];
  /** Bytes of each body that are kept for comparing. The default is 1 MiB. */
  maxBody?: number;
  /** Shadow runs of one route that may be under way at once. The default is 32. */
  maxShadows?: number;
}

type Check = readonly [expected: string, accepts: (value: unknown) => boolean];

const FUNCTION: Check = ['a function', (value) => typeof value === 'function'];
const COUNT: Check = ['a whole number above 0', (value) => Number.isInteger(value) && (value as number) > 0];
const NAMES: Check = [
  'a list of names',
  (value) => Array.isArray(value) && value.every((name) => typeof name === 'string'),
];

/** An option without a check here is the default of a config key, and meets that key's filter. */
const CHECKS: Record<keyof MigrationOptions, Check | undefined> = {
  legacy: undefined,
  timeout: undefined,
  rebuildBodies: undefined,
  checkPaths: undefined,
  ignore: undefined,
  headers: undefined,
  onDiff: FUNCTION,
  clientKey: FUNCTION,
  redact: NAMES,
  maxBody: COUNT,
  maxShadows: COUNT,
};

export function checkOptions(options: MigrationOptions): void {
  if (typeof options !== 'object' || options === null || options instanceof URL)
    throw new BottleError('MIGRATE', 'A Migration takes an object of options, as in { legacy: url }.');
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(CHECKS, name)) {
      const remedy = /^(?:mode|percent)$/.test(name)
        ? `Set the config key migrate.${name}.`
        : `It has ${Object.keys(CHECKS).join(', ')}.`;
      throw new BottleError('MIGRATE', `A Migration has no option ${inspect(name)}. ${remedy}`);
    }
    const [expected, accepts] = CHECKS[name as keyof MigrationOptions] ?? [];
    if (value !== undefined && accepts?.(value) === false)
      throw new BottleError('MIGRATE', `The option ${name} is ${expected}, not ${inspect(value)}.`);
  }
}
