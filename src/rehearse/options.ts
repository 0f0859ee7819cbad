import { inspect } from 'node:util';
import type { ComparisonSettings } from '../migrate/compare/options.js';
import {
  toAmount,
  toCount,
  toHeaderNames,
  toItems,
  toJsonPaths,
  toPatterns,
} from '../migrate/config/filters.js';
import { BottleError, messageOf } from '../util/errors.js';
import { lookalike } from '../util/spelling.js';

/** A side that `start` has started. */
export interface StartedSide {
  /** Its base URL. It must be ready to answer. */
  readonly url: string | URL;
  /** Stops it, and lets go of its copy of the data. It is called once, also after an error. */
  stop?(): unknown;
  /** Readers of what it stores, by a name that both sides share. Each gives plain data, or a promise of it. */
  readonly data?: Readonly<Record<string, () => unknown>>;
}

/** A request that a side has sent to the stub. */
export interface StubCall {
  /** In capitals. */
  readonly method: string;
  /** Without the query. */
  readonly path: string;
  /** A name that is repeated has a list. */
  readonly query: Readonly<Record<string, string | string[] | undefined>>;
  /** The names are in lower case. */
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  /** Parsed if it is JSON or a form, else its text. It is `undefined` if there is none. */
  readonly body: unknown;
}

/** The stub's answer. */
export interface StubReply {
  /** The default is 200. */
  readonly status?: number;
  /** More headers. */
  readonly headers?: Readonly<Record<string, string>>;
  /** A string or bytes are sent as they are, and anything else as JSON. The default is `{}`. */
  readonly body?: unknown;
}

/** How far a rehearsal is. */
export interface RehearsalProgress {
  /** The recorded requests come first, and may be replayed more than once. */
  readonly stage: 'recorded' | 'invented';
  /** The requests of this stage that are done. */
  readonly done: number;
  /** All of them. */
  readonly total: number;
}

/** The options of `rehearse`. */
export interface RehearseOptions {
  /** A file from `migration.record`, or any other that `compare` reads. */
  readonly requests: string | URL;
  /** Starts a side on a fresh copy of the data. It is called again for a side only after that has been stopped. */
  start(side: 'legacy' | 'port', context: { readonly stub: string }): StartedSide | PromiseLike<StartedSide>;
  /** Answers what a side sends to `stub`. */
  reply?(call: StubCall): StubReply | undefined | PromiseLike<StubReply | undefined>;
  /** The version of the port's code, as the `Migration` names it. */
  readonly release?: string | undefined;
  /** With `false`, only the recorded requests are sent. */
  readonly variants?: boolean;
  /** Paths that may differ, in JSON answers, in the data (`orders.trace`) and in the bodies of calls. */
  readonly ignore?: readonly string[];
  /** Regular expressions for text that may differ in answers. */
  readonly ignoreText?: readonly (string | RegExp)[];
  /** Headers that may differ, in answers and in calls. */
  readonly ignoreHeaders?: readonly string[];
  /** JSON paths of lists in answers whose order does not count. */
  readonly unordered?: readonly string[];
  /** How far apart two numbers in a JSON answer may be. */
  readonly tolerance?: number;
  /** More headers, fields and columns whose values are kept out of the result. */
  readonly redact?: readonly string[];
  /** The recorded host whose requests count, if the file has several. */
  readonly host?: string;
  /** A path to take off the recorded ones, such as `/api`. */
  readonly strip?: string;
  /** How long one answer may take, in milliseconds. The default is 10,000. */
  readonly timeout?: number;
  /** Stops both sides after the request under way. `rehearse` then rejects with its reason. */
  readonly signal?: AbortSignal;
  /** Is told after each request. */
  onProgress?(progress: RehearsalProgress): void;
}

/** The options, checked. */
export interface Settings extends Omit<RehearseOptions, keyof ComparisonSettings>, ComparisonSettings {
  readonly timeout: number;
}

const MAX_BODY = 16 * 1024 * 1024;

const must = (expected: string, accepts: (value: unknown) => boolean) => (value: unknown) => {
  if (accepts(value)) return value;
  throw new TypeError(`expected ${expected}, not ${inspect(value, { depth: 0 })}`);
};
const toFunction = must('a function', (value) => typeof value === 'function');
const toText = must('a string that is not empty', (value) => typeof value === 'string' && value !== '');

const FILTERS: Record<keyof RehearseOptions, (value: unknown) => unknown> = {
  requests: must('the path of a recording', (value) => typeof value === 'string' || value instanceof URL),
  start: toFunction,
  reply: toFunction,
  release: toText,
  variants: must('true or false', (value) => typeof value === 'boolean'),
  ignore: toJsonPaths,
  ignoreText: toPatterns,
  ignoreHeaders: toHeaderNames,
  unordered: toJsonPaths,
  tolerance: (value) => toAmount(value, 'a number that is not negative'),
  redact: (value) => toItems(value).map((name) => String(name).toLowerCase()),
  host: toText,
  strip: toText,
  timeout: (value) => toCount(value, 1),
  signal: must('an AbortSignal', (value) => typeof (value as AbortSignal | null)?.aborted === 'boolean'),
  onProgress: toFunction,
};

/** An error in how a rehearsal is set up. */
export function rehearsalError(message: string, cause?: unknown): BottleError {
  return new BottleError('REHEARSE', message, cause === undefined ? undefined : { cause });
}

/** Throws for an option that is unknown, missing or wrong. */
export function toSettings(options: RehearseOptions): Settings {
  if (typeof options !== 'object' || options === null)
    throw rehearsalError('rehearse takes an object of options, as in { requests, start }.');
  const names = Object.keys(FILTERS) as (keyof RehearseOptions)[];
  const unknown = Object.keys(options).find((name) => !Object.hasOwn(FILTERS, name));
  if (unknown !== undefined) {
    const meant = lookalike(unknown, names, 2);
    const remedy = meant ? `Did you mean ${meant}?` : `It has ${names.join(', ')}.`;
    throw rehearsalError(`rehearse has no option ${inspect(unknown)}. ${remedy}`);
  }
  const settings: Record<string, unknown> = { ignore: [], timeout: 10_000, maxBody: MAX_BODY };
  for (const name of names) {
    const value: unknown = Reflect.get(options, name);
    if (value === undefined && name !== 'requests' && name !== 'start') continue;
    try {
      settings[name] = FILTERS[name](typeof value === 'function' ? value.bind(options) : value);
    } catch (cause) {
      throw rehearsalError(`The option ${name} of rehearse is wrong: ${messageOf(cause)}.`, cause);
    }
  }
  return settings as unknown as Settings;
}
