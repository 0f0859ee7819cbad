import { Router } from '@koa/router';
import { Bottle, methodOverride } from 'bottle-middleware';
import { Migration } from 'bottle-middleware/migrate';
import { describe, expect, test } from 'vitest';
import { quietApp } from '../../support/apps.js';
import { send } from '../../support/client.js';
import { expressHosts, koaHosts, serve } from '../../support/hosts.js';
import { hosts } from './hosts.js';

const KEY = { headers: { authorization: 'key' } };

const families = {
  express: ({ framework, expressHandler }) => ({
    router: () => framework.Router(),
    nest: (parent, prefix, router) => parent.use(prefix, router),
    attach: (server, router) => server.use(router),
    login: (req, res, next) => (req.headers.authorization ? next() : res.status(401).send('log in')),
    answer: (value) => (req, res) => res.json(value(req.params)),
    bridge: expressHandler,
  }),
  koa: ({ koaHandler }) => ({
    router: () => new Router(),
    nest: (parent, prefix, router) => parent.use(prefix, router.routes()),
    attach: (server, router) => server.use(router.routes()).use(router.allowedMethods()),
    login: (ctx, next) =>
      ctx.get('authorization') ? next() : Object.assign(ctx, { status: 401, body: 'log in' }),
    answer: (value) => (ctx) => void (ctx.body = value(ctx.params)),
    bridge: koaHandler,
  }),
};

