// Reads INI text to the sections that Python's `configparser.ConfigParser` finds in it.
import { BottleError } from '../util/errors.js';
import { getOrCreate } from '../util/objects.js';

/** The keyword arguments of Python's `ConfigParser` that shape the syntax, with Bottle's defaults. */
export interface SyntaxOptions {
  /** Whether a key may stand alone, with the value `null`. The default is true. */
  allowNoValue?: boolean;
  /** What separates a key from its value. The default is `=` and `:`. */
  delimiters?: readonly string[];
  /** What starts a comment line. The default is `#` and `;`. */
  commentPrefixes?: readonly string[];
  /** What starts a comment after a value and a space. The default is nothing. */
  inlineCommentPrefixes?: readonly string[];
  /** Whether a section or key that one file repeats is an error. The default is true. */
  strict?: boolean;
  /** Whether a value continues past a blank line. The default is true. */
  emptyLinesInValues?: boolean;
  /** The section whose keys all others inherit. The default is `DEFAULT`. */
  defaultSection?: string;
}

export interface RawOption {
  value: string | null;
  /** The file and line. */
  readonly origin: string;
}

type Section = Map<string, RawOption>;

// Python's whitespace, which is not quite that of `trim`.
// eslint-disable-next-line no-control-regex
const NOT_SPACE = /[^\t-\r\x1c- \x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]/;

export class ConfigParser {
  readonly defaults: Section = new Map();
  readonly sections = new Map<string, Section>();
  readonly #syntax: Required<SyntaxOptions>;

  constructor({
    allowNoValue = true,
    delimiters = ['=', ':'],
    commentPrefixes = ['#', ';'],
    inlineCommentPrefixes = [],
    strict = true,
    emptyLinesInValues = true,
    defaultSection = 'DEFAULT',
  }: SyntaxOptions) {
    this.#syntax = {
      allowNoValue,
      delimiters,
      commentPrefixes,
      inlineCommentPrefixes,
      strict,
      emptyLinesInValues,
      defaultSection,
    };
  }

  /** Adds one file. Its keys replace those of earlier files. */
  read(lines: readonly string[], file: string): void {
    const { strict, emptyLinesInValues } = this.#syntax;
    const keysSeen = new Map<Section, Set<string>>();
    let section: Section | undefined;
    let option: RawOption | undefined;
    let optionIndent = 0;
    let blankLines = 0;

    for (const [index, line] of lines.entries()) {
      const origin = `${file}:${index + 1}`;
      const commentStart = this.#commentStart(line);
      const text = strip(line.slice(0, commentStart));
      if (!text) {
        if (!emptyLinesInValues) optionIndent = Infinity;
        else if (commentStart === undefined) blankLines++;
        continue;
      }

      const indent = line.search(NOT_SPACE);
      if (option && indent > optionIndent) {
        if (option.value === null)
          throw syntaxError(origin, 'This line is indented under a key that has no value. Unindent it.');
        option.value += '\n'.repeat(blankLines + 1) + text;
      } else if (text.startsWith('[') && text.lastIndexOf(']') > 1) {
        const name = text.slice(1, text.lastIndexOf(']'));
        section = this.#sectionNamed(name) ?? getOrCreate(this.sections, name, (): Section => new Map());
        if (strict && section !== this.defaults && keysSeen.has(section))
          throw syntaxError(origin, `The section ${JSON.stringify(name)} is repeated. ${REPEAT_REMEDY}`);
        getOrCreate(keysSeen, section, () => new Set<string>());
        option = undefined;
      } else {
        if (!section) throw syntaxError(origin, `This line comes before any [section]. ${HEADER_REMEDY}`);
        const [key, value] = this.#splitOption(text, origin);
        if (strict && keysSeen.get(section)!.has(key))
          throw syntaxError(origin, `The key ${JSON.stringify(key)} is repeated. ${REPEAT_REMEDY}`);
        keysSeen.get(section)!.add(key);
        section.set(key, (option = { value, origin }));
        optionIndent = indent;
      }
      blankLines = 0;
    }
  }

  /** A section's own keys, then those that it inherits. */
  keysOf(section: string): Set<string> {
    return new Set([...this.sections.get(section)!.keys(), ...this.defaults.keys()]);
  }

  find(section: string, key: string): RawOption | undefined {
    const options = this.#sectionNamed(section);
    return options && (options.get(key) ?? this.defaults.get(key));
  }

  #sectionNamed(name: string): Section | undefined {
    return name === this.#syntax.defaultSection ? this.defaults : this.sections.get(name);
  }

  #commentStart(line: string): number | undefined {
    const { commentPrefixes, inlineCommentPrefixes } = this.#syntax;
    const text = strip(line);
    if (commentPrefixes.some((prefix) => text.startsWith(prefix))) return 0;
    // As in Python, the first occurrence of each prefix is tried, then the second, and so on.
    let candidates = inlineCommentPrefixes.map((prefix) => ({ prefix, at: -1 }));
    while (candidates.length > 0) {
      candidates = candidates
        .map(({ prefix, at }) => ({ prefix, at: line.indexOf(prefix, at + 1) }))
        .filter(({ at }) => at >= 0);
      const starts = candidates.filter(({ at }) => !NOT_SPACE.test(line.charAt(at - 1)));
      if (starts.length > 0) return Math.min(...starts.map(({ at }) => at));
    }
    return undefined;
  }

  #splitOption(text: string, origin: string): [key: string, value: string | null] {
    const { delimiters, allowNoValue } = this.#syntax;
    const [first] = delimiters
      .map((delimiter) => ({ start: text.indexOf(delimiter), length: delimiter.length }))
      .filter(({ start }) => start >= 0)
      .sort((a, b) => a.start - b.start);
    if (!first && allowNoValue) return [text.toLowerCase(), null];
    if (!first?.start) throw syntaxError(origin, `Expected "key ${delimiters[0]} value" or "[section]".`);
    return [strip(text.slice(0, first.start)).toLowerCase(), strip(text.slice(first.start + first.length))];
  }
}

const REPEAT_REMEDY = 'Keep one, or pass { strict: false }.';
const HEADER_REMEDY = "Put [bottle] above it, or pass { dialect: 'ini' } for a Node-style file.";

export function syntaxError(origin: string, problem: string): BottleError {
  return new BottleError('CONFIG_SYNTAX', `${origin}: ${problem}`);
}

/** A pattern for trailing spaces would take quadratic time on inner ones. */
function strip(text: string): string {
  let end = text.length;
  while (end > 0 && !NOT_SPACE.test(text[end - 1]!)) end--;
  return end === 0 ? '' : text.slice(text.search(NOT_SPACE), end);
}
