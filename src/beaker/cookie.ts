// Beaker's cookie: a value behind its HMAC-SHA1 in hex, without quotes.
import { createHmac, timingSafeEqual } from 'node:crypto';
import type { FormsDict } from '../http/multi-dict.js';
import type { SessionData } from './data.js';
import { sessionError } from './errors.js';
import type { Settings } from './settings.js';

const SIGNATURE_LENGTH = 40;
const MAX_COOKIE_BYTES = 4096;
/** Beaker's "never". */
const END_OF_UNIX_TIME = new Date(0x7fffffff * 1000);

/** The cookie's value, unless it is missing or forged. */
export function readCookie(cookies: FormsDict, settings: Settings): string | undefined {
  const text = cookies.get(settings.key);
  const secret = secretOf(settings);
  if (!text || !secret) return text || undefined;
  const value = text.slice(SIGNATURE_LENGTH);
  const given = Buffer.from(text.slice(0, SIGNATURE_LENGTH));
  const isSigned =
    given.length === SIGNATURE_LENGTH && timingSafeEqual(given, Buffer.from(sign(value, secret)));
  return isSigned ? value : undefined;
}

/** The value of a Set-Cookie header. Without a setting for its path or domain, the session may name them. */
export function writeCookie(
  value: string,
  expires: Date | undefined,
  { entries }: SessionData,
  settings: Settings,
): string {
  const secret = secretOf(settings);
  const pair = `${settings.key}=${secret ? sign(value, secret) : ''}${value}`;
  if (pair.length > MAX_COOKIE_BYTES) {
    throw sessionError(
      `Cannot save the session: its cookie would have ${pair.length} bytes, and browsers drop one of over ${MAX_COOKIE_BYTES}. Store less, or use the session.type 'file' or 'ext:redis'.`,
    );
  }
  const domain = settings.cookie_domain ?? asAttribute(entries.get('_domain'));
  const path = settings.cookie_path ?? asAttribute(entries.get('_path')) ?? '/';
  const attributes = [
    domain && `Domain=${domain}`,
    expires && `expires=${expires.toUTCString().replace(/ (\w{3}) /, '-$1-')}`,
    settings.httponly && 'HttpOnly',
    path && `Path=${path}`,
    settings.samesite && `SameSite=${settings.samesite}`,
    settings.secure && 'Secure',
  ];
  return [pair, ...attributes.filter(Boolean)].join('; ');
}

/** Gives `undefined` for a cookie that lasts until the browser closes. */
export function expiryOf(expires: Settings['cookie_expires']): Date | undefined {
  if (typeof expires === 'boolean') return expires ? undefined : END_OF_UNIX_TIME;
  return typeof expires === 'number' ? new Date(Date.now() + expires * 1000) : expires;
}

function asAttribute(value: unknown): string | undefined {
  return typeof value === 'string' && /^[ -:<-~]+$/.test(value) ? value : undefined;
}

function secretOf({ type, validate_key, secret }: Settings): string | undefined {
  return type === 'cookie' ? validate_key : secret;
}

function sign(value: string, secret: string): string {
  return createHmac('sha1', secret).update(value).digest('hex');
}
