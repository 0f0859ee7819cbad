// Set-Cookie, by what it does to a browser's cookies.
import { type Answer, headerValues } from './answer.js';
import { clipPair, type Difference } from './difference.js';
import { isSameExpiry, type Moment, momentIn, momentOf } from './header-meaning.js';
import type { ValueMemory } from './memory.js';
import type { ComparisonOptions } from './options.js';
import { hasSameShape, isBlank, isNearNow } from './shape.js';
import { isSameText } from './text.js';
import { type Claim, differingClaims, placeOfClaim, readCookie, withClaim } from './tokens.js';

interface Cookie {
  readonly header: string;
  readonly name: string;
  readonly value: string;
  /** With names in lower case, and without the lifetime. */
  readonly attributes: ReadonlyMap<string, string>;
  readonly maxAge: number | undefined;
  /** It is `undefined` for a cookie that lasts until the browser closes. */
  readonly expiry: Moment | undefined;
}

const FRESH_NAME = /sess|token|[cx]srf|nonce|jwt|(?:^|[^a-z])(?:sid|sig)$/i;
/** No token, whatever the cookie is called. */
const FLAG = /^(?:true|false|yes|no|deleted)$/i;
/** A path, a URL, an email address or a date, which may have digits without being generated. */
const READABLE =
  /^(?:\/[a-z\d/_.-]*(?:\?|$)|%2F[a-z]+%2F|https?(?::|%3A)|[\w.+-]+(?:@|%40)[a-z\d.-]+$|\d{4}-\d\d-\d\d$)/;
/** The attributes that decide whether a deletion reaches its cookie. */
const REACH = new Set(['domain', 'path', 'partitioned']);

/** With `isWhole`, values count even where they look freshly made. */
export function compareCookies(
  legacy: Answer,
  port: Answer,
  isWhole: boolean,
  options: ComparisonOptions,
): Difference[] {
  const [old, ported] = [cookiesOf(legacy), cookiesOf(port)];
  const show = (cookie: Cookie | undefined) =>
    cookie && options.redaction.header('set-cookie', cookie.header);
  return pairUp(old, ported).flatMap(([one, other]): Difference[] => {
    const hasSameEffect = one && other && isSameButForValue(one, other);
    if (!hasSameEffect) return [{ kind: 'header', where: 'set-cookie', ...clipPair(show(one), show(other)) }];
    const claims = isDeletion(one) ? undefined : compareValues(one, other, isWhole, options);
    if (!claims) return [];
    // Values are redacted, so the two would look alike.
    const texts = clipPair(show(one), `${show(other)} (another value)`);
    return [withClaim({ kind: 'header', where: 'set-cookie', ...texts }, claims[0], options)];
  });
}

/** The values and claims that differ between the cookies of two answers that are otherwise alike. */
export function noisyCookies(
  first: Answer,
  second: Answer,
  isWhole: boolean,
  options: ComparisonOptions,
): string[] {
  return pairUp(cookiesOf(first), cookiesOf(second)).flatMap(([one, other]) => {
    const claims =
      one && other && isSameButForValue(one, other) && compareValues(one, other, isWhole, options);
    if (!claims) return [];
    return claims.length > 0 ? claims.map(({ name }) => placeOfClaim(name)) : placeOf(one);
  });
}

/** Notes the cookies that were set for one request, so that they cannot pass for fresh ones later. */
export function rememberCookies(legacy: Answer, port: Answer, memory: ValueMemory): void {
  const headers = [...headerValues(legacy, 'set-cookie'), ...headerValues(port, 'set-cookie')];
  if (headers.length === 0) return;
  const cookies = [...new Set(headers)].map((header) => parsePair(header.split(';', 1)[0]!));
  for (const cookie of new Set(cookies.map(([name, value]) => `${name}=${textIn(value)}`)))
    memory.noteCookie(cookie);
}

/** The cookies that an answer sets, as a client sends them back. One that it deletes has no value. */
export function cookiesSetBy(answer: Answer): Map<string, string | undefined> {
  const cookies = [...cookiesOf(answer).values()].filter(({ name }) => name);
  return new Map(
    cookies.map((one) => [one.name, isDeletion(one) ? undefined : splitPair(one.header.split(';')[0]!)[1]]),
  );
}

/** The cookies in a request's headers, as they were sent. */
export function cookiesSentIn(headers: Answer['headers']): [name: string, value: string][] {
  const pairs = headers.flatMap(([name, value]) => (name === 'cookie' ? value.split(';') : []));
  return pairs.filter((pair) => pair.includes('=')).map(splitPair);
}

function placeOf({ name }: Cookie): string {
  return `set-cookie: the value of ${name}`;
}

/** By what a browser tells cookies apart by. Of two that are the same cookie, the later one stands. */
function cookiesOf(answer: Answer): Map<string, Cookie> {
  const cookies = headerValues(answer, 'set-cookie').map((header) => parseCookie(header, answer));
  const keyOf = ({ name, attributes }: Cookie) =>
    `${name};${attributes.get('domain')};${attributes.get('path')}`;
  return new Map(cookies.map((cookie) => [keyOf(cookie), cookie]));
}

