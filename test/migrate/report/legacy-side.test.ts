import Router from '@koa/router';
import express5 from 'express';
import express4 from 'express4';
import Koa from 'koa';
import mount from 'koa-mount';
import * as inExpress from 'bottle-middleware/express';
import * as inKoa from 'bottle-middleware/koa';
import { renderReport } from 'bottle-middleware/migrate';
import { describe, expect, test } from 'vitest';
import { send } from '../../support/client.js';
import { eventually } from '../../support/eventually.js';
import { listen, serve } from '../../support/hosts.js';
import { forwardingAll, legacyService, migrating } from '../support.js';

const SHADOW = { 'migrate.mode': 'shadow' };

/** Each builds a host with these routes below /v1. A route is a path, or a path and the name of its port. */
const expressHost = (express) => (app, routes, isMounted) => {
  const [host, router] = [express(), express.Router()];
  if (isMounted) host.use(inExpress.bottleMiddleware(app));
  for (const [path, port] of routes.map((route) => [route].flat())) {
    const guard = (req, res, next) => (req.query.deny ? res.sendStatus(401) : next());
    router.get(path, guard, port ? inExpress.bottleRoute(app, port) : [], (req, res) => {
      if (req.query.fail) throw new Error('It failed.');
      res.json({});
    });
  }
  return listen(
    host.use(['/v1', '/orgs/:org'], router).use((_error, _req, res, _next) => res.sendStatus(500)),
  );
};

const koaHost = (app, routes, isMounted) => {
  const [host, router] = [Object.assign(new Koa(), { silent: true }), new Router({ prefix: '/v1' })];
  if (isMounted) host.use(inKoa.bottleMiddleware(app));
  for (const [path, port] of routes.map((route) => [route].flat())) {
    const guard = (ctx, next) => (ctx.query.deny ? ctx.throw(401) : next());
    router.get(path, guard, ...(port ? [inKoa.bottleRoute(app, port)] : []), (ctx) => {
      if (ctx.query.fail) throw new Error('It failed.');
      ctx.body = {};
    });
  }
  return listen(
    host
      .use(router.routes())
      .use(mount('/shop', new Router().get('/:id', (ctx) => (ctx.body = 'a')).routes()))
      .callback(),
  );
};

const withArticles = (router, handler) =>
  router.get('/articles/feed', handler).get('/articles/:slug', handler);

async function visit(migration, base, paths) {
  for (const path of paths) await send(base, path);
  await migration.settled();
  return migration.report();
}

