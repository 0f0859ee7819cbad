import { join } from 'node:path';
import { abort, Bottle } from 'bottle-middleware';
import { Migration } from 'bottle-middleware/migrate';
import { describe, expect, test } from 'vitest';
import { quietApp } from '../../support/apps.js';
import { send } from '../../support/client.js';
import { tempFolder } from '../../support/files.js';
import { serve } from '../../support/hosts.js';
import { legacyService, migrating } from '../support.js';

const port = () => 'port';
const legacy = () => 'legacy';
const who = async (base, path = '/', headers = {}) => (await send(base, path, { headers })).text;

test("a route is live by default, and its own mode beats the app's", async () => {
  const service = await legacyService();
  const { app } = migrating({ legacy: service.url });
  app.get('/', port).get('/pinned', { 'migrate.mode': 'live' }, port);
  const base = await serve(app);
  expect([await who(base), service.seen]).toEqual(['port', []]);
  app.config.set('migrate.mode', 'legacy');
  expect([await who(base), await who(base, '/pinned')]).toEqual(['legacy', 'port']);
});

test("an INI file changes a running route by its name, over the route's own options", async () => {
  const folder = tempFolder({
    'rollback.ini': '[migrate.shop.showStock]\nmode = Legacy\n',
    'canary.ini': '[migrate.shop.showStock]\nmode = live\npercent = 0\n',
    'typo.ini': '[migrate]\nmode = legacy\n[migrate.shop.showStock]\npercent = half\n',
  });
  const { app, reportOf } = migrating({ legacy });
  app.get('/', { name: 'shop.showStock', 'migrate.mode': 'live' }, port).get('/other', port);
  const base = await serve(app);
  expect(await who(base)).toBe('port');
  app.config.loadConfig(join(folder, 'rollback.ini'));
  expect([await who(base), await who(base, '/other')]).toEqual(['legacy', 'port']);
  app.config.loadConfig(join(folder, 'canary.ini'));
  expect(await reportOf()).toMatchObject({ mode: 'live', percent: 0 });

  expect(() => app.config.loadConfig(join(folder, 'typo.ini'))).toThrow(
    /migrate\.shop\.showstock\.percent.*0 to 100/,
  );
  expect([await who(base), await who(base, '/other'), app.warnings]).toEqual(['legacy', 'port', []]);
});

describe('migrate.percent', () => {
  const clients = Array.from({ length: 60 }, (_, index) => `client ${index}`);

  async function portedClients(percent, mode = 'live') {
    const { app } = migrating({ legacy, clientKey: (request) => request.getHeader('x-client') });
    const base = await serve(app.get('/', { 'migrate.percent': percent, 'migrate.mode': mode }, port));
    const answers = await Promise.all(clients.map((client) => who(base, '/', { 'x-client': client })));
    return clients.filter((_, index) => answers[index] === 'port');
  }

  test('picks the same clients in every instance, and keeps them as it grows', async () => {
    const quarter = await portedClients(25);
    expect(quarter.length).toBeGreaterThan(7);
    expect(quarter.length).toBeLessThan(23);
    expect(await portedClients('25%')).toEqual(quarter);
    expect(await portedClients(60)).toEqual(expect.arrayContaining(quarter));
    expect([await portedClients(0), await portedClients(100)]).toEqual([[], clients]);
  });

  test('does not weaken a rollback', async () => {
    expect(await portedClients(50, 'legacy')).toEqual([]);
  });

  test("goes by the client's address without a key, however it is spelt", async () => {
    const { app } = migrating({ legacy }, { config: { trust_proxy: true, 'migrate.percent': 50 } });
    const base = await serve(app.get('/', port));
    const sides = (prefix) =>
      Promise.all(
        [...Array(16).keys()].map((n) => who(base, '/', { 'x-forwarded-for': `${prefix}192.0.2.${n}` })),
      );
    const plain = await sides('');
    expect(new Set(plain)).toEqual(new Set(['port', 'legacy']));
    expect(await sides('::ffff:')).toEqual(plain);
  });
});

