// Each `migrate.*` setting, declared once. The options' types, the route keys and their checks all follow from here.
import type { PluginSelector } from '../../app/plugins.js';
import type { Handler } from '../../app/types.js';
import { ENGINE_SETTINGS, toBoolean } from '../../config/settings.js';
import { isSafeMethod } from '../../http/methods.js';
import type { BaseRequest } from '../../http/request.js';
import * as filters from './filters.js';

/** `Given` is what a user may write, and `Value` what the filter makes of it. */
export interface Definition<Given = unknown, Value = unknown> {
  readonly value: Value;
  readonly help: string;
  readonly filter: (value: unknown) => Value;
  /** Never set. It carries the type. */
  readonly given?: Given;
}

type List<Item> = Item | readonly Item[];
/** PEM text, or the name of a file that holds it. */
type Pem = string | Uint8Array;

function setting<Given, Value = Given>(
  value: Value,
  filter: (value: unknown) => Value,
  help: string,
): Definition<Given, Value> {
  return { value, filter, help };
}

const flag = (help: string) => setting<boolean>(false, toBoolean, help);
const paths = (help: string) => setting<List<string>, readonly string[]>([], filters.toJsonPaths, help);
const names = (help: string) => setting<List<string>, readonly string[]>([], filters.toHeaderNames, help);
const pem = <Given = Pem>(help: string) => setting<Given, string | undefined>(undefined, filters.toPem, help);

/** Set on a route, or in the config. */
const ROUTE_KEYS = {
  /** Who answers. The default is `live`. */
  'migrate.mode': setting<filters.ModeSetting>(
    'live',
    filters.toMode,
    'Who answers: live, legacy, shadow or auto.',
  ),
  /** The share of clients for whom the port runs, from 0 to 100. */
  'migrate.percent': setting<number>(100, filters.toPercent, 'The share of clients for the port.'),
  /** True for a POST that only searches, and false for a GET that deletes. By default the method tells. */
  'migrate.safe': setting<boolean, boolean | undefined>(
    undefined,
    toBoolean,
    'Whether the route changes nothing.',
  ),
  /** Shadows writes too, to compare their answers. Both sides then write: see `request.isShadow`. */
  'migrate.shadow_writes': flag('Shadow writes, too.'),
  /** Plugins that belong to the port, and are left out around the legacy side. */
  'migrate.skip': setting<List<PluginSelector>, readonly PluginSelector[]>(
    [],
    filters.toItems<PluginSelector>,
    'Plugins that belong to the port alone.',
  ),
};

