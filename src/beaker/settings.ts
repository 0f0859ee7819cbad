// Beaker's settings: their names, defaults and spellings, and which of them can be shared.
import { resolve } from 'node:path';
import { inspect, types } from 'node:util';
import { messageOf } from '../util/errors.js';
import { isPlainObject } from '../util/objects.js';
import { sessionError } from './errors.js';
import { type RedisClient, toRedis } from './redis-client.js';

/** A boolean, or its spelling in an INI file. */
type Flag = boolean | string | null;

/** Beaker's own settings, with the values that the Python service has. `null` is Python's `None`. */
export interface BeakerOptions {
  /** `cookie`, `file` or `ext:redis`. With a `data_dir`, the default is `file`. */
  'session.type'?: string | null;
  /** The cookie's name. The default is `beaker.session.id`. */
  'session.key'?: string;
  /** Signs the session id, for `file` and `ext:redis`. */
  'session.secret'?: string | null | undefined;
  /** Signs the session, for `cookie`. Encryption needs it too. */
  'session.validate_key'?: string | null | undefined;
  /** Encrypts the session, of any type. */
  'session.encrypt_key'?: string | null | undefined;
  /** `default`, `pycrypto` or `cryptography`; or `none`, if Python has no AES library and so does not encrypt. */
  'session.crypto_type'?: string;
  /** The size of the random value in each encryption. The default is 128. */
  'session.encrypt_nonce_bits'?: number | string | null;
  /** `pickle`, the default, or `json`. */
  'session.data_serializer'?: string;
  /** The folder that `file` sessions are kept under. Both processes must be able to read and write it. */
  'session.data_dir'?: string | null;
  /** The folder of the session files, in place of `container_file` in `data_dir`. */
  'session.file_dir'?: string | null;
  /** The address of Redis, or a connected client of node-redis or ioredis. */
  'session.url'?: string | RedisClient | undefined;
  /** Saves every session that a request has used, with no call of `save()`. */
  'session.auto'?: Flag;
  /** Seconds without use after which a session is empty. */
  'session.timeout'?: number | string | null;
  /** Notes each use of the session, which `timeout` needs. It is on by default. */
  'session.save_accessed_time'?: Flag;
  /** `true` for when the browser closes (the default), `false` for never, seconds, or a date. */
  'session.cookie_expires'?: boolean | number | string | Date;
  /** The cookie's `Domain`. By default it has none. */
  'session.cookie_domain'?: string | null;
  /** The cookie's `Path`. The default is `/`. */
  'session.cookie_path'?: string | null;
  /** Has the browser send the cookie over HTTPS only. */
  'session.secure'?: Flag;
  /** Hides the cookie from scripts in the page. */
  'session.httponly'?: Flag;
  /** The cookie's `SameSite`. The default is `Lax`, and `null` leaves it out. */
  'session.samesite'?: string | null;
  /** The version of Beaker that Python runs. From 1.12, it stores `file` and `ext:redis` sessions differently. */
  beakerVersion?: string;
  /** Where in `request.environ` the session is. The default is `beaker.session`. */
  environKey?: string;
  /** Beaker's other settings, and those with the prefix `beaker.session.`. */
  [key: `${string}.${string}`]: unknown;
}

/** The options that are not Beaker's. */
export function readOwnOptions(options: BeakerOptions): {
  environKey: string;
  storesText: boolean | undefined;
} {
  if (!isPlainObject(options))
    throw sessionError(
      "beakerSession takes an object of Beaker's settings, or nothing to use the app's config.",
    );
  const { beakerVersion, environKey = 'beaker.session', ...others } = options;
  const stray = Object.keys(others).find((key) => !key.includes('.'));
  if (stray !== undefined)
    throw sessionError(
      `beakerSession has no option ${inspect(stray)}. Beaker's settings have a prefix, as in 'session.type'.`,
    );
  if (typeof environKey !== 'string')
    throw sessionError(`environKey must be text, not ${inspect(environKey)}.`);
  if (beakerVersion === undefined) return { environKey, storesText: undefined };
  const [, major, minor] = (typeof beakerVersion === 'string' && /^(\d+)\.(\d+)/.exec(beakerVersion)) || [];
  if (!major)
    throw sessionError(`beakerVersion must be text such as '1.13.0', not ${inspect(beakerVersion)}.`);
  return { environKey, storesText: Number(major) > 1 || Number(minor) >= 12 };
}

