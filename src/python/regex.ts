// Translates a pattern of Python's `re` module into a JavaScript one for the `u` flag.
import { BottleError } from '../util/errors.js';
import { LETTER_ESCAPES } from './text.js';
import { type CharacterSet, classMembers, escapeCodePoint, setSource, withOtherCases } from './regex-sets.js';

export interface TranslateOptions {
  /** Python's inline flag letters, such as `im`. */
  flags?: string;
  /** Keep capturing groups, as the named groups `g1`, `g2`… Without it, a backreference is an error. */
  captures?: boolean;
}

export interface TranslatedPattern {
  source: string;
  groupCount: number;
  groupNumbers: ReadonlyMap<string, number>;
  /** Each single-character pattern that can consume input. */
  atoms: string[];
}

const MAX_NESTING = 100;
/** V8 takes seconds to compile a longer one if it is full of Unicode classes, or fails on the first match. */
const MAX_SOURCE_LENGTH = 10_000;
/** V8's compile time grows with the fifth power of the optional items in a row: 50 take seconds. */
const MAX_OPTIONAL_RUN = 32;
/** Millions of empty repeats overflow V8's stack. */
const MAX_LEAST_REPEATS = 100_000;

// Several translations can end up in one RegExp, where group names must differ.
let atomicGroups = 0;

export function translatePattern(pattern: string, options: TranslateOptions = {}): TranslatedPattern {
  return new Translator(pattern, options).translate();
}

class Translator {
  private position = 0;
  private nesting = 0;
  private lookbehinds = 0;
  /** The optional items since the last character that a match must have. */
  private optionalRun = 0;
  private flags: string;
  private groupCount = 0;
  private readonly groupNumbers = new Map<string, number>();
  private readonly closedGroups = new Set<number>();
  private readonly atoms: string[] = [];

  constructor(
    private readonly pattern: string,
    private readonly options: TranslateOptions,
  ) {
    this.flags = options.flags ?? '';
  }

  translate(): TranslatedPattern {
    for (let global; (global = this.take(/\(\?([aimsux]+)\)/y));) this.flags += global[1];
    const source = this.alternatives();
    if (this.position < this.pattern.length) this.fail('unbalanced parenthesis');
    if (source.length > MAX_SOURCE_LENGTH) this.fail('the pattern is too long');
    return { source, groupCount: this.groupCount, groupNumbers: this.groupNumbers, atoms: this.atoms };
  }

  private alternatives(): string {
    const runBefore = this.optionalRun;
    let source = this.sequence();
    while (this.take(/\|/y)) {
      const runOfOthers = this.optionalRun;
      this.optionalRun = runBefore;
      source += `|${this.sequence()}`;
      const longest = Math.max(runOfOthers, this.optionalRun);
      this.setOptionalRun(longest === runBefore ? longest + 1 : longest);
    }
    return source;
  }

  private sequence(): string {
    let source = '';
    for (;;) {
      this.skipIgnored();
      const next = this.pattern[this.position];
      if (next === undefined || next === ')' || next === '|') return source;
      source += this.anchor() ?? this.repeatedAtom();
    }
  }

  private setOptionalRun(length: number): void {
    if (length > MAX_OPTIONAL_RUN) this.fail(`more than ${MAX_OPTIONAL_RUN} optional items in a row`);
    this.optionalRun = length;
  }

