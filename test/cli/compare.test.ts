import { describe, expect, test } from 'vitest';
import { answering, legacyService, stoppedService } from '../migrate/support.js';
import { tempFolder } from '../support/files.js';
import { cli, runToEnd } from '../support/programs.js';

const har = (...requests) => JSON.stringify({ log: { entries: requests.map((request) => ({ request })) } });
const same = answering('{"a": 1}');

async function compare(content, { legacy = same, port = same, flags = [], urls = undefined } = {}) {
  const sides = await Promise.all([legacyService(legacy), legacyService(port)]);
  const bases = sides.map(({ url }) => url);
  const args = [cli, 'compare', 'requests', ...(urls?.(...bases) ?? bases), ...flags];
  const result = await runToEnd(process.execPath, args, { cwd: tempFolder({ requests: content }) });
  return { ...result, legacy: sides[0].seen, port: sides[1].seen };
}

test('equal answers give exit code 0, also where each side redirects to itself', async () => {
  const redirecting = (base) => (req, res) =>
    res.writeHead(302, { location: `http://${req.headers.host}${base}/next` }).end();
  const { code, stdout, legacy, port } = await compare('/a?x=%2f\n/b/../c\n', {
    legacy: redirecting(''),
    port: redirecting('/api'),
    urls: (legacy, port) => [legacy, `${port}/api/`],
    flags: ['-c', '1'],
  });
  expect([code, stdout]).toEqual([0, '2 same, 0 different.\n']);
  expect([...legacy, ...port].map(({ url }) => url)).toEqual([
    '/a?x=%2f',
    '/b/../c',
    '/api/a?x=%2f',
    '/api/b/../c',
  ]);
});

test('differences are printed with their line, harmless to a terminal, and give exit code 1', async () => {
  const { code, stdout } = await compare('# Quotes\n/a?token=hunter2\n', {
    legacy: answering('{"price": 1.5, "at": 1, "note": "a"}', 'application/json', 200, { etag: 'x' }),
    port: answering('{"price":2,"at":2,"note":"\x9b2J"}', 'application/json', 201),
    flags: ['--ignore', 'at', '--compare-header', 'ETag'],
  });
  expect(code).toBe(1);
  expect(stdout).toBe(`GET /a?token=[redacted] (line 2)
  status
    legacy: 200
    port:   201
  etag
    legacy: x
    port:   (missing)
  $.price
    legacy: 1.5
    port:   2
  $.note
    legacy: "a"
    port:   "\\u{9b}2J"

0 same, 1 different.
`);
});

test('--json prints the counts and the differences as data', async () => {
  const { code, stdout } = await compare('/a\n', { port: answering('{"a":2}'), flags: ['--json'] });
  expect(code).toBe(1);
  expect(JSON.parse(stdout)).toMatchObject({
    version: 1,
    different: 1,
    results: [{ url: '/a', differences: [{ where: '$.a' }] }],
  });
});

test('a difference that many requests share is printed once', async () => {
  const port = (req, res) => answering(req.url === '/3' ? '{"a":2}' : '{"a":1}', undefined, 201)(req, res);
  const { stdout } = await compare('/1\n/2\n/3\n/4\n/5\n', { port });
  expect(stdout).toBe(`GET /1 (line 1)
GET /2 (line 2)
GET /3 (line 3)
and 2 more, 5 requests in all
  status
    legacy: 200
    port:   201

GET /3 (line 3)
  $.a
    legacy: 1
    port:   2

0 same, 5 different.
`);
});

test('many values at one place are summed up', async () => {
  const port = (req, res) => answering(JSON.stringify({ a: req.url }))(req, res);
  const { stdout } = await compare(Array.from({ length: 11 }, (_, n) => `/${n}`).join('\n'), { port });
  expect(stdout).toContain('The most frequent places:\n  11  $.a\n');
});

test("with a Host header, each side's address is that one", async () => {
  const echo = (base) => (req, res) => {
    const url = `http://${req.headers.host}${base}/next`;
    answering(JSON.stringify({ url }), undefined, 201, { location: url })(req, res);
  };
  const urls = (legacy, port) => [legacy, `${port}/api`];
  const flags = ['-H', 'Host: shop.test'];
  expect((await compare('/a', { legacy: echo(''), port: echo('/api'), urls, flags })).code).toBe(0);
  expect((await compare('/a', { legacy: echo('/api'), port: echo('/api'), urls, flags })).code).toBe(0);
});

