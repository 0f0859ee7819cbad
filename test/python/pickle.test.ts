import fc from 'fast-check';
import { expect, test } from 'vitest';
import { pickle, PickleError, unpickle } from '#src/python/plain-pickle';
import { plainData } from './plain-data.js';

const bytes = (latin1) => Buffer.from(latin1, 'latin1');

test('plain data comes back as it was, small or large', () => {
  const property = fc.property(plainData, fc.constantFrom(0, 3000), (value, padding) => {
    const data = [value, 'x'.repeat(padding), value];
    expect(unpickle(pickle(data))).toEqual(data);
  });
  fc.assert(property, { seed: 3, numRuns: 300 });
});

test('long values and many repeated texts come back too', () => {
  const words = Array.from({ length: 400 }, (_, index) => `word ${index}`);
  const data = [words, words, -(7n ** 900n), Buffer.alloc(300, 1), '\ufeffmarked'];
  expect(unpickle(pickle(data))).toEqual(data);
});

test('a damaged pickle gives data or a PickleError, and nothing else', () => {
  const property = fc.property(plainData, fc.nat(), fc.nat(255), (value, position, byte) => {
    const damaged = pickle(value);
    expect(() => unpickle(damaged.subarray(0, position % damaged.length))).toThrow(PickleError);
    damaged[position % damaged.length] = byte;
    try {
      unpickle(damaged);
    } catch (error) {
      expect(error).toBeInstanceOf(PickleError);
    }
  });
  fc.assert(property, { seed: 3, numRuns: 500 });
});

test("Python 2's strings are text where they are UTF-8", () => {
  expect(unpickle(bytes('\x80\x02U\x02\xc3\xa9q\x00U\x01\xffq\x01h\x00\x87.'))).toEqual([
    'é',
    bytes('\xff'),
    'é',
  ]);
});

test.each([
  ['a class', '\x80\x02cdecimal\nDecimal\n.'],
  ['a call', '\x80\x04\x8c\x08builtins\x8c\x03int\x93)R.'],
  ['a set', '\x80\x04\x8f.'],
  ['a list in itself', '\x80\x02]q\x00h\x00a.'],
  ['references that double sixty times', `\x80\x02]q\x00${'h\x00\x86q\x00'.repeat(60)}.`],
])('%s is not read', (_, text) => {
  expect(() => unpickle(bytes(text))).toThrow(PickleError);
});

test('what is not plain data is not written', () => {
  const circular = [];
  circular.push(circular);
  for (const value of [new Date(0), new Set(), Symbol('a'), () => {}, circular, new Map([[{}, 1]])]) {
    expect(() => pickle({ value })).toThrow(/plain data only/);
  }
});
