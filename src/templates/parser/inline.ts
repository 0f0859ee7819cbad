// Finds the `{{…}}` in a run of text.
import { countLines, type Delimiters } from './delimiters.js';

export interface Inline {
  readonly code: string;
  readonly line: number;
}

/** As in Bottle, an opening that is not closed on its line is text, and so is one with an unclosed quote. */
export function splitInline(text: string, firstLine: number, delimiters: Delimiters): (string | Inline)[] {
  const { inlineStart, inlineEnd } = delimiters;
  const findEnd = endFinder(text, inlineEnd);
  const parts: (string | Inline)[] = [];
  let line = firstLine;
  let taken = 0;
  for (let start = text.indexOf(inlineStart); start >= 0;) {
    const end = findEnd(start + inlineStart.length);
    if (end >= 0) {
      const before = text.slice(taken, start);
      const code = text.slice(start + inlineStart.length, end);
      line += countLines(before);
      parts.push(before, { code: code.trim(), line });
      line += countLines(code);
      taken = end + inlineEnd.length;
    }
    start = text.indexOf(inlineStart, Math.max(taken, start + 1));
  }
  // Two backslashes remove the line break before a line of code.
  parts.push(text.slice(taken).replace(/\\\\\r?\n$/, ''));
  return parts.filter((part) => part !== '');
}

/** Remembers its dead ends, so that a text full of unclosed openings still takes linear time. */
function endFinder(text: string, closing: string): (start: number) => number {
  const visited = new Uint8Array(text.length);
  const lastSearch = new Map<string, { from: number; found: number }>();

  const afterString = (start: number): number => {
    const triple = text[start]!.repeat(3);
    const quote = text.startsWith(triple, start) ? triple : text[start]!;
    const from = start + quote.length;
    let search = lastSearch.get(quote);
    if (!search || from < search.from || from > search.found) {
      let found = from;
      while (found < text.length && !text.startsWith(quote, found)) found += text[found] === '\\' ? 2 : 1;
      lastSearch.set(quote, (search = { from, found }));
    }
    return search.found + quote.length;
  };

  return (start) => {
    for (let at = start; at < text.length && text[at] !== '\n' && !visited[at];) {
      if (text.startsWith(closing, at)) return at;
      visited[at] = 1;
      at = text[at] === '"' || text[at] === "'" ? afterString(at) : at + 1;
    }
    return -1;
  };
}
