import { abort, cors, HTTPResponse, methodOverride, redirect, staticFile } from 'bottle-middleware';
import { describe, expect, test, vi } from 'vitest';
import { quietApp } from '../support/apps.js';
import { send } from '../support/client.js';
import { tempFolder } from '../support/files.js';
import { everyServer, hosts, serve } from '../support/hosts.js';
import { serveInHost } from './guest.js';

const origin = 'https://a.example';
const VARY = 'Access-Control-Request-Method, Access-Control-Request-Headers';

const call = (base, path, from = origin) => send(base, path, { headers: { origin: from } });
const preflight = (base, path, method, headers = {}) =>
  send(base, path, {
    method: 'OPTIONS',
    headers: { origin, 'access-control-request-method': method, ...headers },
  });

/** The CORS headers of an answer, without their common prefix. */
function granted({ headers }) {
  const own = Object.entries(headers).filter(([name]) => name.startsWith('access-control-'));
  return Object.fromEntries(own.map(([name, value]) => [name.replace('access-control-', ''), value]));
}

function stocks(options) {
  const app = quietApp();
  if (options) app.install(cors(options));
  return app.route('/stocks', { method: ['GET', 'PUT'] }, () => 'stocks');
}

test('with credentials, a star is spelt out, since browsers take it for a name', async () => {
  const app = stocks({ origin, credentials: true, methods: '*', allowedHeaders: '*', exposedHeaders: '*' });
  const base = await serve(app.hook('after_request', ({ response }) => response.setHeader('X-Total', 3)));
  const answer = await preflight(base, '/stocks', 'PUT', {
    'access-control-request-headers': 'authorization',
  });
  expect(granted(answer)).toMatchObject({ 'allow-methods': 'GET, PUT', 'allow-headers': 'authorization' });
  expect(granted(await call(base, '/stocks'))['expose-headers']).toContain('X-Total');
});

describe.each(everyServer)('on $name', (server) => {
  test('answers a preflight without an OPTIONS route, ahead of a login hook', async () => {
    const app = stocks({ origin, credentials: true, maxAge: 600 }).hook('before_request', () => abort(401));
    const base = await server.serve(app, '/api');
    const answer = await preflight(base, '/api/stocks', 'PUT', {
      'access-control-request-headers': 'x-a,x-b',
    });
    expect(answer).toMatchObject({ status: 204, headers: { vary: `Origin, ${VARY}` } });
    expect(granted(answer)).toEqual({
      'allow-origin': origin,
      'allow-credentials': 'true',
      'allow-methods': 'GET, PUT',
      'allow-headers': 'x-a, x-b',
      'max-age': '600',
    });
    expect(await call(base, '/api/stocks')).toMatchObject({
      status: 401,
      headers: { 'access-control-allow-origin': origin },
    });
  });

  test('adds its headers to every kind of answer', async () => {
    const root = tempFolder({ 'a.txt': 'a' });
    const app = stocks({ origin, exposedHeaders: ['ETag'] })
      .get('/file', () => staticFile('a.txt', root))
      .get('/stream', () => ['a', 'b'].values())
      .get('/redirect', () => redirect('/'))
      .get('/crash', () => Promise.reject(new Error('crash')))
      .get('/late', () => '')
      .put('/wrong-method', () => '')
      .hook('after_request', ({ request }) => request.path === '/late' && abort(503));
    const base = await server.serve(app);
    for (const path of ['stocks', 'file', 'stream', 'redirect', 'crash', 'late', 'wrong-method', 'missing']) {
      expect(granted(await call(base, `/${path}`)), path).toEqual({
        'allow-origin': origin,
        'expose-headers': 'ETag',
      });
    }
  });
});

