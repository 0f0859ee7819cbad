import { BottleError } from '../../../util/errors.js';
import { LETTER_ESCAPES } from '../../../python/text.js';
import { getOrCreate } from '../../../util/objects.js';
import { type TranslatedPattern, translatePattern } from '../../../python/regex.js';
import { dict } from '../runtime/collections.js';
import { exceptionTypes, PyException, raise } from '../runtime/errors.js';
import { addMethods, builtins, call, type Definitions, isCallable } from '../runtime/functions.js';
import { generator } from '../runtime/iteration.js';
import { PyObject, PyType, tuple } from '../runtime/objects.js';
import { repr } from '../runtime/repr.js';
import { lengthOf } from '../runtime/text.js';
import { requireInteger, requireText } from '../runtime/types.js';

const FLAGS = {
  IGNORECASE: ['i', 2],
  MULTILINE: ['m', 8],
  DOTALL: ['s', 16],
  UNICODE: ['u', 32],
  VERBOSE: ['x', 64],
  ASCII: ['a', 256],
} as const;
const ESCAPES: Record<string, string> = {
  ...LETTER_ESCAPES,
  '\\': '\\',
  0: '\0',
};
const MAX_CACHED = 500;

const PatternError = new PyType('error', exceptionTypes.Exception);
const PatternType = new PyType('Pattern').withProperties<Pattern>({
  pattern: ({ text }) => text,
  groups: ({ translated }) => translated.groupCount,
});
const MatchType = new PyType('Match').withProperties<Match>({ string: ({ found }) => found.input });

class Pattern extends PyObject {
  readonly type = PatternType;
  readonly translated: TranslatedPattern;
  private readonly variants = new Map<string, RegExp>();

  constructor(
    readonly text: string,
    flags: number,
  ) {
    super();
    const letters = Object.values(FLAGS).map(([letter, bit]) => (flags & bit ? letter : ''));
    try {
      this.translated = translatePattern(text, { flags: letters.join(''), captures: true });
    } catch (error) {
      throw error instanceof BottleError ? new PyException(PatternError, error.message) : error;
    }
  }

  override repr(): string {
    return `re.compile(${repr(this.text)})`;
  }

  first(text: unknown, flags: string, suffix = ''): Match | null {
    const found = this.regExp(flags, suffix).exec(requireText(text));
    return found && new Match(this, found);
  }

  /** Up to `most` matches, or all of them for 0. */
  all(text: unknown, most: unknown = 0): Match[] {
    const found = [...requireText(text).matchAll(this.regExp('g', ''))];
    return found.slice(0, Math.max(0, requireInteger(most) || Infinity)).map((one) => new Match(this, one));
  }

  private regExp(flags: string, suffix: string): RegExp {
    const create = () => new RegExp(`(?:${this.translated.source})${suffix}`, `du${flags}`);
    return Object.assign(getOrCreate(this.variants, flags + suffix, create), { lastIndex: 0 });
  }
}

class Match extends PyObject {
  readonly type = MatchType;

  constructor(
    readonly pattern: Pattern,
    readonly found: RegExpExecArray,
  ) {
    super();
  }

  override repr(): string {
    return `<re.Match object; span=${repr(tuple(this.span(0)))}, match=${repr(this.found[0])}>`;
  }

  override item(group: unknown): string | null {
    const key = this.keyOf(group);
    return key ? (this.found.groups![key] ?? null) : this.found[0];
  }

  groups(fallback: unknown): unknown[] {
    return Array.from(
      { length: this.pattern.translated.groupCount },
      (_, index) => this.item(index + 1) ?? fallback,
    );
  }

  span(group: unknown): number[] {
    const key = this.keyOf(group);
    const { indices, input } = this.found;
    return (
      (key ? indices!.groups![key] : indices![0])?.map((index) => lengthOf(input.slice(0, index))) ?? [-1, -1]
    );
  }

  expand(template: string): string {
    return template.replace(
      /\\(?:g<([^>]*)>|([1-9]\d?)|(.))/gs,
      (whole, name?: string, number?: string, other?: string) => {
        const group = name ?? number;
        if (group !== undefined) return this.item(/^\d+$/.test(group) ? Number(group) : group) ?? '';
        if (!ESCAPES[other!] && /[a-z]/i.test(other!))
          throw new PyException(PatternError, `bad escape ${whole}`);
        return ESCAPES[other!] ?? whole;
      },
    );
  }