describe.each(hosts)('$name', (host) => {
  const { bottleRoute, bottleMiddleware, bottleSubApp } = host;
  const { router, nest, attach, login, answer, bridge } = families[host.family](host);
  const old = answer(() => ({ old: true }));
  const [OPTIONAL, REST] = host.name === 'Express 4' ? ['/:page?', '/*'] : ['{/:page}', '/*rest'];

  /** Serves the routes that `declare` adds to a router under `prefix`. */
  async function start(prefix, declare, ...ahead) {
    const [outer, inner, server] = [router(), router(), host.stack(...ahead)];
    declare(inner);
    nest(outer, prefix, inner);
    attach(server, outer);
    const errors = host.collectErrors(server);
    const base = await host.listen(server);
    const ask = (path, options = KEY) => send(base, path, options);
    return { ask, errors, json: async (path, options) => (await ask(path, options)).json };
  }

  test('the route runs behind the guards, for each spelling that the host takes', async () => {
    const app = new Bottle();
    app.get('/v1/users/<id:int>', { name: 'user' }, ({ id }, { request }) => ({
      id,
      path: request.path,
      link: app.getUrl('user', { id: 8 }),
      tab: request.query.get('tab'),
    }));
    const { ask, json } = await start('/v1/users', (users) =>
      users.get('/:id', login, bottleRoute(app, 'user'), old),
    );
    for (const path of ['/v1/users/7', '/V1/Users/7/', '/v1/users/%37'])
      expect(await json(`${path}?tab=a`)).toEqual({
        id: 7,
        path: '/v1/users/7',
        link: '/v1/users/8',
        tab: 'a',
      });
    expect((await ask('/v1/users/7', {})).status).toBe(401);
    expect(await ask('/v1/users/7', { ...KEY, method: 'HEAD' })).toMatchObject({ status: 200, text: '' });
    expect(await json('/v1/users/me')).toEqual({ old: true });
    expect((await ask('/v1/users/9007199254740993')).status).toBe(400);
  });

  test.each([
    ['bottleMiddleware', (app) => bottleMiddleware(app)],
    ["hooks: 'all'", (app) => bottleMiddleware(app, { hooks: 'all' })],
    ['bottleSubApp', (app) => bottleSubApp(app)],
  ])('%s further ahead leaves the route to its chain', async (_, mount) => {
    const app = new Bottle().get('/users/<id>', { name: 'user' }, () => ({ secret: true }));
    let hooksRun = 0;
    app.addHook('before_request', () => void hooksRun++);
    const declare = (users) => users.get('/:id', login, bottleRoute(app, 'user'));
    const { ask, json } = await start('/users', declare, mount(app));
    expect((await ask('/users/7', {})).status).toBe(401);
    expect(await json('/users/7')).toEqual({ secret: true });
    expect(hooksRun).toBe(1);
    expect((await send(await serve(app), '/users/7')).json).toEqual({ secret: true });
  });

  test('neither a rewrite nor a method override leads past the guards', async () => {
    const app = new Bottle().route(
      '/users/<id>',
      { name: 'user', method: ['GET', 'DELETE'] },
      () => 'secret',
    );
    app.install(methodOverride());
    app.get('/people/<id>', () => 'moved');
    app.addHook(
      'before_request',
      ({ request }) => void (request.path = request.path.replace('people', 'users')),
    );
    const declare = (users) => users.all('/:id', login, bottleRoute(app, 'user'));
    const { ask } = await start('/users', declare, bottleMiddleware(app));
    expect((await ask('/people/7', {})).status).toBe(404);
    expect(
      (await ask('/users/7', { method: 'POST', headers: { 'x-http-method-override': 'DELETE' } })).status,
    ).toBe(401);
  });

  test('one name may have several methods, also ones that are added later', async () => {
    const app = new Bottle().get('/users/<id>', { name: 'user' }, () => ({ did: 'get' }));
    const { json } = await start('/users', (users) => users.all('/:id', bottleRoute(app, 'user'), old));
    app.put('/users/<id>', { name: 'user' }, () => ({ did: 'put' }));
    expect(await json('/users/7')).toEqual({ did: 'get' });
    expect(await json('/users/7', { method: 'PUT' })).toEqual({ did: 'put' });
    expect(await json('/users/7', { method: 'DELETE' })).toEqual({ old: true });
  });

  test("optional, wildcard and outer routers' parameters fill the rule", async () => {
    const app = quietApp();
    app.get(['/t/<team>/posts', '/t/<team>/posts/<page:int>'], { name: 'posts' }, (args) => args);
    app.get('/t/<team>/only/<page:int>', { name: 'only' }, (args) => args);
    app.get('/t/<team>/files/<rest:path>', { name: 'file' }, (args) => args);
    app.get('/t/<team>/tags/<tag>', { name: 'tag' }, (args) => args);
    const { json } = await start('/t/:team', (team) => {
      team.get(`/posts${OPTIONAL}`, bottleRoute(app, 'posts'), old);
      team.get(`/only${OPTIONAL}`, bottleRoute(app, 'only'), old);
      team.get(`/files${REST}`, bottleRoute(app, 'file'), old);
      team.get('/tags/:tag', bottleRoute(app, 'tag'), old);
    });
    expect(await json('/t/a%20b/posts')).toEqual({ team: 'a b' });
    expect(await json('/t/a/posts/2')).toEqual({ team: 'a', page: 2 });
    expect(await json('/t/a/posts/two')).toEqual({ old: true });
    expect(await json('/t/a/files/x/y%20z.txt')).toEqual({ team: 'a', rest: 'x/y z.txt' });
    expect(await json('/t/a/tags/a%2Fb')).toEqual({ team: 'a', tag: 'a/b' });
    expect([await json('/t/a/only'), await json('/t/a/only')]).toEqual([{ old: true }, { old: true }]);
    expect(app.warnings).toEqual([expect.stringContaining('a second rule, without <page>')]);
  });

  test("a mounted app's route runs inside its parent's hooks, and links keep the host's prefix", async () => {
    const [app, child, seen] = [new Bottle(), new Bottle(), []];
    child.get('/<id:int>', { name: 'item' }, (args) => ({ ...args, link: child.getUrl('item', { id: 2 }) }));
    app.mount('/shops/<shop>/items', child);
    for (const each of [app, child])
      each.addHook('before_request', ({ request }) => void seen.push(request.path));
    const { json } = await start('/api', (api) =>
      api.get('/shops/:shop/items/:id', bottleRoute(app, 'item')),
    );
    expect(await json('/api/SHOPS/s/items/1')).toEqual({ shop: 's', id: 1, link: '/api/shops/s/items/2' });
    expect(seen).toEqual(['/shops/s/items/1', '/1']);
  });

  test("the port and an unchanged handler get the parameters as the host's chain has left them", async () => {
    const app = new Bottle().get('/a/port/<id:int>', { name: 'port' }, (args) => args);
    app.get('/a/files/<rest:path>', { name: 'files' }, bridge(answer((params) => params.rest)));
    const { ask, json } = await start('/a', (routes) => {
      routes.param('id', (...args) => {
        const [{ params }, next] = host.family === 'koa' ? args.slice(1) : [args[0], args[2]];
        if (params.id === 'me') params.id = 7;
        return next();
      });
      routes.get('/port/:id', bottleRoute(app, 'port'));
      routes.get(`/files${REST}`, bottleRoute(app, 'files'));
    });
    expect(await json('/a/port/me')).toEqual({ id: 7 });
    expect((await ask('/a/files/x/y')).text).toBe(
      { 'Express 4': '"x/y"', 'Express 5': '["x","y"]' }[host.name] ?? 'x/y',
    );
  });

  test("a RegExp's groups and a list of paths fill their rules, under the host's own mount", async () => {
    const app = new Bottle().get('/v1/re/<id:int>', { name: 'regexp' }, (args) => args);
    app.get(['/v1/a/<x>', '/v1/b/<y>'], { name: 'list' }, (args) => args);
    const routes = router();
    routes.get(/^\/re\/(\d+)$/, bottleRoute(app, 'regexp'));
    routes.get(['/a/:x', '/b/:y'], bottleRoute(app, 'list'));
    const base = await host.start(['/v1', host.family === 'koa' ? routes.routes() : routes]);
    const answers = await Promise.all(['re/12', 'a/1', 'b/2'].map((path) => send(base, `/v1/${path}`)));
    expect(answers.map(({ json }) => json)).toEqual([{ id: 12 }, { x: '1' }, { y: '2' }]);
  });

  test('a wrong name fails at once, and a wrong parameter on the first request', async () => {
    const app = new Bottle().get(['/users', '/users/<id>'], { name: 'user' }, () => 'port');
    expect(() => bottleRoute(app, 'usr')).toThrow(/no route named 'usr'.*\[ 'user' \]/);
    expect(() => bottleRoute('user')).toThrow('Expected a Bottle app');
    const { ask, errors } = await start('/users', (users) => users.get('/:userId', bottleRoute(app, 'user')));
    expect((await ask('/users/7')).status).toBe(500);
    expect(errors).toMatchObject([
      { code: 'MOUNT', message: expect.stringMatching(/<id>.*only userId.*same name/) },
    ]);
  });

  test("the report counts what a filter leaves to the old handler, and none of verify's own requests", async () => {
    const [app, shadows] = [quietApp(), []];
    const migration = app.install(new Migration({ legacy: 'host', verify: true }));
    app.config.set('migrate.mode', 'shadow');
    app.get(
      '/users/<id:int>',
      { name: 'user' },
      (_, { request }) => (shadows.push(request.isShadow), 'wrong'),
    );
    const refuse = host.guard();
    const { ask } = await start(
      '/users',
      (users) => users.get('/:id', bottleRoute(app, 'user'), refuse),
      bottleMiddleware(app),
    );
    await ask('/users/7');
    await migration.settled();
    await ask('/users/me');
    const calls = () => migration.report().legacySide.routes.map(({ declared, calls }) => [declared, calls]);
    await expect.poll(calls).toEqual([
      [true, 1],
      [false, 1],
    ]);
    expect(new Set(shadows)).toEqual(new Set([true]));
  });

  test('in a migration, the rest of the chain is the legacy side', async () => {
    const app = quietApp();
    const migration = app.install(new Migration({ legacy: 'host' }));
    app.config.set('migrate.ignore_headers', 'etag');
    app.get('/users/<id>', { name: 'user' }, ({ id }) => ({ id: id === '0' ? 'wrong' : id }));
    const declare = (users) =>
      users.get(
        '/:id',
        login,
        bottleRoute(app, 'user'),
        answer(({ id }) => ({ id })),
      );
    const { json } = await start('/users', declare, bottleMiddleware(app));
    for (const [mode, id] of [
      ['legacy', '0'],
      ['shadow', '0'],
      ['live', 'wrong'],
    ]) {
      await migration.setMode('user', mode);
      expect([await json('/Users/0/'), await json('/users/1')]).toEqual([{ id }, { id: '1' }]);
      await migration.settled();
    }
    const [route] = migration.report().routes;
    expect(route).toMatchObject({
      calls: 6,
      served: 2,
      differences: 1,
      samples: [{ differences: [{ where: '$.id' }] }],
    });
  });
});

