// Which headers count, and when two of them are the same.
import { HOP_BY_HOP } from '../../http/header-dict.js';
import { hasNoBody } from '../../http/status.js';
import { resolveLocation } from './addresses.js';
import { type Answer, headerValues } from './answer.js';
import { compareCookies, noisyCookies } from './cookies.js';
import { clipPair, type Difference } from './difference.js';
import { isNow, isSameExpiry, meaningOf, momentOf } from './header-meaning.js';
import { ANSWERED_BY, REFUSED, type Side } from './side-headers.js';
import type { ComparisonOptions } from './options.js';
import { isBlank } from './shape.js';
import { isSameText } from './text.js';
import { claimsThatDiffer, hasJwt, placeOfClaim, withClaim, withSameJwts } from './tokens.js';
import { maskNoisyWords, noisyWords } from './word-noise.js';

/** They tell how the answer has travelled, or who made it. The manual has this list. */
const NOT_COUNTED = new Set([
  ...HOP_BY_HOP,
  ...['content-length', 'content-encoding', 'date', 'age', 'via', 'alt-svc', 'server', 'x-powered-by'],
  ...['server-timing', 'x-response-time', 'x-runtime', 'traceparent', 'tracestate', 'traceresponse'],
  ...['request-id', 'x-request-id', 'x-correlation-id', 'x-trace-id', 'x-amzn-trace-id'],
  ...[ANSWERED_BY, REFUSED],
]);
/** Their values are new in each answer, or count down with each. */
const FRESH = /[cx]srf|nonce|^(?:x-)?rate-?limit(?:-remaining|-reset)?$/;
/** A hash or a file's size and time, unlike a version that the app has chosen. */
const MADE_TAG = /[\w+/-]{12}/;
/** Words and small numbers, as in `article-17-rev-3`. */
const WORDED_TAG = /^(?:W\/)?"?[a-z]+(?:[-_:](?:[a-z]+|v?\d{1,7}))+"?$/;
/** Express adds one to every answer, unasked. */
const EXPRESS_TAG = /^W\/"[\da-f]+-[\w+/]{27}"$/;

type Pair = readonly [legacy: Answer, port: Answer];

export function compareHeaders(legacy: Answer, port: Answer, options: ComparisonOptions): Difference[] {
  const differences: Difference[] = [];
  for (const name of namesThatDiffer(legacy, port, options)) {
    const isWhole = isNamed(name, options);
    if (name === 'set-cookie') differences.push(...compareCookies(legacy, port, isWhole, options));
    else if (!isSameHeader(name, [legacy, port], isWhole, options))
      differences.push(describeHeader(name, legacy, port, options));
  }
  return differences;
}

/** The places in which the headers of two answers of one side disagree. */
export function noisyHeaders(first: Answer, second: Answer, options: ComparisonOptions): string[] {
  return namesThatDiffer(first, second, options).flatMap((name) => {
    if (name === 'set-cookie') return noisyCookies(first, second, isNamed(name, options), options);
    if (name === 'content-type' || isSameHeader(name, [first, second], isNamed(name, options), options))
      return [];
    const [one, other] = [first, second].map((answer) => textOf(name, answer, 'legacy', options));
    if (!one || !other) return [];
    const claims = claimsThatDiffer(one, other, options).map((claim) => placeOfClaim(claim.name));
    return [
      ...claims,
      ...noisyWords(one, other, name, (text) => options.redaction.header(name, text), options),
    ];
  });
}

export function describeHeader(
  name: string,
  legacy: Answer,
  port: Answer,
  options: ComparisonOptions,
): Difference {
  const show = (answer: Answer, side: Side) => {
    const values = headerValues(answer, name)
      .map((value) => (isLocation(name) ? destinationOf(value, side, options) : value))
      .map((value) => options.redaction.header(name, value));
    return values.length > 0 ? values.join(', ') : undefined;
  };
  const texts = clipPair(show(legacy, 'legacy'), show(port, 'port'));
  const [claim] = claimsThatDiffer(
    headerValues(legacy, name).join(),
    headerValues(port, name).join(),
    options,
  );
  return withClaim({ kind: 'header', where: name, ...texts }, claim, options);
}

/** Whether a header counts, given that it does by default. */
export function isChosen(name: string, options: ComparisonOptions): boolean {
  return !options.ignoreHeaders?.includes(name) && (options.headers === undefined || isNamed(name, options));
}

