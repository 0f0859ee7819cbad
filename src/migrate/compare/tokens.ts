// A signed token is new each time, but what it says is not. JWTs and signed cookies are compared by that.
import { unescape } from 'node:querystring';
import { inspect } from 'node:util';
import { cookieIsEncoded } from '../../http/signed-cookies.js';
import { PickleError, unpickle } from '../../python/plain-pickle.js';
import { isPlainObject } from '../../util/objects.js';
import { clip, clipPair, type Difference } from './difference.js';
import { isContainer, isPlainlyEqual, numberText, parseJson, typeOf } from './json-values.js';
import type { ComparisonOptions } from './options.js';
import { JWT, REDACTED } from './redaction.js';
import { hasSameShape, isNearNow, isSameTime } from './shape.js';

type Claims = Readonly<Record<string, unknown>>;

/** What is in a token. Nothing is verified: the secret is not known here. */
export interface Token {
  /** Named values, or the one text that was signed. */
  readonly content: Claims | string;
  /** The text that the signature covers, if that always gives the same signature. */
  readonly signed?: string;
}

const TIME_CLAIM = /^(?:iat|exp|nbf|auth_time)$|expir/i;
const FRESH_CLAIM = /^(?:jti|sid|nonce|session_?id)$|[cx]srf/i;
/** The last part of `ada|1766000000|3f9a…`, and of `s:ada.3f9a…`. */
const SIGNATURE = /[.|:][\w+/=-]{20,}$/;
const MAX_COOKIE = 8192;
const IN_FULL = { depth: null, maxArrayLength: null, maxStringLength: null, sorted: true };
/** A longer value may be a credential, whatever its claim is called. */
const MAX_SHOWN = 15;

export function hasJwt(text: string): boolean {
  return jwtsIn(text).length > 0;
}

/** The port's text, with the legacy side's JWT in place of each that says the same. */
export function withSameJwts(legacy: string, port: string, options: ComparisonOptions): string {
  const old = jwtsIn(legacy);
  if (old.length === 0) return port;
  let index = 0;
  return port.replace(JWT, (jwt) => {
    const other = old[index++];
    return other !== undefined && differingJwtClaims(other, jwt, options)?.length === 0 ? other : jwt;
  });
}

/** The claims in which the JWTs of two texts differ. */
export function claimsThatDiffer(legacy: string, port: string, options: ComparisonOptions): Claim[] {
  const ported = jwtsIn(port);
  return jwtsIn(legacy).flatMap((jwt, index) => differingJwtClaims(jwt, ported[index] ?? '', options) ?? []);
}

function jwtsIn(text: string): string[] {
  return (text.includes('eyJ') && text.match(JWT)) || [];
}

function differingJwtClaims(legacy: string, port: string, options: ComparisonOptions): Claim[] | undefined {
  if (legacy === port) return [];
  const [old, ported] = [readJwt(legacy), readJwt(port)];
  return old && ported && differingClaims(old, ported, options);
}

function readJwt(jwt: string): Token | undefined {
  const [header, claims] = jwt.split('.', 2).map(decodeClaims);
  if (!header || !claims) return undefined;
  const content = { alg: header.alg, kid: header.kid, ...claims };
  return /^[HR]S/.test(String(header.alg)) ? { content, signed: jwt.replace(/[^.]*$/, '') } : { content };
}

function decodeClaims(base64: string): Claims | undefined {
  const claims = base64.startsWith('ey') && parseJson(Buffer.from(base64, 'base64').toString());
  return isPlainObject(claims) ? claims : undefined;
}