  /** The group's name in the translated pattern; none for the whole match. */
  private keyOf(group: unknown): string | undefined {
    const { groupNumbers, groupCount } = this.pattern.translated;
    const number = typeof group === 'string' ? (groupNumbers.get(group) ?? -1) : requireInteger(group);
    if (number < 0 || number > groupCount) raise('IndexError', 'no such group');
    return number === 0 ? undefined : `g${number}`;
  }
}

addMethods<Match>(MatchType, {
  'group(*groups)': (match, groups) => {
    const all = groups as unknown[];
    return all.length > 1 ? tuple(all.map((group) => match.item(group))) : match.item(all[0] ?? 0);
  },
  'groups(default?)': (match, fallback) => tuple(match.groups(fallback)),
  'groupdict(default?)': (match, fallback) =>
    dict(
      [...match.pattern.translated.groupNumbers.keys()].map((name) => [name, match.item(name) ?? fallback]),
    ),
  'start(group?)': (match, group = 0) => match.span(group)[0],
  'end(group?)': (match, group = 0) => match.span(group)[1],
  'span(group?)': (match, group = 0) => tuple(match.span(group)),
  'expand(template)': (match, template) => match.expand(requireText(template)),
});

/** Each is a pattern's method, and a function of the module that takes the pattern first and flags last. */
const OPERATIONS: Definitions<Pattern> = {
  'search(string)': (pattern, text) => pattern.first(text, ''),
  'match(string)': (pattern, text) => pattern.first(text, 'y'),
  'fullmatch(string)': (pattern, text) => pattern.first(text, 'y', '$'),
  'finditer(string)': (pattern, text) => generator(pattern.all(text)),
  'findall(string)': (pattern, text) =>
    pattern.all(text).map((match) => {
      const groups = match.groups('');
      return groups.length > 1 ? tuple(groups) : (groups[0] ?? match.item(0));
    }),
  'split(string, maxsplit?)': (pattern, text, most) =>
    interleave(text, pattern.all(text, most), (match) => match.groups(null)),
  'sub(repl, string, count?)': (pattern, replacement, text, most) =>
    substitute(pattern, replacement, text, most)[0],
  'subn(repl, string, count?)': (pattern, replacement, text, most) =>
    tuple(substitute(pattern, replacement, text, most)),
};

addMethods(PatternType, OPERATIONS);

function substitute(pattern: Pattern, replacement: unknown, text: unknown, most: unknown): [string, number] {
  const matches = pattern.all(text, most);
  const replace = (match: Match) => [
    isCallable(replacement)
      ? requireText(call(replacement, [match]) ?? '')
      : match.expand(requireText(replacement)),
  ];
  return [interleave(text, matches, replace).join(''), matches.length];
}

/** The text around the matches, with what `inPlaceOf` gives for each in between. */
function interleave(text: unknown, matches: Match[], inPlaceOf: (match: Match) => unknown[]): unknown[] {
  let end = 0;
  const parts = matches.flatMap((match) => {
    const before = requireText(text).slice(end, match.found.index);
    end = match.found.index + match.found[0].length;
    return [before, ...inPlaceOf(match)];
  });
  return [...parts, requireText(text).slice(end)];
}

const cache = new Map<string, Pattern>();

function compile(pattern: unknown, flags: unknown = 0): Pattern {
  if (pattern instanceof Pattern) return pattern;
  if (cache.size >= MAX_CACHED) cache.clear();
  const [text, bits] = [requireText(pattern), requireInteger(flags)];
  return getOrCreate(cache, `${bits} ${text}`, () => new Pattern(text, bits));
}

const functions: Definitions = {
  'compile(pattern, flags?)': compile,
  'escape(pattern)': (text) => requireText(text).replace(/[\t-\r #$&(-+.?[-^{-~-]/g, '\\$&'),
};
for (const [signature, run] of Object.entries(OPERATIONS)) {
  const count = signature.split(',').length;
  functions[signature.replace('(', '(pattern, ').replace(')', ', flags?)')] = (pattern, ...args) =>
    run(compile(pattern, args[count]), ...args.slice(0, count));
}

export const re = {
  error: PatternError,
  ...builtins(functions),
  ...Object.fromEntries(
    Object.entries(FLAGS).flatMap(([name, [letter, bit]]) => [
      [name, bit] as const,
      [letter.toUpperCase(), bit] as const,
    ]),
  ),
};