describe.each(hosts)('inside $name', (host) => {
  test.each(['matched', 'all'])('with hooks: %s, takes only preflights for its own routes', async (hooks) => {
    const app = stocks({}).put('/closed', { skip: 'cors' }, () => '');
    const base = await serveInHost(host, app, { hooks });
    expect((await preflight(base, '/stocks', 'PUT')).status).toBe(204);
    for (const [path, method] of [
      ['/stocks', 'DELETE'],
      ['/legacy', 'GET'],
      ['/closed', 'PUT'],
      ['/%73tocks', 'PUT'],
      ['/%ff', 'PUT'],
    ]) {
      const answer = await preflight(base, path, method);
      expect([answer.json.host, granted(answer)]).toEqual([`OPTIONS ${path}`, {}]);
    }
    expect((await send(base, '/stocks', { method: 'OPTIONS' })).json.host).toBe('OPTIONS /stocks');
    expect(granted(await call(base, '/legacy'))).toEqual({});
  });

  test("takes preflights for one route's plugin, and for a mounted app's", async () => {
    const app = stocks()
      .put('/open', { apply: cors() }, () => '')
      .mount('/child', stocks({}));
    const base = await serveInHost(host, app);
    expect((await preflight(base, '/open', 'PUT')).status).toBe(204);
    expect((await preflight(base, '/child/stocks', 'PUT')).status).toBe(204);
    expect((await preflight(base, '/stocks', 'PUT')).json.host).toBe('OPTIONS /stocks');
  });
});

describe('origins', () => {
  test('by default any may read, and the answer does not vary', async () => {
    const answer = await send(await serve(stocks({})), '/stocks');
    expect([granted(answer), answer.headers.vary]).toEqual([{ 'allow-origin': '*' }, undefined]);
  });

  test.each([
    [['https://b.example', origin]],
    ['https://b.example, HTTPS://A.example:443/'],
    [/^https:\/\/\w\.example$/g],
    [async (candidate) => candidate === origin],
  ])('%s admits its own and no other', async (option) => {
    const base = await serve(stocks({ origin: option, credentials: true }));
    for (let turn = 0; turn < 2; turn++)
      expect(granted(await call(base, '/stocks'))['allow-origin']).toBe(origin);
    for (const other of [`${origin}.other.example`, 'http://a.example', 'null', '']) {
      const answer = await call(base, '/stocks', other);
      expect([answer.text, granted(answer), answer.headers.vary]).toEqual(['stocks', {}, 'Origin']);
      expect(granted(await preflight(base, '/stocks', 'PUT', { origin: other }))).toEqual({});
    }
  });

  test('a check that fails is a 500, and is not asked again', async () => {
    const check = vi.fn(() => Promise.reject(new Error('down')));
    const app = stocks({}).mount('/child', stocks({ origin: check }));
    const answer = await call(await serve(app), '/child/stocks');
    expect([answer.status, granted(answer), check.mock.calls.length]).toEqual([500, {}, 1]);
  });

  test.each([
    [{ credentials: true }, /any site/],
    [{ origin: [origin, '*'], credentials: true }, /any site/],
    [{ origin, credentials: 'false' }, /true or false/],
    [{ origin: undefined }, /undefined/],
    [{ origins: [origin] }, /"origins" is not one of/],
    [{ origin: 'a.example' }, /not an origin/],
    [{ origin: true }, /not an origin/],
    [{ origin: `${origin}/page` }, /not an origin/],
    [{ origin: 'https://*.example' }, /RegExp/],
    [{ allowedHeaders: 'a:b' }, /name of a method or header/],
    [{ maxAge: -1 }, /whole seconds/],
  ])('%j is refused', (options, message) => {
    expect(() => cors(options)).toThrow(message);
  });
});

