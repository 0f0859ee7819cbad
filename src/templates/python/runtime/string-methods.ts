// The methods of str.
import { encode } from './bytes.js';
import { dict } from './collections.js';
import { checkSize, raise } from './errors.js';
import { character } from './format-spec.js';
import { addMembers, addMethods, builtins } from './functions.js';
import { iterate, toList } from './iteration.js';
import { isList, isNone, tuple } from './objects.js';
import { stringFormat } from './string-format.js';
import { Slice } from './subscripts.js';
import { characters, lengthOf, pad, sliceText, WHITESPACE } from './text.js';
import { isTrue, requireInteger, requireMapping, requireText, StrType } from './types.js';

const SPACE = new RegExp(`[${WHITESPACE}]`);
const WORD = new RegExp(`[^${WHITESPACE}]+`, 'g');
// eslint-disable-next-line no-control-regex
const LINE_BREAK = /(\r\n|[\n-\r\x1c-\x1e\x85\u2028\u2029])/;

const matches = (pattern: RegExp) => (text: string) => pattern.test(text);
const capitalize = (text: string) => {
  const first = sliceText(text, 0, 1).toUpperCase();
  return sliceText(first, 0, 1) + (sliceText(first, 1) + sliceText(text, 1)).toLowerCase();
};
const title = (text: string) => text.replace(/\p{Cased}+/gu, capitalize);

addMethods<string>(StrType, {
  'lower()': (text) => text.toLowerCase(),
  'upper()': (text) => text.toUpperCase(),
  'casefold()': (text) => text.toUpperCase().toLowerCase().replaceAll('ς', 'σ'),
  'capitalize()': capitalize,
  'title()': title,
  'swapcase()': (text) =>
    text.replace(/(\p{Uppercase}+)|\p{Lowercase}+/gu, (run, upper) =>
      upper ? run.toLowerCase() : run.toUpperCase(),
    ),

  'isalnum()': matches(/^[\p{L}\p{N}]+$/u),
  'isalpha()': matches(/^\p{L}+$/u),
  'isascii()': matches(/^\p{ASCII}*$/u),
  'isdecimal()': matches(/^\p{Nd}+$/u),
  'isdigit()': matches(/^[\p{Nd}²³¹⁰⁴-⁹₀-₉①-⑨]+$/u),
  'isnumeric()': matches(/^\p{N}+$/u),
  'isidentifier()': matches(/^[\p{XID_Start}_]\p{XID_Continue}*$/u),
  'isprintable()': (text) => !/(?! )[\p{C}\p{Z}]/u.test(text),
  'isspace()': matches(new RegExp(`^[${WHITESPACE}]+$`)),
  'islower()': (text) => /\p{Lowercase}/u.test(text) && !/[\p{Uppercase}\p{Lt}]/u.test(text),
  'isupper()': (text) => /\p{Uppercase}/u.test(text) && !/[\p{Lowercase}\p{Lt}]/u.test(text),
  'istitle()': (text) => /\p{Cased}/u.test(text) && title(text) === text,

  'strip(chars?)': (text, chars) => strip(text, chars, true, true),
  'lstrip(chars?)': (text, chars) => strip(text, chars, true, false),
  'rstrip(chars?)': (text, chars) => strip(text, chars, false, true),
  'removeprefix(prefix)': (text, prefix) =>
    text.startsWith(requireText(prefix)) ? text.slice(requireText(prefix).length) : text,
  'removesuffix(suffix)': (text, suffix) =>
    text.endsWith(requireText(suffix)) ? text.slice(0, text.length - requireText(suffix).length) : text,

  'ljust(width, fillchar?)': (text, width, fill) => justify(text, width, fill, () => 0),
  'rjust(width, fillchar?)': (text, width, fill) => justify(text, width, fill, (missing) => missing),
  'center(width, fillchar?)': (text, width, fill) =>
    justify(text, width, fill, (missing) => (missing >> 1) + (missing & Number(width) & 1)),
  'zfill(width)': (text, width) => {
    const sign = /^[+-]?/.exec(text)![0];
    return (
      sign + justify(text.slice(sign.length), requireInteger(width) - sign.length, '0', (missing) => missing)
    );
  },
  'expandtabs(tabsize?)': (text, size = 8) => {
    const step = requireInteger(size);
    return text.replace(/([^\t\n\r]*)(\t?)/g, (_, before: string, tab: string) =>
      tab && step > 0 ? before + ' '.repeat(step - (lengthOf(before) % step)) : before,
    );
  },

  'find(sub, start?, end?)': (text, sub, start, end) => find(text, sub, start, end, 'indexOf'),
  'rfind(sub, start?, end?)': (text, sub, start, end) => find(text, sub, start, end, 'lastIndexOf'),
  'index(sub, start?, end?)': (text, sub, start, end) => found(find(text, sub, start, end, 'indexOf')),
  'rindex(sub, start?, end?)': (text, sub, start, end) => found(find(text, sub, start, end, 'lastIndexOf')),
  'count(sub, start?, end?)': (text, sub, start, end) => {
    const wanted = requireText(sub);
    const part = between(text, start, end)?.part;
    return part === undefined ? 0 : pieces(part, wanted).length - 1;
  },
  'startswith(prefix, start?, end?)': (text, prefix, start, end) =>
    hasAffix(text, prefix, start, end, 'startsWith'),
  'endswith(suffix, start?, end?)': (text, suffix, start, end) =>
    hasAffix(text, suffix, start, end, 'endsWith'),

  'replace(old, new, count?)': (text, old, replacement, count = -1) => {
    const parts = pieces(text, requireText(old));
    return limited(parts, requireText(old), requireInteger(count)).join(requireText(replacement));
  },
  'split(sep?, maxsplit?)': (text, separator, most = -1) => split(text, separator, requireInteger(most)),
  'rsplit(sep?, maxsplit?)': (text, separator, most = -1) =>
    split(
      reverse(text),
      isNone(separator) ? separator : reverse(requireText(separator)),
      requireInteger(most),
    )
      .map(reverse)
      .reverse(),
  'splitlines(keepends?)': (text, keepEnds) => {
    const parts = text.split(LINE_BREAK);
    if (parts.at(-1) === '') parts.pop();
    return parts.flatMap((line, index) =>
      index % 2 ? [] : line + (isTrue(keepEnds) ? (parts[index + 1] ?? '') : ''),
    );
  },
  'partition(sep)': (text, separator) => partition(text, separator, 'indexOf') ?? tuple([text, '', '']),
  'rpartition(sep)': (text, separator) => partition(text, separator, 'lastIndexOf') ?? tuple(['', '', text]),
  'join(iterable)': (separator, items) => {
    let joined: string | undefined;
    for (const item of iterate(items))
      joined = (joined === undefined ? '' : joined + separator) + requireText(item);
    return joined ?? '';
  },

  'format(*args, **named)': (text, args, named) => stringFormat(text, args as unknown[], named),
  'format_map(mapping)': (text, named) => stringFormat(text, [], named),
  'translate(table)': (text, table) => {
    const mapping = requireMapping(table);
    return text.replace(/./gsu, (old) => {
      const value = mapping.has(old.codePointAt(0)) ? (mapping.get(old.codePointAt(0)) ?? '') : old;
      return typeof value === 'string' ? value : character(requireInteger(value));
    });
  },
  'encode(encoding?, errors?)': encode,
  // Python 2's templates decode what is text here already.
  'decode(encoding?, errors?)': (text) => text,
});

