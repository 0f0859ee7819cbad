// The words of a text that change from one answer to the next, such as a token or a time. Each is known by the
// three words before it, so that it is found again in a page that is otherwise not the same.
import { getOrCreate } from '../../util/objects.js';

/** A base64 token, a decimal number and a time of day are one word each. */
const WORD = /([\p{L}\p{N}_+/%.-]+(?:(?<=\d):\d[\p{L}\p{N}_+/%.-]*)*)/u;
/** Each segment of a path is a word, so that one noisy segment does not excuse the others. */
const URL_WORD = /([\p{L}\p{N}_+%.:-]+)/u;
const NUMERIC = /^-?\d[\d.:/+TZ-]*(?:[mµn]?s)?$/;
/** What a template prints for a value that is not there. */
const NO_VALUE = /^(?:undefined|null|NaN|None)\.?$/;

const CONTEXT_WORDS = 3;
const MASK = '*';

/** `body`, or the name of a header. */
type Scope = string;

/** Puts a mask in place of each noisy word, if it is of the kind that was learnt. */
export function maskNoisyWords(text: string, scope: Scope, noise: ReadonlySet<string> | undefined): string {
  if (!noise?.size || ![...noise].some((place) => place.startsWith(`${scope}: `))) return text;
  const pieces = split(text, scope);
  for (let index = 1; index < pieces.length; index += 2) {
    const word = pieces[index]!;
    const context = contextOf(pieces, index);
    const isNoisyNumber = NUMERIC.test(word) && noise.has(placeOf(scope, 'number', context));
    if (isNoisyNumber || (noise.has(placeOf(scope, 'word', context)) && !NO_VALUE.test(word)))
      pieces[index] = MASK;
  }
  return pieces.join('');
}

/** `redacted` is the first text as a report would show it. No place quotes what that leaves out. */
export function noisyWords(first: string, second: string, scope: Scope, redacted: string): string[] {
  const [pieces, others] = [split(first, scope), split(second, scope)];
  const changed = pieces.flatMap((piece, index) => (piece === others[index] ? [] : index));
  const isSameShape = pieces.length === others.length && changed.every((index) => index % 2 === 1);
  const wordCount = (pieces.length - 1) / 2;
  if (!isSameShape || (scope === 'body' && changed.length > wordCount / 2)) return [];

  const masked = pieces.map((piece, index) => (piece === others[index] ? piece : MASK));
  const byContext = new Map<string, number[]>();
  for (let index = 1; index < masked.length; index += 2)
    getOrCreate(byContext, contextOf(masked, index), () => []).push(index);

  return [...byContext].flatMap(([context, indexes]) => {
    // A context that also leads to a steady word, as in the cells of a table, would excuse that one too.
    if (!indexes.every((index) => masked[index] === MASK)) return [];
    if (!context.split(MASK).every((part) => redacted.includes(part))) return [];
    const isNumeric = indexes.every((index) => NUMERIC.test(pieces[index]!) && NUMERIC.test(others[index]!));
    return placeOf(scope, isNumeric ? 'number' : 'word', context);
  });
}

/** The words are at the odd indexes, and what is around them at the even ones. */
function split(text: string, scope: Scope): string[] {
  return text.split(/(?:^|-)location$/.test(scope) ? URL_WORD : WORD);
}

function contextOf(pieces: readonly string[], index: number): string {
  let context = '';
  for (let at = Math.max(index - 2 * CONTEXT_WORDS, 0); at < index; at++)
    context += at % 2 === 1 && /\d/.test(pieces[at]!) ? MASK : pieces[at]!;
  return context;
}

function placeOf(scope: Scope, kind: 'number' | 'word', context: string): string {
  return context === '' ? `${scope}: the first ${kind}` : `${scope}: the ${kind} after “${context}”`;
}