describe.each([
  ['Express 5', expressHost(express5)],
  ['Express 4', expressHost(express4)],
  ['Koa', koaHost],
])('in %s', (name, hostOf) => {
  test('the old routes that answer are listed, declared or not', async () => {
    const { app, migration } = migrating({ legacy: 'host' });
    app.get('/v1/tags', migration.forward).get('/v1/new', () => 'port');
    const base = await hostOf(app, ['/tags', '/users/:id', '/unused'], true);
    const [other, pattern] =
      name === 'Koa' ? ['/shop/1', '/shop/:id'] : ['/orgs/acme/users/1', '/orgs/:org/users/:id'];
    const paths = [
      '/v1/users/1',
      '/V1/users/2',
      '/v1/users/3?fail=1',
      '/v1/tags',
      '/v1/tags',
      other,
      '/v1/new',
      '/nowhere',
    ];
    const report = await visit(migration, base, paths);
    expect(report.legacySide).toMatchObject({
      routes: [
        { method: 'GET', path: '/v1/users/:id', declared: false, calls: 3, errors: 1 },
        { path: '/v1/tags', declared: true, calls: 2 },
        { path: pattern, declared: false, calls: 1 },
      ],
      urls: [],
    });
    expect(renderReport(report)).toMatch(/By calls.*\/v1\/users\/:id.*not declared.*\/v1\/tags/s);
  });

  test('spellings that only the host matches are listed with the rule that they resemble', async () => {
    const { app, migration } = migrating({ legacy: 'host' });
    const base = await hostOf(
      app.get(['/v1/users', '/v1/users/<id>'], () => 'port'),
      ['/users', '/users/:id'],
      true,
    );
    expect((await visit(migration, base, ['/v1/users'])).legacySide.hasAnswered).toBe(false);
    expect(
      (await visit(migration, base, ['/v1/users/', '/v1/Users', '/v1/users/a%2Fb'])).legacySide.urls,
    ).toMatchObject([
      { url: '/v1/users/', resembles: 'GET /v1/users' },
      { url: '/v1/Users', resembles: 'GET /v1/users' },
      { url: '/v1/users/a%2Fb', resembles: 'GET /v1/users/<id>' },
    ]);
  });

  test.each(['/v1/articles/feed', '/v1/articles/a'])(
    'a port over another old route is blocked after %s',
    async (path) => {
      const { app, migration } = migrating({ legacy: 'host', minMatches: 1 });
      app.get('/v1/articles/<slug>', { 'migrate.mode': 'auto' }, () => ({}));
      const base = await hostOf(app, ['/articles/feed', '/articles/:id'], true);
      const [route] = (await visit(migration, base, [path, path])).routes;
      expect(route).toMatchObject({
        mode: 'shadow',
        blocks: [{ reason: expect.stringMatching(/GET \/v1\/articles\/feed.*migration\.forward/) }],
      });
    },
  );

  test('a port of its own route, of one value of it, or beside a declared one is not blocked', async () => {
    const { app, migration } = migrating({ legacy: 'host' });
    app.get('/v1/articles/feed', migration.forward).get('/v1/articles/<slug>', SHADOW, () => ({}));
    app.get('/v1/users/me', SHADOW, () => ({})).get('/v1/users/<n:int>', SHADOW, () => ({}));
    const base = await hostOf(
      app,
      ['/articles/feed', '/articles/:id', '/articles/hidden', '/users/:userId'],
      true,
    );
    const paths = [
      '/v1/articles/feed',
      '/v1/articles/a',
      '/v1/articles/hidden',
      '/v1/users/me',
      '/v1/users/1',
    ];
    const { routes } = await visit(migration, base, paths);
    expect(routes.map(({ matches, blocks }) => [matches, blocks])).toEqual([
      [0, []],
      [2, []],
      [1, []],
      [1, []],
    ]);
  });

  test.each([true, false])(
    "with bottleRoute, the other routes count and a guard's refusal does not (mounted: %s)",
    async (isMounted) => {
      const { app, migration } = migrating({ legacy: 'host' });
      app.get('/v1/articles/<slug>', { name: 'article' }, () => 'port');
      const base = await hostOf(app, ['/articles/feed', ['/articles/:slug', 'article']], isMounted);
      const report = await visit(migration, base, [
        '/v1/articles/a',
        '/v1/articles/a?deny=1',
        '/v1/articles/feed',
      ]);
      expect(report.legacySide.routes).toMatchObject([{ path: '/v1/articles/feed', calls: 1 }]);
      expect(report.routes[0].blocks).toEqual([]);
    },
  );
});

test.each([
  [
    'an Express app',
    (app) =>
      express5()
        .use(inExpress.bottleMiddleware(app))
        .use(
          '/v1',
          withArticles(express5(), (_req, res) => res.json({})),
        ),
  ],
  [
    'koa-mount',
    (app) =>
      new Koa()
        .use(inKoa.bottleMiddleware(app))
        .use(mount('/v1', withArticles(new Router(), (ctx) => (ctx.body = {})).routes()))
        .callback(),
  ],
])('a port over a route that nobody has called is blocked inside %s', async (_name, hostOf) => {
  const { app, migration } = migrating({ legacy: 'host' });
  const base = await listen(hostOf(app.get('/v1/articles/<slug>', SHADOW, () => ({}))));
  const [{ blocks }] = (await visit(migration, base, ['/v1/articles/a'])).routes;
  expect(blocks).toMatchObject([{ reason: expect.stringContaining('GET /v1/articles/feed') }]);
});

test('preflights, files ahead of us and methods that only meet a guard are not use of the legacy side', async () => {
  const { app, migration } = migrating({ legacy: 'host' });
  const pass = (_req, _res, next) => next();
  const host = express4()
    .all('*', pass)
    .use('/static', (_req, res) => res.send('a'));
  host.use(inExpress.bottleMiddleware(app.get('/users', () => 'port')));
  host.route('/users').all(pass).get(pass);
  const base = await listen(host.options('*', (_req, res) => res.sendStatus(204)));
  for (const method of ['GET', 'PUT', 'OPTIONS']) await send(base, '/users', { method });
  const { legacySide } = await visit(migration, base, ['/static/a.css']);
  expect(legacySide).toMatchObject({ hasAnswered: false, routes: [], urls: [] });
});

