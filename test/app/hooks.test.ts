import { abort, Bottle, HTTPError, HTTPResponse, redirect } from 'bottle-middleware';
import { expect, test } from 'vitest';
import { quietApp } from '../support/apps.js';
import { send } from '../support/client.js';
import { serve } from '../support/hosts.js';

const fetchFrom = async (app, path = '/', options = {}) => send(await serve(app), path, options);

test('before_request hooks run in order, and after_request hooks in reverse, sync or async', async () => {
  const log = [];
  const app = new Bottle().get('/', () => void log.push('handler'));
  app
    .hook('before_request', async () => log.push(await 'before 1'))
    .hook('before_request', () => log.push('before 2'));
  app
    .hook('after_request', () => log.push('after 1'))
    .hook('after_request', async () => log.push(await 'after 2'));
  await fetchFrom(app);
  expect(log).toEqual(['before 1', 'before 2', 'handler', 'after 2', 'after 1']);
});

test.each([
  ['returns', () => new HTTPResponse('stopped', 401)],
  ['resolves to', async () => new HTTPResponse('stopped', 401)],
  ['throws', () => Promise.reject(new HTTPResponse('stopped', 401))],
])('a before_request hook that %s a response stops the request', async (_how, hook) => {
  const log = [];
  const app = new Bottle().get('/', () => log.push('handler')).hook('before_request', hook);
  app.hook('before_request', () => log.push('later hook')).hook('after_request', () => log.push('after'));
  expect(await fetchFrom(app)).toMatchObject({ status: 401, text: 'stopped' });
  expect(log).toEqual(['after']);
});

test('before_request may change the method, the path and the query', async () => {
  const app = new Bottle().put('/new', (_, { request }) => request.query.get('a'));
  app.hook('before_request', ({ request }) =>
    Object.assign(request, { method: 'put', path: 'new', queryString: 'a=2' }),
  );
  expect((await fetchFrom(app, '/old?a=1')).text).toBe('2');
});

test.each([
  [500, () => JSON.parse('{')],
  [418, () => abort(418)],
  [303, () => redirect('/')],
  [
    409,
    function* () {
      yield abort(409);
    },
  ],
])('after_request sees the final status %d, and what it sets is sent', async (status, handler) => {
  const app = quietApp().get('/', handler);
  app.hook('after_request', ({ response }) => {
    response.setHeader('X-Seen', response.status);
    response.setCookie('seen', 'yes');
  });
  expect(await fetchFrom(app)).toMatchObject({
    status,
    headers: { 'x-seen': String(status), 'set-cookie': ['seen=yes'] },
  });
});

test("when an after_request hook fails, the others still run, and all hooks' headers are sent", async () => {
  const app = quietApp().get('/', (_, { response }) => (response.setCookie('handler', '1'), { ok: true }));
  app.hook('after_request', ({ response }) => response.setHeader('X-Last', response.status));
  app.hook('after_request', () => JSON.parse('{'));
  app.hook(
    'after_request',
    ({ response }) => (response.setHeader('X-First', response.status), response.setCookie('hook', '1')),
  );
  expect(await fetchFrom(app)).toMatchObject({
    status: 500,
    headers: {
      'x-first': '200',
      'x-last': '500',
      'set-cookie': ['hook=1'],
      'content-type': 'text/html; charset=UTF-8',
    },
  });
});

test('after_request may replace the body, or throw another answer', async () => {
  const app = new Bottle().get(['/body', '/throw'], () => 'text');
  app.hook('after_request', ({ request, response }) => {
    if (request.path === '/throw') throw new HTTPError(402);
    response.body = { wrapped: response.body };
  });
  expect((await fetchFrom(app, '/body')).json).toEqual({ wrapped: 'text' });
  expect((await fetchFrom(app, '/throw')).status).toBe(402);
});

test('hooks can be removed, even as they run, and triggered', async () => {
  const log = [];
  const once = () => log.push(app.removeHook('before_request', once));
  const app = new Bottle().hook('before_request', once).hook('before_request', () => log.push('stays'));
  await fetchFrom(app);
  expect([log, app.removeHook('before_request', once)]).toEqual([[true, 'stays'], false]);
  expect(
    app
      .hook('app_reset', () => 1)
      .hook('app_reset', () => 2)
      .triggerHook('app_reset'),
  ).toEqual([1, 2]);
});

test('a misspelt hook name is refused, with the names that there are', () => {
  expect(() => new Bottle().addHook('beforeRequest', () => {})).toThrow(/beforeRequest.*before_request/);
  expect(() => new Bottle().addHook('constructor', () => {})).toThrow('no hook');
});

test('what a hook sets survives a later failure even if the handler had set the same', async () => {
  const setBoth = (response) => (response.setHeader('X-Same', '1'), response.setCookie('same', '1'));
  const app = quietApp().get('/', (_, { response }) => setBoth(response));
  app.hook('after_request', () => JSON.parse('{')).hook('after_request', ({ response }) => setBoth(response));
  expect(await fetchFrom(app)).toMatchObject({
    status: 500,
    headers: { 'x-same': '1', 'set-cookie': ['same=1'] },
  });
});
