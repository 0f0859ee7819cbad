import { ConfigDict } from 'bottle-middleware';
import { describe, expect, test } from 'vitest';

const read = (reader, value) => new ConfigDict({ 'my.key': value })[reader]('my.key');

// prettier-ignore
describe.each([
  {
    reader: 'getBoolean',
    fallback: true,
    good: [['yes', true], ['ON', true], ['1', true], ['False', false], ['off', false], [false, false], [0, false]],
    bad: ['', 'y', '2', '"true"', 'false # note', null],
  },
  {
    reader: 'getInt',
    fallback: 5,
    good: [['0', 0], ['-0', 0], ['+12', 12], [' 010 ', 10], ['1_000', 1000], ['٤٢', 42], [7, 7], [7n, 7]],
    bad: ['', '1.0', '1e3', '0x10', '1,000', '1__0', '_1', '9007199254740993', 1.5, true, null, [1]],
  },
  {
    reader: 'getFloat',
    fallback: 0.5,
    good: [['0', 0], ['.5', 0.5], ['5.', 5], ['-1_0.2E1', -102], ['-inf', -Infinity], ['NaN', NaN], [1e-7, 1e-7]],
    bad: ['', '.', '1,5', '0x10', '1e', '1_.0', '5 s', false, null],
  },
  {
    reader: 'getList',
    fallback: ['a'],
    good: [
      ['', []], ['a', ['a']], ['a b, c,', ['a b', 'c']], ['\na,\n\nb', ['a', 'b']], ['["a,b", 1]', ['a,b', '1']],
      ['[::1], [::2]', ['[::1]', '[::2]']], [['a,b', 2], ['a,b', '2']], [80, ['80']],
    ],
    bad: ["['a', 'b']", '[{}]', { a: 1 }, null],
  },
])('$reader', ({ reader, fallback, good, bad }) => {
  test.each(good)('reads %o as %o', (value, expected) => {
    expect(read(reader, value)).toEqual(expected);
  });

  test.each(bad.map((value) => [value]))('refuses %o, and names the key', (value) => {
    const error = { code: 'CONFIG_VALUE', message: expect.stringMatching(/"my\.key": expected .*, not /) };
    expect(() => read(reader, value)).toThrow(expect.objectContaining(error));
  });

  test('gives the fallback only for a key that is not set', () => {
    const [value, expected] = good.at(-1);
    const config = new ConfigDict({ set: value }).makeOverlay();
    expect(config[reader]('unset')).toBeUndefined();
    expect(config[reader]('unset', fallback)).toEqual(fallback);
    expect(config[reader]('set', fallback)).toEqual(expected);
  });
});
