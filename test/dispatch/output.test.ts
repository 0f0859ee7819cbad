import { createReadStream } from 'node:fs';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { abort, HTTPResponse, response } from 'bottle-middleware';
import { expect, test } from 'vitest';
import { quietApp } from '../support/apps.js';
import { send } from '../support/client.js';
import { listen, serve } from '../support/hosts.js';

async function answerTo(handler) {
  const app = quietApp().get('/', handler);
  return Object.assign(await send(await serve(app), '/'), { errors: app.errors });
}

test.each([undefined, null, false, ''])('%s is an empty body', async (nothing) => {
  expect(await answerTo(() => nothing)).toMatchObject({
    status: 200,
    text: '',
    headers: { 'content-length': '0' },
  });
});

test.each([
  ['a Uint8Array view', () => new TextEncoder().encode('-ab-').subarray(1, 3)],
  ['an ArrayBuffer', () => new TextEncoder().encode('ab').buffer],
  ['a Blob', () => new Blob(['a', 'b'])],
  ['a Node stream', () => Readable.from(['a', Buffer.from('b')])],
  ['a web stream', () => new Blob(['ab']).stream()],
  ['an iterator', () => ['', 'a', undefined, 'b'].values()],
  [
    'an async generator',
    async function* () {
      yield* ['a', new Uint8Array([98])];
    },
  ],
  ['a thenable', () => ({ then: (resolve) => resolve('ab') })],
  ['the response itself', () => Object.assign(response, { body: 'ab' })],
])('%s is sent as its bytes', async (_kind, handler) => {
  expect(await answerTo(handler)).toMatchObject({ status: 200, text: 'ab' });
});

test.each([
  [[], '[]'],
  [['a', 'b'], '["a","b"]'],
  [{}, '{}'],
  [{ id: 12345678901234567891n, text: '1n' }, '{"id":12345678901234567891,"text":"1n"}'],
  [{ at: new Date(0) }, '{"at":"1970-01-01T00:00:00.000Z"}'],
  [new Map([['a', new Map([[1, new Set([2n])]])]]), '{"a":{"1":[2]}}'],
  [
    new (class Point {
      x = 1;
    })(),
    '{"x":1}',
  ],
  [{ next: '/page/2', pipe: 'copper' }, '{"next":"/page/2","pipe":"copper"}'],
])('data is sent as JSON (case %#)', async (data, text) => {
  expect(await answerTo(async () => data)).toMatchObject({
    text,
    headers: { 'content-type': 'application/json' },
  });
});

test('a JSON content type that the handler chose stays', async () => {
  const answer = await answerTo(
    () => new HTTPResponse({}, 400, { 'Content-Type': 'application/problem+json' }),
  );
  expect(answer.headers['content-type']).toBe('application/problem+json');
});

test.each([
  ['ISO-8859-1', () => 'é', 'e9'],
  ['windows-1252', () => '€', '80'],
  ['shift_jis', () => ['日', '本'].values(), '93fa967b'],
  ['utf-16', () => ['a', 'b'].values(), 'fffe61006200'],
])('text is sent in the declared charset %s', async (charset, body, hex) => {
  const answer = await answerTo(() => ((response.contentType = `text/plain; charset=${charset}`), body()));
  expect(answer.bytes.toString('hex')).toBe(hex);
});

test('a Fetch Response brings its status, headers and cookies, and one from fetch is not called compressed', async () => {
  const upstream = await listen((_req, res) => {
    res.writeHead(201, { 'content-encoding': 'gzip', 'set-cookie': ['a=1', 'b=2'] }).end(gzipSync('made'));
  });
  const answer = await answerTo(() => fetch(upstream));
  expect(answer).toMatchObject({ status: 201, text: 'made', headers: { 'set-cookie': ['a=1', 'b=2'] } });
  expect(answer.headers['content-encoding']).toBeUndefined();
});

test('until its first chunk, a generator can still set headers, abort or yield a response', async () => {
  const setsHeader = await answerTo(function* () {
    yield '';
    response.setHeader('X-Late', 'yes');
    yield 'body';
  });
  expect(setsHeader.headers['x-late']).toBe('yes');
  expect(
    (
      await answerTo(async function* () {
        yield abort(418);
      })
    ).status,
  ).toBe(418);
  expect(
    await answerTo(function* () {
      yield new HTTPResponse('whole', 202);
    }),
  ).toMatchObject({ status: 202, text: 'whole' });
});

const circular = new Map();
circular.set('self', circular);

test.each([
  ['a number', () => 7, 'Cannot send 7'],
  ['a function', () => () => {}, 'Cannot send'],
  ['a returned Error', () => new Error('returned'), 'returned'],
  ['a chunk that is an object', () => [{}].values(), 'A chunk must be'],
  ['circular data', () => circular, 'circular'],
  ['a missing file', () => createReadStream('/no/such/file'), 'ENOENT'],
  [
    'text that its charset cannot hold',
    () => new HTTPResponse('日', 200, { 'Content-Type': 'text/plain; charset=latin1' }),
    'latin1',
  ],
  ['an interim status', () => new HTTPResponse('', 100), 'final status'],
  ['a response that holds itself', () => ((response.body = response), response), 'its own body'],
])('%s is a logged 500', async (_kind, handler, cause) => {
  expect(await answerTo(handler)).toMatchObject({
    status: 500,
    errors: [{ message: expect.stringContaining(cause) }],
  });
});

test('one HTTPResponse can answer many requests unchanged', async () => {
  const shared = new HTTPResponse('same', 200, { 'X-List': 'a' });
  const base = await serve(
    quietApp()
      .get('/', () => shared)
      .hook('after_request', () => response.addHeader('X-List', 'b')),
  );
  await send(base, '/');
  expect((await send(base, '/')).allHeaders['x-list']).toEqual(['a', 'b']);
});

test('a thrown promise of a response is awaited', async () => {
  const answer = await answerTo(() => {
    throw Promise.resolve(new HTTPResponse('late', 202));
  });
  expect(answer).toMatchObject({ status: 202, text: 'late' });
});
