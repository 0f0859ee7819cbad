import { inspect } from 'node:util';
import { ENGINE_SETTINGS, toBoolean } from '../../config/settings.js';
import { toList } from '../../util/objects.js';
import type { Check, Definitions } from '../definition.js';

/** PEM text, or the name of a file that holds it. */
type Pem = string | Uint8Array;

export interface ForwardOptions {
  /** Milliseconds for which the legacy service may be silent, and a shadow run may take. The default is 60,000. */
  timeout?: number;
  /** Replaces `timeout` once the service has the request. With `Infinity`, a quiet event stream stays open. */
  readTimeout?: number;
  /** The largest body to forward, in bytes or as in `'2 GiB'`. The default is `limits.upload`. */
  maxUpload?: number | string;
  /** Forwards a body that the host has parsed and not kept, though rebuilding it may change its data. */
  rebuildBodies?: boolean;
  /**
   * Which paths get a 400, since they could get past the host's guards as `/%61dmin` does. `true`, the default,
   * refuses every doubtful spelling. `'rules'` refuses only dot segments and what hides the text of one of the
   * app's rules, and suits an app that lists all of the service's. `false` refuses none.
   */
  checkPaths?: boolean | 'rules';
  /** Sends the `Host` header that the client sent, in place of the service's own name. */
  preserveHost?: boolean;
  /** Passes on `X-Forwarded-User`, `Forwarded` and the like, if they come from a proxy that the host trusts. */
  passProxyHeaders?: boolean;
  /**
   * Which redirects get the mount's prefix. `true`, the default: all that point at this site and seem to lack it.
   * `'service'`: paths, and URLs at the service's own address. `false`: none, for a service that knows its prefix.
   */
  rewriteRedirects?: boolean | 'service';
  /** Gives a cookie's `Path` the mount's prefix, and drops the service's `Domain`. */
  rewriteCookies?: boolean;
  /** The certificates to trust for an `https` service, in place of Node's: PEM text, or a file's name. */
  ca?: Pem | readonly Pem[];
  /** The client certificate to show to an `https` service: PEM text, or a file's name. */
  cert?: Pem;
  /** The private key of `cert`: PEM text, or a file's name. */
  key?: Pem;
}

export interface ForwardRouteOptions {
  /** Milliseconds for which the legacy service may be silent, and a shadow run may take. */
  'migrate.timeout'?: number;
  /** Replaces `migrate.timeout` once the service has the request. `Infinity` suits an event stream. */
  'migrate.read_timeout'?: number;
  /** The largest body to forward, in bytes or as in `'2 GiB'`. */
  'migrate.max_upload'?: number | string;
  /** Forwards a body that the host has parsed and not kept, though rebuilding it may change its data. */
  'migrate.rebuild_bodies'?: boolean;
  /** Which spellings of a path, such as `/%61dmin`, get a 400. See the option `checkPaths` of `Migration`. */
  'migrate.check_paths'?: boolean | 'rules';
  /** Sends the `Host` header that the client sent, in place of the service's own name. */
  'migrate.preserve_host'?: boolean;
  /** Passes on `X-Forwarded-User` and the like, if they come from a proxy that the host trusts. */
  'migrate.pass_proxy_headers'?: boolean;
  /** Which redirects get the mount's prefix. See the option `rewriteRedirects` of `Migration`. */
  'migrate.rewrite_redirects'?: boolean | 'service';
  /** Gives a cookie's `Path` the mount's prefix, and drops the service's `Domain`. */
  'migrate.rewrite_cookies'?: boolean;
  /** The certificates to trust for an `https` service: PEM text, or a file's name. */
  'migrate.ca'?: Pem | readonly Pem[];
  /** The client certificate to show to an `https` service: PEM text, or a file's name. */
  'migrate.cert'?: Pem;
  /** The private key of `migrate.cert`: PEM text, or a file's name. */
  'migrate.key'?: Pem;
}

export interface ForwardSettings {
  timeout: number;
  read_timeout: number | undefined;
  max_upload: number | undefined;
  rebuild_bodies: boolean;
  check_paths: boolean | 'rules';
  preserve_host: boolean;
  pass_proxy_headers: boolean;
  rewrite_redirects: boolean | 'service';
  rewrite_cookies: boolean;
  ca: string | undefined;
  cert: string | undefined;
  key: string | undefined;
}

/** The longest wait that Node's timers take, about 25 days. */
const MAX_TIMEOUT = 2 ** 31 - 1;

export const FORWARD_CHECKS: Record<string, Check> = {};

export const FORWARD_SETTINGS: Definitions<ForwardSettings> = {
  timeout: {
    value: 60_000,
    option: 'timeout',
    filter: toTimeout,
    help: 'Milliseconds for which either side may be silent.',
  },
  read_timeout: {
    value: undefined,
    option: 'readTimeout',
    filter: toTimeout,
    help: 'Milliseconds for which the service may be silent once it has the request, if not migrate.timeout.',
  },
  max_upload: {
    value: undefined,
    option: 'maxUpload',
    filter: ENGINE_SETTINGS['limits.upload']!.filter as (value: unknown) => number,
    help: 'Bytes of a forwarded body, if not limits.upload.',
  },
  rebuild_bodies: {
    value: false,
    option: 'rebuildBodies',
    filter: toBoolean,
    help: 'Rebuild a body that the host has only parsed.',
  },
  check_paths: {
    value: true,
    option: 'checkPaths',
    filter: toBooleanOr('rules'),
    help: 'Refuse paths that Python would read differently. With "rules", only those that hide a rule.',
  },
  preserve_host: {
    value: false,
    option: 'preserveHost',
    filter: toBoolean,
    help: "Send the client's Host header to the service.",
  },
  pass_proxy_headers: {
    value: false,
    option: 'passProxyHeaders',
    filter: toBoolean,
    help: 'Pass on the X-Forwarded-* headers of a proxy that the host trusts.',
  },
  rewrite_redirects: {
    value: true,
    option: 'rewriteRedirects',
    filter: toBooleanOr('service'),
    help: 'Give redirects the prefix of the mount. With "service", only those to paths of the service.',
  },
  rewrite_cookies: {
    value: false,
    option: 'rewriteCookies',
    filter: toBoolean,
    help: "Give a cookie's Path the prefix of the mount, and drop the service's Domain.",
  },
  ca: {
    value: undefined,
    option: 'ca',
    filter: toPem,
    help: 'The certificates to trust for an https service, or their file.',
  },
  cert: {
    value: undefined,
    option: 'cert',
    filter: toPem,
    help: 'The client certificate for an https service, or its file.',
  },
  key: {
    value: undefined,
    option: 'key',
    filter: toPem,
    help: 'The private key of migrate.cert, or its file.',
  },
};

export function isPemText(text: string): boolean {
  return text.includes('-----BEGIN ');
}

function toTimeout(value: unknown): number {
  const milliseconds = Number(value);
  if (milliseconds >= 1) return Math.min(Math.round(milliseconds), MAX_TIMEOUT);
  throw new TypeError(`expected a number of milliseconds, or Infinity, not ${inspect(value)}`);
}

function toBooleanOr<Word extends string>(word: Word): (value: unknown) => boolean | Word {
  return (value) => {
    if (String(value).trim().toLowerCase() === word) return word;
    try {
      return toBoolean(value);
    } catch {
      throw new TypeError(`expected true, false or '${word}', not ${inspect(value)}`);
    }
  };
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
