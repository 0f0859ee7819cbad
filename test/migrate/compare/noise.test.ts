import { randomBytes, randomUUID } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { isRespeltJson } from '#src/migrate/compare/json-spacing';
import { ValueMemory } from '#src/migrate/compare/memory';
import { noiseOf, places } from './support.js';

const html = (body) => ({ type: 'text/html', body });
const json = (body) => ({ body });
const now = Date.now();
const iso = (time) => new Date(time).toISOString();

describe.each([
  ['a field', (value) => json({ value }), '$.value'],
  ['a page', (value) => html(`<p>Some steady words</p>\n<p>And then ${value} to end</p>`), 'line 2'],
])('noise in %s', (_, holding, where) => {
  test.each([
    [now, now + 40, Math.floor(now / 1000)],
    [now, now + 40, now + 3_600_000],
    [now / 1000, Math.floor(now / 1000), now],
    [iso(now), iso(now + 40).replace('Z', '123Z'), iso(now).replace('Z', '')],
    [101.35, 99.5, 10_135],
    [randomUUID(), randomUUID(), 'x'],
    ['0123456789abcdef0123', 'fedcba98765432100123', '0123456789abcdef'],
  ])('keeps its shape: %j is like %j, and not like %j', async (legacy, right, wrong) => {
    const noise = await noiseOf(holding(legacy), holding(right));
    expect(await places(holding(legacy), holding(right), { noise })).toEqual([]);
    expect(await places(holding(legacy), holding(wrong), { noise })).toEqual([where]);
  });
});

test('noise may have any shape that the legacy side has shown', async () => {
  const options = { noise: new Set(['$.n']), memory: new ValueMemory() };
  const ask = (legacy, port) => places(json({ n: legacy }), json({ n: port }), options);
  expect([await ask(123_456, 78), await ask(12, 34), await ask(123_456, 78)]).toEqual([['$.n'], [], []]);
});

test('a noisy duration may be much shorter', async () => {
  expect(await places(json({ took: 250 }), json({ took: 1 }), { noise: new Set(['$.took']) })).toEqual([]);
});

test('a shuffled list keeps its members, and their noise', async () => {
  const list = (...ids) => json({ items: ids.map((id) => ({ seen: randomUUID(), id })) });
  const noise = await noiseOf(list(1, 2, 3), list(3, 1, 2));
  expect([...noise]).toEqual(['$.items: the order', '$.items[*].seen']);
  expect(await places(list(1, 2, 3), list(2, 3, 1), { noise })).toEqual([]);
  expect(await places(list(1, 2, 3), list(4, 3, 1), { noise })).toEqual(['$.items[*].id']);
});

test('noise in a large page hides no other difference', async () => {
  const rows = '<tr><td>Green tea</td><td>12.50</td></tr>\n'.repeat(4300);
  const page = (total) =>
    html(`${rows}<input name="csrf" value="${randomBytes(16).toString('hex')}">\n${total}`);
  const noise = await noiseOf(page(1), page(1));
  expect([...noise]).toEqual(['body: the word after “name="csrf" value="”']);
  expect(await places(page(1), page(1), { noise })).toEqual([]);
  expect(await places(page(1), page(2), { noise })).toEqual(['line 4302']);
});

test('no noise is learnt far down in JSON that is 30,000 deep', async () => {
  const deep = (leaf) => json(`${'[1,'.repeat(30_000)}${leaf}${']'.repeat(30_000)}`);
  expect([...(await noiseOf(deep(1), deep(2)))]).toEqual([]);
  expect(await places(deep(1), deep(2), { unordered: ['**'], noise: new Set(['$[0]']) })).toHaveLength(1);
});

describe('unordered', () => {
  test.each([
    [['tags'], { tags: [1, 2, 2], top: [1, 2] }, { tags: [2, 1, 2], top: [1, 2] }, []],
    [['tags'], { tags: [1, 2], top: [1, 2] }, { tags: [2, 1], top: [2, 1] }, ['$.top[0]', '$.top[1]']],
    [['tags'], { tags: [1, 2, 2] }, { tags: [2, 1, 1] }, ['$.tags[*]']],
    [['$'], [1, 2, 3], [3, 1], ['$[*]']],
    [['$'], [1, null], [3, null, 1], ['$[*]']],
    [
      ['$'],
      [
        { id: 1, n: 5 },
        { id: 2, n: 6 },
      ],
      [
        { n: 1, id: 2 },
        { id: 1, n: 5 },
      ],
      ['$[*].n'],
    ],
    [
      ['$', '[*]'],
      [
        [1, 2],
        [3, 4],
      ],
      [
        [4, 3],
        [2, 1],
      ],
      [],
    ],
    [
      ['$'],
      [
        [1, 2],
        [2, 1],
      ],
      [
        [2, 1],
        [1, 2],
      ],
      [],
    ],
  ])('%j: %j against %j differs at %j', async (unordered, legacy, port, expected) => {
    expect(await places(json(legacy), json(port), { unordered })).toEqual(expected);
  });

  test('goes with ignore and tolerance', async () => {
    const rows = (...pairs) => json(pairs.map(([at, price]) => ({ at, price })));
    const options = { unordered: ['$'], ignore: ['[*].at'], tolerance: 0.01 };
    expect(await places(rows([1, 1.5], [2, 2.5]), rows([1, 2.501], [2, 1.5]), options)).toEqual([]);
  });

  test('takes any order of any list, and no list with one more member', async () => {
    const lists = fc
      .array(fc.jsonValue({ maxDepth: 2 }))
      .chain((list) => fc.tuple(fc.constant(list), fc.shuffledSubarray(list, { minLength: list.length })));
    const property = fc.asyncProperty(lists, async ([list, shuffled]) => {
      expect(await places(json(list), json(shuffled), { unordered: ['$'] })).toEqual([]);
      expect(await places(json(list), json([0, ...shuffled]), { unordered: ['$'] })).not.toEqual([]);
    });
    await fc.assert(property);
  });
});

test.each([
  ['1', '1.01', []],
  ['0.3', '0.30000000000000004', []],
  ['1', '1.02', ['$[0]']],
  ['1', '"1"', ['$[0]']],
  ['NaN', '1', ['$[0]']],
  ['9007199254740993', '9007199254740992', ['$[0]']],
])('with a tolerance of 0.01, %s against %s differs at %j', async (legacy, port, expected) => {
  expect(await places(json(`[${legacy}]`), json(`[${port}]`), { tolerance: 0.01 })).toEqual(expected);
});

test.each([
  ['{"a": [1.0, 2.5], "b": "caf\\u00e9 \\ud83c\\udf75!"}\n', '{"a":[1,2.5],"b":"café 🍵!"}', true],
  ['[1.05]', '[15]', false],
  ['[1.05]', '[1]', false],
  ['["1.0"]', '["1"]', false],
  ['["\\u00e9"]', '["è"]', false],
  ['["\\\\u00e9"]', '["\\é"]', false],
  ['["\\ud83c"]', '["\ufffd"]', false],
  ['[not, json]', '[not,json]', false],
  ['[1, 2', '[1,2', false],
])("%j is Python's spelling of %j: %s", (python, compact, expected) => {
  expect(isRespeltJson(Buffer.from(python), Buffer.from(compact))).toBe(expected);
});