addMembers(
  StrType,
  builtins({
    'maketrans(x, y?, z?)': (from, to, removed = '') => {
      const code = (key: unknown) => (typeof key === 'string' ? key.codePointAt(0) : key);
      if (to === undefined) return dict([...requireMapping(from)].map(([key, value]) => [code(key), value]));
      const [keys, values] = [toList(from), toList(to)];
      if (keys.length !== values.length)
        raise('ValueError', 'the first two maketrans arguments must have equal length');
      return dict(
        [...keys, ...toList(removed)].map((key, index) => [code(key), code(values[index]) ?? null]),
      );
    },
  }),
);

function strip(text: string, chars: unknown, left: boolean, right: boolean): string {
  const listed = isNone(chars) ? undefined : requireText(chars);
  const all = characters(text);
  const isStripped = (index: number) => listed?.includes(all[index]!) ?? SPACE.test(all[index]!);
  let [start, end] = [0, all.length];
  while (left && start < end && isStripped(start)) start++;
  while (right && start < end && isStripped(end - 1)) end--;
  return sliceText(text, start, end);
}

function justify(
  text: string,
  width: unknown,
  fill: unknown = ' ',
  share: (missing: number) => number,
): string {
  if (lengthOf(requireText(fill)) !== 1)
    raise('TypeError', 'The fill character must be exactly one character long');
  checkSize(requireInteger(width));
  return pad(text, requireInteger(width), requireText(fill), share);
}

/** Nothing, not even empty text, is found in a range that starts past its end. */
function between(text: string, from: unknown, to: unknown): { part: string; start: number } | undefined {
  if (isNone(from) && isNone(to)) return { part: text, start: 0 };
  const { start, stop } = new Slice(from, to, null).within(lengthOf(text));
  return Math.max(start, Number(from ?? 0)) > stop
    ? undefined
    : { part: sliceText(text, start, stop), start };
}

function find(
  text: string,
  sub: unknown,
  from: unknown,
  to: unknown,
  search: 'indexOf' | 'lastIndexOf',
): number {
  const wanted = requireText(sub);
  const range = between(text, from, to);
  const index = range?.part[search](wanted) ?? -1;
  return range && index >= 0 ? range.start + lengthOf(range.part.slice(0, index)) : -1;
}

function found(index: number): number {
  return index >= 0 ? index : raise('ValueError', 'substring not found');
}

function hasAffix(
  text: string,
  affix: unknown,
  from: unknown,
  to: unknown,
  check: 'startsWith' | 'endsWith',
): boolean {
  const part = between(text, from, to)?.part;
  return (isList(affix) ? affix : [affix]).map(requireText).some((one) => part?.[check](one));
}

/** The text around each occurrence. Empty text occurs around every character. */
function pieces(text: string, separator: string): string[] {
  return separator === '' ? ['', ...text, ''] : text.split(separator);
}

/** Joins again what lies past the first `most` separators. */
function limited(parts: string[], separator: string, most: number): string[] {
  return most < 0 || most >= parts.length
    ? parts
    : [...parts.slice(0, most), parts.slice(most).join(separator)];
}

function split(text: string, separator: unknown, most: number): string[] {
  if (!isNone(separator)) return limited(text.split(nonEmpty(separator)), nonEmpty(separator), most);
  const words: string[] = [];
  for (const { 0: word, index } of text.matchAll(WORD)) {
    if (words.length === most) return [...words, text.slice(index)];
    words.push(word);
  }
  return words;
}

function partition(text: string, separator: unknown, search: 'indexOf' | 'lastIndexOf') {
  const wanted = nonEmpty(separator);
  const index = text[search](wanted);
  return index < 0 ? undefined : tuple([text.slice(0, index), wanted, text.slice(index + wanted.length)]);
}

function nonEmpty(separator: unknown): string {
  return requireText(separator) || raise('ValueError', 'empty separator');
}

function reverse(text: string): string {
  return [...text].reverse().join('');
}
