// String literals: where they end, their escapes, and the fields of f-strings.
import { LETTER_ESCAPES } from '../../../python/text.js';
import { type Expression, SourceError } from './ast.js';

type ParseField = (code: string) => Expression;

/** The position after the string whose opening quote is at `start`, or -1 if it is never closed. */
export function endOfString(source: string, start: number): number {
  const triple = source[start]!.repeat(3);
  const quote = source.startsWith(triple, start) ? triple : source[start]!;
  for (let position = start + quote.length; position < source.length; position++) {
    if (source[position] === '\\') position += source.startsWith('\r\n', position + 1) ? 2 : 1;
    else if (source.startsWith(quote, position)) return position + quote.length;
    else if (source[position] === '\n' && quote !== triple) break;
  }
  return -1;
}

export function stringLiteral(literal: string, parseField: ParseField): Expression {
  const [opening, letters, quote] = /^(\w*)("""|'''|"|')/.exec(literal)!;
  const prefix = letters!.toLowerCase();
  if (!/^(?:[bfu]?r?|r[bf])$/.test(prefix)) throw new SourceError(`"${letters}" is not a string prefix`);
  const body = literal.slice(opening.length, -quote!.length).replaceAll('\r\n', '\n');
  const isBytes = prefix.includes('b');
  const decode = (text: string) => (prefix.includes('r') ? text : unescape(text, isBytes));
  if (prefix.includes('f')) return new FormatString(body, decode, parseField).parts(0);
  if (isBytes && /[\x80-\uffff]/.test(body)) throw new SourceError('bytes can only hold ASCII characters');
  return isBytes ? { kind: 'bytes', latin1: decode(body) } : { kind: 'constant', value: decode(body) };
}

const ESCAPES: Record<string, string> = {
  '\n': '',
  '\\': '\\',
  "'": "'",
  '"': '"',
  ...LETTER_ESCAPES,
};

function unescape(text: string, isBytes: boolean): string {
  return text.replace(
    /\\([0-7]{1,3}|x[\da-fA-F]{2}|u[\da-fA-F]{4}|U[\da-fA-F]{8}|.)/gs,
    (whole, code: string) => {
      if (/^[0-7]/.test(code)) return String.fromCharCode(parseInt(code, 8));
      if (!/^[xuUN]/.test(code) || (isBytes && code[0] !== 'x')) return ESCAPES[code] ?? whole;
      if (code === 'N')
        throw new SourceError('\\N{…} is not supported. Write the character, or \\u and its number');
      const point = parseInt(code.slice(1), 16);
      if (!(point <= 0x10ffff)) throw new SourceError(`the escape ${whole} is incomplete or out of range`);
      return String.fromCodePoint(point);
    },
  );
}

class FormatString {
  private position = 0;

  constructor(
    private readonly body: string,
    private readonly decode: (text: string) => string,
    private readonly parseField: ParseField,
  ) {}

  /** Text and fields up to the end or, inside a format spec, up to its closing brace. */
  parts(nesting: number): Expression {
    const parts: Expression[] = [];
    let text = '';
    for (let character; (character = this.body[this.position]) !== undefined;) {
      if (character === '}' && nesting > 0) break;
      this.position++;
      if (character !== '{' && character !== '}') text += character;
      else if (nesting === 0 && this.take(character)) text += character;
      else if (character === '}') throw new SourceError('an f-string has a single "}"');
      else {
        parts.push({ kind: 'constant', value: this.decode(text) }, ...this.field(nesting));
        text = '';
      }
    }
    return { kind: 'joined', parts: [...parts, { kind: 'constant', value: this.decode(text) }] };
  }

  private field(nesting: number): Expression[] {
    if (nesting > 1) throw new SourceError('the fields of an f-string are nested too deeply');
    const code = this.code();
    const showsCode = code.trimEnd().endsWith('=');
    const value = this.parseField(showsCode ? code.trimEnd().slice(0, -1) : code);
    let conversion = this.take('!') ? (this.body[this.position++] ?? '?') : '';
    if (!'rsa'.includes(conversion)) throw new SourceError('an f-string converts with !r, !s or !a');
    const hasSpec = this.take(':');
    if (showsCode && !hasSpec) conversion ||= 'r';
    const spec: Expression = hasSpec ? this.parts(nesting + 1) : { kind: 'constant', value: '' };
    if (!this.take('}')) throw new SourceError('an f-string lacks a "}"');
    return [
      { kind: 'constant', value: showsCode ? code : '' },
      { kind: 'formatted', value, conversion, spec },
    ];
  }

  private code(): string {
    const { body, position: start } = this;
    for (let depth = 0; this.position < body.length; this.position++) {
      const character = body[this.position]!;
      const converts = character === '!' && body[this.position + 1] !== '=';
      if (depth === 0 && (character === '}' || character === ':' || converts)) break;
      if ('([{'.includes(character)) depth++;
      else if (')]}'.includes(character) && --depth < 0) throw new SourceError(`unmatched "${character}"`);
      else if (character === '"' || character === "'") {
        this.position = endOfString(body, this.position) - 1;
        if (this.position < 0) throw new SourceError('a string inside an f-string is not closed');
      }
    }
    const code = body.slice(start, this.position);
    if (code.trim() === '') throw new SourceError('an f-string has an empty field');
    return code;
  }

  private take(character: string): boolean {
    const found = this.body[this.position] === character;
    if (found) this.position++;
    return found;
  }
}