describe('routes', () => {
  test('lists that are given replace what a preflight asks for', async () => {
    const base = await serve(stocks({ methods: 'get', allowedHeaders: [], maxAge: 0 }));
    const answer = await preflight(base, '/stocks', 'PUT', { 'access-control-request-headers': 'x-a' });
    expect(granted(answer)).toEqual({ 'allow-origin': '*', 'allow-methods': 'GET', 'max-age': '0' });
  });

  test("a route's own plugin replaces the app's, and skip leaves it out", async () => {
    const app = stocks({})
      .post('/stocks', { apply: cors({ origin }) }, () => '')
      .delete('/stocks', { skip: 'cors' }, () => '')
      .get('/closed', { skip: true }, () => abort(400));
    const base = await serve(app);
    expect(granted(await preflight(base, '/stocks', 'PUT'))).toEqual({
      'allow-origin': '*',
      'allow-methods': 'GET, PUT',
    });
    expect(granted(await preflight(base, '/stocks', 'POST'))).toEqual({
      'allow-origin': origin,
      'allow-methods': 'POST',
    });
    expect(granted(await preflight(base, '/stocks', 'DELETE'))).toEqual({});
    expect(granted(await call(base, '/closed'))).toEqual({});
  });

  test("a mounted app has its own plugin, or else its parent's", async () => {
    const base = await serve(stocks({}).mount('/plain', stocks()).mount('/strict', stocks({ origin })));
    expect(granted(await preflight(base, '/plain/stocks', 'PUT'))['allow-origin']).toBe('*');
    expect(granted(await call(base, '/plain/stocks'))['allow-origin']).toBe('*');
    expect(granted(await preflight(base, '/strict/stocks', 'PUT'))['allow-origin']).toBe(origin);
    expect(granted(await call(base, '/strict/missing'))['allow-origin']).toBe(origin);
    expect(granted(await call(base, '/strict/stocks', 'https://b.example'))).toEqual({});
  });

  test("a mounted or merged app's preflights get past the parent's login hook and its catch-all route", async () => {
    const app = quietApp()
      .get('/<page:path>', () => '')
      .hook('before_request', () => abort(401));
    const base = await serve(app.mount('/child', stocks({})).merge(stocks({})));
    for (const path of ['/child/stocks', '/stocks']) {
      expect((await preflight(base, path, 'PUT')).status).toBe(204);
      expect(granted(await call(base, path))).toEqual({ 'allow-origin': '*' });
    }
    expect([granted(await call(base, '/page')), app.warnings]).toEqual([{}, []]);
  });

  test('a preflight follows a hook that rewrites the path', async () => {
    const app = stocks({}).hook('before_request', ({ request }) => {
      request.path = request.path.replace(/\/$/, '');
    });
    const answer = await preflight(await serve(app), '/stocks/', 'PUT');
    expect([answer.status, granted(answer)['allow-methods']]).toEqual([204, 'GET, PUT']);
  });

  test('a handler for OPTIONS alone runs, and what it sets stays', async () => {
    const own = { 'Access-Control-Max-Age': 5, Vary: 'Accept, origin' };
    const app = stocks({ origin, maxAge: 600 }).options('/stocks', () => new HTTPResponse('own', 200, own));
    const answer = await preflight(await serve(app), '/stocks', 'PUT');
    expect(answer).toMatchObject({ text: 'own', headers: { vary: `Accept, origin, ${VARY}` } });
    expect(granted(answer)).toMatchObject({ 'allow-origin': origin, 'max-age': '5' });
  });

  test.each([[['OPTIONS', 'POST']], ['ANY']])('a preflight does not run a handler for %j', async (method) => {
    const handler = vi.fn(() => 'ran');
    const base = await serve(stocks({}).route('/shared', { method }, handler));
    expect(granted(await preflight(base, '/shared', 'POST'))['allow-methods']).toContain('POST');
    expect((await preflight(base, '/shared', 'PATCH')).status).toBe(204);
    expect(handler).not.toHaveBeenCalled();
    expect((await send(base, '/shared', { method: 'OPTIONS' })).text).toBe('ran');
  });

  test('a preflight for a POST that will be overridden is answered', async () => {
    const app = stocks({});
    app.install(methodOverride());
    const base = await serve(app);
    const announced = { 'access-control-request-headers': 'X-HTTP-Method-Override' };
    expect(granted(await preflight(base, '/stocks', 'POST', announced))['allow-methods']).toContain('POST');
    expect((await preflight(base, '/stocks?_method=put', 'POST')).status).toBe(204);
    expect((await preflight(base, '/stocks', 'POST')).status).toBe(405);
  });

  test('uninstalling ends it', async () => {
    const app = stocks({});
    const base = await serve(app);
    app.uninstall('cors');
    expect((await preflight(base, '/stocks', 'PUT')).status).toBe(405);
    expect(granted(await call(base, '/stocks'))).toEqual({});
  });
});
