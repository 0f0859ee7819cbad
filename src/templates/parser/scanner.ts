// Splits a template into runs of text and logical lines of Python, each with its depth in blocks.
import { CR_ALONE, SourceError } from '../python/syntax/ast.js';
import { endOfString } from '../python/syntax/strings.js';
import { BottleError } from '../../util/errors.js';

export interface Piece {
  readonly isCode: boolean;
  readonly text: string;
  readonly line: number;
  readonly depth: number;
}

const OPENS_BLOCK = /^(?:if|for|while|with|try|def|class)(?!\p{XID_Continue})/u;
const CONTINUES_BLOCK = /^(?:elif|else|except|finally)(?!\p{XID_Continue})/u;
const MAX_BRACKETS = 60;

export function scan(source: string, delimiters: Delimiters): Piece[] {
  if (hidesCodeBehindCr(source, delimiters)) throw new SourceError(CR_ALONE, 1);
  return new Scanner(source, delimiters).scan();
}

/** With CR alone between them, all lines are one: code would be sent as text, or text be run as code. */
function hidesCodeBehindCr(source: string, { lineStart, blockStart }: Delimiters): boolean {
  const text = source.trimEnd();
  if (text.includes('\n') || !text.includes('\r')) return false;
  const lines = text.split('\r').map((line) => line.trimStart());
  return lines.some((line) => line.startsWith(lineStart) || line.startsWith(blockStart));
}

class Scanner {
  private readonly pieces: Piece[] = [];
  private readonly codeStart: RegExp;
  private readonly token: RegExp;
  private readonly endKeyword: RegExp;
  private position = 0;
  private line = 1;
  /** As in Bottle, an extra `end` takes it below zero. */
  private depth = 0;
  private text = '';
  /** The logical line so far. It goes on while a bracket is open, or after a backslash. */
  private code = '';
  private codeLine = 1;
  private brackets = 0;
  private ends = 0;

  constructor(
    private readonly source: string,
    private readonly delimiters: Delimiters,
  ) {
    const [line, block, close] = [delimiters.lineStart, delimiters.blockStart, delimiters.blockEnd].map(
      asPattern,
    );
    const lineEnd = '[ \\t]*\\r?(?:\\n|$)';
    this.codeStart = new RegExp(`(?<=^|\\n)([ \\t]*)(\\\\?)(?:(${line})|(${block}))(%?)`, 'g');
    this.token = new RegExp(`(${close}(?=${lineEnd}))|["'#;()[\\]{}\\n]|$`, 'g');
    this.endKeyword = new RegExp(`[ \\t]*end[ \\t]*(?=[;#]|(?:${close})?${lineEnd})`, 'y');
  }

  scan(): Piece[] {
    for (let start; (start = this.find(this.codeStart));) {
      const [whole, indent, backslash, lineStart, blockStart, percent] = start;
      this.text += this.source.slice(this.position, start.index);
      this.position = start.index + whole.length;
      if (backslash) this.text += indent! + (lineStart ?? blockStart!) + percent!;
      // `%%` is the escape of Bottle 0.12 and before.
      else if (percent) this.text += indent! + (lineStart ?? blockStart!);
      else {
        this.flushText();
        for (let inBlock = blockStart !== undefined; (inBlock = this.readCodeLine(inBlock)););
      }
    }
    this.text += this.source.slice(this.position);
    this.flushText();
    this.expectNoOpenCode();
    return this.pieces;
  }

  private flushText(): void {
    const { text, line } = this;
    if (text === '') return;
    this.expectNoOpenCode();
    this.pieces.push({ isCode: false, text, line, depth: Math.max(0, this.depth) });
    this.line += countLines(text);
    this.text = '';
  }

  private expectNoOpenCode(): void {
    if (this.code === '') return;
    const reason = this.brackets > 0 ? 'a bracket is never closed' : 'no code follows the backslash';
    throw new SourceError(reason, this.codeLine);
  }

  /** Reads up to a line break, and tells whether a `<%` block is still open after it. */
  private readCodeLine(inBlock: boolean): boolean {
    if (this.code === '') this.codeLine = this.line;
    let code = '';
    for (this.takeEnd(); ;) {
      const { 0: token, 1: blockEnd, index } = this.find(this.token)!;
      code += this.source.slice(this.position, index);
      this.position = index + token.length;
      if (token === '\n' || token === '') {
        this.addCode(code.trim());
        this.line++;
        return inBlock && token !== '';
      }
      if (blockEnd && inBlock) inBlock = false;
      else if (token === '#') inBlock = !this.readComment().endsWith(this.delimiters.blockEnd) && inBlock;
      else if (token === '"' || token === "'") code += this.readString(index);
      else if (token !== ';' || !this.takeEnd()) code += this.countBracket(token);
    }
  }

  private takeEnd(): boolean {
    const keyword = this.brackets === 0 && this.find(this.endKeyword);
    if (!keyword) return false;
    this.position += keyword[0].length;
    this.ends++;
    return true;
  }

  private readComment(): string {
    const comment = this.find(/[^\n]*/y)![0];
    this.position += comment.length;
    return comment.trim();
  }

  private readString(start: number): string {
    this.position = endOfString(this.source, start);
    if (this.position < 0) throw new SourceError('a string is not closed', this.line);
    const literal = this.source.slice(start, this.position);
    this.line += countLines(literal);
    return literal;
  }

  private countBracket(token: string): string {
    if ('([{'.includes(token) && ++this.brackets > MAX_BRACKETS) {
      throw new SourceError('brackets are nested too deeply', this.line);
    }
    if (')]}'.includes(token) && --this.brackets < 0)
      throw new SourceError(`unmatched "${token}"`, this.line);
    return token;
  }

  private addCode(part: string): void {
    const isContinued = part.endsWith('\\');
    this.code += isContinued ? `${part.slice(0, -1)} ` : `${part}\n`;
    if (isContinued || this.brackets > 0) return;
    const text = this.code.trim();
    const depth = Math.max(0, this.depth - Number(CONTINUES_BLOCK.test(text)));
    if (text !== '') this.pieces.push({ isCode: true, text, line: this.codeLine, depth });
    this.depth += Number(OPENS_BLOCK.test(text)) - this.ends;
    this.code = '';
    this.ends = 0;
  }

  private find(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.position;
    return pattern.exec(this.source);
  }
}

// Finds the `{{…}}` in a run of text.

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

const DEFAULT_SYNTAX = '<% %> % {{ }}';

export interface Delimiters {
  readonly blockStart: string;
  readonly blockEnd: string;
  readonly lineStart: string;
  readonly inlineStart: string;
  readonly inlineEnd: string;
}

export function delimitersOf(syntax = DEFAULT_SYNTAX): Delimiters {
  const [blockStart, blockEnd, lineStart, inlineStart, inlineEnd, extra] = syntax.trim().split(/\s+/);
  if (!blockStart || !blockEnd || !lineStart || !inlineStart || !inlineEnd || extra) {
    throw new BottleError(
      'TEMPLATE',
      `A template syntax is five tokens, such as "${DEFAULT_SYNTAX}", not ${JSON.stringify(syntax)}.`,
    );
  }
  return { blockStart, blockEnd, lineStart, inlineStart, inlineEnd };
}

function asPattern(delimiter: string): string {
  return delimiter.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');
}

function countLines(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  return count;
}
