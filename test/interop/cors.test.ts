// What a real browser lets a page of another origin do.
import { abort, cors, methodOverride, redirect, staticFile } from 'bottle-middleware';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { quietApp } from '../support/apps.js';
import { tempFolder } from '../support/files.js';
import { everyServer, listen, serve } from '../support/hosts.js';
import { launchBrowser } from './browser.js';

let browser;
beforeAll(async () => void (browser = await launchBrowser()));
afterAll(() => browser?.close());

/** A page on a port of its own, and a `fetch` that runs in it. */
async function openPage() {
  const origin = await listen((_, res) => res.setHeader('Content-Type', 'text/html').end());
  const page = await browser.newPage();
  onTestFinished(() => page.close());
  await page.goto(origin);
  const call = (url, init = {}) =>
    page.evaluate(
      ([url, init]) =>
        fetch(url, { credentials: 'include', ...init }).then(
          async (answer) => ({
            status: answer.status,
            text: await answer.text(),
            headers: Object.fromEntries(answer.headers),
          }),
          () => 'blocked',
        ),
      [url, init],
    );
  return { origin, page, call };
}

function createApp(options) {
  const folder = tempFolder({ 'a.txt': '0123456789' });
  const app = quietApp();
  app.install(cors(options));
  app.install(methodOverride());
  return app
    .post('/login', (_, { response }) => response.setCookie('user', 'Zoë, A.', { secret: 's', path: '/' }))
    .put('/me', (_, { request }) => request.getCookie('user', { secret: 's' }) ?? abort(401))
    .delete('/me', () => 'deleted')
    .get('/moved', () => redirect('file'))
    .get('/file', () => staticFile('a.txt', folder, { download: true }))
    .get('/crash', () => JSON.parse('{'))
    .post('/form', async (_, { request }) =>
      (await request.post()).allItems().map(([name, value]) => [name, value.filename ?? value]),
    );
}

test.each(everyServer)('a listed page logs in, and reads errors and files, on $name', async (server) => {
  const { origin, call } = await openPage();
  const app = createApp({ origin, credentials: true, exposedHeaders: 'Content-Range' });
  const api = `${await server.serve(app, '/api')}/api`;
  const put = { method: 'PUT', headers: { 'Content-Type': 'application/json' }, body: '{}' };
  expect(await call(`${api}/me`, put)).toMatchObject({ status: 401 });
  await call(`${api}/login`, { method: 'POST' });
  expect(await call(`${api}/me`, put)).toMatchObject({ status: 200, text: 'Zoë, A.' });
  const overridden = { method: 'POST', headers: { 'X-HTTP-Method-Override': 'DELETE' } };
  expect(await call(`${api}/me`, overridden)).toMatchObject({ text: 'deleted' });
  expect(await call(`${api}/crash`)).toMatchObject({ status: 500 });
  expect(await call(`${api}/missing`)).toMatchObject({ status: 404 });
  const part = await call(`${api}/moved`, { headers: { Range: 'bytes=-2' } });
  expect(part).toMatchObject({ status: 206, text: '89', headers: { 'content-range': 'bytes 8-9/10' } });
  expect(part.headers).not.toHaveProperty('content-disposition');
});

test('another page can read nothing, and cannot send a DELETE', async () => {
  const { call } = await openPage();
  const app = createApp({ origin: 'https://a.example', credentials: true });
  const seen = [];
  const base = await serve(app.hook('before_request', ({ request }) => void seen.push(request.method)));
  expect([await call(`${base}/file`), await call(`${base}/me`, { method: 'DELETE' })]).toEqual([
    'blocked',
    'blocked',
  ]);
  expect(seen).toEqual(['GET']);
});

test('by default any page may call, but not with cookies', async () => {
  const { call } = await openPage();
  const base = await serve(createApp());
  const init = { method: 'DELETE', headers: { Authorization: 'Bearer x' } };
  expect(await call(`${base}/me`, { ...init, credentials: 'omit' })).toMatchObject({ text: 'deleted' });
  expect(await call(`${base}/me`, init)).toBe('blocked');
});

test('a star means all methods and headers, with credentials too', async () => {
  const { origin, call } = await openPage();
  const base = await serve(
    createApp({ origin, credentials: true, methods: '*', allowedHeaders: '*', exposedHeaders: '*' }),
  );
  const init = { method: 'DELETE', headers: { Authorization: 'Bearer x', 'X-Trace': '1' } };
  expect(await call(`${base}/me`, init)).toMatchObject({ text: 'deleted' });
  expect((await call(`${base}/file`)).headers).toHaveProperty('content-disposition');
});

test("the browser's forms are read, an empty one too", async () => {
  const { page } = await openPage();
  const base = await serve(createApp());
  const answers = await page.evaluate(async (url) => {
    const form = new FormData();
    form.append('note', 'é');
    form.append('photo', new File(['x'], 'Résumé "1".txt'));
    form.append('none', new File([], ''));
    return Promise.all(
      [form, new FormData()].map(async (body) => (await fetch(url, { method: 'POST', body })).json()),
    );
  }, `${base}/form`);
  expect(answers).toEqual([
    [
      ['note', 'é'],
      ['photo', 'Resume-22122.txt'],
      ['none', ''],
    ],
    [],
  ]);
});
