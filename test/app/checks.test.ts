// Whatever a hook or a check gives that can only mean "no" keeps the handler from running.
import { runInNewContext } from 'node:vm';
import { authBasic, BaseResponse, Bottle, cors, HTTPError, response } from 'bottle-middleware';
import { Response as UndiciResponse } from 'undici';
import { describe, expect, test } from 'vitest';
import { quietApp } from '../support/apps.js';
import { send } from '../support/client.js';
import { everyServer, expressHosts, koaHosts, listen, serve } from '../support/hosts.js';

const headers = { authorization: `Basic ${btoa('ada:secret')}`, origin: 'https://a.example' };
const raise = (value) => {
  throw value;
};

const REFUSALS = [
  ['a Fetch Response', () => new Response('no', { status: 401 }), 401],
  ["undici's Response", () => new UndiciResponse('no', { status: 401 }), 401],
  ['Response.redirect()', () => Response.redirect('https://a.example/login'), 302],
  ['Response.error()', () => Response.error(), 500],
  ['an HTTPError', () => new HTTPError(403), 403],
  ['a BaseResponse', () => new BaseResponse('no', 401), 401],
  ['an Error', () => new Error('no'), 500],
  ['an Error of another realm', () => runInNewContext('new Error("no")'), 500],
  // All that the responses of versions without a brand have in common with ours.
  [
    "an older copy's response",
    () =>
      new (class {
        statusLine = '401 No';
        headerList = [];
      })(),
    500,
  ],
];
const CURRENT_RESPONSE = [
  'the current response',
  () => Object.assign(response, { status: 401, body: 'no' }),
  401,
];

const WAYS = [(make) => make, (make) => async () => make(), (make) => () => raise(make())];

const GUARDS = [
  ['a before_request hook', (app, check, handler) => app.hook('before_request', check).get('/', handler)],
  ["authBasic's check", (app, check, handler) => app.get('/', authBasic(check, handler))],
  ['a plugin', (app, check, handler) => app.get('/', { apply: () => check }, handler)],
];

describe.each(GUARDS)('%s', (_guard, guard) => {
  test.each([...REFUSALS, CURRENT_RESPONSE])('refuses with %s', async (_what, make, status) => {
    for (const way of WAYS) {
      let ran = false;
      const app = guard(quietApp(), way(make), () => void (ran = true));
      expect([(await send(await serve(app), '/', { headers })).status, ran]).toEqual([status, false]);
    }
  });
});

test.each(REFUSALS)(
  "after_request and cors's check withhold the answer with %s",
  async (_what, make, status) => {
    for (const way of WAYS) {
      const hooked = quietApp().hook('after_request', way(make));
      const checked = quietApp();
      checked.install(cors({ origin: way(make) }));
      for (const app of [hooked, checked]) {
        const answer = await send(await serve(app.get('/', () => 'secret')), '/', { headers });
        expect([answer.status, answer.headers['access-control-allow-origin']]).toEqual([status, undefined]);
        expect(answer.text).not.toContain('secret');
      }
    }
  },
);

test.each(everyServer)("a hook's Fetch Response arrives whole on $name", async (host) => {
  const sent = [
    ['Set-Cookie', 'a=1'],
    ['Set-Cookie', 'b=2'],
    ['WWW-Authenticate', 'Bearer'],
  ];
  const app = new Bottle().get('/', () => 'secret');
  app.hook('before_request', () => raise(Response.json({ no: true }, { status: 401, headers: sent })));
  expect(await send(await host.serve(app), '/')).toMatchObject({
    status: 401,
    json: { no: true },
    headers: { 'set-cookie': ['a=1', 'b=2'], 'www-authenticate': 'Bearer' },
  });
});

test('an error handler, or a generator before its first chunk, may throw a Fetch Response', async () => {
  const refuse = () => raise(new Response('no', { status: 401 }));
  const app = new Bottle().error(404, refuse).get('/chunks', function* () {
    yield refuse();
  });
  const base = await serve(app);
  for (const path of ['/missing', '/chunks'])
    expect(await send(base, path)).toMatchObject({ status: 401, text: 'no' });
});

test('what hooks return in passing changes nothing', async () => {
  const audit = await listen((_req, res) => res.writeHead(500).end('audit'));
  const app = quietApp().get('/', () => 'text');
  for (const value of [false, null, 'text', {}, response])
    app.hook('before_request', () => value).hook('after_request', () => value);
  app.hook('after_request', () => fetch(audit));
  expect(await send(await serve(app), '/')).toMatchObject({ status: 200, text: 'text' });
  expect(app.warnings).toEqual([]);
});

test('a hook that only sets a status is told once that this stops nothing', async () => {
  const app = quietApp().get('/', () => 'text');
  app.hook('before_request', () => ((response.status = 401), 'denied'));
  const base = await serve(app);
  await Promise.all([send(base, '/'), send(base, '/')]);
  expect(app.warnings).toEqual([expect.stringMatching(/GET \/, .*handler still runs.*abort\(\)/)]);
});

