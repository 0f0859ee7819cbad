// Text as Python measures it, in code points where JavaScript counts UTF-16 units, and a cache for parsed formats.

const SURROGATE = /[\ud800-\udfff]/;

/** For a character class: what `str.isspace` accepts. */
export const WHITESPACE = '\\t-\\r\\x1c- \\x85\\xa0\\u1680\\u2000-\\u200a\\u2028\\u2029\\u202f\\u205f\\u3000';

/** Something to index by code point: the text itself where that is the same. */
export function characters(text: string): string | string[] {
  return SURROGATE.test(text) ? [...text] : text;
}

export function lengthOf(text: string): number {
  return characters(text).length;
}

export function sliceText(text: string, start: number, end?: number): string {
  const part = characters(text).slice(start, end);
  return typeof part === 'string' ? part : part.join('');
}

export function compareText(left: string, right: string): number {
  if (left === right) return 0;
  if (!SURROGATE.test(left) && !SURROGATE.test(right)) return left < right ? -1 : 1;
  let at = 0;
  while (left[at] === right[at]) at++;
  return (left.codePointAt(at) ?? -1) - (right.codePointAt(at) ?? -1);
}

/** Fills the text up to `width`. `share` gives how much of the filling goes on the left. */
export function pad(text: string, width: number, fill: string, share: (missing: number) => number): string {
  const missing = Math.max(0, width - lengthOf(text));
  const left = share(missing);
  return fill.repeat(left) + text + fill.repeat(missing - left);
}

const MAX_ENTRIES = 500;
const MAX_KEY_LENGTH = 1000;

/** Remembers what was made of a text, such as a format that a loop uses for every row. */
export function memoize<Result>(parse: (text: string) => Result): (text: string) => Result {
  const known = new Map<string, Result>();
  return (text) => {
    let result = known.get(text);
    if (result !== undefined) return result;
    result = parse(text);
    if (known.size >= MAX_ENTRIES) known.clear();
    if (text.length <= MAX_KEY_LENGTH) known.set(text, result);
    return result;
  };
}
