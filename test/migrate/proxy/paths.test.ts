import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { post, send } from '../../support/client.js';
import { everyServer, expressHosts, listen, serve } from '../../support/hosts.js';
import { forwardingAll, legacyService, migrating } from '../support.js';

const RULES = ['/users/<name>', '/wiki/<page:path>', '/packages/<name:re:.*>'];
const SPELLINGS = [
  '/packages/demo-1.0%2Bcpu.whl',
  '/packages/demo-1%212.0.whl',
  '/users/%7Eada',
  '/users/a%2Eb',
  '/users/%61da',
  '/wiki/C%2B%2B',
  '/wiki/Help%3AContents',
  '/wiki/Foo_%28bar%29',
  '/wiki/a%40b',
  '/wiki/a%2Fb',
  '/wiki/a//b',
  '/wiki/http://x.example/y',
];

/** An app that lists every rule of its service. */
async function listingAll() {
  const { url, seen } = await legacyService();
  const { app, migration } = migrating({ legacy: url, checkPaths: 'rules' });
  app.get([...RULES, '/admin', '/admin/<page>', '/users/@staff'], migration.forward);
  app.post('/jobs\\:purge', migration.forward);
  app.route('/<:re:[\\s\\S]*>', { method: 'ANY' }, migration.forward);
  return { app, seen };
}

describe.each(everyServer)("with checkPaths: 'rules', on $name", (server) => {
  test("any spelling of a wildcard's value goes on as sent", async () => {
    const { app, seen } = await listingAll();
    const base = await server.serve(app);
    const paths = [...SPELLINGS, '/unknown/%61//b', '/users/a%2F', '/wiki/a%0A', '/packages/%2F'];
    for (const path of paths) await send(base, path);
    expect(seen.map(({ url }) => url)).toEqual(paths);
  });

  test("dot segments, and spellings that hide a rule's text, are refused", async () => {
    const { app, seen } = await listingAll();
    const base = await server.serve(app);
    const hiding = [
      '/%61dmin',
      '/%61dmin/',
      '/admin%2Fx',
      '/admin%2F',
      '/users/@staff%2F',
      '//admin',
      '/%2Fadmin/x',
      '/admin%0A',
    ];
    const others = [
      '/users/%40staff',
      '/jobs%3Apurge',
      '/w%69ki/a',
      '/wiki/../admin',
      '/wiki/a%2F%2e%2E%2Fb',
    ];
    for (const path of [...hiding, ...others])
      expect([path, (await send(base, path)).status]).toEqual([path, 400]);
    expect(seen).toEqual([]);
  });
});

test("no spelling of a guarded rule gets past the host's guard", async () => {
  const { app, seen } = await listingAll();
  const [, host] = expressHosts;
  const guarded = host.create().use('/admin', (_req, res) => res.sendStatus(401));
  const base = await host.listen(guarded.use(host.bottleSubApp(app)));
  const spelt = (text) => fc.constantFrom(text, text, `%${text.charCodeAt(0).toString(16)}`);
  const start = fc.constantFrom('/', '//', '/%2f', '/./', '/x/../');
  const end = fc.constantFrom('', '/', '%2f', '%0a', '/x', '%2Fx', '/x%0A');
  for (const parts of fc.sample(fc.tuple(start, ...[...'admin'].map(spelt), end), { seed: 1, numRuns: 150 }))
    await send(base, parts.join(''));
  expect(seen).toEqual([]);
});

describe.each([true, 'rules'])('after a rollback, with checkPaths: %j', (checkPaths) => {
  async function ported(rules) {
    const { url, seen } = await legacyService();
    const { app, migration } = migrating({ legacy: url, checkPaths });
    app.get('/users/admin', migration.forward).get(rules, () => 'port');
    const base = await serve(app, '/pre');
    const ask = (mode, path) => (app.config.set('migrate.mode', mode), send(base, `/pre${path}`));
    return { ask, seen };
  }

  test('a URL that the port answered is answered', async () => {
    const { ask } = await ported(RULES);
    for (const path of SPELLINGS) {
      const texts = [(await ask('live', path)).text, (await ask('legacy', path)).text];
      expect([path, ...texts]).toEqual([path, 'port', 'legacy']);
    }
  });

  test('one that Python would take for another rule is sent to its plain spelling, past the guards', async () => {
    const { ask, seen } = await ported(RULES);
    expect((await ask('live', '/users/%61dmin?a=1')).text).toBe('port');
    expect(await ask('legacy', '/users/%61dmin?a=1')).toMatchObject({
      status: 308,
      headers: { location: '/pre/users/admin?a=1' },
    });
    expect((await ask('legacy', '/wiki/a/../b')).status).toBe(400);
    expect(seen).toEqual([]);
  });
});

