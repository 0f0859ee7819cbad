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

test.each(['(', 'a)', '[a', '*a', 'a**', '\\q', 'a{2,1}', '(?P<1>a)', '\\'])(
  '%s is refused, as in Python',
  (pattern) => {
    expect(() => translatePattern(pattern)).toThrow();
  },
);