/** Each is an option of `Migration`, which gives the default of a key: `minMatches` that of `migrate.min_matches`. */
const OPTIONS = {
  /** What the ports replace: `'host'` for the routes that are mounted after the app, a service's base URL, or a handler. */
  legacy: setting<string | URL | Handler, string | Handler | undefined>(
    undefined,
    filters.toLegacy,
    'The base URL of the legacy service, a handler, or host.',
  ),
  /** Confirms differences, probes guards and checks live ports, with a few extra reads. It includes `learnNoise`. */
  verify: flag('Confirm differences, probe guards and check live ports.'),
  /** Repeats a read that differs on the legacy side, to tell a mistake from a race and from noise. */
  learnNoise: flag('Repeat a read that differs on the legacy side.'),

  /** How many comparisons in a row must match before a port is ready. The default is 1,000. */
  minMatches: setting<number>(
    1000,
    (value) => filters.toCount(value, 1),
    'The matches that make a port ready.',
  ),
  /** The rising percentages of clients through which `auto` goes live. The default is 5, 25, 50, 100. */
  steps: setting<string | List<number>, readonly number[]>(
    [5, 25, 50, 100],
    filters.toSteps,
    'The percentages through which auto goes live.',
  ),
  /** The fewest seconds that `auto` spends at each step. The default is 600. */
  stepSeconds: setting<number>(
    600,
    (value) => filters.toAmount(value, 'a number of seconds'),
    'The least time at each step.',
  ),
  /** The fewest good answers that a port gives at each step. The default is 200. */
  stepCalls: setting<number>(
    200,
    (value) => filters.toCount(value, 0),
    'The fewest good answers at each step.',
  ),

  /** JSON paths that may differ, such as `items[*].updated`. */
  ignore: paths('JSON paths that may differ.'),
  /** JSON paths of lists whose members may come in any order. */
  unordered: paths('JSON paths of lists in no order.'),
  /** How far two numbers in JSON may be apart. The default is 0. */
  tolerance: setting<number>(
    0,
    (value) => filters.toAmount(value, 'a number from 0 up'),
    'How far two numbers may be apart.',
  ),
  /** Regular expressions for text that may differ, such as `/name="csrf" value="\w+"/`. */
  ignoreText: setting<List<string | RegExp>, readonly RegExp[]>(
    [],
    filters.toPatterns,
    'Patterns for text that may differ, one on each line.',
  ),
  /** The only headers to compare. By default, all are compared that change what a client does. */
  headers: setting<List<string>, readonly string[] | undefined>(
    undefined,
    filters.toHeaderNames,
    'The only headers to compare.',
  ),
  /** More headers to compare, with their whole values. */
  addHeaders: names('More headers to compare.'),
  /** Headers that may differ. */
  ignoreHeaders: names('Headers that may differ.'),

  /** Milliseconds for which the legacy service may be silent, and a shadow run may take. The default is 60,000. */
  timeout: setting<number>(60_000, filters.toTimeout, 'Milliseconds for which either side may be silent.'),
  /** Replaces `timeout` once the service has the request. With `Infinity`, a quiet event stream stays open. */
  readTimeout: setting<number, number | undefined>(
    undefined,
    filters.toTimeout,
    'The timeout once the service has the request.',
  ),
  /** The largest body to forward, in bytes or as in `'2 GiB'`. The default is `limits.upload`. */
  maxUpload: setting<number | string, number | undefined>(
    undefined,
    ENGINE_SETTINGS['limits.upload']!.filter as (value: unknown) => number,
    'Bytes of a forwarded body.',
  ),
  /** Forwards a body that the host has parsed and not kept, though rebuilding it may change its data. */
  rebuildBodies: flag('Rebuild a body that the host has only parsed.'),
  /**
   * Which paths get a 400, since they could get past the host's guards as `/%61dmin` does. `true`, the default,
   * refuses every doubtful spelling. `'rules'` refuses only dot segments and what hides the text of one of the
   * app's rules, and suits an app that lists all of the service's. `false` refuses none.
   */
  checkPaths: setting<boolean | 'rules'>(
    true,
    filters.toBooleanOr('rules'),
    'Refuse paths that Python would read differently.',
  ),
  /** Sends the `Host` header that the client sent, in place of the service's own name. */
  preserveHost: flag("Send the client's Host header to the service."),
  /** Passes on `X-Forwarded-User`, `Forwarded` and the like, if they come from a proxy that the host trusts. */
  passProxyHeaders: flag("Pass on a trusted proxy's X-Forwarded-* headers."),
  /**
   * Which redirects get the mount's prefix. `true`, the default: all that point at this site and seem to lack it.
   * `'service'`: paths, and URLs at the service's own address. `false`: none, for a service that knows its prefix.
   */
  rewriteRedirects: setting<boolean | 'service'>(
    true,
    filters.toBooleanOr('service'),
    'Give redirects the prefix of the mount.',
  ),
  /** Gives a cookie's `Path` the mount's prefix, and drops the service's `Domain`. */
  rewriteCookies: flag("Give a cookie's Path the prefix of the mount."),
  /** The certificates to trust for an `https` service, in place of Node's: PEM text, or a file's name. */
  ca: pem<List<Pem>>('The certificates to trust, or their file.'),
  /** The client certificate to show to an `https` service: PEM text, or a file's name. */
  cert: pem('The client certificate, or its file.'),
  /** The private key of `cert`: PEM text, or a file's name. */
  key: pem('The private key of migrate.cert, or its file.'),
};

type SnakeCase<Name> = Name extends `${infer First}${infer Rest}`
  ? `${First extends Lowercase<First> ? First : `_${Lowercase<First>}`}${SnakeCase<Rest>}`
  : Name;
type GivenFor<Table> = {
  -readonly [Name in keyof Table]?: Table[Name] extends Definition<infer Given> ? Given : never;
};
type OptionKeys = { [Name in keyof typeof OPTIONS as `migrate.${SnakeCase<Name>}`]: (typeof OPTIONS)[Name] };
type Keys = typeof ROUTE_KEYS & OptionKeys;

/** The options of a `Migration` that are the defaults of config keys. */
export type SettingOptions = GivenFor<typeof OPTIONS>;

/** The `migrate.*` options of a route. */
export interface RouteSettings
  extends GivenFor<typeof ROUTE_KEYS>, Omit<GivenFor<OptionKeys>, 'migrate.legacy'> {
  /** This route's legacy side: `'host'`, a base URL or a handler. */
  'migrate.legacy'?: string | URL | Handler<never>;
}

/** The values in effect, by their keys less `migrate.`. */
export type Settings = {
  [Key in keyof Keys as Key extends `migrate.${infer Name}` ? Name : never]: Keys[Key]['value'];
};

/** Gives the settings of one request. */
export type Setting = <Key extends keyof Settings>(key: Key) => Settings[Key];

export const OPTION_NAMES = Object.keys(OPTIONS);

export function keyOfOption(option: string): keyof Settings {
  return option.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`) as keyof Settings;
}

export const DEFINITIONS = Object.fromEntries<Definition>([
  ...Object.entries(ROUTE_KEYS).map(([key, each]) => [key.slice('migrate.'.length), each] as const),
  ...Object.entries(OPTIONS).map(([option, each]) => [keyOfOption(option), each] as const),
]) as { readonly [Key in keyof Settings]: Definition<unknown, Settings[Key]> };

/** Whether a request may change something. A hook may have changed the method either way, so both must be safe. */
export function isWrite(request: BaseRequest, setting: Setting): boolean {
  return !(setting('safe') ?? (isSafeMethod(request.method) && isSafeMethod(request.native.req.method!)));
}