/** A header that the user has asked for by name is compared with its whole value. */
function isNamed(name: string, { headers, addHeaders }: ComparisonOptions): boolean {
  return Boolean(headers?.includes(name) || addHeaders?.includes(name));
}

function namesThatDiffer(legacy: Answer, port: Answer, options: ComparisonOptions): string[] {
  const [old, ported] = [countedHeaders(legacy, options), countedHeaders(port, options)];
  const names: string[] = [];
  // The same relative Location leads elsewhere from another base.
  for (const [name, value] of old) if (value !== ported.get(name) || isLocation(name)) names.push(name);
  for (const name of ported.keys()) if (!old.has(name)) names.push(name);
  return names;
}

function countedHeaders({ headers }: Answer, options: ComparisonOptions): Map<string, string> {
  const counted = new Map<string, string>();
  for (const [name, value] of headers) {
    if (!isChosen(name, options) || (NOT_COUNTED.has(name) && !isNamed(name, options))) continue;
    const earlier = counted.get(name);
    counted.set(name, earlier === undefined ? value : `${earlier}\n${value}`);
  }
  return counted;
}

function isLocation(name: string): boolean {
  return name === 'location' || name === 'content-location';
}

function isSameHeader(name: string, pair: Pair, isWhole: boolean, options: ComparisonOptions): boolean {
  const [legacy, port] = pair;
  const [old, ported] = [headerValues(legacy, name), headerValues(port, name)];
  if (name === 'etag' && !isWhole && isSameValidation(old[0], ported[0])) return true;
  if (name === 'content-type' && pair.every(({ status }) => hasNoBody(status))) return true;
  if (old.length === 1 && ported.length === 1) {
    if (FRESH.test(name) && !isWhole && !hasJwt(old[0]!)) return isBlank(old[0]!) === isBlank(ported[0]!);
    if (isSameDate(name, pair) || (isLocation(name) && isSameAbsoluteUrl(name, pair, options))) return true;
  }
  // One line with commas is the same as several lines.
  if (old.length * ported.length > 1 && old.join(', ') === ported.join(', ')) return true;
  const [one, other] = [textOf(name, legacy, 'legacy', options), textOf(name, port, 'port', options)];
  if (one === undefined || other === undefined) return one === other;
  const masked = maskNoisyWords(one, withSameJwts(one, other, options), name, options);
  // Patterns that are meant for a page could hide any header, such as a `max-age`.
  return isSameText(...masked, isLocation(name) ? options : withoutPatterns(options));
}

/** Each framework makes its own tags, so what counts is that a client can still revalidate. */
function isSameValidation(legacy: string | undefined, port: string | undefined): boolean {
  if (legacy === undefined) return true;
  if (port === undefined) return EXPRESS_TAG.test(legacy);
  return [legacy, port].some((tag) => MADE_TAG.test(tag) && !WORDED_TAG.test(tag));
}

function withoutPatterns(options: ComparisonOptions): ComparisonOptions {
  return options.ignoreText?.length ? { ...options, ignoreText: [] } : options;
}

function textOf(name: string, answer: Answer, side: Side, options: ComparisonOptions): string | undefined {
  const values = headerValues(answer, name);
  if (!isLocation(name) || values.length !== 1) return meaningOf(name, values, isNamed(name, options));
  return destinationOf(values[0]!, side, options);
}

function destinationOf(location: string, side: Side, options: ComparisonOptions): string {
  const { own, absolute } = resolveLocation(location, side, options);
  return own ?? absolute;
}

function isSameAbsoluteUrl(name: string, [legacy, port]: Pair, options: ComparisonOptions): boolean {
  const old = resolveLocation(headerValues(legacy, name)[0]!, 'legacy', options);
  return old.absolute === resolveLocation(headerValues(port, name)[0]!, 'port', options).absolute;
}

function isSameDate(name: string, pair: Pair): boolean {
  if (name !== 'expires' && name !== 'retry-after' && name !== 'last-modified') return false;
  const [one, other] = pair.map((answer) => momentOf(headerValues(answer, name)[0]!, answer));
  // Caches read an Expires that is no date, such as 0, as one in the past.
  if (name === 'expires' && [one, other].every((moment) => !moment || moment.ahead <= 0)) return true;
  if (!one || !other) return false;
  if (name === 'last-modified') return one.at === other.at || (isNow(one) && isNow(other));
  return isSameExpiry(one, other);
}
