import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { Bottle, request } from 'bottle-middleware';
import { describe, expect, test, vi } from 'vitest';
import { post, send } from '../../support/client.js';
import { runToEnd } from '../../support/programs.js';
import { hosts } from './hosts.js';

const rewrites = {
  'no hook': () => {},
  'a hook that strips a trailing slash': (request) => (request.path = request.path.replace(/\/$/, '')),
  'a hook that rewrites PATH_INFO': ({ environ }) =>
    (environ.PATH_INFO = environ.PATH_INFO.replace(/\/$/, '')),
  'a hook that folds case': (request) => (request.path = request.path.toLowerCase().replace(/\/$/, '')),
};

describe.each(hosts)("$name: the host's guards and context", (host) => {
  test.each(Object.keys(rewrites))('no spelling gets round a guard on /admin, with %s', async (rewrite) => {
    const app = new Bottle().get(['/admin/x', '/admin/x/', '/admin/<page>/y'], () => 'secret');
    app.hook('before_request', ({ request }) => void rewrites[rewrite](request));
    const base = await host.start(
      ['/admin', host.guard()],
      ['/api/admin', host.guard()],
      ['/api', host.bottleSubApp(app)],
      host.bottleSubApp(app),
    );
    const spellings = [
      '/admin/x',
      '/%61dmin/x',
      '/%41dmin/x',
      '/admin%2Fx',
      '/admin%2fx',
      '//admin/x',
      '/%2Fadmin/x',
      '/./admin/x',
      '/y/../admin/x',
      '/%61dmin/p/y',
    ];
    for (const path of spellings.flatMap((each) => [each, `${each}/`, `/api${each}`, `/api${each}/`])) {
      expect([403, 404], path).toContain((await send(base, path)).status);
    }
  });

  test('no odd target or prefix gets round a guard', async () => {
    const app = new Bottle().get(['/admin/x', '/open'], () => 'reached');
    const guards = [
      ['/admin', host.guard()],
      ['/api/admin', host.guard()],
    ];
    const base = await host.start(...guards, ['/api/', host.bottleSubApp(app)], host.bottleSubApp(app));
    const origins = [
      'http://localhost',
      'http://localhost;a',
      'http://localhost%41',
      "http://localhost'",
      'http://localhost:a',
      'javascript://localhost',
      '/api/http://localhost',
      '/api/',
    ];
    for (const origin of origins)
      expect((await send(base, `${origin}/admin/x`)).text, origin).not.toBe('reached');
    expect((await send(base, '/api/open')).text).toBe('reached');
  });

  test('escapes in values, and those that are needed, decode as in Bottle', async () => {
    const app = new Bottle().get(['/café/<name>', '/files/<name:path>'], ({ name }) => name);
    const base = await host.start(host.bottleSubApp(app));
    expect((await send(base, '/caf%C3%A9/%61%20b')).text).toBe('a b');
    expect((await send(base, '/caf%c3%a9/100%')).text).toBe('100%');
    expect((await send(base, '/caf%C3%A9/%2541')).text).toBe('%41');
    expect((await send(base, '/files/a%2Fb')).text).toBe('a/b');
    expect((await send(base, '/caf%C3%A9/a%2Fb')).status).toBe(404);
  });

  test('the host reads the matched rule, and shares its per-request store', async () => {
    const child = new Bottle().get('/<id:int>', () => request.state.user);
    let rule;
    const metrics = host.step((_, res, state) => {
      state.user = 'ada';
      res.on('finish', () => (rule = state.bottleRule));
    });
    const base = await host.start(metrics, host.bottleMiddleware(new Bottle().mount('/users/', child)));
    expect((await send(base, '/users/7')).text).toBe('ada');
    await vi.waitFor(() => expect(rule).toBe('/users/<id:int>'));
  });

  test("the host's AsyncLocalStorage and ours hold through bodies and generators, for each request", async () => {
    const storage = new AsyncLocalStorage();
    const app = new Bottle().post('/', async function* () {
      await request.text();
      for (let step = 0; step < 3; step++)
        yield (await sleep(1), `${storage.getStore()}=${request.query.get('id')};`);
    });
    let id;
    const base = await host.start(
      host.step((req) => (id = req.url.split('=')[1])),
      host.around((next) => storage.run(id, next)),
      host.bottleMiddleware(app),
    );
    const ids = Array.from({ length: 10 }, (_, index) => index);
    const answers = await Promise.all(
      ids.map((each) => post(base, `/?id=${each}`, 'text/plain', ['a', 'b'])),
    );
    expect(answers.map(({ text }) => text)).toEqual(ids.map((each) => `${each}=${each};`.repeat(3)));
  });

  test('a request that is passed on carries no context of ours into the host', async () => {
    const app = new Bottle().hook('before_request', ({ request }) => request.text());
    let leaked;
    const probe = host.step(() => (leaked = 'route' in request));
    const base = await host.start(host.bottleMiddleware(app, { hooks: 'all' }), probe, host.echo());
    await post(base, '/', 'text/plain', 'body');
    expect(leaked).toBe(false);
  });
});

test('loading the package patches no global, and loads no host or heavy module', async () => {
  const script = `
    const http = require('node:http');
    const watched = [globalThis, Object.prototype, Promise.prototype, BigInt.prototype, JSON, http.IncomingMessage.prototype, http.ServerResponse.prototype];
    const snapshot = () => watched.flatMap((each) => Object.entries(Object.getOwnPropertyDescriptors(each)).flatMap(([key, { value, get }]) => [key, value ?? get]));
    const before = snapshot();
    for (const entry of ['/express', '/koa']) require('bottle-middleware' + entry).bottleMiddleware(new (require('bottle-middleware').Bottle)());
    const after = snapshot();
    const same = before.length === after.length && before.every((value, index) => Object.is(value, after[index]));
    const heavy = Object.keys(require.cache).filter((path) => /node_modules|jsonschema|migrate\\//.test(path.slice(process.cwd().length)) || !path.startsWith(process.cwd()));
    console.log(JSON.stringify({ same, heavy, listeners: process.eventNames().filter((name) => /^SIG|^un|exit/.test(String(name))) }));`;
  const { output } = await runToEnd(process.execPath, ['-e', script]);
  expect(JSON.parse(output)).toEqual({ same: true, heavy: [], listeners: [] });
});
