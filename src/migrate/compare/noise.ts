import { andThen, type Awaitable } from '../../util/awaitable.js';
import type { Answer } from './answer.js';
import { type Content, contentsOf, jsonOf } from './content.js';
import { clip, MAX_TEXT } from './difference.js';
import { errorMessageOf } from './default-pages.js';
import { noisyHeaders } from './headers.js';
import { noisyFields } from './json-noise.js';
import type { ComparisonOptions } from './options.js';
import { maskIgnored } from './text.js';
import { claimsThatDiffer, placeOfClaim } from './tokens.js';
import { noisyWords } from './word-noise.js';

/** Two answers that disagree in more places than this are not one answer with some noise. */
const MAX_PLACES = 50;

/**
 * The places in which two answers of the legacy side to one request disagree, such as `$.items[*].updated` or
 * `body: the word after “name="csrf" value="”`. Given as `noise`, they are passed over by `compareAnswers`.
 */
export function noiseBetween(first: Answer, second: Answer, options: ComparisonOptions): Awaitable<string[]> {
  if (first.status !== second.status) return [];
  // What is known already is found again.
  const alike = { ...withLegacyTwice(options), noise: new Set<string>() };
  return andThen(contentsOf(first, second, options.maxBody), ([one, other]) => {
    const places = new Set(noisyHeaders(first, second, alike));
    if (typeof one !== 'string' && typeof other !== 'string')
      for (const place of noisyContent([first, one], [second, other], alike)) places.add(place);
    if (places.size > MAX_PLACES) return [];
    const canBeKept = (place: string) => place.length <= MAX_TEXT && options.redaction.text(place) === place;
    return [...places].filter(canBeKept).map((place) => clip(place));
  });
}

/** For comparing two answers that are both the legacy side's. */
export function withLegacyTwice(options: ComparisonOptions): ComparisonOptions {
  const legacy = options.addresses?.().legacy ?? [];
  return { ...options, addresses: () => ({ legacy, port: legacy }) };
}

type Reading = readonly [answer: Answer, content: Content];

function noisyContent([first, one]: Reading, [second, other]: Reading, options: ComparisonOptions): string[] {
  if (one.text === undefined || other.text === undefined || one.text === other.text) return [];
  const claims = claimsThatDiffer(one.text, other.text, options).map(({ name }) => placeOfClaim(name));
  const message = errorMessageOf(first, one);
  const json = message === undefined && jsonOf(one, other);
  if (json) return [...claims, ...noisyFields(...json, options)];
  const [text, otherText] = [message ?? one.text, errorMessageOf(second, other) ?? other.text];
  const redact = (piece: string) => options.redaction.line(piece);
  return [
    ...claims,
    ...noisyWords(maskIgnored(text, options), maskIgnored(otherText, options), 'body', redact, options),
  ];
}