  private skipIgnored(): void {
    while (this.take(/\(\?#[^)]*\)/y) ?? (this.has('x') && this.take(/[ \t-\r]+|#.*/y)));
  }

  private anchor(): string | undefined {
    const anchor = this.take(/[$^]|\\[AZbB]/y)?.[0];
    if (anchor === undefined) return undefined;
    if (anchor === '^') return this.has('m') ? '(?<![^\\n])' : '^';
    if (anchor === '$') return this.has('m') ? '(?![^\\n])' : '(?=\\n?$)';
    if (anchor === '\\A') return '^';
    if (anchor === '\\Z') return '$';
    const word = `[${classMembers('w', this.has('a'))}]`;
    const boundary = `(?<=${word})(?!${word})|(?<!${word})(?=${word})`;
    return anchor === '\\b' ? `(?:${boundary})` : `(?!${boundary})`;
  }

  private repeatedAtom(): string {
    const runBefore = this.optionalRun;
    const atom = this.atom();
    this.skipIgnored();
    const quantifier = this.quantifier();
    if (quantifier === undefined) return atom;
    if (/^(?:\?|\{0+,\d)/.test(quantifier)) this.setOptionalRun(Math.max(runBefore, this.optionalRun) + 1);
    const mode = this.take(/[?+]/y)?.[0] ?? '';
    // JavaScript refuses an optional group that matches nothing, and tries its other branches first.
    if (quantifier === '?' && mode === '' && atom.endsWith(')')) return `(?:${atom}|)`;
    return mode === '+' ? this.atomic(atom + quantifier) : atom + quantifier + mode;
  }

  private quantifier(): string | undefined {
    const match = this.take(/[*+?]|\{(?!\})(\d*)(,?)(\d*)\}/y);
    if (match?.[1] === undefined) return match?.[0];
    const [, least, comma, most] = match;
    if (most && Number(least) > Number(most)) this.fail('the least repeat count is above the greatest');
    if (Number(least) > MAX_LEAST_REPEATS) this.fail('the repeat count is too large');
    return `{${least || 0}${comma}${most}}`;
  }

  private atom(): string {
    if (this.quantifier() !== undefined) this.fail('nothing to repeat');
    if (this.take(/\(/y)) return this.group();
    if (this.take(/\[/y)) return this.bracketedSet();
    if (this.take(/\./y)) return this.consume(this.has('s') ? '[\\s\\S]' : '[^\\n]');
    const reference = this.take(/\\(?![0-7]{3})([1-9]\d?)/y);
    if (reference) return this.backreference(Number(reference[1]));
    const shorthand = this.take(/\\([dswDSW])/y)?.[1];
    if (shorthand) {
      return this.consume(`[${shorthand < 'a' ? '^' : ''}${classMembers(shorthand, this.has('a'))}]`);
    }
    const literal = escapeCodePoint(this.character());
    return this.consume(this.has('i') ? `[${withOtherCases(literal, this.has('a'))}]` : literal);
  }

  private group(): string {
    const reference = this.take(/\?P=([^)]*)\)/y);
    if (reference) return this.backreference(this.groupNumbers.get(reference[1]!) ?? 0);
    const look = this.take(/\?(<?)[=!]/y);
    if (look) return this.lookaround(look[0], look[1] === '<');
    if (this.take(/\?>/y)) return this.atomic(this.groupBody());
    const scoped = this.take(/\?([aimsux]*)(?:-([imsx]+))?:/y);
    if (scoped) {
      const off = (scoped[2] ?? '') + (scoped[1]!.includes('u') ? 'a' : '');
      return `(?:${this.groupBody([...this.flags, ...scoped[1]!].filter((f) => !off.includes(f)).join(''))})`;
    }
    const name = this.take(/\?P<([\p{ID_Start}_]\p{ID_Continue}*)>/uy)?.[1];
    if (this.take(/\?\(/y)) this.fail('conditional groups have no JavaScript equivalent');
    if (this.take(/\?[aimsux]+\)/y)) this.fail('global flags must come first');
    if (this.take(/\?/y)) this.fail('unknown group extension');
    return this.capturingGroup(name);
  }

  private capturingGroup(name: string | undefined): string {
    const number = ++this.groupCount;
    if (name !== undefined) {
      if (this.groupNumbers.has(name)) this.fail(`the group name "${name}" is used twice`);
      this.groupNumbers.set(name, number);
    }
    const body = this.groupBody();
    this.closedGroups.add(number);
    return this.options.captures ? `(?<g${number}>${body})` : `(?:${body})`;
  }

  private lookaround(opening: string, behind: boolean): string {
    const consuming = this.atoms.length;
    this.lookbehinds += Number(behind);
    const body = this.groupBody();
    this.lookbehinds -= Number(behind);
    this.atoms.length = consuming;
    return `(?:(${opening}${body}))`;
  }

  private groupBody(flags = this.flags): string {
    if (++this.nesting > MAX_NESTING) this.fail('groups are nested too deeply');
    const outerFlags = this.flags;
    this.flags = [...new Set(flags)].join('');
    const body = this.alternatives();
    if (!this.take(/\)/y)) this.fail('missing )');
    this.flags = outerFlags;
    this.nesting--;
    return body;
  }

  /** A lookahead never gives back what it matched. Lookbehinds have a fixed width, so nothing to give. */
  private atomic(body: string): string {
    if (this.lookbehinds > 0) return `(?:${body})`;
    const name = `atomic${atomicGroups++}`;
    return `(?:(?=(?<${name}>${body}))\\k<${name}>)`;
  }

  private backreference(number: number): string {
    if (!this.options.captures) this.fail('backreferences are not supported here');
    if (!this.closedGroups.has(number)) this.fail('reference to an unknown or open group');
    if (this.has('i')) this.fail('a backreference cannot ignore case');
    return `\\k<g${number}>`;
  }

  private bracketedSet(): string {
    const set: CharacterSet = { members: '', complements: [], negated: Boolean(this.take(/\^/y)) };
    let shorthands = '';
    do {
      if (this.position >= this.pattern.length) this.fail('unterminated character set');
      const shorthand = this.take(/\\([dswDSW])/y)?.[1];
      if (shorthand === undefined) set.members += this.range();
      else if (this.take(/-(?!\])/y)) this.fail('bad character range');
      else if (shorthand < 'a') set.complements.push(classMembers(shorthand, this.has('a')));
      else shorthands += classMembers(shorthand, this.has('a'));
    } while (!this.take(/\]/y));
    if (this.has('i')) set.members = withOtherCases(set.members, this.has('a'));
    set.members += shorthands;
    return this.consume(setSource(set));
  }

