import { abort, debug, redirect } from 'bottle-middleware';
import { describe, expect, onTestFinished, test } from 'vitest';
import { quietApp } from '../../support/apps.js';
import { post, send } from '../../support/client.js';
import { everyServer, serve } from '../../support/hosts.js';
import { hosts } from './hosts.js';

const failure = new Error('secret detail');
const fail = () => {
  throw failure;
};

const places = {
  'a handler': (app) => app.get('/', fail),
  'an async handler': (app) => app.get('/', async () => fail()),
  'a generator': (app) =>
    app.get('/', function* () {
      yield fail();
    }),
  before_request: (app) => app.get('/', () => 'ok').hook('before_request', fail),
  after_request: (app) => app.get('/', () => 'ok').hook('after_request', async () => fail()),
  'a plugin': (app) => app.get('/', { apply: fail }, () => 'ok'),
  'an error handler': (app) => app.get('/', () => abort(418)).error(418, fail),
  'a mounted app': (app) => app.mount('/', new app.constructor().get('/', fail)),
};

describe.each(hosts)('$name: errors', (host) => {
  async function start(app) {
    const server = host.stack(host.bottleMiddleware(app));
    return { hostErrors: host.collectErrors(server), base: await host.listen(server) };
  }

  test.each(Object.keys(places))(
    'with catchall off, an error in %s goes once, unchanged, to the host',
    async (place) => {
      const app = places[place](quietApp({ catchall: false }));
      const { base, hostErrors } = await start(app);
      expect(await send(base, '/')).toMatchObject({ status: 500, text: 'Internal Server Error' });
      expect([hostErrors.length, hostErrors[0] === failure, app.errors]).toEqual([1, true, []]);
    },
  );

  test.each(Object.keys(places))('with catchall on, an error in %s is logged and hidden', async (place) => {
    const app = places[place](quietApp());
    const { base, hostErrors } = await start(app);
    expect(await send(base, '/')).toMatchObject({ status: 500, text: expect.not.stringContaining('secret') });
    expect([hostErrors, app.errors]).toEqual([[], [failure]]);
  });

  test.each([undefined, null, 'route', 0])('a thrown %s is an error to the host too', async (thrown) => {
    const { base, hostErrors } = await start(
      quietApp({ catchall: false }).get('/', () => Promise.reject(thrown)),
    );
    expect((await send(base, '/')).status).toBe(500);
    expect(hostErrors).toHaveLength(1);
  });

  test('abort and redirect never reach the host', async () => {
    const app = quietApp({ catchall: false })
      .get('/abort', () => abort(500))
      .get('/go', async () => redirect('/'));
    const { base, hostErrors } = await start(app);
    expect([(await send(base, '/abort')).status, (await send(base, '/go')).status, hostErrors]).toEqual([
      500,
      303,
      [],
    ]);
  });

  test("an error further down the host is not the app's", async () => {
    const app = quietApp().hook('before_request', async () => {});
    const server = host.stack(host.bottleMiddleware(app, { hooks: 'all' }), host.step(fail));
    const hostErrors = host.collectErrors(server);
    await send(await host.listen(server), '/');
    expect([hostErrors, app.errors]).toEqual([[failure], []]);
  });
});

describe.each(everyServer)('$name: bad input', (server) => {
  test.each([
    ['malformed JSON', 'application/json', '{broken', {}, 400, 'Invalid JSON'],
    ["Python's NaN", 'application/json', '{"v": NaN}', {}, 400, 'Invalid JSON'],
    ['JSON that is not UTF-8', 'application/json', Buffer.from([0x22, 0xff, 0x22]), {}, 400, 'UTF-8'],
    ['an unknown charset', 'application/json; charset=klingon', '{}', {}, 415, 'klingon'],
    ['an unknown encoding', 'application/json', '{}', { 'content-encoding': 'rot13' }, 415, 'rot13'],
    ['corrupt gzip', 'application/json', 'not gzip', { 'content-encoding': 'gzip' }, 400, 'gzip'],
    [
      'a body past the limit',
      'application/json',
      Buffer.alloc(2 ** 20 + 1),
      { connection: 'keep-alive' },
      413,
      'limits.body',
    ],
  ])('%s is refused, and the next request succeeds', async (_label, type, body, headers, status, cause) => {
    const app = quietApp().post('/', (_, { request }) => request.json());
    const base = await server.serve(app);
    expect(await post(base, '/', type, body, headers)).toMatchObject({
      status,
      text: expect.stringContaining(cause),
    });
    expect([(await post(base, '/', 'application/json', '[1]')).text, app.errors]).toEqual(['[1]', []]);
  });

  test.each(['/header', '/redirect', '/status'])(
    'CR or LF cannot get into the head through %s',
    async (path) => {
      const app = quietApp();
      app.get('/header', (_, { request, response }) => response.setHeader('X-Echo', request.query.get('v')));
      app.get('/redirect', (_, { request }) => redirect(request.query.get('v')));
      app.get('/status', (_, { request }) => abort(`400 ${request.query.get('v')}`));
      const answer = await send(await server.serve(app), `${path}?v=a%0D%0AX-Evil:%201`);
      expect([answer.status, answer.headers['x-evil'], app.errors.length]).toEqual([500, undefined, 1]);
    },
  );
});

test('standalone with catchall off, an error is logged and answered plainly', async () => {
  const app = quietApp({ catchall: false }).get('/', fail);
  expect(await send(await serve(app), '/')).toMatchObject({ status: 500, text: 'Internal Server Error' });
  expect(app.errors).toEqual([failure]);
});

test('debug mode shows the stack', async () => {
  debug();
  onTestFinished(() => debug(false));
  expect((await send(await serve(quietApp().get('/', fail)), '/')).text).toMatch(/secret detail\n\s+at /);
});
