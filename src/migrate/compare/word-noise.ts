// The words of a text that change from one answer to the next, such as a token or a time. Each is known by the
// three words before it, so that it is found again in a page that is otherwise not the same. Only the places where
// two texts part are read as words, which keeps a large page cheap.
import { getOrCreate } from '../../util/objects.js';
import { MAX_TEXT } from './difference.js';
import type { ComparisonOptions } from './options.js';
import { hasSameShape, isMovingQuantity } from './shape.js';
import { hasJwt } from './tokens.js';

/** A base64 token, a decimal number and a time of day are one word each. */
const WORD = /([\p{L}\p{N}_+/%.-]+(?:(?<=\d):\d[\p{L}\p{N}_+/%.-]*)*)/u;
/** Each segment of a path is a word, so that one noisy segment does not excuse the others. */
const URL_WORD = /([\p{L}\p{N}_+%.:-]+)/u;
const NUMERIC = /^-?\d[\d.:/+TZ-]*(?:[mµn]?s)?$/;

const CONTEXT_WORDS = 3;
const MASK = '*';
/** How far back the start of a word, and the words before it, are looked for. */
const REACH = 2 * MAX_TEXT;
const MAX_CHANGED_WORDS = 2000;
const MAX_CONTEXTS = 50;

/** `body`, or the name of a header. */
type Scope = string;

/** A word in which two texts differ, and where it starts in each. */
interface Change {
  readonly start: number;
  readonly otherStart: number;
  readonly word: string;
  readonly otherWord: string;
  /** The words before it, each followed by what separates it from the next. A word with a digit is masked. */
  readonly context: readonly string[];
}

/**
 * Puts a mask in place of each noisy word that has kept its shape, up to the first other difference. `before` gives
 * the text that leads up to both.
 */
export function maskNoisyWords(
  legacy: string,
  port: string,
  scope: Scope,
  options: ComparisonOptions,
  before = '',
): [legacy: string, port: string] {
  if (!options.noise?.size) return [legacy, port];
  const lead = before.slice(-REACH);
  const [text, other] = [lead + legacy, lead + port];
  let [masked, otherMasked] = ['', ''];
  let [end, otherEnd] = [lead.length, lead.length];
  for (const change of changedWords(text, other, scope)) {
    if (!change || !isNoisy(change, scope, options)) break;
    masked += text.slice(end, change.start) + MASK;
    otherMasked += other.slice(otherEnd, change.otherStart) + MASK;
    end = change.start + change.word.length;
    otherEnd = change.otherStart + change.otherWord.length;
  }
  return [masked + text.slice(end), otherMasked + other.slice(otherEnd)];
}

function isNoisy({ word, otherWord, context }: Change, scope: Scope, options: ComparisonOptions): boolean {
  const kinds = NUMERIC.test(word) && NUMERIC.test(otherWord) ? ['number', 'word'] : ['word'];
  // Any of the words before it may be noise too.
  const contexts = context.reduce(
    (heads, piece, index) =>
      heads.flatMap((head) =>
        isWordAt(index, context) && piece !== MASK ? [head + piece, head + MASK] : head + piece,
      ),
    [''],
  );
  const place = contexts
    .flatMap((text) => kinds.map((kind) => placeOf(scope, kind, text)))
    .find((candidate) => options.noise!.has(candidate));
  return place !== undefined && !hasJwt(word) && hasSameShape(word, otherWord, place, options.memory);
}

/** A context ends in a separator, and words and separators take turns. */
function isWordAt(index: number, context: readonly string[]): boolean {
  return (context.length - index) % 2 === 0;
}

