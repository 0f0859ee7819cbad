import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { quietApp } from '../support/apps.js';
import { post } from '../support/client.js';
import { serve } from '../support/hosts.js';

test.each([
  ['awaited', async (request) => await request.json(), 400],
  ['returned', (request) => request.json(), 400],
  ['caught', (request) => request.json().catch(() => 'caught'), 200],
  ['in Promise.all', (request) => Promise.all([request.json(), request.text()]), 400],
  ['chained', (request) => request.json().then(String).finally(String), 400],
  [
    'awaited after it has failed',
    async (request) => {
      const body = request.json();
      await request.text();
      await sleep(20);
      return await body;
    },
    400,
  ],
])('a body that is %s gets no warning', async (_how, handle, status) => {
  const app = quietApp().post('/', (_, { request }) => handle(request));
  app.post('/last', (_, { request }) => void request.text());
  const base = await serve(app);
  expect((await post(base, '/', 'application/json', '{')).status).toBe(status);
  await post(base, '/last', 'text/plain', 'text');
  await vi.waitFor(() => expect(app.warnings).not.toEqual([]), 20_000);
  await nextTurn();
  expect([app.warnings, app.errors]).toEqual([[expect.stringContaining('POST /last')], []]);
});

test('a hook that forgets to await the body is told so, under the whole rule of the route', async () => {
  const child = quietApp().post('/<id:int>', () => 'text');
  child.hook('before_request', ({ request }) => void request.json());
  await post(await serve(quietApp().mount('/stocks/', child)), '/stocks/7', 'application/json', '{}');
  const expected = expect.stringContaining('In POST /stocks/<id:int>, request.json()');
  await vi.waitFor(() => expect(child.warnings).toEqual([expected]), 20_000);
});

test("a listener can be removed from the request's signal, and is added only once", async () => {
  const calls = [];
  const app = quietApp().post('/', (_, { request: { signal } }) => {
    const [kept, removed] = [() => calls.push('kept'), () => calls.push('removed')];
    for (const listener of [kept, kept, removed]) signal.addEventListener('abort', listener);
    signal.removeEventListener('abort', removed);
    signal.dispatchEvent(new Event('abort'));
  });
  await post(await serve(app), '/', 'text/plain', '');
  expect(calls).toEqual(['kept']);
});

test("the operators of the request's stream work as usual", async () => {
  const app = quietApp().post('/', (_, { request }) =>
    request
      .stream()
      .map(String)
      .filter(Boolean)
      .reduce((text, chunk) => text + chunk.toUpperCase(), ''),
  );
  expect((await post(await serve(app), '/', 'text/plain', 'text')).text).toBe('TEXT');
});
