import { abort, authBasic, HTTPError, request } from 'bottle-middleware';
import { expect, test, vi } from 'vitest';
import { quietApp } from '../support/apps.js';
import { send } from '../support/client.js';
import { serve } from '../support/hosts.js';

const basic = (credentials) => `Basic ${Buffer.from(credentials).toString('base64')}`;

async function guarded(check, options) {
  const app = quietApp();
  const handler = vi.fn(({ id }) => ({ id, user: request.auth[0] }));
  app.get('/<id:int>', authBasic(check, handler, options));
  const base = await serve(app);
  const get = (authorization) => send(base, '/7', { headers: authorization ? { authorization } : {} });
  return { app, handler, get };
}

test.each([
  ['sync', (user, password) => user === 'zoë' && password === 'p:ä'],
  ['async', async (user, password) => user === 'zoë' && password === 'p:ä'],
])('a %s check admits only the right credentials', async (_, check) => {
  const { get, handler } = await guarded(check);
  for (const header of [undefined, basic('zoë:wrong'), basic('zoë'), 'Basic !', 'Bearer x']) {
    const { status, headers } = await get(header);
    expect([status, headers['www-authenticate']]).toEqual([401, 'Basic realm="private"']);
  }
  expect(handler).not.toHaveBeenCalled();
  expect((await get(basic('zoë:p:ä'))).json).toEqual({ id: 7, user: 'zoë' });
});

test('the check gets the context, and is not called without credentials', async () => {
  const check = vi.fn((_user, _password, { request }) => request.urlArgs.id === 7);
  const { get } = await guarded(check);
  expect((await get()).status).toBe(401);
  expect((await get(basic(':'))).status).toBe(200);
  expect(check).toHaveBeenCalledOnce();
});

test.each([
  ['aborts', () => abort(403), 403],
  ['returns an HTTPError', () => new HTTPError(429), 429],
  ['returns an Error', () => new Error('no'), 500],
  ['rejects', () => Promise.reject(new Error('down')), 500],
])('a check that %s admits nobody', async (_, check, status) => {
  const { get, handler } = await guarded(check);
  expect((await get(basic('a:b'))).status).toBe(status);
  expect(handler).not.toHaveBeenCalled();
});

test('the realm is quoted, and the text goes to the error handler', async () => {
  const { app, get } = await guarded(() => false, { realm: 'the "back\\room"', text: 'Staff only' });
  app.error(401, (error) => `${error.body}!`);
  expect(await get()).toMatchObject({
    text: 'Staff only!',
    headers: { 'www-authenticate': 'Basic realm="the \\"back\\\\room\\""' },
  });
});

test('a user that a hook has vouched for comes with an empty password', async () => {
  const { app, get } = await guarded((user, password) => user === 'ada' && password === '');
  app.addHook('before_request', () => void (request.environ.REMOTE_USER = 'ada'));
  expect((await get()).status).toBe(200);
});

test('introspection sees the handler inside', () => {
  const show = ({ id }) => id;
  const [route] = quietApp().get(authBasic(() => true, show)).routes;
  expect([route.rule, route.getUndecoratedCallback()]).toEqual(['/show/<id>', show]);
});

test('mistakes fail at once', () => {
  expect(() => authBasic(() => true)).toThrow(/the handler to guard/);
  expect(() => authBasic(Boolean, String, 'realm')).toThrow(/object of options/);
  expect(() => authBasic(Boolean, String, { realm: 'a\nb' })).toThrow(/control characters/);
});
