// Holds a port's answer against the legacy side's: the status, the headers, and then the body.
import { isJsonType } from '../../http/media-type.js';
import { hasNoBody } from '../../http/status.js';
import { andThen, type Awaitable } from '../../util/awaitable.js';
import { type Answer, contentTypeOf, headerValues } from './answer.js';
import { arePlainlySame, codingOf, type Content, contentsOf, jsonOf, type Unread } from './content.js';
import { rememberCookies } from './cookies.js';
import { clipPair, type Difference, MAX_DIFFERENCES } from './difference.js';
import {
  errorMessageOf,
  isBareRedirect,
  mayBeErrorPages,
  withoutNote,
  withoutPageHeaders,
} from './default-pages.js';
import { compareHeaders, describeHeader } from './headers.js';
import { compareJson } from './json.js';
import type { ComparisonOptions } from './options.js';
import { compareText } from './text.js';

export interface ComparisonResult {
  readonly differences: Difference[];
  /** False when the bodies could not be compared, so that finding no difference is no match. */
  readonly whole: boolean;
}

/** Python writes spaces into JSON, and escapes what is not ASCII. That makes it up to this many times as long. */
const MAX_JSON_GROWTH = 3;

/** Call it once for each request, since `memory` counts. It gives a promise only if a body has to be decompressed. */
export function compareAnswers(
  legacy: Answer,
  port: Answer,
  options: ComparisonOptions,
): Awaitable<ComparisonResult> {
  const { memory, method } = options;
  if (memory) rememberCookies(legacy, port, memory);
  return andThen(compareAgain(legacy, port, options), (comparison) => {
    if (legacy.status === 200 && method !== 'HEAD') memory?.noteResult(comparison.differences.length === 0);
    return comparison;
  });
}

/** For further answers to a request that `compareAnswers` has seen. */
export function compareAgain(
  legacy: Answer,
  port: Answer,
  options: ComparisonOptions,
): Awaitable<ComparisonResult> {
  if (isBareRedirect(legacy) && isBareRedirect(port))
    return conclude(withoutNote(legacy), withoutNote(port), options, []);
  if (options.method === 'HEAD') return compareWithoutBodies(legacy, port, options);
  if (arePlainlySame(legacy, port)) return conclude(legacy, port, options, []);

  return andThen(contentsOf(legacy, port, options.maxBody), ([old, ported]) => {
    if (typeof old === 'string' || typeof ported === 'string')
      return conclude(legacy, port, options, compareUnread([legacy, old], [port, ported], options));
    const [oldMessage, portMessage] = [errorMessageOf(legacy, old), errorMessageOf(port, ported)];
    if (oldMessage === undefined || portMessage === undefined)
      return conclude(legacy, port, options, compareContents(old, ported, options));
    const inMessage = compareText(oldMessage, portMessage, options).map((difference) => ({
      ...difference,
      where: 'error message',
    }));
    // A client that has been getting JSON cannot read a page.
    if (isJsonType(old.type) && !isJsonType(ported.type)) return conclude(legacy, port, options, inMessage);
    return conclude(...withoutPageHeaders(legacy, port), options, inMessage);
  });
}

/** `inBody` is `undefined` if the bodies could not be compared. */
function conclude(
  legacy: Answer,
  port: Answer,
  options: ComparisonOptions,
  inBody: Difference[] | undefined,
): ComparisonResult {
  const differences = compareHeaders(legacy, port, options).slice(0, MAX_DIFFERENCES);
  if (legacy.status !== port.status)
    differences.unshift({
      kind: 'status',
      where: 'status',
      legacy: `${legacy.status}`,
      port: `${port.status}`,
    });
  if (inBody) differences.push(...inBody);
  return { differences, whole: inBody !== undefined };
}

