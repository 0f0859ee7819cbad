// The host's own routers as the legacy side. The oracle is the same host without us.
import { once } from 'node:events';
import { createServer, connect } from 'node:http2';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { bodyParser } from '@koa/bodyparser';
import { Router } from '@koa/router';
import { abort, HTTPResponse, redirect, request } from 'bottle-middleware';
import { expressHandler, expressPlugin } from 'bottle-middleware/express';
import { koaHandler } from 'bottle-middleware/koa';
import compression from 'compression';
import cookieSession from 'cookie-session';
import expressSession from 'express-session';
import compress from 'koa-compress';
import koaSession from 'koa-session';
import multer from 'multer';
import { describe, expect, onTestFinished, test } from 'vitest';
import { openSocket, post, send } from '../../support/client.js';
import { expressHosts, hosts, koaHosts, serve } from '../../support/hosts.js';
import { tempFolder } from '../../support/files.js';
import { gate, migrating } from '../support.js';

const USERS = { 1: { id: 1, name: 'Ada' } };

const FAMILIES = {
  express: {
    parser: (host) => host.framework.json(),
    compressor: () => compression({ threshold: 0 }),
    before: [],
    routers(host) {
      const router = host.framework.Router();
      router.param('id', (req, res, next, id) => {
        if (id === '13') return res.status(403).json({ error: 'hidden' });
        req.user = USERS[id];
        next(req.user ? undefined : Object.assign(new Error('no user'), { status: 404 }));
      });
      router.get('/users/:id', (req, res) => res.json(req.user));
      router.post('/echo', (req, res) => res.status(201).json(req.body));
      router.get('/events', (_req, res) =>
        res.writeHead(200, ['Content-Type', 'text/event-stream']).write('data: 1\n\n'),
      );
      router.get('/parts', (_req, res) => {
        res.writeHead(200, { 'Content-Type': 'text/plain', 'Cache-Control': 'no-store' });
        res.write('6162', 'hex');
        setTimeout(() => res.end(Buffer.from('c')), 5);
      });
      router.get('/broken', () => JSON.parse('{'));
      router.get('/away', (_req, res) => res.redirect('/users/1?a&b'));
      router.get('/bad-head', (_req, res) => res.writeHead(200, { 'not a name': '1' }));
      router.put('/users/:id', () => {});
      router.delete('/users/:id', () => {});
      return [router, (error, _req, res, _next) => res.status(error.status ?? 500).json({ error: 'sorry' })];
    },
  },
  koa: {
    parser: () => bodyParser(),
    compressor: () => compress({ threshold: 0 }),
    before: [
      (ctx, next) =>
        next().catch((error) =>
          Object.assign(ctx, { status: error.status ?? 500, body: { error: 'sorry' } }),
        ),
    ],
    routers() {
      const router = new Router();
      router.param('id', (id, ctx, next) => {
        if (id === '13') return Object.assign(ctx, { status: 403, body: { error: 'hidden' } });
        ctx.state.user = USERS[id];
        if (!ctx.state.user) throw Object.assign(new Error('no user'), { status: 404 });
        return next();
      });
      router.get('/users/:id', (ctx) => (ctx.body = ctx.state.user));
      router.post('/echo', (ctx) => Object.assign(ctx, { status: 201, body: ctx.request.body }));
      router.get('/events', (ctx) => {
        ctx.respond = false;
        ctx.res.writeHead(200, ['Content-Type', 'text/event-stream']).write('data: 1\n\n');
      });
      router.get('/parts', (ctx) => {
        ctx.set({ 'Content-Type': 'text/plain', 'Cache-Control': 'no-store' });
        ctx.body = Readable.from(['ab', 'c']);
      });
      router.get('/broken', () => JSON.parse('{'));
      router.get('/away', (ctx) => ctx.redirect('/users/1?a&b'));
      router.get('/bad-head', (ctx) => ctx.res.writeHead(200, { 'not a name': '1' }));
      router.put('/users/:id', () => {});
      router.delete('/users/:id', () => {});
      return [router.routes(), router.allowedMethods()];
    },
  },
};

function addPorts(app) {
  app.error([403, 404, 500], ({ status }) => ({ error: status === 403 ? 'hidden' : 'sorry' }));
  app.get('/users/<id:int>', ({ id }) => (id === 13 ? abort(403) : (USERS[id] ?? abort(404))));
  app.post('/echo', async () => new HTTPResponse(await request.json(), 201));
  app.get(
    '/parts',
    () => new HTTPResponse('abc', 200, { 'Content-Type': 'text/plain', 'Cache-Control': 'no-store' }),
  );
  app.get('/broken', () => abort(500));
}

