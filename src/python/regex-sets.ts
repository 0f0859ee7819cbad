// Python's character classes, written for a JavaScript pattern with the `u` flag.
import { lazy } from '../util/objects.js';

/** A class as the text between its brackets, plus the complemented classes (`\W`) that it includes. */
export interface CharacterSet {
  members: string;
  complements: string[];
  negated: boolean;
}

const UNICODE_CLASSES = {
  d: '\\p{Nd}',
  w: '\\p{L}\\p{N}_',
  s: '\\t-\\r\\x1c-\\x20\\x85\\xa0\\u1680\\u2000-\\u200a\\u2028\\u2029\\u202f\\u205f\\u3000',
};
const ASCII_CLASSES = { d: '0-9', w: 'A-Za-z0-9_', s: '\\t-\\r ' };

export function classMembers(letter: string, ascii: boolean): string {
  return (ascii ? ASCII_CLASSES : UNICODE_CLASSES)[letter.toLowerCase() as 'd' | 'w' | 's'];
}

export function escapeCodePoint(codePoint: number): string {
  const character = String.fromCodePoint(codePoint);
  return /\w/.test(character) ? character : `\\u{${codePoint.toString(16)}}`;
}

export function setSource({ members, complements, negated }: CharacterSet): string {
  if (complements.length === 0) return `[${negated ? '^' : ''}${members}]`;
  // A lookahead keeps overlapping alternatives from multiplying the ways to backtrack.
  const union = [`[${members}]`, ...complements.map((complement) => `[^${complement}]`)].join('|');
  return `(?:(?${negated ? '!' : '='}${union})[\\s\\S])`;
}

const LAST_CASED_CODE_POINT = 0x1e943;

const casedCharacters = lazy(() => {
  let cased = '';
  for (let codePoint = 0x41; codePoint <= LAST_CASED_CODE_POINT; codePoint++) {
    const character = String.fromCodePoint(codePoint);
    if (character.toLowerCase() !== character.toUpperCase()) cased += character;
  }
  return cased;
});

/** Adds the other cases of `members`. Node 20 has no `(?i:…)`, so the cases are spelt out. */
export function withOtherCases(members: string, ascii: boolean): string {
  const candidates = ascii ? casedCharacters().slice(0, 52) : casedCharacters();
  const exact = new RegExp(`[${members}]`, 'u');
  const others = (candidates.match(new RegExp(`[${members}]`, 'giu')) ?? []).filter((c) => !exact.test(c));
  return members + others.map((character) => escapeCodePoint(character.codePointAt(0)!)).join('');
}