describe.each(GUARDS.slice(0, 2))("%s that answers on the host's own objects", (_guard, guard) => {
  async function expectRefusal(host, refuse, expected) {
    let ran = false;
    const check = (...args) => refuse(args.at(-1).request.native);
    const app = guard(quietApp(), check, () => void (ran = true));
    expect(await send(await host.serve(app), '/', { headers })).toMatchObject(expected);
    expect([ran, app.errors]).toEqual([false, []]);
  }

  test.each(expressHosts)('stops the request on $name', async (host) => {
    await expectRefusal(host, ({ res }) => res.status(401).send('no'), { status: 401, text: 'no' });
    await expectRefusal(host, ({ res }) => res.json({ no: true }), { status: 200, json: { no: true } });
    await expectRefusal(host, ({ res }) => res.status(403), { status: 403, text: '' });
  });

  test.each(koaHosts)('stops the request on $name', async (host) => {
    const set = (fields) => (native) => Object.assign(native.ctx, fields);
    await expectRefusal(host, set({ status: 401 }), { status: 401 });
    await expectRefusal(host, set({ status: 404 }), { status: 404 });
    await expectRefusal(host, set({ status: 404, body: { no: true } }), { status: 404, json: { no: true } });
    const asText = { status: 200, text: '1 < 2', headers: { 'content-type': 'text/plain; charset=utf-8' } };
    await expectRefusal(host, set({ body: '1 < 2' }), asText);
    const redirected = { status: 302, headers: { location: '/login' } };
    await expectRefusal(host, ({ ctx }) => ctx.redirect('/login'), redirected);
  });

  test.each(everyServer)('stops the request by hanging up on $name', async (host) => {
    let ran = false;
    const hangUp = (...args) => void args.at(-1).request.native.res.destroy();
    const app = guard(quietApp(), hangUp, () => void (ran = true));
    await expect(send(await host.serve(app), '/', { headers })).rejects.toThrow();
    expect([ran, app.errors]).toEqual([false, []]);
  });
});

test('a hook that returns a function, as an uncalled factory does, gets one warning', async () => {
  const app = quietApp().get('/', () => 'text');
  app.hook('before_request', () => () => new HTTPError(401));
  const base = await serve(app);
  await Promise.all([send(base, '/'), send(base, '/')]);
  expect(app.warnings).toEqual([expect.stringContaining('returned a function')]);
});

test.each([
  [[], [{ id: 1 }]],
  [{}, { id: 1 }],
  [new Map(), new Map([['id', 1]])],
  [new Set(), new Set([1])],
  [Buffer.alloc(0), Buffer.alloc(1)],
])('authBasic refuses for %o, as Bottle does, and admits for %o', async (empty, filled) => {
  const statusFor = async (found) => {
    const app = new Bottle().get(
      '/',
      authBasic(
        async () => found,
        () => 'secret',
      ),
    );
    return (await send(await serve(app), '/', { headers })).status;
  };
  expect([await statusFor(empty), await statusFor(filled)]).toEqual([401, 200]);
});

test('a hook that returns a generator gets a warning', async () => {
  function* check() {
    yield new HTTPError(401);
  }
  const app = quietApp().hook('before_request', () => check());
  await send(await serve(app), '/');
  expect(app.warnings).toEqual([expect.stringContaining('returned a generator')]);
});

test('middleware that is added as a hook gets a warning with the remedy', () => {
  const app = quietApp().hook('before_request', (ctx, next) => ctx.user && next());
  expect(app.warnings).toEqual([expect.stringContaining('koaPlugin()')]);
});

test('a generator function is refused as a hook, since its code would never run', () => {
  for (const hook of [function* () {}, async function* () {}])
    expect(() => new Bottle().hook('before_request', hook)).toThrow('generator');
});

test.each([
  ['a function', () => () => false],
  ['a generator', function* () {}],
])('a check that gives %s has not said yes', async (_what, check) => {
  const app = quietApp().get(
    '/auth',
    authBasic(check, () => 'secret'),
  );
  app.get('/cors', { apply: cors({ origin: check }) }, () => 'secret');
  const base = await serve(app);
  for (const path of ['/auth', '/cors']) expect((await send(base, path, { headers })).status).toBe(500);
  expect(app.errors.map(({ code }) => code)).toEqual(['PLUGIN', 'PLUGIN']);
});

test('a cors check that gives an origin allows that one alone', async () => {
  const app = new Bottle().get('/', { apply: cors({ origin: () => 'https://a.example' }) }, () => 'text');
  const base = await serve(app);
  const allowed = async (origin) =>
    (await send(base, '/', { headers: { origin } })).headers['access-control-allow-origin'];
  expect([await allowed('https://a.example'), await allowed('https://b.example')]).toEqual([
    'https://a.example',
    undefined,
  ]);
});
