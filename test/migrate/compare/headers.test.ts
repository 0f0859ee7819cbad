import { describe, expect, test } from 'vitest';
import { comparison, places } from './support.js';

const differ = (legacy, port, terms = {}) => places({ headers: legacy }, { headers: port }, terms);
const inSeconds = (seconds) => new Date(Date.now() + seconds * 1000).toUTCString();
const nameOf = (line) => [line].flat()[0].split(':')[0].toLowerCase();

test.each([
  'Set-Cookie: theme=dark',
  'Cache-Control: no-store',
  "Content-Security-Policy: default-src 'self'",
  'Content-Disposition: attachment; filename="a.csv"',
  'Access-Control-Allow-Origin: *',
  'WWW-Authenticate: Basic realm="shop"',
  'Strict-Transport-Security: max-age=600',
  'Vary: Cookie',
  'X-Total-Count: 7',
])('%s must be on both sides or on neither', async (line) => {
  expect([await differ(line, []), await differ([], line)]).toEqual([[nameOf(line)], [nameOf(line)]]);
  expect(await differ(line, line)).toEqual([]);
});

test.each([
  [['Server: gunicorn', 'Date: Mon, 21 Dec 2026 12:00:00 GMT', 'Connection: close'], 'X-Powered-By: Express'],
  ['X-Request-Id: 1', 'X-Request-Id: 2'],
  ['Cache-Control: private, max-age=5', ['Cache-Control: Max-Age=5', 'Cache-Control: private']],
  [['Link: <b>', 'Link: <a>'], 'Link: <b>, <a>'],
  ['Allow: GET,POST', 'Allow: POST, GET'],
  ['Vary: Origin', 'Vary: Accept-Encoding, origin'],
  [
    'Content-Disposition: attachment; filename="é.csv"',
    "Content-Disposition: attachment; filename=e.csv; filename*=UTF-8''%C3%A9.csv",
  ],
  [
    "Content-Security-Policy: script-src 'nonce-a' 'self'; img-src *",
    "Content-Security-Policy: img-src *;script-src 'self' 'nonce-b'",
  ],
  ['ETag: 0a4d55a8d778e5022fab701977c5d840bbc486d0', 'ETag: "5-18c2f4a91b0"'],
  ['ETag: W/"2-l9Fw4VUO7kr8CvBlt4zaMCqXZ0w"', []],
  ['Expires: 0', `Expires: ${inSeconds(-1000)}`],
  [`Expires: ${inSeconds(3600)}`, `Expires: ${inSeconds(3602)}`],
  ['X-CSRF-Token: a', 'X-CSRF-Token: b'],
  ['Location: http://127.0.0.1:8080/next?a=1', 'Location: /api/next?a=1'],
  ['Location: http://127.0.0.1:3000/api/next', 'Location: http://127.0.0.1:3000/api/next'],
  [
    'Location: https://sso.test/?to=http%3A//127.0.0.1%3A8080/a',
    'Location: https://sso.test/?to=http%3A//127.0.0.1%3A3000/api/a',
  ],
  ['Link: <http://127.0.0.1:8080/b>; rel=next', 'Link: <http://127.0.0.1:3000/api/b>; rel=next'],
])('%j means the same as %j', async (legacy, port) => {
  expect(await differ(legacy, port)).toEqual([]);
});

