import { createHmac } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Bottle, cookieDecode, cookieEncode, cookieIsEncoded, HTTPResponse } from 'bottle-middleware';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { plainData } from '../python/plain-data.js';
import { send } from '../support/client.js';
import { conformance, root } from '../support/files.js';
import { everyServer } from '../support/hosts.js';
import { cookieReader, written } from './cookies-client.js';

const secret = 'open-secret';

test.each(conformance('cookies'))(
  'recording %# of Bottle $bottle',
  async ({ bottle: _, name, value, cookie, ...options }) => {
    const read = await cookieReader();
    expect(await read(cookie, name, options)).toEqual(value);
    if (!options.secret) expect(written(name, value)).toBe(cookie);
  },
);

test('cookies that earlier releases wrote still open', async () => {
  const stored = JSON.parse(readFileSync(join(root, 'test/fixtures/stored/cookies-0.1.json'), 'utf8'));
  const data = {
    text: 'café 日本',
    numbers: [0, 300, -1, 2 ** 40, 1.5, 2n ** 70n],
    constants: [true, false, null],
    bytes: Buffer.from([0, 255]),
    tuple: [1, 'a'],
    map: new Map([[7, {}]]),
  };
  const read = await cookieReader();
  expect(await read(stored.plain, 'c')).toBe('a;b "café" 日本');
  expect(await read(stored.sha256, 'c', { secret })).toEqual(data);
  expect(await read(stored.md5, 'c', { secret, digest: 'md5' })).toEqual(data);
  expect(await read(stored.large, 'c', { secret })).toEqual(Array(200).fill({ product: 'apple' }));
});

test('any text, and with a secret any plain data, survives the trip', async () => {
  const read = await cookieReader();
  const text = fc.oneof(
    fc.string({ unit: 'binary', minLength: 1 }),
    fc.string({ unit: 'binary-ascii', minLength: 1 }),
  );
  const property = fc.asyncProperty(text, plainData, async (text, data) => {
    const header = `${written('plain', text)}; ${written('signed', data, { secret })}`;
    expect(await read(header, 'plain')).toBe(text);
    expect(await read(header, 'signed', { secret })).toEqual(data);
  });
  await fc.assert(property, { seed: 3, numRuns: 100 });
});

test.each(everyServer)('on $name, each cookie has a header of its own, in UTF-8', async (server) => {
  const app = new Bottle().get('/', (_, { response }) => {
    response.setCookie('a', 'replaced');
    response.setCookie('a', '日本');
    response.deleteCookie('a', { path: '/old', secret });
  });
  const { headers } = await send(await server.serve(app), '/');
  expect(headers['set-cookie'].map((line) => Buffer.from(line, 'latin1').toString())).toEqual([
    'a="日本"',
    'a=""; expires=Thu, 01 Jan 1970 00:00:00 GMT; Max-Age=-1; Path=/old',
  ]);
});

describe('writing', () => {
  test.each([
    [{ maxAge: 0 }, '; Max-Age=0'],
    [{ maxAge: 1.9 }, '; Max-Age=1'],
    [{ expires: new Date(1700000000_000) }, '; expires=Tue, 14 Nov 2023 22:13:20 GMT'],
    [{ secure: true, sameSite: 'None', partitioned: true }, '; Partitioned; SameSite=none; Secure'],
    [{ secure: false, httpOnly: 0, domain: undefined, path: '' }, ''],
  ])('%j', (options, attributes) => {
    expect(written('c', '1', options)).toBe(`c=1${attributes}`);
  });

  test.each([
    ['a b', '1', {}, /name/],
    ['c', 1, {}, /only text/],
    ['c', '日'.repeat(1400), {}, /4096 bytes/],
    ['c', '1', { max_age: 1 }, /maxAge/],
    ['c', '1', { path: '/; Secure' }, /path/],
    ['c', '1', { domain: 'a\r\nb' }, /domain/],
    ['c', '1', { sameSite: true }, /lax, strict or none/],
    ['c', '1', { maxAge: NaN }, /not a number/],
    ['c', '1', { expires: 1700000000_000 }, /milliseconds/],
    ['c', '1', { secret: undefined }, /secret/],
    ['c', '1', { secret: ['a', 'b'] }, /secret/],
    ['c', '1', { secret, digest: 'nope' }, /digest 'nope'/],
  ])('mistake %# is refused', (name, value, options, message) => {
    expect(() => new HTTPResponse().setCookie(name, value, options)).toThrow(message);
  });
});

describe('reading', () => {
  test.each([
    'bad',
    '=',
    'a="open',
    'a b=1',
    'j={"a":"b"}',
    'a=\\',
    'path=/',
    '$Version=1',
    ';;',
    '__proto__=1',
  ])('a neighbour such as %s does no harm', async (neighbour) => {
    const read = await cookieReader();
    expect(await read(`${neighbour}; c="x y"; ${neighbour}`, 'c')).toBe('x y');
  });

  test('the last of one name counts, and an empty or missing one gives the default', async () => {
    const read = await cookieReader();
    expect(await read('c=1;c = voilà ', 'c')).toBe('voilà');
    expect(await read('c=""', 'c', 'fallback')).toBe('fallback');
    expect(await read('d=1', 'c', { default: 7 })).toBe(7);
  });

  test('a signed cookie that does not hold up counts as missing', async () => {
    const read = await cookieReader();
    const good = written('c', 'ada', { secret });
    const signed = (latin1) => {
      const message = Buffer.from(latin1, 'latin1').toString('base64');
      return `c="!${createHmac('sha256', secret).update(message).digest('base64')}?${message}"`;
    };
    expect(await read(signed('\x80\x04\x8c\x01cK\x07\x86.'), 'c', { secret })).toBe(7);
    for (const cookie of [
      'c=ada',
      'c="!?"',
      'c="!é?é"',
      good.replace('?g', '?h'),
      good.replace('"!', '"x'),
      written('c', 'ada', { secret: 'other' }),
      written('c', 'ada', { secret, digest: 'md5' }),
      written('d', 'ada', { secret }).replace('d', 'c'),
      signed('\x80\x04\x8c\x01c\x8f\x86.'),
      signed('\x80\x04\x8c\x02cc.'),
    ]) {
      expect(await read(cookie, 'c', { secret, default: 'missing' }), cookie).toBe('missing');
    }
  });

  test('a list of digests reads any of them, and signs with the first', async () => {
    const read = await cookieReader();
    const options = { secret: Buffer.from(secret), digest: ['md5', 'sha256'] };
    for (const digest of options.digest)
      expect(await read(written('c', 0, { secret, digest }), 'c', options)).toBe(0);
    expect(written('c', 0, options)).toBe(written('c', 0, { secret, digest: 'md5' }));
  });
});

test('cookieEncode and cookieDecode sign data without a cookie', () => {
  const text = cookieEncode({ id: 7 }, secret);
  expect([cookieDecode(text, secret), cookieDecode(text, 'other')]).toEqual([{ id: 7 }, undefined]);
  expect([cookieIsEncoded(text), cookieIsEncoded('plain?')]).toEqual([true, false]);
});
