import { inspect } from 'node:util';
import { TOKEN } from '../http/header-dict.js';
import type { BaseRequest } from '../http/request.js';
import { BottleError } from '../util/errors.js';
import { isPlainObject } from '../util/objects.js';
import { DEFINITIONS, OPTION_NAMES, type SettingOptions } from './config/settings.js';
import type { Diff } from './compare/difference.js';
import type { ModeChange } from './rollout/route-report.js';
import type { MigrationStore } from './store/store.js';

/** The options of a `Migration`. Most are also `migrate.*` keys, which a route or the config may set. */
export interface MigrationOptions extends SettingOptions {
  /** Accounts that are kept for `verify` to probe guards with: by name, the headers that log each in. */
  testUsers?: Readonly<Record<string, Readonly<Record<string, string>>>>;
  /** The file of a rehearsal's saved result. Under `auto`, a write goes live only if it passed there. */
  rehearsal?: string | URL;
  /** Hears of each request whose answers differ, after the client has had its own. */
  onDiff?: (diff: Diff) => unknown;
  /** Hears each change of a route's mode or share, in every process. */
  onChange?: (change: ModeChange) => unknown;
  /** What tells clients apart for `migrate.percent`. Where it gives nothing, the client's address does. */
  clientKey?: (request: BaseRequest) => string | number | undefined;
  /** Shares counts and modes with other processes. See `redisStore`. */
  store?: MigrationStore;
  /** Names the version of the ports' code, so that evidence is tied to the code that earned it. */
  release?: string;
  /** Shadow runs of one route that may be under way at once. The default is 32. */
  maxShadows?: number;
  /** Bytes of each body that are kept for comparing. The default is 1 MiB. */
  maxBody?: number;
  /** More headers, query parameters and JSON keys whose values are credentials, and are kept out of reports. */
  redact?: readonly string[];
  /** A secret of at least 16 characters, with which the `compare` command may ask for the ports' own answers. */
  compareSecret?: string | undefined;
}

/** The errors for a `secret` do not show its value. */
type Check = readonly [expected: string, accepts: (value: unknown) => boolean, secret?: true];

const isText = (value: unknown): value is string => typeof value === 'string' && value !== '';
const FUNCTION: Check = ['a function', (value) => typeof value === 'function'];
const COUNT: Check = ['a whole number above 0', (value) => Number.isInteger(value) && (value as number) > 0];

const CHECKS: Record<Exclude<keyof MigrationOptions, keyof SettingOptions>, Check> = {
  testUsers: [
    "a map from names to headers, as in { customer: { cookie: 'sid=…' } }",
    (value) => isPlainObject(value) && Object.values(value).every(areHeaders),
    true,
  ],
  rehearsal: ["a file's name", (value) => isText(value) || value instanceof URL],
  onDiff: FUNCTION,
  onChange: FUNCTION,
  clientKey: [
    'a function that is not async (have middleware put the key on request.state)',
    (value) => typeof value === 'function' && value.constructor.name !== 'AsyncFunction',
  ],
  store: [
    'what redisStore(client) returns',
    (value) => typeof (value as Partial<MigrationStore> | null)?.exchange === 'function',
  ],
  release: ['a string that is not empty', isText],
  maxShadows: COUNT,
  maxBody: COUNT,
  redact: [
    'a list of names',
    (value) => Array.isArray(value) && value.every((name) => typeof name === 'string'),
  ],
  compareSecret: ['a string of at least 16 characters', (value) => isText(value) && value.length >= 16],
};

/** The options that are settings meet their filters later. */
export function checkOptions(options: MigrationOptions): void {
  if (typeof options !== 'object' || options === null || options instanceof URL)
    throw new BottleError('MIGRATE', 'A Migration takes an object of options, as in { legacy: url }.');
  for (const [name, value] of Object.entries(options)) {
    if (OPTION_NAMES.includes(name)) continue;
    if (!Object.hasOwn(CHECKS, name)) {
      const remedy = Object.hasOwn(DEFINITIONS, name)
        ? `Set the config key migrate.${name}.`
        : `It has ${[...OPTION_NAMES, ...Object.keys(CHECKS)].join(', ')}.`;
      throw new BottleError('MIGRATE', `A Migration has no option ${inspect(name)}. ${remedy}`);
    }
    const [expected, accepts, isSecret] = CHECKS[name as keyof typeof CHECKS];
    if (value === undefined || accepts(value)) continue;
    throw new BottleError(
      'MIGRATE',
      `The option ${name} is ${expected}${isSecret ? '' : `, not ${inspect(value)}`}.`,
    );
  }
}

function areHeaders(value: unknown): boolean {
  const headers = isPlainObject(value) ? Object.entries(value) : [];
  return (
    headers.length > 0 &&
    headers.every(([name, text]) => TOKEN.test(name) && isText(text) && !/\p{Cc}/u.test(text))
  );
}