/** `redact` gives a piece of the first text as a report would show it. No place quotes what that leaves out. */
export function noisyWords(
  first: string,
  second: string,
  scope: Scope,
  redact: (text: string) => string,
  { memory }: ComparisonOptions,
): string[] {
  const byContext = new Map<string, Change[]>();
  let masked = '';
  let end = 0;
  let count = 0;
  for (const change of changedWords(first, second, scope)) {
    if (!change || ++count > MAX_CHANGED_WORDS) return [];
    // With a digit, a changed word is masked in the context of the next.
    masked = (masked + first.slice(end, change.start)).slice(-REACH);
    if (!hasJwt(change.word) && !isMovingQuantity(change.word, change.otherWord, memory))
      getOrCreate(byContext, contextOf(masked, scope).join(''), () => []).push(change);
    masked += '0';
    end = change.start + change.word.length;
  }
  if (byContext.size > MAX_CONTEXTS) return [];
  if (scope === 'body' && first.split(WORD, 4 * count + 1).length <= 4 * count) return [];

  return [...byContext].flatMap(([context, changes]) => {
    // A context that also leads to a steady word, as in the cells of a table, would excuse that one too.
    if (
      changes[0]!.context.length > 2 * CONTEXT_WORDS - 1 &&
      countContext(first, context, scope) > changes.length
    )
      return [];
    const { start } = changes[0]!;
    const shown = redact(first.slice(Math.max(start - 10 * REACH, 0), start + REACH));
    if (!context.split(MASK).every((part) => shown.includes(part))) return [];
    const isNumeric = changes.every(({ word, otherWord }) => NUMERIC.test(word) && NUMERIC.test(otherWord));
    return placeOf(scope, isNumeric ? 'number' : 'word', context);
  });
}

/** Gives `undefined`, and ends, where the texts differ in more than a word. */
function* changedWords(text: string, other: string, scope: Scope): Generator<Change | undefined> {
  const pattern = new RegExp(wordPattern(scope), 'uy');
  const wordAt = (source: string, start: number) => {
    pattern.lastIndex = start;
    return pattern.exec(source)?.[0];
  };
  let [at, otherAt] = [0, 0];
  for (;;) {
    const same = countSame(text, at, other, otherAt);
    if (at + same === text.length && otherAt + same === other.length) return;
    const head = text.slice(Math.max(at, at + same - REACH), at + same);
    // The texts may part in the middle of a word, also just after the colon of a time.
    const pieces = `${head}0`.split(wordPattern(scope));
    const offset = same - (pieces.at(-2)!.length - 1);
    const [start, otherStart] = [at + offset, otherAt + offset];
    const [word, otherWord] = [wordAt(text, start), wordAt(other, otherStart)];
    if (word === undefined || otherWord === undefined || word === otherWord) break;
    const context = contextOf(text.slice(Math.max(start - REACH, 0), start), scope);
    yield { start, otherStart, word, otherWord, context };
    [at, otherAt] = [start + word.length, otherStart + otherWord.length];
  }
  yield undefined;
}

/** Whole blocks go first: the engine compares them many times as fast as a loop does. */
function countSame(text: string, at: number, other: string, otherAt: number): number {
  const most = Math.min(text.length - at, other.length - otherAt);
  let same = 0;
  for (const size of [1024, 1])
    while (
      same + size <= most &&
      other.slice(otherAt + same, otherAt + same + size) === text.slice(at + same, at + same + size)
    )
      same += size;
  return same;
}

function wordPattern(scope: Scope): RegExp {
  return /(?:^|-)location$/.test(scope) ? URL_WORD : WORD;
}

function contextOf(before: string, scope: Scope): string[] {
  const pieces = before.split(wordPattern(scope)).slice(-2 * CONTEXT_WORDS);
  return pieces.map((piece, index) => (isWordAt(index, pieces) && /\d/.test(piece) ? MASK : piece));
}

/** How often a context stands in a text, with any word for a mask. */
function countContext(text: string, context: string, scope: Scope): number {
  const word = `(?:\\*|${wordPattern(scope).source})`;
  const parts = context.replace(/^\*/, '').split(MASK);
  const source = parts.map((part) => part.replace(/[$()+.?[\\\]^{|}/]/g, '\\$&')).join(word);
  const pattern = new RegExp(source + word, 'gu');
  let count = 0;
  for (let found; (found = pattern.exec(text)); count++)
    pattern.lastIndex = found.index + (found[0].codePointAt(0)! > 0xffff ? 2 : 1);
  return count;
}

function placeOf(scope: Scope, kind: string, context: string): string {
  return context === '' ? `${scope}: the first ${kind}` : `${scope}: the ${kind} after “${context}”`;
}