test('a handler that calls forward itself keeps the strict check', async () => {
  const { app, migration } = migrating({ legacy: (await legacyService()).url });
  app.get('/<:path>', { 'migrate.mode': 'live' }, (args, context) => migration.forward(args, context));
  expect((await send(await serve(app), '/v1/%61dmin')).status).toBe(400);
});

test('each kind of refusal is logged with its remedy once a minute, and all are counted', async () => {
  const { url } = await legacyService();
  const { app, reportOf } = forwardingAll({ legacy: url, maxUpload: 4 });
  const base = await serve(app);
  for (const path of ['/a%2Fb', '/c%2Fd', '/e%2Ff', '/a/../b']) await send(base, path);
  await post(base, '/up', 'text/plain', '12345');
  await post(base, '/up', 'text/plain', ['123', '45']);
  const later = vi.spyOn(performance, 'now').mockReturnValue(performance.now() + 61_000);
  await send(base, '/g%2Fh');
  later.mockRestore();

  expect(app.warnings).toEqual([
    expect.stringMatching(/GET \/a%2Fb\. .*escaped slash.*migrate.check_paths to 'rules'/),
    expect.stringMatching(/dot segment.*migrate.check_paths to false/),
    expect.stringMatching(/POST \/up\. .*migrate.max_upload to Infinity/),
    expect.stringContaining('and 2 like it'),
  ]);
  expect(await reportOf()).toMatchObject({ refusals: 7 });
});

test('a route that only forwards leaves a float that is none to the service', async () => {
  const { url, seen } = await legacyService();
  const { app, migration } = migrating({ legacy: url });
  const base = await serve(app.get('/at/<x:float>', migration.forward));
  const paths = ['/at/1.2.3', '/at/-.', `/at/${'9'.repeat(400)}`];
  for (const path of paths) await send(base, path);
  expect(seen.map((request) => request.url)).toEqual(paths);
});

test('a route that only forwards takes an int of any size, as Python does', async () => {
  const { url, seen } = await legacyService();
  const { app, migration } = migrating({ legacy: url });
  const ids = [];
  app.addHook('after_request', ({ request }) => void ids.push(request.urlArgs.id));
  const base = await serve(app.get('/items/<id:int>', migration.forward));
  for (const id of ['7', '18446744073709551615']) await send(base, `/items/${id}`);
  expect([seen[1].url, ids]).toEqual(['/items/18446744073709551615', [7, 18446744073709551615n]]);
});

test('an id past 2^53 is for the service to answer in every mode, and never reaches the port', async () => {
  const { url } = await legacyService();
  const { app, migration, diffs } = migrating({ legacy: url, clientKey: () => 'ada' });
  const port = vi.fn(() => 'legacy');
  app.get('/items/<id:int>', { name: 'item' }, port);
  const base = await serve(app);
  const statusIn = async (mode, options) => {
    await migration.setMode('item', mode, options);
    return (await send(base, '/items/9007199254740993')).status;
  };
  expect(await statusIn('shadow')).toBe(200);
  await migration.settled();
  expect(diffs).toHaveLength(1);
  expect(diffs[0].differences[0]).toMatchObject({ legacy: '200', port: '400' });
  expect([await statusIn('legacy'), await statusIn('auto')]).toEqual([200, 200]);
  expect([await statusIn('live', { percent: 0 }), await statusIn('live')]).toEqual([200, 400]);
  expect(await statusIn('live', { percent: 99.999 })).toBe(400);
  expect(port).not.toHaveBeenCalled();
});

test.each(expressHosts)(
  "on $name, a fragment or a whole URL cannot hide a rule from the host's guard",
  async (host) => {
    const { url, seen } = await legacyService();
    const { app, migration } = migrating({ legacy: url, checkPaths: 'rules' });
    app.get(['/teams/<team>/keys', "/who's-who", '/<:path>'], migration.forward);
    const server = host.create();
    server.use(['/teams/:team/keys', "/who's-who"], (_req, res) => res.sendStatus(401));
    const base = await listen(server.use(host.bottleSubApp(app)));
    const targets = ['/teams/a\\b/keys#', 'http://x/teams/a\\b/keys', "/who's-who#", "http://x/who's-who"];
    for (const target of [...targets, '/a\\b']) await send(base, target);
    expect(seen.map((request) => request.url)).toEqual(['/teams/a/b/keys', '/teams/a/b/keys', '/a\\b']);
  },
);
