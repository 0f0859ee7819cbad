// Set-Cookie, by what it does to a browser's cookies.
import { type Answer, headerValues } from './answer.js';
import { clipPair, type Difference } from './difference.js';
import { isSameExpiry, type Moment, momentIn, momentOf } from './header-meaning.js';
import type { ComparisonOptions } from './options.js';
import { isSameText } from './text.js';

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
    if (hasSameEffect && (isDeletion(one) || isSameValue(one, other, isWhole, options))) return [];
    // Values are redacted, so the two would look alike.
    const shownPort = hasSameEffect ? `${show(other)} (another value)` : show(other);
    return [{ kind: 'header', where: 'set-cookie', ...clipPair(show(one), shownPort) }];
  });
}

/** The cookies whose values differ between two answers that are otherwise alike. */
export function noisyCookies(first: Answer, second: Answer): string[] {
  return pairUp(cookiesOf(first), cookiesOf(second)).flatMap(([one, other]) =>
    one && other && one.value !== other.value && isSameButForValue(one, other) ? placeOf(one) : [],
  );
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
  const [name, value] = pair.includes('=') ? splitPair(pair) : ['', pair.trim()];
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
  return { header, name, value: value.replace(/^"(.*)"$/, '$1'), attributes, maxAge, expiry };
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

function isSameValue(one: Cookie, other: Cookie, isWhole: boolean, options: ComparisonOptions): boolean {
  if (isSameText(one.value, other.value, options)) return true;
  if (isBlank(one.value) || isBlank(other.value)) return false;
  if (options.noise?.has(placeOf(one))) return true;
  if (isWhole || FLAG.test(one.value) || FLAG.test(other.value)) return false;
  return FRESH_NAME.test(one.name) || (looksGenerated(one) && looksGenerated(other));
}

/** Nothing, or what code writes when it has no value to give. */
export function isBlank(value: string): boolean {
  return /^(?:|undefined|null|None|NaN|\[object[ %]\w+\])$/.test(value);
}

/** An identifier, a signature or a time, unlike `dark`, `en-GB`, `3` or `/account/settings`. */
function looksGenerated({ value }: Cookie): boolean {
  if (READABLE.test(value)) return false;
  return (
    (value.length >= 8 && /\d/.test(value)) ||
    (value.length >= 16 && /[A-Z].*[A-Z].*[A-Z]|^[a-f]+$/.test(value))
  );
}
