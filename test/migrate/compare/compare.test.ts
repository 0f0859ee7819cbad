import { brotliCompressSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { compareAnswers } from '#src/migrate/compare/compare';
import { Redaction } from '#src/migrate/compare/redaction';

const answer = (body, type, ...headers) => ({
  status: 200,
  headers: [['content-type', type], ...headers],
  body: Buffer.from(body),
});
const compare = (legacy, port, rules = {}) =>
  compareAnswers(legacy, port, {
    headers: ['content-type'],
    ignore: [],
    maxBody: 1 << 20,
    redaction: new Redaction('/', []),
    ...rules,
  });

async function differences(legacy, port, type = 'application/json', rules = {}) {
  const { differences } = await compare(answer(legacy, type), answer(port, type), rules);
  return differences.map(({ where, legacy, port }) => [where, legacy, port]);
}

describe('JSON', () => {
  test.each([
    ['{"a": "x, y"}', '{"a":"x,y"}', '$.a'],
    ['{"a": "\\", y"}', '{"a":"\\",y"}', '$.a'],
    ['{"a": 1} ,', '{"a":1}', 'line 1'],
    ['not, json', 'not,json', 'line 1'],
  ])('the space in %s is not mere spacing', async (legacy, port, where) => {
    expect((await differences(legacy, port))[0][0]).toBe(where);
  });

  test.each([
    ['{"a": 1, "b": [1.0, "\\u00e9"]}', '{"b":[1,"é"],"a":1}'],
    ['[100000000000000000000]', '[1e20]'],
    ['{"id": 9223372036854775807}', '{"id":9223372036854775807}'],
    ['-0.0', '0'],
  ])('%s is the same as %s', async (legacy, port) => {
    expect(await differences(legacy, port)).toEqual([]);
  });

  test.each([
    [
      '{"id": 9007199254740993}',
      '{"id":9007199254740992}',
      [['$.id', '9007199254740993', '9007199254740992']],
    ],
    ['{"a": 1}', '{"a":"1"}', [['$.a', '1', '"1"']]],
    ['{"a": null}', '{}', [['$.a', 'null', undefined]]],
    ['{"a": 0}', '{"a":false}', [['$.a', '0', 'false']]],
    [
      '[1, 2]',
      '[2,1,{"b":[]}]',
      [
        ['$[0]', '1', '2'],
        ['$[1]', '2', '1'],
        ['$[2]', undefined, '{"b":[]}'],
      ],
    ],
    ['{}', '[]', [['$', '{}', '[]']]],
    [
      '{"a.b": {"__proto__": 1}}',
      '{"a.b":{"toString":1}}',
      [
        ['$["a.b"].__proto__', '1', undefined],
        ['$["a.b"].toString', undefined, '1'],
      ],
    ],
    ['{"a": NaN}', '{"a":null}', [['$.a', 'NaN', 'null']]],
  ])('%s differs from %s', async (legacy, port, expected) => {
    expect(await differences(legacy, port)).toEqual(expected);
  });

  test('is compared by value when it is sent as HTML, too', async () => {
    expect(await differences('{"a": 1, "b": 2}', '{"b":2,"a":1}', 'text/html')).toEqual([]);
  });

  test.each([
    ['at', ['$.items[0].at', '$.items[0].id', '$["a.b"]']],
    ['items[*].at', ['$.at', '$.items[0].id', '$["a.b"]']],
    ['$.items[0].at', ['$.at', '$.items[0].id', '$["a.b"]']],
    ['/items/0/at', ['$.at', '$.items[0].id', '$["a.b"]']],
    ['items.*.at', ['$.at', '$.items[0].id', '$["a.b"]']],
    ['items', ['$.at', '$["a.b"]']],
    ['**.at', ['$.items[0].id', '$["a.b"]']],
    ['$..at', ['$.items[0].id', '$["a.b"]']],
    ['$["a.b"]', ['$.at', '$.items[0].at', '$.items[0].id']],
  ])('ignoring %s leaves %j', async (path, expected) => {
    const text = (n) => JSON.stringify({ at: n, items: [{ at: n, id: n }], 'a.b': n });
    const found = await differences(text(1), text(2), undefined, { ignore: [path] });
    expect(found.map(([where]) => where)).toEqual(expected);
  });

  test('two values differ exactly if they are written differently with sorted keys', async () => {
    const sorted = (value) =>
      JSON.stringify(value, (_, item) =>
        item && typeof item === 'object' && !Array.isArray(item)
          ? Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1)))
          : item,
      );
    const property = fc.asyncProperty(
      fc.jsonValue(),
      fc.jsonValue(),
      fc.boolean(),
      async (a, other, same) => {
        const b = same ? a : other;
        const found = await differences(JSON.stringify(a, undefined, 1), sorted(b));
        expect(found.length === 0).toBe(sorted(a) === sorted(b));
      },
    );
    await fc.assert(property);
  });

  test('deep nesting, many differences and long values give a short result', async () => {
    const nested = (leaf) => `${'['.repeat(50_000)}${leaf}${']'.repeat(50_000)}`;
    const list = (n) => JSON.stringify(Array(10_000).fill(`${'x'.repeat(50)}${n}`));
    for (const [legacy, port] of [
      [nested(1), nested(2)],
      [nested(1), '{}'],
      [list(1), list(2)],
    ]) {
      const found = await differences(legacy, port, undefined, { ignore: ['**.a.**.b'] });
      expect(found.length).toBeGreaterThan(0);
      expect(JSON.stringify(found).length).toBeLessThan(4000);
    }
  });
});