describe('a handler as the legacy side', () => {
  test("gets the route's arguments, and its result is cast as usual", async () => {
    const { app } = migrating({});
    app.get('/<id:int>', { 'migrate.mode': 'legacy', 'migrate.legacy': ({ id }) => ({ old: id }) }, port);
    expect((await send(await serve(app), '/7')).json).toEqual({ old: 7 });
  });

  test("an app's mode passes over routes without one, but a route's own mode fails", async () => {
    const { app, migration } = migrating({}, { config: { 'migrate.mode': 'legacy', 'migrate.percent': 0 } });
    app.get('/new', port).get('/lost', { 'migrate.mode': 'shadow' }, port);
    const base = await serve(app);
    expect([await who(base, '/new'), (await send(base, '/lost')).status]).toEqual(['port', 500]);
    expect(app.errors).toMatchObject([
      { code: 'MIGRATE', message: expect.stringContaining('GET /lost has no legacy side') },
    ]);
    expect(migration.report().routes.map(({ rule }) => rule)).toEqual(['/lost']);
  });
});

describe("the route's plugins", () => {
  const guard = { name: 'guard', apply: () => () => abort(403) };

  test.each(['legacy', 'shadow'])('guard the legacy side in %s mode, whatever their order', async (mode) => {
    const { app } = migrating({ legacy }, { config: { 'migrate.mode': mode } });
    app.get('/applied', { apply: guard }, port).get('/installed', port).install(guard);
    const base = await serve(app);
    expect([(await send(base, '/applied')).status, (await send(base, '/installed')).status]).toEqual([
      403, 403,
    ]);
  });

  test('can be kept to the port with migrate.skip', async () => {
    const { app } = migrating({ legacy }, { config: { 'migrate.mode': 'legacy' } });
    const base = await serve(app.get('/', { apply: guard, 'migrate.skip': 'guard' }, port));
    expect(await who(base)).toBe('legacy');
    app.config.set('migrate.mode', 'live');
    expect((await send(base, '/')).status).toBe(403);
  });
});

describe('mistakes', () => {
  test.each([
    [{ legacy: 'localhost:8080' }, /"legacy".*base URL such as/],
    [{ legacy: 'http://ada:pw@legacy.test' }, /must not hold a user/],
    [{ timeout: 0 }, /"timeout".*milliseconds/],
    [{ ignore: ['items[x'] }, /not a JSON path/],
    [{ headers: ['a b'] }, /not a header name/],
    [{ onDiff: 'log' }, /onDiff is a function/],
    [{ maxShadows: 0 }, /maxShadows is a whole number/],
    [{ mode: 'shadow' }, /Set the config key migrate\.mode/],
    ['http://legacy.test', /object of options/],
  ])('the options %j are refused', (options, message) => {
    expect(() => new Migration(options)).toThrow(message);
  });

  test('a bad mode is refused when the route or the plugin is added, whichever is later', () => {
    const addRoute = (app) => app.get('/', { 'migrate.mode': 'shadwo' }, port);
    expect(() => addRoute(migrating({ legacy }).app)).toThrow(/live, legacy or shadow, not 'shadwo'/);
    expect(() => addRoute(quietApp()).install(new Migration({ legacy }))).toThrow(/migrate\.mode/);
  });

  test('a setting that can have no effect is warned of', async () => {
    const { app } = migrating({ legacy }, { config: { 'migrate.stok.mode': 'legacy' } });
    app.get('/', { name: 'stock' }, port);
    app.mount('/child/', new Bottle().get('/x', { 'migrate.mode': 'shadow' }, port));
    await send(await serve(app), '/');
    app.config.set('migrate.stock.mod', 'legacy');
    expect(app.warnings).toEqual([
      expect.stringMatching(/"migrate\.stok\.mode".*no migrated route/),
      expect.stringMatching(/GET \/x sets migrate\.mode, but runs live/),
      expect.stringMatching(/"migrate\.stock\.mod".*no such setting/),
    ]);
  });

  test("a near miss of a key gets a warning, in a route's options too", async () => {
    const config = { migrate_percent: 5, 'migrat.stock.mode': 'legacy', 'migration.table': 'own' };
    const { app } = migrating({ legacy }, { config });
    app.get('/', { name: 'stock', 'migration.mode': 'shadow', 'migrate.mod': 'shadow' }, port);
    await send(await serve(app), '/');
    expect(app.warnings).toEqual([
      expect.stringContaining('write "migrate.percent"'),
      expect.stringContaining('write "migrate.stock.mode"'),
      expect.stringContaining('write "migrate.mode"'),
      expect.stringMatching(/"migrate\.mod".*no such setting/),
    ]);
  });
});
