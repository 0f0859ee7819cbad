import { andThen, type Awaitable } from '../../util/awaitable.js';
import type { Answer } from './answer.js';
import { type Content, contentsOf, jsonOf } from './content.js';
import { clip, MAX_TEXT } from './difference.js';
import { errorMessageOf } from './default-pages.js';
import { noisyHeaders } from './headers.js';
import { noisyFields } from './json-noise.js';
import { parseJsonPath } from '../config/json-path.js';
import type { ComparisonOptions } from './options.js';
import { maskIgnored } from './text.js';
import { noisyWords } from './word-noise.js';

/** Two answers that disagree in more places than this are not one answer with some noise. */
const MAX_PLACES = 50;

/**
 * The places in which two answers of the legacy side to one request disagree, such as `$.items[*].updated` or
 * `body: the word after “name="csrf" value="”`. Given as `noise`, they are passed over by `compareAnswers`.
 */
export function noiseBetween(first: Answer, second: Answer, options: ComparisonOptions): Awaitable<string[]> {
  if (first.status !== second.status) return [];
  // Both answers are the legacy side's, and what is known already is found again.
  const legacy = options.addresses?.().legacy ?? [];
  const alike: ComparisonOptions = {
    ...options,
    addresses: () => ({ legacy, port: legacy }),
    noise: new Set(),
  };
  return andThen(contentsOf(first, second, options.maxBody), ([one, other]) => {
    const places = new Set(noisyHeaders(first, second, alike));
    if (typeof one !== 'string' && typeof other !== 'string')
      for (const place of noisyContent([first, one], [second, other], options)) places.add(place);
    if (places.size > MAX_PLACES) return [];
    const canBeKept = (place: string) => place.length <= MAX_TEXT && options.redaction.text(place) === place;
    return [...places].filter(canBeKept).map((place) => clip(place));
  });
}

type Reading = readonly [answer: Answer, content: Content];

function noisyContent([first, one]: Reading, [second, other]: Reading, options: ComparisonOptions): string[] {
  const message = errorMessageOf(first, one);
  const json = message === undefined && jsonOf(one, other);
  if (json) return noisyFields(...json, options.ignore.map(parseJsonPath));
  const [text, otherText] = [message ?? one.text, errorMessageOf(second, other) ?? other.text];
  if (text === undefined || otherText === undefined || text === otherText) return [];
  const redacted = maskIgnored(options.redaction.line(text), options);
  return noisyWords(maskIgnored(text, options), maskIgnored(otherText, options), 'body', redacted);
}