/** The declared length is all that an answer to HEAD tells of its body. */
function compareWithoutBodies(legacy: Answer, port: Answer, options: ComparisonOptions): ComparisonResult {
  const [old, ported] = [legacy, port].map((answer) => headerValues(answer, 'content-length')[0]);
  const { headers, addHeaders = [], ignoreHeaders = [] } = options;
  // A length that is named is compared among the headers.
  const isLeftToRules = [...(headers ?? []), ...addHeaders, ...ignoreHeaders].includes('content-length');
  const isEmpty = hasNoBody(legacy.status);
  // A streamed answer declares no length, and then the client learns nothing that could be wrong.
  if (!old || !ported || old === ported || isLeftToRules || isEmpty)
    return conclude(legacy, port, options, []);
  if (mayBeErrorPages(legacy, port)) return conclude(...withoutPageHeaders(legacy, port), options, undefined);

  const areComparable = codingOf(legacy) === '' && codingOf(port) === '';
  if (!areComparable || mayBeSameContent(legacy, Number(old), Number(ported), options))
    return conclude(legacy, port, options, undefined);
  return conclude(legacy, port, options, [describeHeader('content-length', legacy, port, options)]);
}

/** Whether bodies of these lengths might be found the same, if they could be read. */
function mayBeSameContent(
  legacy: Answer,
  legacyLength: number,
  portLength: number,
  options: ComparisonOptions,
): boolean {
  if (options.ignoreText?.length || options.noise?.size) return true;
  if (!isJsonType(contentTypeOf(legacy))) return false;
  const isRespelt = legacyLength >= portLength && legacyLength <= portLength * MAX_JSON_GROWTH;
  return isRespelt || options.ignore.length > 0 || Boolean(options.tolerance);
}

type Reading = readonly [answer: Answer, content: Content | Unread];

/** Gives `undefined` if nothing can be said. */
function compareUnread(
  [legacy, old]: Reading,
  [port, ported]: Reading,
  options: ComparisonOptions,
): Difference[] | undefined {
  if (old === 'false coding' && ported === 'false coding' && codingOf(legacy) === codingOf(port))
    return [compareBytes(legacy.body!, port.body!)];
  const areSameBytes = legacy.body && port.body?.equals(legacy.body);
  if (old === 'false coding' || ported === 'false coding' || areSameBytes) {
    const show = (answer: Answer, content: Content | Unread) =>
      content === 'false coding'
        ? `${codingOf(answer)}, which the body is not`
        : codingOf(answer) || undefined;
    return [
      { kind: 'header', where: 'content-encoding', ...clipPair(show(legacy, old), show(port, ported)) },
    ];
  }
  if (old === 'unknown coding' || ported === 'unknown coding' || old === ported) return undefined;

  // One body is past the limit, and the other is not.
  const length = (content: Content | 'too large') =>
    content === 'too large' ? options.maxBody : content.bytes.length;
  if (
    old === 'too large' &&
    mayBeSameContent(legacy, length(old), length(ported), { ...options, ignore: [] })
  )
    return undefined;
  const show = (content: Content | 'too large') =>
    `${content === 'too large' ? 'over ' : ''}${length(content)} bytes`;
  return [{ kind: 'bytes', where: 'body size', legacy: show(old), port: show(ported) }];
}

function compareContents(legacy: Content, port: Content, options: ComparisonOptions): Difference[] {
  if (legacy.bytes.equals(port.bytes)) return [];
  if (legacy.text === undefined || port.text === undefined) return [compareBytes(legacy.bytes, port.bytes)];
  const differences = compareTexts(legacy, port, options);
  if (legacy.hasBom === port.hasBom) return differences;
  return [
    { kind: 'bytes', where: 'byte-order mark', [legacy.hasBom ? 'legacy' : 'port']: 'present' },
    ...differences,
  ];
}

function compareTexts(legacy: Content, port: Content, options: ComparisonOptions): Difference[] {
  const json = jsonOf(legacy, port);
  return json ? compareJson(...json, options) : compareText(legacy.text!, port.text!, options);
}

function compareBytes(legacy: Buffer, port: Buffer): Difference {
  let offset = 0;
  while (offset < legacy.length && legacy[offset] === port[offset]) offset++;
  const show = (bytes: Buffer) =>
    `${bytes.toString('hex', offset, offset + 4) || 'end'} (${bytes.length} bytes in all)`;
  return { kind: 'bytes', where: `byte ${offset}`, legacy: show(legacy), port: show(port) };
}