/** A cookie with a wrong path is shown beside its namesake, and not as one missing and one too many. */
function pairUp(legacy: Map<string, Cookie>, port: Map<string, Cookie>) {
  const spare = [...port].filter(([key]) => !legacy.has(key)).map(([, cookie]) => cookie);
  const takeNamesake = ({ name }: Cookie) => {
    const index = spare.findIndex((cookie) => cookie.name === name);
    return index < 0 ? undefined : spare.splice(index, 1)[0];
  };
  const pairs: [Cookie | undefined, Cookie | undefined][] = [];
  for (const [key, cookie] of legacy) pairs.push([cookie, port.get(key) ?? takeNamesake(cookie)]);
  for (const cookie of spare) pairs.push([undefined, cookie]);
  return pairs;
}

function parseCookie(header: string, answer: Answer): Cookie {
  const [pair = '', ...rest] = header.split(';');
  const [name, value] = parsePair(pair);
  const attributes = new Map<string, string>();
  for (const [label, text] of rest.map(splitPair)) {
    const key = label.toLowerCase();
    if (key === 'domain') attributes.set(key, text.toLowerCase().replace(/^\./, ''));
    else if (key) attributes.set(key, key === 'path' || key === 'expires' ? text : text.toLowerCase());
  }
  const seconds = attributes.get('max-age') ?? '';
  const maxAge = /^-?\d+$/.test(seconds) ? Number(seconds) : undefined;
  const expiry =
    maxAge === undefined ? momentOf(attributes.get('expires') ?? '', answer) : momentIn(maxAge, answer);
  attributes.delete('max-age');
  attributes.delete('expires');
  return { header, name, value, attributes, maxAge, expiry };
}

function parsePair(pair: string): [name: string, value: string] {
  const [name, value] = pair.includes('=') ? splitPair(pair) : ['', pair.trim()];
  return [name, unquoted(value)];
}

function unquoted(value: string): string {
  return value.replace(/^"(.*)"$/, '$1');
}

function splitPair(pair: string): [name: string, value: string] {
  const [name = '', ...value] = pair.split('=');
  return [name.trim(), value.join('=').trim()];
}

function isDeletion({ expiry }: Cookie): boolean {
  return expiry !== undefined && expiry.ahead <= 0;
}

function isSameButForValue(one: Cookie, other: Cookie): boolean {
  if (isDeletion(one) !== isDeletion(other)) return false;
  const names = [...one.attributes.keys(), ...other.attributes.keys()];
  const isSame = (name: string) => one.attributes.get(name) === other.attributes.get(name);
  if (!isDeletion(one)) return names.every(isSame) && isSameLifetime(one, other);
  // Browsers refuse even to delete a cookie with such a name without `Secure`.
  const needsSecure = /^__(?:secure|host)-/i.test(one.name);
  return names.filter((name) => REACH.has(name) || (needsSecure && name === 'secure')).every(isSame);
}

function isSameLifetime(one: Cookie, other: Cookie): boolean {
  if (one.maxAge !== undefined && other.maxAge !== undefined) return one.maxAge === other.maxAge;
  return one.expiry && other.expiry ? isSameExpiry(one.expiry, other.expiry) : one.expiry === other.expiry;
}

/** Gives nothing if the values are as good as the same. Otherwise it gives the claims that differ, if they have any. */
function compareValues(
  one: Cookie,
  other: Cookie,
  isWhole: boolean,
  options: ComparisonOptions,
): Claim[] | undefined {
  if (isSameText(one.value, other.value, options)) return undefined;
  const [old, ported] = [readCookie(one.value), readCookie(other.value)];
  const hasClaims = typeof old.content !== 'string' && typeof ported.content !== 'string';
  if (hasClaims || (old.signed !== undefined && old.content === ported.content)) {
    const claims = differingClaims(old, ported, options);
    return claims.length > 0 ? claims : undefined;
  }
  if (typeof old.content !== 'string' || typeof ported.content !== 'string') return [];
  return areBothNew(one, [old.content, ported.content], isWhole, options) ? undefined : [];
}

function areBothNew(
  cookie: Cookie,
  values: [string, string],
  isWhole: boolean,
  options: ComparisonOptions,
): boolean {
  const { name } = cookie;
  const place = placeOf(cookie);
  const isNoise = options.noise?.has(place) === true;
  if (values.some(isBlank) || (!isNoise && (isWhole || values.some((value) => FLAG.test(value)))))
    return false;
  const isToken = FRESH_NAME.test(name) || values.every(looksGenerated);
  if (!(isToken || isNoise) || !hasSameShape(...values, place, options.memory)) return false;
  // A counter or a clock gives the same value to many clients.
  if (!isToken || isNearNow(values[0])) return true;
  const sent = sentValues(name, options);
  return !values.some((value) => sent.includes(value) || options.memory?.isReused(`${name}=${value}`));
}

/** What the request had in the cookies of this name. */
function sentValues(name: string, { requestHeaders = [] }: ComparisonOptions): string[] {
  const headers = typeof requestHeaders === 'function' ? requestHeaders() : requestHeaders;
  return cookiesSentIn(headers).flatMap((pair) => (pair[0] === name ? textIn(unquoted(pair[1])) : []));
}

/** A signed value without its time and signature. */
function textIn(value: string): string {
  const { content } = readCookie(value);
  return typeof content === 'string' ? content : value;
}

/** An identifier, a signature or a time, unlike `dark`, `en-GB`, `3` or `/account/settings`. */
function looksGenerated(value: string): boolean {
  if (READABLE.test(value)) return false;
  return (
    (value.length >= 8 && /\d/.test(value)) ||
    (value.length >= 16 && /[A-Z].*[A-Z].*[A-Z]|^[a-f]+$/.test(value))
  );
}