const REQUESTS = [
  ['/users/1'],
  ['/users/1', { method: 'HEAD' }],
  ['/users/13'],
  ['/users/2'],
  ['/parts'],
  ['/broken'],
  ['/echo', { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"a":[1]}' }],
  [
    '/echo',
    {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: ['{"a":', `"${'x'.repeat(90_000)}"}`],
    },
  ],
];

const seen = ({ status, statusText, allHeaders: { date, ...headers }, bytes }) => ({
  status,
  statusText,
  headers,
  bytes,
});
const total = (report, key) => report.routes.reduce((sum, route) => sum + route[key], 0);
const useAll = (host, middleware) =>
  host.listen(middleware.reduce((server, each) => server.use(each), host.create()));
const onHost = (config, options) =>
  migrating({ legacy: 'host', ignoreHeaders: ['etag'], ...options }, { config });

describe.each(hosts)('on $name', (host) => {
  const family = FAMILIES[host.family];
  const start = (...middleware) => useAll(host, [...family.before, ...middleware, ...family.routers(host)]);

  describe.each(['before', 'after'])('with the parser %s us', (place) => {
    test.each(['legacy', 'shadow'])('%s mode changes no answer', async (mode) => {
      const { app, migration, diffs } = onHost({ 'migrate.mode': mode, 'migrate.shadow_writes': true });
      addPorts(app);
      const layers = [family.parser(host), host.bottleMiddleware(app)];
      const plain = await start(family.parser(host));
      const base = await start(...(place === 'before' ? layers : layers.reverse()));
      for (const [path, options] of REQUESTS)
        expect(seen(await send(base, path, options)), path).toEqual(seen(await send(plain, path, options)));
      await migration.settled();
      const report = migration.report();
      expect([diffs, app.errors]).toEqual([[], []]);
      expect(total(report, 'matches')).toBe(mode === 'shadow' ? REQUESTS.length : 0);
      expect(report.routes.map(({ legacy }) => [legacy.calls, legacy.errors])).toEqual([
        [4, 0],
        [2, 0],
        [1, 0],
        [1, 1],
      ]);
    });
  });

  test('a port goes through shadow, a share, live and rollback', async () => {
    const { app, diffs, reportOf } = onHost({}, { clientKey: ({ query }) => query.get('client') });
    app.config.loadConfig(`${tempFolder({ 'm.ini': '[migrate]\nlegacy = host\nmode = shadow\n' })}/m.ini`);
    app.get('/users/<id:int>', ({ id }) => ({ id, name: 'Port' }));
    const base = await start(host.bottleMiddleware(app));
    const names = async () => {
      const replies = await Promise.all(
        Array.from({ length: 20 }, (_, client) => send(base, `/users/1?client=${client}`)),
      );
      return [...new Set(replies.map(({ json }) => json.name))].sort();
    };
    expect([await names(), (await reportOf()).differences]).toEqual([['Ada'], 20]);
    expect(diffs[0].differences).toEqual([
      { kind: 'json', where: '$.name', legacy: '"Ada"', port: '"Port"' },
    ]);
    app.config.update({ 'migrate.mode': 'live', 'migrate.percent': 50 });
    expect(await names()).toEqual(['Ada', 'Port']);
    app.config.set('migrate.percent', 100);
    expect(await names()).toEqual(['Port']);
    app.config.set('migrate.mode', 'legacy');
    expect(await names()).toEqual(['Ada']);
  });

  test("a port that forgets a router's guard is a difference", async () => {
    const { app, diffs, reportOf } = onHost({ 'migrate.mode': 'shadow' });
    app.get('/users/<id:int>', ({ id }) => ({ id }));
    expect((await send(await start(host.bottleMiddleware(app)), '/users/13')).status).toBe(403);
    await reportOf();
    expect(diffs[0].differences[0]).toMatchObject({ where: 'status', legacy: '403', port: '200' });
  });

  test("the app's hooks guard the host's routes, and their headers stay off them", async () => {
    const { app, reportOf } = onHost({ 'migrate.mode': 'legacy' });
    app.addHook('before_request', ({ request }) => void (request.query.has('key') || abort(401)));
    app.addHook('after_request', ({ response }) => response.setHeader('X-App', '1'));
    app.get('/users/<id>', { view: '{{missing}}\n' }, () => ({}));
    const base = await start(host.bottleMiddleware(app));
    expect((await send(base, '/users/1')).status).toBe(401);
    const { json, headers } = await send(base, '/users/1?key');
    expect([json, headers['x-app'], (await reportOf()).legacy.calls]).toEqual([USERS[1], undefined, 1]);
  });

  test("the port does not see what the host's later middleware adds", async () => {
    const { app, reportOf } = onHost({ 'migrate.mode': 'shadow' });
    let found;
    app.get('/users/<id>', () => {
      found = [request.state.user, request.native.req.user];
      return USERS[1];
    });
    await send(await start(host.bottleMiddleware(app)), '/users/1');
    expect([(await reportOf()).matches, found]).toEqual([1, [undefined, undefined]]);
  });

  test.each(['before', 'after'])('compression %s us makes no difference', async (place) => {
    const { app, diffs, reportOf } = onHost({ 'migrate.mode': 'shadow' });
    addPorts(app);
    const layers = [family.compressor(), host.bottleMiddleware(app)];
    const base = await start(...(place === 'before' ? layers : layers.reverse()));
    const { headers } = await send(base, '/users/1', { headers: { 'accept-encoding': 'gzip' } });
    expect([headers['content-encoding'], (await reportOf()).matches, diffs]).toEqual(['gzip', 1, []]);
  });

  test('an event stream arrives at once, and its port stops when the client leaves', async () => {
    const { app, reportOf } = onHost({ 'migrate.mode': 'shadow' });
    const [started, stopped] = [gate(), gate()];
    app.get('/events', () => (started.open(), once(request.signal, 'abort').then(stopped.open)));
    const client = await openSocket(await start(host.bottleMiddleware(app)));
    client.socket.write('GET /events HTTP/1.1\r\nHost: shop.test\r\n\r\n');
    await Promise.all([started.opened, once(client.socket, 'data')]);
    client.socket.destroy();
    await stopped.opened;
    expect(await reportOf()).toMatchObject({
      differences: 0,
      skipped: { incomplete: 1 },
      port: { errors: 0 },
    });
  });

  test('a chunked write past the limit reaches the host whole, and is not compared', async () => {
    const { app, reportOf } = onHost({
      'migrate.mode': 'shadow',
      'migrate.shadow_writes': true,
      'limits.upload': 5,
    });
    app.post('/echo', () => request.json());
    const base = await start(host.bottleMiddleware(app), family.parser(host));
    expect((await post(base, '/echo', 'application/json', ['[1, 2, 3', ', 4]'])).json).toEqual([1, 2, 3, 4]);
    expect(await reportOf()).toMatchObject({ differences: 0, skipped: { size: 1 } });
  });

  test('OPTIONS is answered as before while the app adds no method', async () => {
    const { app } = onHost({ 'migrate.mode': 'shadow' });
    addPorts(app);
    const ask = async (base) => seen(await send(await base, '/users/1', { method: 'OPTIONS' }));
    expect(await ask(start(host.bottleMiddleware(app)))).toEqual(await ask(start()));
  });

  test.each([
    ['/users/1?a&b', 302, []],
    ['/users/2', 302, ['location']],
    ['/users/1?a&b', 303, ['status']],
  ])('a redirect to %s with %i differs at %j, and not in its note', async (url, status, expected) => {
    const { app, diffs, reportOf } = onHost({ 'migrate.mode': 'shadow' });
    app.get('/away', () => redirect(url, status));
    const base = await start(host.bottleMiddleware(app));
    for (const accept of ['text/html', 'text/plain', 'application/json'])
      await send(base, '/away', { headers: { accept } });
    await send(base, '/away', { method: 'HEAD' });
    expect((await reportOf()).matches).toBe(expected.length > 0 ? 0 : 4);
    const places = diffs.flatMap(({ differences }) => differences.map(({ where }) => where));
    expect([...new Set(places)]).toEqual(expected);
  });

  test('a head that Node refuses is not taken for the answer', async () => {
    const { app, diffs, reportOf } = onHost({ 'migrate.mode': 'shadow' });
    app.get('/bad-head', () => new HTTPResponse({ error: 'sorry' }, 500));
    expect((await send(await start(host.bottleMiddleware(app)), '/bad-head')).status).toBe(500);
    expect([(await reportOf()).matches, diffs]).toEqual([1, []]);
  });

  test('a request that is repeated to learn noise is not counted', async () => {
    const { app, reportOf } = onHost({ 'migrate.mode': 'shadow', 'migrate.learn_noise': true });
    app.get('/users/<id>', () => ({}));
    await send(await start(host.bottleMiddleware(app)), '/users/1');
    expect(await reportOf()).toMatchObject({ calls: 1, differences: 1, legacy: { calls: 1 } });
  });

  describe.each([
    ['a port', (handler) => handler],
    ['a moved handler', host.family === 'koa' ? koaHandler : expressHandler],
  ])('%s that leaves its errors to the host', (_, asPort) => {
    async function afterMissingUser(mode, status) {
      const setup = migrating({ legacy: 'host' }, { catchall: false, config: { 'migrate.mode': mode } });
      const fail = () => {
        throw Object.assign(new Error('no user'), { status });
      };
      setup.app.get('/users/<id>', asPort(fail));
      const reply = await send(await start(host.bottleMiddleware(setup.app)), '/users/2');
      return { status: reply.status, ...(await setup.reportOf()), logged: setup.app.errors.length };
    }

    test('matches in the shadow only if the error is the same', async () => {
      const same = { matches: 1, differences: 0, port: { errors: 0 }, logged: 0 };
      expect(await afterMissingUser('shadow', 404)).toMatchObject(same);
      expect(await afterMissingUser('shadow')).toMatchObject({
        differences: 1,
        port: { errors: 1 },
        logged: 1,
      });
    });

    test('fails live only if the client gets a 5xx', async () => {
      expect(await afterMissingUser('live', 404)).toMatchObject({
        status: 404,
        port: { calls: 1, errors: 0 },
      });
      expect(await afterMissingUser('live')).toMatchObject({ status: 500, port: { calls: 1, errors: 1 } });
    });
  });

  test('a route that only forwards counts what is still to port', async () => {
    const { app, migration, reportOf } = onHost({});
    app.get('/users/<id>', migration.forward);
    expect((await send(await start(host.bottleMiddleware(app)), '/users/1')).json).toEqual(USERS[1]);
    expect(await reportOf()).toMatchObject({ mode: 'forward', legacy: { calls: 1 } });
  });
});

test.each(koaHosts)(
  "a field that $name's outer middleware hides, and a live port would show, is a difference",
  async (host) => {
    const { app, diffs, reportOf } = onHost({ 'migrate.mode': 'shadow' });
    app.get('/', () => ({ name: 'Ada', hash: 'x' }));
    const redact = async (ctx, next) => {
      await next();
      delete ctx.body.hash;
      ctx.set('X-Frame-Options', 'DENY');
    };
    await send(
      await useAll(host, [
        redact,
        host.bottleMiddleware(app),
        (ctx) => (ctx.body = { name: 'Ada', hash: 'x' }),
      ]),
      '/',
    );
    await reportOf();
    expect(diffs[0].differences.map(({ where }) => where)).toEqual(['$.hash']);
  },
);

test.each(koaHosts)(
  "what $name's outer middleware would do to a port's body too is no difference",
  async (host) => {
    const { app, diffs, migration } = onHost({ 'migrate.mode': 'shadow' });
    const bodies = { '/user': () => ({ name: 'Ada', hash: 'x' }), '/page': () => '<p>Ada' };
    for (const [path, body] of Object.entries(bodies)) app.get(path, body);
    const wrap = async (ctx, next) => {
      await next();
      ctx.body = typeof ctx.body === 'string' ? `<main>${ctx.body}` : { data: ctx.body.name };
    };
    const legacy = (ctx) => (ctx.body = bodies[ctx.path]());
    const base = await useAll(host, [wrap, host.bottleMiddleware(app, { keepObjects: true }), legacy]);
    const texts = async () => [(await send(base, '/user')).text, (await send(base, '/page')).text];
    expect(await texts()).toEqual(['{"data":"Ada"}', '<main><p>Ada']);
    await migration.settled();
    expect([total(migration.report(), 'matches'), diffs]).toEqual([2, []]);
    app.config.set('migrate.mode', 'live');
    expect(await texts()).toEqual(['{"data":"Ada"}', '<main><p>Ada']);
  },
);

test.each(koaHosts)(
  "what $name's outer middleware adds to every answer is no part of an error's",
  async (host) => {
    const { app, diffs, reportOf } = onHost({ 'migrate.mode': 'shadow' });
    addPorts(app);
    const outer = async (ctx, next) => {
      await next().catch(({ status }) => {
        Object.assign(ctx, { status, body: { error: 'sorry' } });
        if (ctx.path === '/users/3') ctx.set('Retry-After', '1');
      });
      ctx.set('X-Frame-Options', 'DENY');
    };
    const base = await useAll(host, [outer, host.bottleMiddleware(app), ...FAMILIES.koa.routers()]);
    for (const id of [1, 2, 3]) await send(base, `/users/${id}`);
    expect((await reportOf()).matches).toBe(2);
    expect(diffs[0].differences.map(({ where }) => where)).toEqual(['retry-after']);
  },
);

describe.each(expressHosts)("a port's multer in $name", (host) => {
  test.each(['legacy', 'shadow'])("leaves the upload to the old route's in %s mode", async (mode) => {
    const { app, diffs, reportOf } = onHost({ 'migrate.mode': mode, 'migrate.shadow_writes': true });
    const upload = multer().single('file');
    app.post('/', { apply: expressPlugin(upload) }, () => ({ size: request.native.req.file.size }));
    const base = await useAll(host, [
      host.bottleMiddleware(app),
      upload,
      (req, res) => res.json({ size: req.file.size }),
    ]);
    for (const size of [10, 500_000]) {
      const part = `Content-Disposition: form-data; name="file"; filename="a"\r\n\r\n${'x'.repeat(size)}`;
      const reply = await post(base, '/', 'multipart/form-data; boundary=b', `--b\r\n${part}\r\n--b--\r\n`);
      expect(reply.json).toEqual({ size });
    }
    expect([(await reportOf()).matches, diffs]).toEqual([mode === 'shadow' ? 2 : 0, []]);
  });
});

test.each(koaHosts)('$name on HTTP/2 is compared too', async (host) => {
  const { app, migration } = onHost({ 'migrate.mode': 'shadow' });
  addPorts(app);
  const koa = host.create().use(host.bottleMiddleware(app)).use(FAMILIES.koa.routers()[0]);
  const server = createServer(koa.callback()).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const client = connect(`http://127.0.0.1:${server.address().port}`);
  onTestFinished(() => (client.destroy(), void server.close()));
  expect(await text(client.request({ ':path': '/parts' }))).toBe('abc');
  // Koa 2 never ends its answer to a HEAD over HTTP/2.
  const methods = host.name === 'Koa 2' ? ['GET', 'GET'] : ['GET', 'HEAD'];
  for (const method of methods) await text(client.request({ ':path': '/users/1', ':method': method }));
  await migration.settled();
  expect([total(migration.report(), 'matches'), total(migration.report(), 'differences')]).toEqual([3, 0]);
});

const SESSIONS = [
  ...expressHosts.flatMap((host) => [
    {
      host,
      name: `cookie-session in ${host.name}`,
      create: () => cookieSession({ secret: 's' }),
      end: (req) => (req.session = null),
    },
    {
      host,
      name: `express-session in ${host.name}`,
      create: () => expressSession({ secret: 's', resave: false, saveUninitialized: false }),
      end: (req) => new Promise((done) => req.session.destroy(done)),
    },
  ]),
  ...koaHosts.map((host) => ({
    host,
    name: `koa-session in ${host.name}`,
    create: (server) => koaSession(Object.assign(server, { keys: ['s'] })),
    end: (ctx) => (ctx.session = null),
  })),
];

describe.each(SESSIONS)('with $name before us', ({ host, create, end }) => {
  const act = (holder) => (holder.path === '/login' ? (holder.session.user = 'ada') : end(holder));

  test.each([
    ['faithful', act, []],
    ['idle', () => {}, ['sets user', 'removes user']],
  ])('a port that is %s at login and logout', async (_, port, expected) => {
    const { app, diffs, reportOf } = onHost({ 'migrate.mode': 'shadow' });
    app.get('/<action>', async () => (await port(request.native.ctx ?? request.native.req), []));
    const server = host.create();
    server.use(create(server)).use(host.bottleMiddleware(app));
    server.use(
      host.family === 'koa'
        ? async (ctx) => (await act(ctx), (ctx.body = []))
        : async (req, res) => (await act(req), res.json([])),
    );
    const base = await host.listen(server);
    const cookie = (await send(base, '/login')).headers['set-cookie']
      .map((each) => each.split(';')[0])
      .join('; ');
    await reportOf();
    await send(base, '/logout', { headers: { cookie } });
    expect((await reportOf()).matches).toBe(2 - expected.length);
    expect(diffs.flatMap(({ differences }) => differences)).toEqual(
      expected.map((legacy) => ({ kind: 'header', where: 'session', legacy, port: 'changes nothing' })),
    );
  });
});

test('without a host, the error says so', async () => {
  const { app } = onHost({ 'migrate.mode': 'legacy' });
  expect((await send(await serve(app.get('/', () => 'port')), '/')).status).toBe(500);
  expect(app.errors).toMatchObject([
    { code: 'MIGRATE', message: expect.stringContaining('runs without one') },
  ]);
});
