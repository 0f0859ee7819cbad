// What the recordings of Python cannot show: JavaScript's side of the modules, and the names from Python 2.
import { expect, test } from 'vitest';
import { errorOf, render } from '../support.js';

test('a helper gets the collections as objects and arrays', () => {
  let received;
  const source = `% from collections import *
% keep(Counter('aab'), defaultdict(list, a=[(1, 2)]), OrderedDict({1: 2}), deque('ab'), namedtuple('P', 'x y')(1, [2]))`;
  render(source, { keep: (...values) => (received = values) });
  expect(received).toEqual([
    { a: 2, b: 1 },
    { a: [[1, 2]] },
    new Map([[1, 2]]),
    ['a', 'b'],
    { x: 1, y: [2] },
  ]);
});

test("the app's Maps, Sets and generators work with the modules", () => {
  function* letters() {
    yield* 'abcd';
  }
  const source = `% import collections, itertools
% first = list(itertools.takewhile(lambda letter: letter < 'b', letters))
{{!first}} {{!list(letters)}} {{!collections.Counter(stock) + collections.Counter(tags)}}`;
  const vars = { letters: letters(), stock: new Map([['tea', 2]]), tags: new Set(['tea', 'new']) };
  expect(render(source, vars)).toBe("['a'] ['c', 'd'] Counter({'tea': 3, 'new': 1})");
});

test("Python 2's names and text work", () => {
  const source = `% import base64, collections, itertools as it
{{base64.b64encode('é')}} {{base64.decodestring(base64.encodestring('a'))}} {{isinstance({}, collections.Mapping)}}
{{!list(it.izip([1], [2]))}} {{!list(it.izip_longest([1], []))}} {{!list(it.imap(abs, it.ifilter(None, [0, -1])))}}`;
  expect(render(source)).toBe('w6k= a True\n[(1, 2)] [(1, None)] [1]');
});

test('unescaped text is escaped again when it is printed', () => {
  expect(render('% import html\n{{html.unescape("&lt;script&gt;")}}')).toBe('&lt;script&gt;');
});

test('an unseeded generator, and SystemRandom with any seed, do not repeat themselves', () => {
  for (const generator of ['Random()', 'SystemRandom(1)']) {
    const draw = () => render(`% import random\n{{random.${generator}.getrandbits(128)}}`);
    expect(draw()).not.toBe(draw());
  }
});

test('a list of an endless iterator is a MemoryError, and not the end of the process', () => {
  expect(errorOf(() => render('% import itertools\n{{list(itertools.repeat(0))}}')).reason).toMatch(
    /^MemoryError/,
  );
});
