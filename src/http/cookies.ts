// Cookies as Python's http.cookies writes and reads them.
import { isUtf8 } from 'node:buffer';
import { BottleError } from '../util/errors.js';
import { httpDate } from './header-values.js';
import { FormsDict } from './multi-dict.js';

export interface CookieAttributes {
  /** Seconds until the cookie expires. */
  maxAge?: number;
  /** A Date, or Unix time in seconds. */
  expires?: Date | number | string;
  /** Has the cookie sent to this domain and its subdomains. By default only the host that set it gets it. */
  domain?: string;
  /** Has the cookie sent only below this path. The default is the folder of the request's URL, so `/` is usual. */
  path?: string;
  /** Has the browser send the cookie over HTTPS only. */
  secure?: boolean;
  /** Hides the cookie from scripts in the page. */
  httpOnly?: boolean;
  /** Whether the cookie goes with requests that another site starts. Browsers want `secure` beside `none`. */
  sameSite?: 'lax' | 'strict' | 'none' | 'Lax' | 'Strict' | 'None';
  /** Keeps a separate cookie for each site that embeds yours. Browsers want `secure` beside it. */
  partitioned?: boolean;
  /** Obsolete. It is written as Python writes it. */
  comment?: string;
  /** Obsolete. It is written as Python writes it. */
  version?: number | string;
}

const NEEDS_NO_QUOTES = /^[\w!#$%&'*+.^`|~:-]+$/;
const MAX_COOKIE_BYTES = 4096;

/** In the order in which Python writes them. A boolean stands for an attribute without a value. */
const ATTRIBUTES: {
  [Key in keyof CookieAttributes]-?: [
    string,
    (value: NonNullable<CookieAttributes[Key]>) => string | boolean,
  ];
} = {
  comment: ['Comment', quote],
  domain: ['Domain', String],
  expires: ['expires', httpDate],
  httpOnly: ['HttpOnly', Boolean],
  maxAge: ['Max-Age', wholeSeconds],
  partitioned: ['Partitioned', Boolean],
  path: ['Path', String],
  sameSite: ['SameSite', sameSiteValue],
  secure: ['Secure', Boolean],
  version: ['Version', String],
};

/** The value of a Set-Cookie header. */
export function serializeCookie(name: string, value: string, attributes: CookieAttributes): string {
  if (typeof name !== 'string' || !NEEDS_NO_QUOTES.test(name))
    throw cookieError(name, 'the name holds a character that it may not');
  const unknown = Object.keys(attributes).find((key) => !Object.hasOwn(ATTRIBUTES, key));
  if (unknown) throw cookieError(name, `"${unknown}" is not one of ${Object.keys(ATTRIBUTES).join(', ')}`);

  let cookie = `${name}=${quote(value)}`;
  if (Buffer.byteLength(cookie) > MAX_COOKIE_BYTES)
    throw cookieError(name, `browsers drop one of over ${MAX_COOKIE_BYTES} bytes`);
  for (const [key, [label, format]] of Object.entries(ATTRIBUTES)) {
    const given = attributes[key as keyof CookieAttributes] ?? false;
    if (given === false || given === '') continue;
    const text = format(given as never);
    if (text === false) continue;
    if (text !== true && /[^ -:<-~]/.test(text))
      throw cookieError(name, `its ${key} must be ASCII without ";"`);
    cookie += text === true ? `; ${label}` : `; ${label}=${text}`;
  }
  return cookie;
}

export function cookieError(name: string, reason: string): BottleError {
  return new BottleError('COOKIE', `Cannot set the cookie ${JSON.stringify(name)}: ${reason}.`);
}

function wholeSeconds(seconds: number): string {
  if (!Number.isFinite(Number(seconds)))
    throw new BottleError('COOKIE', `maxAge is not a number: ${seconds}.`);
  return BigInt(Math.trunc(seconds)).toString();
}

function sameSiteValue(value: string): string {
  if (/^(?:lax|strict|none)$/i.test(value)) return value.toLowerCase();
  throw new BottleError('COOKIE', `sameSite must be lax, strict or none, not ${JSON.stringify(value)}.`);
}

/**
 * Latin-1 characters become octal escapes. Python leaves the others as they are, and Bottle sends them as UTF-8.
 */
function quote(value: string): string {
  if (NEEDS_NO_QUOTES.test(value)) return value;
  const escaped = value.toWellFormed().replace(/["\\,;]|[^ -~\u0100-\uffff]/g, (character) => {
    if (character === '"' || character === '\\') return `\\${character}`;
    return `\\${character.charCodeAt(0).toString(8).padStart(3, '0')}`;
  });
  return `"${escaped}"`;
}

function unquote(value: string): string {
  if (value.length < 2 || !value.startsWith('"') || !value.endsWith('"')) return value;
  return value
    .slice(1, -1)
    .replace(/\\(?:([0-3][0-7]{2})|(.))/gs, (_, octal: string | undefined, character: string) =>
      octal ? String.fromCharCode(parseInt(octal, 8)) : character,
    );
}

/** Reads a Cookie header pair by pair, so that a malformed cookie costs its neighbours nothing. */
export function parseCookies(header: string): FormsDict {
  const cookies = new FormsDict();
  for (const pair of header.split(';')) {
    const equals = pair.indexOf('=');
    const name = equals < 0 ? '' : trimSpaces(pair.slice(0, equals));
    if (name) cookies.append(asText(name), unquote(asText(trimSpaces(pair.slice(equals + 1)))));
  }
  return cookies;
}

/** `trim` would also take the byte 0xA0 off the end of a UTF-8 character. */
function trimSpaces(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && text.charCodeAt(start) <= 0x20) start++;
  while (end > start && text.charCodeAt(end - 1) <= 0x20) end--;
  return text.slice(start, end);
}

function asText(latin1: string): string {
  if (!/[\x80-\xff]/.test(latin1)) return latin1;
  const bytes = Buffer.from(latin1, 'latin1');
  return isUtf8(bytes) ? bytes.toString() : latin1;
}
