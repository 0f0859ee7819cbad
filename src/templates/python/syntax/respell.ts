// @lezer/python refuses some valid Python. This spells those parts in another way that means the same.
import { SourceError } from './ast.js';
import { endOfString } from './strings.js';

/** Code, and what the parser sees in its place. The two have the same length, so a position fits both. */
export interface Respelled {
  readonly text: string;
  readonly masked: string;
}

const STRING_START = /(?:(?<![\w\xa1-\uffff])[bfru]{1,2})?["']/gi;
const PRINT_AS_NAME = /\bprint\b(?! +(?!(?:and|else|for|if|in|is|not|or)\b)(?:\w|$))/g;

/** Where each pattern matches, its group, which ends the match, is rewritten. */
const REWRITES: [RegExp, (part: string) => string][] = [
  // 1.
  [/(?<![\w.\xa1-\uffff])(\d[\d_]*\.)(?!\d)/g, (number) => `${number}0`],
  // A bare yield.
  [/(?<![\w.\xa1-\uffff])(yield)(?=\s*(?:[;)]|$))/g, () => 'yield None'],
  // lambda a,: a
  [/\blambda\b[^:]{1,500}(,)(?=\s*:)/g, () => ' '],
  // [a for a, *rest in rows]
  [/\bfor\b((?:(?!\bin\b)[^*]){0,500}\*.{1,500}?)(?=\bin\b)/gs, (target) => `(${target})`],
];

export function respell(code: string): Respelled {
  return encloseIterable(REWRITES.reduce(rewrite, mask(code)));
}

/** Hides each string, as some format specs fail to parse (`f"{x:=5}"`), and each variable called `print`. */
function mask(text: string): Respelled {
  let masked = '';
  let quote = '"';
  for (let position = 0; position < text.length;) {
    STRING_START.lastIndex = position;
    const start = STRING_START.exec(text);
    masked += text.slice(position, start?.index).replace(PRINT_AS_NAME, 'named');
    if (!start) break;
    position = endOfString(text, start.index + start[0].length - 1);
    if (position < 0) throw new SourceError('a string is not closed');
    // Alternating keeps two adjacent strings from reading as a triple quote.
    quote = quote === '"' ? "'" : '"';
    masked += quote + ' '.repeat(position - start.index - 2) + quote;
  }
  return { text, masked };
}

function rewrite(code: Respelled, [pattern, change]: (typeof REWRITES)[number]): Respelled {
  let text = '';
  let masked = '';
  let taken = 0;
  for (const { 0: whole, 1: part, index } of code.masked.matchAll(pattern)) {
    const end = index + whole.length;
    const start = end - part!.length;
    text += code.text.slice(taken, start) + change(code.text.slice(start, end));
    masked += code.masked.slice(taken, start) + change(part!);
    taken = end;
  }
  return { text: text + code.text.slice(taken), masked: masked + code.masked.slice(taken) };
}

/** `for item in *first, *second:` gets parentheses, which end at the first colon outside brackets. */
function encloseIterable(code: Respelled): Respelled {
  const start = /^for\b.*?\bin\b/s.exec(code.masked)?.[0].length;
  if (start === undefined || !/(?:^|,)\s*\*/.test(code.masked.slice(start))) return code;
  for (let end = start, depth = 0; end < code.masked.length; end++) {
    const character = code.masked[end]!;
    depth += Number('([{'.includes(character)) - Number(')]}'.includes(character));
    if (character !== ':' || depth > 0) continue;
    const enclose = (all: string) => `${all.slice(0, start)}(${all.slice(start, end)})${all.slice(end)}`;
    return { text: enclose(code.text), masked: enclose(code.masked) };
  }
  return code;
}