const READERS = {
  type: toType,
  key: (value: unknown) => toText(value, /^[\w!#$%&'*+.^`|~:-]+$/, 'the name of a cookie'),
  secret: toSecret,
  validate_key: toSecret,
  encrypt_key: toSecret,
  crypto_type: (value: unknown) => oneOf(value, ['default', 'pycrypto', 'cryptography', 'none']),
  encrypt_nonce_bits: toNonceBits,
  data_serializer: (value: unknown) => oneOf(value, ['pickle', 'json']),
  data_dir: toFolder,
  file_dir: toFolder,
  url: toRedis,
  auto: toFlag,
  timeout: toWholeNumber,
  save_accessed_time: toFlag,
  cookie_expires: toExpiry,
  cookie_domain: toAttribute,
  cookie_path: toAttribute,
  secure: toFlag,
  httponly: toFlag,
  samesite: toAttribute,
};

type Name = keyof typeof READERS;
export type GivenSettings = { [Key in Name]?: ReturnType<(typeof READERS)[Key]> };

const DEFAULTS = {
  key: 'beaker.session.id',
  crypto_type: 'default',
  encrypt_nonce_bits: 128,
  data_serializer: 'pickle',
  save_accessed_time: true,
  cookie_expires: true,
  samesite: 'Lax',
} as const;

export type Settings = GivenSettings &
  Required<Pick<GivenSettings, 'type' | Exclude<keyof typeof DEFAULTS, 'samesite'>>>;

/** An unset environment variable must not turn signing off. */
const MUST_BE_DEFINED = ['secret', 'validate_key', 'encrypt_key', 'url'];
const PYTHON_CODE = ['session_class', 'namespace_class'];
const WITHOUT_EFFECT = ['lock_dir', 'log_file', 'invalidate_corrupt', 'webtest_varname', 'use_cookies'];
const LOAD_FIRST = " If they are in the app's config, load that before installing the plugin.";
const REMEDY =
  "Set session.type to 'file', 'cookie' or 'ext:redis' in the Python service first, and then give the same settings here.";

/** Checks each of Beaker's settings among the entries. `unknown` are the names that Beaker has no use for. */
export function readSettings(entries: Iterable<readonly [string, unknown]>): {
  given: GivenSettings;
  unknown: string[];
} {
  const given: Record<string, unknown> = {};
  const unknown: string[] = [];
  for (const [key, value] of entries) {
    const name = nameIn(key);
    if (name === undefined || WITHOUT_EFFECT.includes(name)) continue;
    if (value === undefined && MUST_BE_DEFINED.includes(name))
      throw sessionError(
        `${key} is undefined. If it comes from an environment variable, set that to the Python service's value.`,
      );
    if (value === undefined) continue;
    if (PYTHON_CODE.includes(name) && value !== null)
      throw sessionError(
        `${key} is Python code, so these sessions cannot be shared. Leave it out on both sides.`,
      );
    if (Object.hasOwn(READERS, name)) given[name] = readOne(key, name as Name, value);
    else unknown.push(key);
  }
  return { given, unknown };
}

export function isSetting(key: string): boolean {
  return Object.hasOwn(READERS, nameIn(key) ?? '');
}

function nameIn(key: string): string | undefined {
  return /^(?:beaker\.)?session\.(.+)/.exec(key)?.[1];
}

/** Adds the defaults, and checks that the settings fit together. */
export function completeSettings(given: GivenSettings): Settings {
  const type = given.type ?? (given.data_dir ? 'file' : undefined);
  if (!type) {
    const isEmpty = Object.keys(given).length === 0;
    throw sessionError(
      `There is no session.type, and Beaker's default, 'memory', cannot be shared. ${REMEDY}${isEmpty ? LOAD_FIRST : ''}`,
    );
  }
  // `None` stands for the default, but turns SameSite and the access time off.
  const stated = Object.entries(given).filter(([name, value]) => value !== undefined || name === 'samesite');
  const settings: Settings = { ...DEFAULTS, ...Object.fromEntries(stated), type };
  const demand = (isMet: unknown, message: string) => {
    if (!isMet) throw sessionError(`${message}, as in the Python service.`);
  };
  if (type === 'cookie')
    demand(settings.validate_key, "The session.type 'cookie' needs a session.validate_key");
  if (type === 'file')
    demand(settings.data_dir ?? settings.file_dir, "The session.type 'file' needs a session.data_dir");
  if (type === 'ext:redis') demand(settings.url, "The session.type 'ext:redis' needs a session.url");
  if (settings.encrypt_key)
    demand(settings.validate_key, 'A session.encrypt_key needs a session.validate_key');
  if (settings.encrypt_key && type === 'cookie')
    demand(settings.crypto_type !== 'none', 'An encrypted cookie needs a real session.crypto_type');
  if (settings.timeout !== undefined)
    demand(settings.save_accessed_time, 'A session.timeout needs session.save_accessed_time');
  return settings;
}

function readOne(key: string, name: Name, value: unknown): unknown {
  const read = READERS[name];
  if (value === null) return read === toFlag ? false : undefined;
  try {
    return read(value);
  } catch (cause) {
    throw sessionError(`${key} ${messageOf(cause)}`);
  }
}

function toType(value: unknown): 'cookie' | 'file' | 'ext:redis' {
  if (value === 'cookie' || value === 'file' || value === 'ext:redis') return value;
  if (!/^(?:memory|dbm|ext:\w+)$/.test(String(value)))
    throw expected("'cookie', 'file' or 'ext:redis'", value);
  const reason =
    value === 'memory' ? 'those sessions live inside one Python process' : 'only Python reads that store';
  throw new TypeError(`is ${inspect(value)}, which cannot be shared: ${reason}. ${REMEDY}`);
}

function expected(what: string, value: unknown): TypeError {
  return new TypeError(`must be ${what}, not ${inspect(value)}.`);
}

function toText(value: unknown, pattern: RegExp, what: string): string {
  if (typeof value === 'string' && pattern.test(value)) return value;
  throw expected(what, value);
}

function oneOf<const Choice extends string>(value: unknown, choices: Choice[]): Choice {
  if (choices.includes(value as Choice)) return value as Choice;
  throw expected(`one of ${choices.join(', ')}`, value);
}

/** The value stays out of the message, unless it is a boolean, which Beaker turns into text. */
function toSecret(value: unknown): string {
  if (typeof value === 'string' && value.trim() !== '') return value;
  if (typeof value === 'boolean') {
    const text = value ? 'True' : 'False';
    throw new TypeError(
      `must be text. Where Python has ${text}, Beaker uses the text '${text}', so give that.`,
    );
  }
  throw new TypeError("must be text, and not empty. Give the Python service's value.");
}

function toFolder(value: unknown): string {
  return resolve(toText(value, /\S/, 'the path of a folder'));
}

function toAttribute(value: unknown): string {
  return toText(value, /^[ -:<-~]*$/, 'ASCII text without ";"');
}

function flagOf(value: unknown): boolean | undefined {
  const text = String(value).trim();
  if (/^(?:true|yes|on|y|t|1)$/i.test(text)) return true;
  return /^(?:false|no|off|n|f|0)$/i.test(text) ? false : undefined;
}

function toFlag(value: unknown): boolean {
  const flag = flagOf(value);
  if (flag === undefined) throw expected('true or false', value);
  return flag;
}

function toWholeNumber(value: unknown): number {
  if (/^\d{1,12}$/.test(String(value))) return Number(value);
  throw expected('a whole number', value);
}

function toNonceBits(value: unknown): number {
  const bits = toWholeNumber(value);
  if (bits % 8 === 0 && bits > 0 && bits <= 4096) return bits;
  throw expected('a multiple of 8', value);
}

function toExpiry(value: unknown): boolean | number | Date {
  if (types.isDate(value) && !Number.isNaN(value.getTime())) return value;
  return (typeof value === 'number' ? undefined : flagOf(value)) ?? toWholeNumber(value);
}