test.each(expressHosts)(
  "$name: an unchanged handler's next('route') skips the rest of the chain",
  async (host) => {
    const skip = host.expressHandler((_req, _res, next) => next('route'));
    const app = new Bottle().get('/a', { name: 'a' }, skip);
    const server = host.create();
    server.get('/a', host.bottleRoute(app, 'a'), (_req, res) => res.send('same route'));
    server.get('/a', (_req, res) => res.send('next route'));
    expect((await send(await host.listen(server), '/a')).text).toBe('next route');
  },
);

test.each(koaHosts)("$name: allowedMethods() lists the app's methods too", async (host) => {
  const app = new Bottle().get(['/users/<id>', '/moved'], () => 'port');
  const router = new Router().put('/users/:id', () => {});
  const server = host
    .create()
    .use(host.bottleMiddleware(app))
    .use(router.routes())
    .use(router.allowedMethods());
  const base = await host.listen(server);
  const remove = (path) => send(base, path, { method: 'DELETE' });
  expect(await remove('/users/7')).toMatchObject({ status: 405, headers: { allow: 'HEAD, GET, PUT' } });
  expect(await remove('/moved')).toMatchObject({ status: 405, headers: { allow: 'HEAD, GET' } });
  expect((await remove('/other')).status).toBe(404);
  const withoutIt = await host.listen(host.create().use(host.bottleMiddleware(app)).use(router.routes()));
  expect((await send(withoutIt, '/moved', { method: 'DELETE' })).status).toBe(404);
});