test('one rule over two old routes that differ only in a pattern is blocked', async () => {
  const { app, migration } = migrating({ legacy: 'host' });
  app.get('/v1/<key>', SHADOW, () => ({}));
  const base = await expressHost(express4)(app, [String.raw`/:id(\d+)`, '/:slug'], true);
  expect((await visit(migration, base, ['/v1/a'])).routes[0].blocks).toEqual([]);
  expect((await visit(migration, base, ['/v1/1'])).routes[0].blocks[0].reason).toContain(
    String.raw`/v1/:id(\d+)`,
  );
});

test("the URLs behind a service's catch-all are sampled without their secrets, in bounded memory", async () => {
  const legacy = await legacyService((req, res) =>
    res.writeHead(req.url.startsWith('/scan') ? 404 : 200).end(),
  );
  const { app, migration } = forwardingAll({ legacy: legacy.url });
  const base = await serve(app.get('/users', () => 'port'));
  const paths = [
    '/items/1?page=2&token=hunter22',
    '/items/22',
    '/users/',
    '/reset/Xk3pQ',
    '/u/3f9a8c7d6e5b4a39/ada@example.test',
  ];
  expect((await visit(migration, base, paths)).legacySide.urls).toMatchObject([
    { url: '/items/1?page=2&token=[redacted]', calls: 2, status: 200, resembles: null },
    { url: '/users/', resembles: 'GET /users' },
    { url: '/reset/[redacted]' },
    { url: '/u/[redacted]/[redacted]' },
  ]);
  const words = Array.from({ length: 120 }, (_, index) =>
    index.toString().replace(/\d/g, (digit) => 'abcdefghij'[digit]),
  );
  const { urls } = (
    await visit(
      migration,
      base,
      words.flatMap((word) => [`/${word}`, `/scan/${word}`]),
    )
  ).legacySide;
  expect([urls.length, urls[0].calls]).toEqual([120, 2]);
});

test("it says since when there has been nothing, which a scanner's 404s do not change", async () => {
  const legacy = await legacyService((req, res) =>
    res.writeHead(req.url === '/wp-admin' ? 404 : 200).end('a'),
  );
  const { app, migration } = forwardingAll({ legacy: legacy.url });
  const base = await serve(app.get('/port', () => 'a'));
  expect(renderReport(await visit(migration, base, ['/port']))).toMatch(
    /Nothing since.*when counting began/s,
  );
  const used = await visit(migration, base, ['/old']);
  expect(renderReport(used)).toContain('It is still in use');
  const later = await visit(migration, base, ['/port', '/wp-admin']);
  expect(later.legacySide).toMatchObject({ hasAnswered: true, idleSince: used.legacySide.idleSince });
  const time = new Date(Date.parse(later.time) + 3 * 86_400_000).toISOString();
  expect(renderReport({ ...later, time })).toMatch(/Nothing since[^<]*3 days ago/);
  migration.resetReport();
  expect(migration.report().legacySide).toMatchObject({ hasAnswered: false, urls: [] });
});

test("a legacy handler's answer counts as use", async () => {
  const { app, migration } = forwardingAll({ legacy: () => 'legacy' });
  const { legacySide } = await visit(migration, await serve(app), ['/old']);
  expect(legacySide).toMatchObject({ hasAnswered: true, urls: [{ url: '/old' }] });
});

test.each([
  ['Express', expressHost(express5)],
  ['Koa', koaHost],
])("in %s, verify's checks of a live port are not use of the legacy side", async (_name, hostOf) => {
  const { app, migration } = migrating({ legacy: 'host', verify: true, minMatches: 1, steps: [100] });
  app.get('/v1/tags', { name: 'tags', 'migrate.mode': 'auto' }, () => ({}));
  const base = await hostOf(app, [['/tags', 'tags']], false);
  const route = async () => (await visit(migration, base, ['/v1/tags'])).routes[0];
  await eventually(async () => expect((await route()).mode).toBe('live'));
  migration.resetReport();
  await eventually(async () => expect((await route()).liveChecks).toBeGreaterThan(0));
  expect(migration.report().legacySide).toMatchObject({ hasAnswered: false, routes: [], urls: [] });
});

test("the URLs behind a host's own catch-all and its middleware are listed", async () => {
  const { app, migration } = migrating({ legacy: 'host' });
  const host = express4().use(inExpress.bottleMiddleware(app));
  host.use('/static', (_req, res) => res.send('a')).get('*', (_req, res) => res.send('b'));
  const { legacySide } = await visit(migration, await listen(host), ['/static/a.css', '/about']);
  expect(legacySide).toMatchObject({
    urls: [{ url: '/static/a.css' }, { url: '/about' }],
    routes: [{ path: '*' }],
  });
});
