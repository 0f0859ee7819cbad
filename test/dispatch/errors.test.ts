import { abort, Bottle, HTTPError, HTTPResponse, redirect, response } from 'bottle-middleware';
import { expect, test } from 'vitest';
import { quietApp } from '../support/apps.js';
import { openSocket, send } from '../support/client.js';
import { serve } from '../support/hosts.js';

const fetchFrom = async (app, path = '/', headers = {}) => send(await serve(app), path, { headers });

test('an error handler gets the error, and keeps its status and headers', async () => {
  const app = new Bottle().get('/', () => new HTTPError(429, 'slow', { headers: { 'Retry-After': 3 } }));
  app.error(429, async (error, { request }) => ({ said: error.body, at: request.path }));
  expect(await fetchFrom(app)).toMatchObject({
    status: 429,
    headers: { 'retry-after': '3' },
    json: { said: 'slow', at: '/' },
  });
});

test('the handler for 500 gets the exception, and an HTTPResponse meets no handler', async () => {
  const app = quietApp().error((error) => error.exception.name);
  app.get('/', () => JSON.parse('{')).get('/direct', () => new HTTPResponse('direct', 500));
  expect([(await fetchFrom(app)).text, (await fetchFrom(app, '/direct')).text]).toEqual([
    'SyntaxError',
    'direct',
  ]);
});

test('error handlers may redirect or raise another error, but cannot loop', async () => {
  const app = quietApp().get('/<code:int>', ({ code }) => abort(code));
  app
    .error(401, () => redirect('/login'))
    .error(402, () => abort(403))
    .error(403, () => abort(402))
    .error(500, () => JSON.parse('{'));
  const statuses = await Promise.all(
    ['/401', '/402', '/500'].map(async (path) => (await fetchFrom(app, path)).status),
  );
  expect(statuses).toEqual([303, 402, 500]);
});

test('one function may handle the error that it raised for another status', async () => {
  const app = new Bottle()
    .get('/', () => abort(403))
    .error([403, 404], (error) => (error.status === 403 ? abort(404) : 'hidden'));
  expect(await fetchFrom(app)).toMatchObject({ status: 404, text: 'hidden' });
});

test('the default page escapes what the client sent', async () => {
  const { text } = await fetchFrom(new Bottle(), '/%3Cscript%3E');
  expect(text).toContain('&lt;script&gt;');
  expect(text).not.toContain('<script>');
});

test.each([
  ['application/json', true],
  ['application/json, text/plain, */*', true],
  ['application/problem+json', true],
  ['text/html,application/json;q=0.9', false],
  ['*/*', false],
])('Accept: %s gets JSON: %s', async (accept, isJson) => {
  const answer = await fetchFrom(
    new Bottle().get('/', () => abort(410, 'Gone for good')),
    '/',
    { accept },
  );
  expect([answer.headers.vary, answer.text === '{"error":"Gone for good","status":410}']).toEqual([
    'Accept',
    isJson,
  ]);
});

test('the default handler is replaceable, and the built-in one stands in if it fails', async () => {
  class Terse extends Bottle {
    defaultErrorHandler(error) {
      return `terse ${error.status}`;
    }
  }
  expect((await fetchFrom(new Terse())).text).toBe('terse 404');
  const broken = Object.assign(quietApp(), { defaultErrorHandler: () => JSON.parse('{') });
  expect(await fetchFrom(broken)).toMatchObject({ status: 500, text: expect.stringContaining('<h1>500') });
});

test('the log line cannot be forged from the path', async () => {
  const lines = [];
  const app = new Bottle({ logger: { error: (message) => lines.push(message) } }).get('/<a>', () =>
    JSON.parse('{'),
  );
  await fetchFrom(app, '/a%0AError%1B');
  expect(lines).toEqual(['Error in GET /a%0AError%1B']);
});

test.each([
  ['next', 'http://example.org/app/dir/next'],
  ['/top?a=é', 'http://example.org/top?a=%C3%A9'],
  ['?page=2', 'http://example.org/app/dir/here?page=2'],
  ['https://other.example', 'https://other.example'],
  ['/\\evil.example', 'http://example.org/%5Cevil.example'],
  ['/\t/evil.example', 'http://example.org/%09/evil.example'],
])('redirect(%j) goes to %s', async (target, location) => {
  const base = await serve(
    new Bottle().get('/dir/here', () => redirect(target)),
    '/app',
  );
  expect(await send(base, '/app/dir/here', { headers: { host: 'example.org' } })).toMatchObject({
    status: 303,
    headers: { location },
  });
});

test('redirect keeps cookies, takes a status, and is a 302 for HTTP/1.0', async () => {
  const app = new Bottle()
    .get('/', () => redirect('/x'))
    .get('/moved', () => (response.setCookie('a', '1'), redirect('/x', 301)));
  expect(await fetchFrom(app, '/moved')).toMatchObject({ status: 301, headers: { 'set-cookie': ['a=1'] } });
  const client = await openSocket(await serve(app));
  client.socket.write('GET / HTTP/1.0\r\n\r\n');
  await client.closed;
  expect(client.received).toMatch(/^HTTP\/1.1 302 .*Location: http:\/\/127.0.0.1:\d+\/x/s);
});