test('text, headers and noise can be left out', async () => {
  let count = 0;
  const page = (side) => (req, res) =>
    answering(`Made by ${side} for visit number ${count++}`, 'text/plain', 200, { 'x-side': side })(req, res);
  const flags = ['--ignore-text', 'by \\w+', '--ignore-header', 'X-Side', '--learn-noise'];
  expect(await compare('/a', { legacy: page('Python'), port: page('Node'), flags })).toMatchObject({
    code: 0,
    stdout: 'Left out as noise:\n  body: the number after “for visit number ”\n\n1 same, 0 different.\n',
  });
});

test('a run in which no body was compared does not pass', async () => {
  const { code, stdout } = await compare('/a', { flags: ['--max-body', '2'] });
  expect([code, stdout]).toEqual([2, expect.stringContaining('0 same, 0 different, 1 partly compared.')]);
});

describe('a HAR file', () => {
  const headers = Object.entries({
    ':authority': 'shop.test',
    Cookie: 'a=1',
    cookie: 'b=2',
    'If-None-Match': '"1"',
    'Content-Length': '9',
    'X-Who': 'recorded',
  });
  const recording = har(
    {
      method: 'GET',
      url: 'https://shop.test/api/a#top',
      headers: headers.map(([name, value]) => ({ name, value })),
    },
    {
      method: 'POST',
      url: 'https://shop.test/api/b',
      postData: { mimeType: 'application/json', text: '{"é": 1.0}' },
    },
    { method: 'PUT', url: 'https://shop.test/api/c', postData: { params: [{ name: 'q', value: 'a b' }] } },
    { method: 'POST', url: 'https://shop.test/api/upload', bodySize: 5000 },
    { method: 'POST', url: 'https://shop.test/api/binary', postData: { text: '\ufffdPNG' } },
    { method: 'GET', url: 'https://shop.test/logo.png' },
    { method: 'GET', url: 'https://cdn.test/api/font.woff' },
    { method: 'GET', url: 'data:image/png;base64,AA==' },
  );

  test('has only the reads of its main host replayed, with their headers', async () => {
    const { code, output, port } = await compare(recording, {
      flags: ['--strip', '/api', '-H', 'X-Who: given'],
    });
    expect(code).toBe(0);
    expect(output).toMatch(/Skipped 4 that would write.*--writes/);
    expect(output).toContain('Skipped 1 for other hosts than shop.test');
    expect(port).toMatchObject([{ url: '/a', headers: { cookie: 'a=1; b=2', 'x-who': 'given' } }]);
    expect(port[0].headers).not.toHaveProperty('if-none-match');
  });

  test('has its writes replayed on request, in order, if their bodies were kept', async () => {
    const { output, legacy } = await compare(recording, { flags: ['--writes', '--strip', '/api'] });
    expect(legacy.map(({ method, body }) => `${method} ${body}`)).toEqual([
      'GET ',
      'POST {"é": 1.0}',
      'PUT q=a+b',
    ]);
    expect(output).toContain('Skipped 2 whose body the file has not kept');
  });
});

test('an unreadable line is reported with its number, and fails the run unless --lenient', async () => {
  const strict = await compare('/a\n\nwhat is this\n/b\n');
  expect([strict.code, strict.stdout]).toEqual([2, '2 same, 0 different, 1 unreadable.\n']);
  expect(strict.output).toMatch(/requests, line 3: expected a path.*what is this/);
  expect((await compare('/a\nwhat is this\n', { flags: ['--lenient'] })).code).toBe(0);
});

test('a service that is down stops the run early with exit code 2', async () => {
  const down = await stoppedService();
  const { code, output, legacy } = await compare('/a\n'.repeat(50), { urls: (legacy) => [legacy, down] });
  expect([code, legacy.length < 15]).toEqual([2, true]);
  expect(output).toMatch(/port: +connect ECONNREFUSED.*Are both services running/s);
});

test('an answer that never ends is given up on', async () => {
  const { code, stdout } = await compare('/a\n', {
    port: (_req, res) => res.write('a'),
    flags: ['--timeout', '300'],
  });
  expect([code, stdout]).toEqual([2, expect.stringContaining('no whole answer within 300 ms')]);
});

test.each([
  ['an empty file', '', {}, /holds no request to replay/],
  ['a broken HAR file', '{\n"log": {\n"entries" [', {}, /requests, line 3: not a valid HAR file/],
  ['other JSON', '{"paths": []}', {}, /no log\.entries/],
  ['a base that is no URL', '/a', { urls: (legacy) => [legacy, 'nowhere'] }, /expected a base URL.*nowhere/],
  ['an unknown flag', '/a', { flags: ['--wrtes'] }, /unknown option/],
])('%s gives exit code 2 and says why', async (_, content, options, message) => {
  expect(await compare(content, options)).toMatchObject({
    code: 2,
    output: expect.stringMatching(message),
    legacy: [],
  });
});
