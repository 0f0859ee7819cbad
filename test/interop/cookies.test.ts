import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { cookieReader, written } from '../http/cookies-client.js';
import { plainData } from '../python/plain-data.js';

const secret = 'sécret 日本';

function inBottle(jobs) {
  const program = join(import.meta.dirname, 'cookies.py');
  return JSON.parse(
    execFileSync(process.env.PYTHON ?? '/usr/bin/python3', [program], { input: JSON.stringify(jobs) }),
  );
}

const VALUES = [
  ["'café 日本 😀'", 'café 日本 😀'],
  ["''", ''],
  ['[0, -1, 255, 65536, 1099511627776]', [0, -1, 255, 65536, 2 ** 40]],
  ['-1180591620717411303424', -(2n ** 70n)],
  ['[1.5, -0.0, 1e+300]', [1.5, -0, 1e300]],
  ['[True, False, None]', [true, false, null]],
  ["b'\\x00\\xff'", Buffer.from([0, 255])],
  [
    '[(), (1,), (1, 2), (1, 2, 3), (1, 2, 3, 4)]',
    [[], [1], [1, 2], [1, 2, 3], [1, 2, 3, 4]].map(Object.freeze),
  ],
  ["{'user': 'ada', 'roles': ['ada'], 'more': {}}", { user: 'ada', roles: ['ada'], more: {} }],
  [
    "{7: 'a', (1, (2,)): None}",
    new Map([
      [7, 'a'],
      [[1, [2]], null],
    ]),
  ],
];

describe.each(['md5', 'sha256'])('signed with %s', (digest) => {
  const signing = { secret, digest };

  test("we read each type of Bottle's", async () => {
    const read = await cookieReader();
    const cookies = inBottle(VALUES.map(([value]) => ({ value, ...signing })));
    for (const [index, [, value]] of VALUES.entries())
      expect(await read(cookies[index], 'c', signing)).toEqual(value);
  });

  test('Bottle reads each type of ours', () => {
    const jobs = VALUES.map(([, value]) => ({ cookie: written('c', value, signing), ...signing }));
    expect(inBottle(jobs)).toEqual(VALUES.map(([python]) => python));
  });

  test('generated data is the same after Bottle has read it and signed it anew', async () => {
    const read = await cookieReader();
    const values = fc.sample(plainData, { seed: 3, numRuns: 200 });
    const cookies = inBottle(
      values.map((value) => ({ cookie: written('c', value, signing), resign: true, ...signing })),
    );
    for (const [index, value] of values.entries())
      expect(await read(cookies[index], 'c', signing)).toEqual(value);
  });

  test("a session that nearly fills Bottle's cookie can be set again, and read by Bottle", async () => {
    const read = await cookieReader();
    const values = [
      "[{'product': 'p%d' % n, 'count': n} for n in range(178)]",
      '[str(n) for n in range(480)]',
    ];
    for (const cookie of inBottle(values.map((value) => ({ value, ...signing })))) {
      expect(cookie.length).toBeGreaterThan(3700);
      const ours = written('c', await read(cookie, 'c', signing), signing);
      const [before, after] = inBottle([cookie, ours].map((cookie) => ({ cookie, ...signing })));
      expect(after).toBe(before);
    }
  });

  test('what is not plain data counts as missing', async () => {
    const read = await cookieReader();
    const values = ['{1}', "bytearray(b'a')", '[1j]', "__import__('datetime').date.min", 'len'];
    for (const cookie of inBottle(values.map((value) => ({ value, ...signing })))) {
      expect(await read(cookie, 'c', signing)).toBeUndefined();
    }
  });
});

test('plain text is written as Bottle writes it, and read back', async () => {
  const read = await cookieReader();
  const latin1 = Array.from({ length: 256 }, (_, code) => `a${String.fromCharCode(code)}`);
  const texts = [...latin1, '日本', 'é 日本 😀', '\\351', '"quoted"'];
  const cookies = inBottle(texts.map((text) => ({ value: JSON.stringify(text) })));
  expect(texts.map((text) => written('c', text))).toEqual(cookies);
  for (const [index, text] of texts.entries()) expect(await read(cookies[index], 'c')).toBe(text);
});

test('every attribute is written as Bottle writes it', () => {
  const shared = {
    expires: 1700000000,
    domain: '.example.org',
    path: '/a b',
    secure: true,
    comment: 'a, é',
    version: 1,
  };
  const options = { ...shared, max_age: 60, httponly: true, samesite: 'lax' };
  const ours = written('c', '', { ...shared, maxAge: 60, httpOnly: true, sameSite: 'lax' });
  expect([ours]).toEqual(inBottle([{ value: "''", options }]));
});
