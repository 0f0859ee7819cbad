import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { noiseOf, places } from './support.js';

const html = (body) => ({ type: 'text/html', body });

describe('decoding loses no difference', () => {
  const gzip = (body) => ({ headers: 'Content-Encoding: gzip', body });
  const coded = (body) => ({ headers: 'Content-Encoding: rot13', body });

  test.each([
    ['a false Content-Encoding', gzip(gzipSync('[1]')), gzip('[1]'), 'content-encoding'],
    [
      'a gzip stream that is cut short',
      gzip(gzipSync('[1]')),
      gzip(gzipSync('[1]').subarray(0, -4)),
      'content-encoding',
    ],
    ['a missing Content-Encoding', gzip(gzipSync('[1]')), { body: gzipSync('[1]') }, 'byte 0'],
    ['an unknown Content-Encoding', coded('a'), coded('b'), 'not compared'],
    [
      'a byte-order mark',
      { type: 'text/csv', body: '\ufeffa,b' },
      { type: 'text/csv', body: 'a,b' },
      'byte-order mark',
    ],
    [
      'digits beyond a double',
      { body: '{"a":12345678901234567.89}' },
      { body: '{"a":12345678901234568}' },
      '$.a',
    ],
    ['an exponent beyond a double', { body: '[1e400]' }, { body: '[1e401]' }, '$[0]'],
    [
      'text that looks like JSON',
      { type: 'text/plain', body: '[1.0, 2.50]' },
      { type: 'text/plain', body: '[1,2.5]' },
      'line 1',
    ],
    ['JSON that is not valid', { body: '[1 2]' }, { body: '[12]' }, 'line 1'],
    ['a space in a string', { body: '["\\", a"]' }, { body: '["\\",a"]' }, '$[0]'],
  ])('%s', async (_, legacy, port, where) => {
    expect(await places(legacy, port)).toEqual([where]);
  });

  test('the compact form of JSON has the same value', async () => {
    const text = fc.string({ unit: fc.constantFrom(' ', '"', '\\', ',') });
    const property = fc.asyncProperty(fc.array(text), async (strings) => {
      const spaced = `[${strings.map((each) => JSON.stringify(each)).join(', ')}]`;
      expect(await places({ body: spaced }, { body: strings })).toEqual([]);
      const lost = await places({ body: spaced }, { body: spaced.replaceAll(' ', '') });
      expect(lost.length > 0).toBe(strings.join().includes(' '));
    });
    await fc.assert(property);
  });

  test.each([
    ['text/plain', 7, 22, ['content-length']],
    ['application/json', 7, 22, ['content-length']],
    ['application/json', 8, 7, ['not compared']],
    ['application/json', 7, 7, []],
  ])('HEAD of %s with the lengths %i and %i gives %j', async (type, legacy, port, expected) => {
    const head = (length) => ({ type, headers: `Content-Length: ${length}` });
    expect(await places(head(legacy), head(port), { method: 'HEAD' })).toEqual(expected);
  });
});

describe('no false difference', () => {
  test("from Python's numbers", async () => {
    expect(
      await places(
        { body: '[1.2345678901234567e+19, 1e-07, NaN]' },
        { body: '[12345678901234567000,1e-7,NaN]' },
      ),
    ).toEqual([]);
    const [legacy, port] = [{ body: '{"at": 1, "mean": NaN}' }, { body: { at: 2, mean: null } }];
    expect(await places(legacy, port, { ignore: ['at'] })).toEqual(['$.mean']);
  });

  test("from each side's own address", async () => {
    const legacy = { body: { url: 'http://127.0.0.1:8080/a' } };
    expect(await places(legacy, { body: { url: 'http://127.0.0.1:3000/api/a' } })).toEqual([]);
    for (const url of [
      'http://127.0.0.1:3000/api/b',
      'http://127.0.0.1:3000/a',
      'http://127.0.0.1:30001/api/a',
    ])
      expect(await places(legacy, { body: { url } })).toEqual(['$.url']);
    expect(
      await places(html('<a href="http://127.0.0.1:8080/">'), html('<a href="http://127.0.0.1:3000/api/">')),
    ).toEqual([]);
  });

  test('from ignored text, in a page and in a JSON string', async () => {
    const terms = { ignoreText: [/csrf=\w+/g] };
    expect(await places(html('csrf=a1\nx'), html('csrf=b2\ny'), terms)).toEqual(['line 2']);
    expect(await places(html('csrf=a1'), html(''), terms)).toEqual(['line 1']);
    expect(await places({ body: ['/?csrf=a', 1] }, { body: ['/?csrf=b', 2] }, terms)).toEqual(['$[1]']);
  });
});

describe('noise', () => {
  test('in JSON must be present with its type, and excuses no field beside it', async () => {
    const json = (at, price = 1) => ({ body: { at, items: [{ id: 1, seen: at, price }] } });
    const noise = await noiseOf(json(1), json(2));
    expect([...noise]).toEqual(['$.at', '$.items[*].seen']);
    expect(await places(json(1), json(3), { noise })).toEqual([]);
    expect(await places(json(1), json(3, 2), { noise })).toEqual(['$.items[0].price']);
    for (const wrong of [undefined, null, '3'])
      expect(await places(json(1), json(wrong), { noise })).toEqual(['$.at', '$.items[0].seen']);
  });

  test('in a page is known by the words before it', async () => {
    const page = (token, total = 5) =>
      html(`<input name="csrf" value="${token}"> <b>Total: ${total} items</b>`);
    const noise = await noiseOf(page('a1+b/c'), page('Zz9_x'));
    expect([...noise]).toEqual(['body: the word after “name="csrf" value="”']);
    expect(await places(page('a1'), page('q7'), { noise })).toEqual([]);
    for (const wrong of [page('q7', 6), page(''), page('undefined')])
      expect(await places(page('a1'), wrong, { noise })).toEqual(['line 1']);
  });

  test('in a header or cookie must still be there', async () => {
    const headers = (n) => ({ headers: [`X-Took: ${n}ms`, `Set-Cookie: visit=${n}`] });
    const noise = await noiseOf(headers(1), headers(2));
    expect(await places(headers(1), headers(3), { noise })).toEqual([]);
    expect(await places(headers(1), {}, { noise })).toEqual(['x-took', 'set-cookie']);
  });

  test.each([
    ['another status', { body: { a: 1 } }, { status: 500, body: { a: 2 } }],
    ['a list that has grown', { body: [{ id: 1 }] }, { body: [{ id: 2 }, { id: 1 }] }],
    ['a field that changes its type', { body: { a: 1 } }, { body: { a: null } }],
    ['a whole body', html('one two'), html('three four')],
  ])('is not learnt from %s', async (_, first, second) => {
    expect([...(await noiseOf(first, second))]).toEqual([]);
  });
});
