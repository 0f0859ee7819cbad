import { translatePattern } from '#src/python/regex';
import { expect, test } from 'vitest';

const matches = (pattern, text) => new RegExp(`^(?:${translatePattern(pattern).source})$`, 'u').test(text);

test.each([
  ['\\w+', ['é日本_9', 'Ⅷ'], ['a-b', 'e\u0301']],
  ['\\d', ['٣', '7'], ['²']],
  ['\\s', [' ', '\x1c', '\x85'], ['\ufeff']],
  ['(?a)\\w', ['a'], ['é']],
  ['[^\\W\\d]', ['é'], ['7', '-']],
  ['a\\Z', ['a'], ['a\n', 'aZ']],
  ['a{,2}', ['', 'aa'], ['aaa']],
  ['a{x}', ['a{x}'], ['a']],
  ['\\-\\_\\@\\ ', ['-_@ '], []],
  ['[]a]', [']', 'a'], ['b']],
  ['[\\w-]', ['-'], ['.']],
  ['(?P<x>a)(?#note)(b|c)', ['ab'], ['a']],
  ['(?i:é[a-c])d', ['ÉBd'], ['ÉBD']],
  ['(?x) a  b # note', ['ab'], ['a b']],
  ['.', ['\r', '\u2028', '😀'], ['\n']],
  ['\\101\\x42\\u0043', ['ABC'], []],
  ['é\\b-', ['é-'], []],
  ['a(?<=a)(?!c).', ['ab'], ['ac']],
])('%s matches what it matches in Python', (pattern, accepted, refused) => {
  expect([...accepted, ...refused].filter((text) => matches(pattern, text))).toEqual(accepted);
});

test('a pattern that would take seconds to compile is refused', () => {
  expect(() => translatePattern('\\b'.repeat(2000))).toThrow('too long');
});

test.each(['a?', '[]a]{,2}', '(?:ab)?', '(?:a|)', '(|a|b)'])(
  'so is a long row of the optional %s',
  (item) => {
    expect(() => translatePattern(`${item.repeat(146)}tail`)).toThrow('more than 32 optional items in a row');
    expect(new RegExp(translatePattern(`${item}x`.repeat(146)).source, 'u').test('x'.repeat(146))).toBe(true);
  },
);

test('a repeat count that would overflow the stack is refused', () => {
  expect(() => translatePattern('(a|){9999999999}')).toThrow('the repeat count is too large');
});

test('many alternatives are no row of optional items', () => {
  const words = Array.from({ length: 100 }, (_, index) => `w${index}s?`).join('|');
  expect(new RegExp(translatePattern(`(?:${words})`.repeat(2)).source, 'u').test('w7sw99')).toBe(true);
});

test('anchors do not hold inside a surrogate pair', () => {
  expect(new RegExp(translatePattern('^$').source, 'u').test('😀')).toBe(false);
});

test('an optional group may match nothing before it tries its other branches', () => {
  expect(new RegExp(translatePattern('(|a)?').source, 'u').exec('a')[0]).toBe('');
});

test.each(['(', 'a)', '[a', '*a', 'a**', '\\q', 'a{2,1}', '(?P<1>a)', '\\'])(
  '%s is refused, as in Python',
  (pattern) => {
    expect(() => translatePattern(pattern)).toThrow();
  },
);