  private range(): string {
    const first = this.character();
    if (!this.take(/-(?=[^\]])/y)) return escapeCodePoint(first);
    const last = this.character();
    if (last < first) this.fail('bad character range');
    return `${escapeCodePoint(first)}-${escapeCodePoint(last)}`;
  }

  private character(): number {
    const hex = this.take(/\\(?:x[\da-fA-F]{2}|u[\da-fA-F]{4}|U000[\da-fA-F]{5}|U0010[\da-fA-F]{4})/y);
    if (hex) return parseInt(hex[0].slice(2), 16);
    const octal = this.take(/\\([0-3][0-7]{2}|[0-7]{1,2}(?![0-7]))/y);
    if (octal) return parseInt(octal[1]!, 8);
    const [, backslash, character] = this.take(/(\\?)(.)/suy)!;
    if (!backslash && character === '\\') this.fail('the pattern ends in a backslash');
    if (!backslash || !/[A-Za-z\d]/.test(character!)) return character!.codePointAt(0)!;
    // Outside a set, \b has been read as an anchor already.
    return LETTER_ESCAPES[character!]?.charCodeAt(0) ?? this.fail(`unsupported escape \\${character}`);
  }

  private consume(atom: string): string {
    this.atoms.push(atom);
    this.optionalRun = 0;
    return atom;
  }

  private has(flag: string): boolean {
    return this.flags.includes(flag);
  }

  private take(token: RegExp): RegExpExecArray | undefined {
    token.lastIndex = this.position;
    const match = token.exec(this.pattern);
    if (match) this.position = token.lastIndex;
    return match ?? undefined;
  }

  private fail(reason: string): never {
    throw new BottleError(
      'PATTERN',
      `${reason}, at position ${this.position} of the pattern ${this.pattern}`,
    );
  }
}
