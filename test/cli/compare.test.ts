import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { answering, legacyService, stoppedService } from '../migrate/support.js';
import { root, tempFolder } from '../support/files.js';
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

test('--unordered and --tolerance leave out order and rounding, and nothing else', async () => {
  const legacy = answering('{"tags": [1, 2], "sum": 0.3, "top": [1, 2]}');
  const port = answering('{"tags": [2, 1], "sum": 0.3001, "top": [2, 1]}');
  const flags = ['--unordered', 'tags', '--tolerance', '0.001', '--json'];
  const { results } = JSON.parse((await compare('/a', { legacy, port, flags })).stdout);
  expect(results[0].differences.map(({ where }) => where)).toEqual(['$.top[0]', '$.top[1]']);
});

test('--learn-noise takes a single change for a race, which hides no mistake', async () => {
  let calls = 0;
  const legacy = (req, res) => answering(`{"stock": ${calls++ === 0 ? 9 : 8}}`)(req, res);
  const flags = ['--learn-noise', '--json'];
  const wrong = await compare('/a', { legacy, port: answering('{"stock": 250}'), flags });
  expect(JSON.parse(wrong.stdout)).toMatchObject({ different: 1, noise: [] });
  calls = 0;
  const right = await compare('/a', { legacy, port: answering('{"stock": 8}'), flags });
  expect(JSON.parse(right.stdout)).toMatchObject({ same: 1, noise: [] });
});

const recordingOf = (...lines) =>
  lines
    .map((line, time) => JSON.stringify({ format: 'bottle-recording', version: 1, time, body: '', ...line }))
    .join('\n');

describe("a migration's recording", () => {
  test('has its reads told from its writes by migrate.safe', async () => {
    const { legacy, output } = await compare(
      recordingOf(
        { method: 'GET', url: '/delete', safe: false },
        { method: 'POST', url: '/search', safe: true },
      ),
    );
    expect(legacy.map(({ url }) => url)).toEqual(['/search']);
    expect(output).toContain('Skipped 1 that would write');
  });

  test("loses its mount where the port's URL has that", async () => {
    const stored = readFileSync(join(root, 'test/fixtures/stored/recording-1.jsonl'));
    const urls = (legacy, port) => [legacy, `${port}/shop`];
    const { code, legacy, port } = await compare(stored, { urls, flags: ['--writes'] });
    expect([code, legacy[2].url, port[2].url]).toEqual([0, '/photos/7', '/shop/photos/7']);
    expect(port[2].body.toString('hex')).toBe('089601ff00');
  });
});

describe('--writes', () => {
  /** A service with its own session and order id. */
  function shop({ knowsUser = true } = {}) {
    const [session, id] = [randomUUID(), randomUUID()];
    return (req, res) => {
      if (req.url === '/login') return res.writeHead(204, { 'set-cookie': `sid=${session}` }).end();
      if (!knowsUser || req.headers.cookie !== `sid=${session}`) return res.writeHead(401).end();
      const isKnown = ['/me', '/orders', `/orders/${id}`].includes(req.url);
      answering(JSON.stringify({ id }), undefined, isKnown ? 200 : 404)(req, res);
    };
  }
  const flags = ['--writes'];

  test('keeps a login, so a port that refuses everybody differs', async () => {
    const run = (port) => compare('POST /login\nGET /me', { legacy: shop(), port, flags });
    expect(await run(shop({ knowsUser: false }))).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/GET \/me.*status/s),
    });
    expect((await run(shop())).code).toBe(0);
  });

  test('gives each side its own cookie and ids back, and lists what it has taken for fresh', async () => {
    const id = randomUUID();
    const headers = [['cookie', 'sid=recorded-4711']];
    const answer = {
      status: 200,
      headers: [['content-type', 'application/json']],
      body: JSON.stringify({ id }),
    };
    const recording = recordingOf(
      {
        method: 'POST',
        url: '/login',
        answer: { status: 204, headers: [['set-cookie', 'sid=recorded-4711']] },
      },
      { method: 'POST', url: '/orders', headers, answer },
      { method: 'GET', url: `/orders/${id}`, headers, answer },
    );
    const { code, stdout } = await compare(recording, {
      legacy: shop(),
      port: shop(),
      flags: [...flags, '--json'],
    });
    expect([code, JSON.parse(stdout)]).toMatchObject([0, { same: 3, neverSucceeded: [], fresh: ['$.id'] }]);
  });
});

describe('where both sides only refuse', () => {
  const refusing = (status, headers) => (req, res) =>
    req.url === '/health' ? same(req, res) : res.writeHead(status, headers).end();
  const withToken = (url) => JSON.stringify({ url, headers: { authorization: 'Bearer expired' } });
  const run = (content, side, flags = []) => compare(content, { legacy: side, port: side, flags });

  test.each([
    ['writes', '/health\nPOST /orders/1\nPOST /orders/2', refusing(422), 'POST /orders/<id> (422)'],
    ['an expired token', `/health\n${withToken('/me')}`, refusing(401), 'GET /me (401)'],
    ['a redirect to the login', 'POST /orders', refusing(302, { location: '/login' }), 'POST /orders (302)'],
    ['every request', '/me', refusing(403), 'GET /me (403)'],
    [
      'what once worked',
      recordingOf({ method: 'GET', url: '/a', answer: { status: 200 } }),
      refusing(404),
      'GET /a (404)',
    ],
  ])('%s, the run fails and names the route', async (_, content, side, named) => {
    const { code, stdout } = await run(content, side, ['--writes']);
    expect([code, stdout]).toEqual([2, expect.stringContaining(`legacy side:\n  ${named}\n\n`)]);
  });

  test("a scanner's reads fail nothing, and --lenient lets the rest pass", async () => {
    expect((await run('/health\n/wp-admin', refusing(403))).code).toBe(0);
    expect((await run('POST /orders', refusing(403), ['--writes', '--lenient'])).code).toBe(0);
  });
});