describe('text', () => {
  test.each([
    ['a\nb\nc', 'a\nB\nc', [['line 2', 'b', 'B']]],
    ['a\nb\nc', 'new\na\nb\nc', [['line 1', undefined, 'new']]],
    [
      'a\nb\nc\nd',
      'a\nc\nD',
      [
        ['line 2', 'b', undefined],
        ['line 4', 'd', 'D'],
      ],
    ],
    ['a\n', 'a', [['line 2', '', undefined]]],
    ['a\r\nb', 'a\nb', [['line 1', 'a\r', 'a']]],
    ['', 'a', [['line 1', '', 'a']]],
  ])('%j against %j', async (legacy, port, expected) => {
    expect(await differences(legacy, port, 'text/plain')).toEqual(expected);
  });

  test('any two texts that are not equal differ', async () => {
    const text = fc.array(fc.constantFrom('a', 'b', ''), { maxLength: 80 }).map((lines) => lines.join('\n'));
    await fc.assert(
      fc.asyncProperty(
        text,
        text,
        async (a, b) => (await differences(a, b, 'text/plain')).length > 0 === (a !== b),
      ),
    );
  });

  test('a long line is shown where it differs', async () => {
    const line = (word) => `${'x'.repeat(5000)}${word}${'y'.repeat(5000)}`;
    const [[, legacy, port]] = await differences(line('old'), line('new'), 'text/plain');
    expect([legacy, port]).toEqual([
      expect.stringMatching(/^…x{50}oldy{147}…$/),
      expect.stringContaining('xnewy'),
    ]);
  });

  test('that is JSON on one side only still has its secrets hidden', async () => {
    expect(await differences('{"a": {"token": "x\\"y", "n": 1}}', 'Error')).toEqual([
      ['line 1', '{"a": {"token": [redacted], "n": 1}}', 'Error'],
    ]);
  });

  test('is decoded in its own charset', async () => {
    const latin = answer(Buffer.from('é', 'latin1'), 'text/plain; charset=latin1');
    expect((await compare(latin, answer('é', 'text/plain'), { headers: [] })).differences).toEqual([]);
  });
});

test('binary bodies differ at a byte', async () => {
  expect(await differences([0xff, 1, 2], [0xff, 1], 'image/png')).toEqual([
    ['byte 2', '02 (3 bytes in all)', 'end (2 bytes in all)'],
  ]);
});

test('content types differ only where a client could tell', async () => {
  const differ = async (a, b) => (await compare(answer('', a), answer('', b))).differences.length > 0;
  expect(await differ('application/json', 'application/json; charset=utf-8')).toBe(false);
  expect(await differ('text/html; charset=UTF-8', 'text/html;charset="utf8"')).toBe(false);
  expect(await differ('text/html; charset=UTF-8', 'text/html')).toBe(true);
});

test('bodies are compared decompressed, but never past the limit', async () => {
  const text = 'x'.repeat(5000);
  const gzip = answer(gzipSync(text), 'text/plain', ['content-encoding', 'gzip']);
  const brotli = answer(brotliCompressSync(text), 'text/plain', ['content-encoding', 'br']);
  expect(await compare(gzip, brotli)).toEqual({ differences: [], whole: true });
  expect(await compare(gzip, brotli, { maxBody: 1000 })).toEqual({ differences: [], whole: false });
});
