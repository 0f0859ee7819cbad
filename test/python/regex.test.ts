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