test.each([
  ['Cache-Control: max-age=5', 'Cache-Control: max-age=50'],
  ['Content-Disposition: attachment; filename=a.csv', 'Content-Disposition: inline; filename=a.csv'],
  ["Content-Security-Policy: script-src 'nonce-a'", "Content-Security-Policy: script-src 'unsafe-inline'"],
  ['Access-Control-Allow-Methods: PATCH', 'Access-Control-Allow-Methods: patch'],
  ['ETag: "v1"', 'ETag: "v2"'],
  ['X-CSRF-Token: a', 'X-CSRF-Token: undefined'],
  ['ETag: W/"v1"', []],
  ['ETag: "article-17-rev-3"', 'ETag: "article-17-rev-4"'],
  [['Referrer-Policy: origin', 'Referrer-Policy: unsafe-url'], 'Referrer-Policy: unsafe-url, origin'],
  ["Content-Security-Policy: script-src 'nonce-a'", "Content-Security-Policy: script-src 'nonce-undefined'"],
  [`Expires: ${inSeconds(3600)}`, `Expires: ${inSeconds(7200)}`],
  ['Location: /next', 'Location: http://127.0.0.1:3000/next'],
  ['Location: /next', 'Location: https://other.test/api/next'],
])('%j differs from %j', async (legacy, port) => {
  expect(await differ(legacy, port)).toEqual([nameOf(legacy)]);
});

describe('cookies', () => {
  const cookies = (legacy, port, terms = {}) =>
    differ(...[legacy, port].map((lines) => [lines].flat().map((line) => `Set-Cookie: ${line}`)), terms);

  test.each([
    ['sid=a; HttpOnly; Path=/; SameSite=lax', 'sid=b; path=/; samesite=Lax; httponly'],
    ['user="!mF3k9Q==?gAWVEQ=="', 'user=!x81LpA==?gAJVBH=='],
    ['user=""; expires=Thu, 01 Jan 1970 00:00:00 GMT; Max-Age=-1', 'user=; Max-Age=0; HttpOnly'],
    ['a=1; Max-Age=3600', `a=1; Expires=${inSeconds(3600)}`],
    [
      ['a=1', 'b=2'],
      ['b=2', 'a=0', 'a=1'],
    ],
  ])('%j does what %j does', async (legacy, port) => {
    expect(await cookies(legacy, port)).toEqual([]);
  });

  test.each([
    ['sid=; Max-Age=-1', []],
    ['sid=; Max-Age=-1', 'sid='],
    ['sid=; Max-Age=-1; Path=/', 'sid=; Max-Age=-1; Path=/account'],
    ['sid=a; HttpOnly', 'sid=a'],
    ['sid=a; Max-Age=60', 'sid=a; Max-Age=60000'],
    ['sid=a; Max-Age=60', 'sid=a'],
    ['sid=a', 'sid=undefined'],
    ['theme=dark', 'theme=light'],
    ['user_id=1', 'user_id=2'],
    ['sid=a', 'sid=[object Object]'],
    ['has_session=true', 'has_session=false'],
    ['last=/products/12', 'last=/products/13'],
    ['user=ada1@shop.test', 'user=bob2@shop.test'],
    ['until=2026-01-31', 'until=2026-02-01'],
    ['next=/account/settings', 'next=/account/overview'],
  ])('%j does not do what %j does', async (legacy, port) => {
    expect(await cookies(legacy, port)).toEqual(['set-cookie']);
  });

  test('that are asked for by name count with their values, which are never shown', async () => {
    const { differences } = await comparison(
      { headers: 'Set-Cookie: sid=abc123456' },
      { headers: 'Set-Cookie: sid=def123456' },
      { addHeaders: ['set-cookie'] },
    );
    expect(differences).toMatchObject([{ legacy: 'sid=[redacted]', port: 'sid=[redacted] (another value)' }]);
  });
});

test.each([
  [{}, ['cache-control', 'x-a']],
  [{ headers: ['x-a', 'server'] }, ['x-a', 'server']],
  [{ headers: [] }, []],
  [{ addHeaders: ['server'] }, ['cache-control', 'x-a', 'server']],
  [{ ignoreHeaders: ['x-a'] }, ['cache-control']],
  [{ ignoreText: [/.+/g] }, ['cache-control', 'x-a']],
])('with %j, the headers that count are %j', async (terms, expected) => {
  const lines = (n) => [`Cache-Control: max-age=${n}`, `X-A: ${n}`, `Server: ${n}`];
  expect(await differ(lines(1), lines(2), terms)).toEqual(expected);
});