/** Opens a JWT, Bottle's signed cookie, JSON in base64, or a value that is followed by a time and a signature. */
export function readCookie(cookie: string): Token {
  if (cookie.length > MAX_COOKIE) return { content: cookie };
  if (cookieIsEncoded(cookie)) return readBottleCookie(cookie);
  const value = unescape(cookie);
  const jwt = jwtsIn(value)[0];
  if (jwt === value.replace(/^bearer /i, '')) return readJwt(jwt) ?? { content: cookie };
  const signed = value.replace(SIGNATURE, '');
  const parts = signed.split(/[.|:]/);
  // Flask puts a time in base64 between the JSON and the signature.
  const claims = parts.length <= 2 && decodeClaims(parts[0]!);
  if (claims) return { content: claims, signed };
  const lasting = parts.filter((part) => !isNearNow(part));
  const isStamped = signed !== value && lasting.length < parts.length;
  return isStamped ? { content: lasting.join('.'), signed } : { content: cookie };
}

/** Python and this package pickle the same value into different bytes. */
function readBottleCookie(cookie: string): Token {
  const signed = cookie.slice(cookie.indexOf('?') + 1);
  try {
    const data = unpickle(Buffer.from(signed, 'base64'));
    const value: unknown = Array.isArray(data) ? data[1] : data;
    if (typeof value === 'string') return { content: value, signed };
    const entries = Object.entries(isPlainObject(value) ? value : { value });
    // It may hold Maps and bytes, which JSON has not.
    const spell = (item: unknown) => (isContainer(item) ? inspect(item, IN_FULL) : item);
    return { content: Object.fromEntries(entries.map(([name, item]) => [name, spell(item)])), signed };
  } catch (error) {
    if (error instanceof PickleError) return { content: cookie };
    throw error;
  }
}

/** A claim, and what each side has in it. */
export interface Claim {
  readonly name: string;
  readonly legacy?: unknown;
  readonly port?: unknown;
}

/** Of two tokens that are not the same text. */
export function differingClaims(legacy: Token, port: Token, options: ComparisonOptions): Claim[] {
  // All that is left to differ is the secret, or the hash.
  if (legacy.signed !== undefined && legacy.signed === port.signed) return [{ name: 'signature' }];
  const [old, ported] = [legacy, port].map(({ content }) =>
    typeof content === 'string' ? new Map([['value', content]]) : new Map(Object.entries(content)),
  );
  return [...new Set([...old!.keys(), ...ported!.keys()])]
    .map((name) => ({ name, legacy: old!.get(name), port: ported!.get(name) }))
    .filter((claim) => !isSameClaim(claim, options));
}

function isSameClaim({ name, legacy, port }: Claim, { noise, memory }: ComparisonOptions): boolean {
  if (isPlainlyEqual(legacy, port)) return true;
  if (typeOf(legacy) !== typeOf(port) || isContainer(legacy)) return false;
  const [old, ported] = [textOf(legacy), textOf(port)];
  if (TIME_CLAIM.test(name) || isNearNow(old)) return isSameTime(old, ported);
  const place = placeOfClaim(name);
  return (FRESH_CLAIM.test(name) || noise?.has(place) === true) && hasSameShape(old, ported, place, memory);
}

function textOf(value: unknown): string {
  return numberText(value) ?? String(value);
}

/** How a claim is listed as noise. */
export function placeOfClaim(name: string): string {
  return `token: the claim ${name}`;
}

/** Tokens are redacted, so both sides of their difference would look alike. This names the claim instead. */
export function withClaim(
  difference: Difference,
  claim: Claim | undefined,
  { redaction }: ComparisonOptions,
): Difference {
  if (!claim) return difference;
  const { name, legacy, port } = claim;
  const where = `${difference.where} (claim ${clip(redaction.text(name), 0, 40)})`;
  const show = (value: unknown) => {
    if (value === undefined) return legacy === port ? REDACTED : undefined;
    const text = textOf(value);
    if (isContainer(value) || text.length > MAX_SHOWN || redaction.isSecret(name)) return REDACTED;
    return redaction.text(typeOf(value) === 'string' ? JSON.stringify(text) : text);
  };
  const [old, ported] = [show(legacy), show(port)];
  return {
    kind: difference.kind,
    where,
    ...clipPair(old, old === ported ? `${ported} (another value)` : ported),
  };
}
