import { mkdtemp, rm } from 'node:fs/promises';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Bottle, etag } from 'bottle-middleware';
import { beakerSession } from 'bottle-middleware/beaker';
import { bodyParser } from '@koa/bodyparser';
import { rateLimit } from 'express-rate-limit';
import session from 'express-session';
import koaSession from 'koa-session';
import { describe, expect, onTestFinished, test } from 'vitest';
import { post, send } from '../../support/client.js';
import { hosts, listen, serve } from '../../support/hosts.js';
import { gate, migrating } from '../support.js';

const SESSIONS = { 'ada-0123456789': 'ada', 'tester-0123456789': 'tester' };
const ADA = { cookie: 'sid=ada-0123456789' };
const testUsers = { customer: { cookie: 'sid=tester-0123456789' } };
const FAST = {
  verify: true,
  minMatches: 5,
  steps: [100],
  stepSeconds: 0,
  stepCalls: 1,
  ignoreHeaders: ['etag'],
};

const userOf = (headers) => SESSIONS[/sid=([\w-]+)/.exec(headers.cookie ?? '')?.[1]];
const factsOf = ({ headers, url, method }, body, user = userOf(headers)) => ({
  headers,
  url,
  method,
  body,
  user,
});

/** Each serves `old`, which gives a status and data, as the legacy side. The user is known from a login ahead of the port. */
const SIDES = {
  async 'a service'(old, options) {
    const legacy = await listen(async (req, res) => {
      const text = Buffer.concat(await req.toArray()).toString();
      const [status, data] = old(factsOf(req, text && JSON.parse(text)));
      res.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(data));
    });
    return standalone(migrating({ ...options, legacy }));
  },
  'a handler': (old, options) => standalone(migrating({ ...options, legacy: asHandler(old) })),
  ...Object.fromEntries(
    hosts.map((host) => [`the routes of ${host.name}`, (old, options) => inHost(host, old, options)]),
  ),
};

function asHandler(answer) {
  return async (_args, { request, response }) => {
    const { method, url } = request.native.req;
    const headers = Object.fromEntries(
      [...request.headers].map(([name, value]) => [name.toLowerCase(), value]),
    );
    const facts = { headers, url, method, body: await request.json(), user: request.state.user };
    const [status, data] = answer({ ...facts, isShadow: request.isShadow });
    response.status = status;
    return data;
  };
}

async function standalone(setup) {
  setup.app.addHook('before_request', ({ request }) => {
    request.state.user = userOf({ cookie: request.getHeader('cookie') });
  });
  return { ...setup, base: await serve(setup.app) };
}

async function inHost(host, old, options) {
  const setup = migrating({ ...options, legacy: 'host' });
  const server = host.create();
  if (host.family === 'koa') {
    server.use((ctx, next) => ((ctx.state.user = userOf(ctx.headers)), next()));
    server.use(bodyParser()).use(host.bottleMiddleware(setup.app));
    server.use((ctx) => void ([ctx.status, ctx.body] = old(factsOf(ctx.req, ctx.request.body))));
  } else {
    server.use((req, res, next) => ((res.locals.user = userOf(req.headers)), next()));
    server.use(host.bottleMiddleware(setup.app)).use(host.framework.json());
    server.use((req, res) => {
      const [status, data] = old(factsOf(req, req.body));
      res.status(status).json(data);
    });
  }
  return { ...setup, base: await host.listen(server) };
}

const order = ({ user }) => {
  if (!user) return [401, { error: 'Log in.' }];
  return user === 'ada' ? [200, { total: 7 }] : [403, { error: 'Not yours.' }];
};

describe.each(Object.entries(SIDES))('with %s as the legacy side', (_, start) => {
  async function migrate(old, port, { route = {}, ...options } = {}) {
    const seen = [];
    const setup = await start((facts) => (seen.push(facts), old(facts)), { ...FAST, ...options });
    const method = route['migrate.safe'] ? 'POST' : 'GET';
    setup.app.route('/item', { method, name: 'item', 'migrate.mode': 'auto', ...route }, asHandler(port));
    const ask = async (times, headers = {}, path = () => '/item') => {
      for (let count = 0; count < times; count++) {
        if (method === 'GET') await send(setup.base, path(count), { headers });
        else await post(setup.base, path(count), 'application/json', '{"q":"tea"}', headers);
        await setup.migration.settled();
      }
      expect(setup.app.errors).toEqual([]);
      return setup.reportOf();
    };
    return { ...setup, seen, ask };
  }

  test('a confirmed difference blocks the route, however many matches follow', async () => {
    const { ask } = await migrate(
      () => [200, { price: 1 }],
      ({ url }) => [200, { price: url.includes('-1') ? 2 : 1 }],
    );
    await ask(1, {}, () => '/item?page=-1');
    expect(await ask(15)).toMatchObject({
      mode: 'shadow',
      verdict: 'differs',
      reason: expect.stringMatching(/blocked/i),
    });
  });

  test('a race is skipped and counted, and teaches no noise', async () => {
    let [stock, calls] = [9, 0];
    const { ask, diffs } = await migrate(
      () => [200, { stock: ++calls === 2 ? stock-- : stock }],
      () => [200, { stock }],
    );
    expect(await ask(8)).toMatchObject({ mode: 'live', differences: 0, noise: [], skipped: { race: 1 } });
    expect(diffs).toEqual([]);
  });

  test.each([
    ['a login check', ({ user }) => order({ user: user ?? 'ada' }), /without credentials/],
    ['an ownership check', ({ user }) => order({ user: user && 'ada' }), /customer/],
  ])('a probe finds that the port lacks %s', async (_, port, reason) => {
    const { ask, migration } = await migrate(order, port, { testUsers });
    expect(await ask(12, ADA)).toMatchObject({ mode: 'shadow', reason: expect.stringMatching(reason) });
    expect(JSON.stringify(migration.report())).not.toMatch(/0123456789/);
  });

  test('a guarded port that is right goes live, and no probe has any credential of the client', async () => {
    const { ask, seen } = await migrate(order, order, { testUsers });
    const headers = { ...ADA, authorization: 'Bearer ada-token', 'x-api-key': 'ada-key' };
    const report = await ask(12, headers, () => '/item?access_token=ada-query&page=2');
    expect(report).toMatchObject({ mode: 'live', percent: 100, differences: 0, calls: 12 });
    const probes = seen.filter(({ user }) => user !== 'ada');
    expect(new Set(probes.map(({ user }) => user))).toEqual(new Set([undefined, 'tester']));
    expect(JSON.stringify(probes.map(({ url, headers }) => [url, headers]))).not.toContain('ada-');
    expect(probes[0].url).toBe('/item?page=2');
  });

  test('a port that goes wrong later, for a rare kind of request, is rolled back', async () => {
    let isBroken = false;
    const { ask } = await migrate(
      () => [200, { n: 1 }],
      ({ url }) => [200, { n: isBroken && url.includes('sort') ? 2 : 1 }],
    );
    expect((await ask(30)).percent).toBe(100);
    isBroken = true;
    expect(await ask(1, {}, () => '/item?sort=up')).toMatchObject({ verdict: 'rolled-back' });
  });

  test('a port that needs a cache which only the legacy side fills is rolled back', async () => {
    const cache = new Set();
    const { ask } = await migrate(
      ({ url }) => (cache.add(url), [200, { found: true }]),
      ({ url }) => (cache.has(url) ? [200, { found: true }] : [404, {}]),
    );
    expect(await ask(30, {}, (count) => `/item?id=${count + 1}`)).toMatchObject({ verdict: 'rolled-back' });
  });

  test('a POST that is safe is shadowed, probed with its body, and goes live', async () => {
    const search = (facts) => (facts.user ? [200, { hits: [facts.body.q] }] : order(facts));
    const { ask, seen } = await migrate(search, search, { testUsers, route: { 'migrate.safe': true } });
    expect(await ask(8, ADA)).toMatchObject({ mode: 'live', differences: 0 });
    expect(seen.find(({ user }) => user === 'tester').body).toEqual({ q: 'tea' });
  });

  test('a GET that is not safe is neither shadowed nor repeated, and does not go live', async () => {
    const { ask, seen } = await migrate(order, () => expect.unreachable(), {
      route: { 'migrate.safe': false },
    });
    expect(await ask(8, ADA)).toMatchObject({ mode: 'shadow', skipped: { write: 8 } });
    expect(seen).toHaveLength(8);
  });

  test('request.isShadow is true just where no client sees the answer', async () => {
    const runs = [];
    const { ask } = await migrate(order, (facts) => (runs.push(facts.isShadow), order(facts)), { testUsers });
    const { served } = await ask(10, ADA);
    expect([served > 0, runs.filter((isShadow) => !isShadow).length]).toEqual([true, served]);
  });
});

test.each([
  ['every request races', (count) => ({ stock: Math.floor(count / 3) })],
  ['every request is of a new kind', () => ({ stock: 0 })],
])('extra reads stay under a tenth of the calls, beyond the allowance, when %s', async (_, data) => {
  let reads = 0;
  const { app, migration } = migrating({ ...FAST, minMatches: 100, testUsers, legacy: () => data(reads++) });
  app.get('/item', { 'migrate.mode': 'auto' }, () => data(reads + 2));
  const base = await serve(app);
  for (let count = 0; count < 400; count++) await send(base, `/item?key${count}=1`, { headers: ADA });
  await migration.settled();
  const extra = reads - migration.report().routes[0].legacy.calls;
  expect(extra).toBeGreaterThan(10);
  expect(extra).toBeLessThanOrEqual(400 / 10 + 24);
});

test('requests that race together do not each overdraw the budget', async () => {
  let reads = 0;
  const together = gate();
  const legacy = async () => {
    if (++reads === 30) together.open();
    const stock = reads <= 30 ? -1 : 0;
    await together.opened;
    return { stock };
  };
  const { app, reportOf } = migrating({ ...FAST, legacy });
  app.get('/item', { 'migrate.mode': 'auto' }, () => ({ stock: 0 }));
  const base = await serve(app);
  await Promise.all(Array.from({ length: 30 }, () => send(base, '/item')));
  const { skipped } = await reportOf();
  expect(skipped.race + skipped.busy).toBe(30);
  expect(reads - 30).toBeLessThanOrEqual(30 / 10 + 24);
});

test('matches take no port live while a difference is being confirmed', async () => {
  let wrongReads = 0;
  const repeat = gate();
  const legacy = async (_args, { request }) => {
    if (request.queryString && ++wrongReads > 1) await repeat.opened;
    return { price: 1 };
  };
  const { app, reportOf } = migrating({ ...FAST, legacy });
  app.get('/item', { 'migrate.mode': 'auto' }, (_args, { request }) => ({
    price: request.queryString ? 2 : 1,
  }));
  const base = await serve(app);
  await send(base, '/item?page=-1');
  for (let count = 0; count < 12; count++) await send(base, '/item');
  repeat.open();
  expect(await reportOf()).toMatchObject({ verdict: 'differs', served: 0, matches: 12 });
});

describe('a read that counts its views in a stored session', () => {
  const view = (data) => ({ views: (data.views = (data.views ?? 0) + 1) });

  async function expectOwnViews(base, { migration, reportOf }) {
    let [cookie, text] = ['', ''];
    for (let count = 0; count < 20; count++) {
      const answer = await fetch(`${base}/item`, { headers: { cookie } });
      cookie ||= answer.headers
        .getSetCookie()
        .map((line) => line.split(';')[0])
        .join('; ');
      text = await answer.text();
      await migration.settled();
    }
    expect(JSON.parse(text)).toEqual({ views: 20 });
    const report = await reportOf();
    expect(report).toMatchObject({ mode: 'live', differences: 0, noise: [] });
    expect([report.liveChecks > 0, report.skipped.race]).toEqual([true, undefined]);
  }

  test.each(hosts)('is checked, and not counted again, in $name', async (host) => {
    const setup = migrating({ ...FAST, legacy: 'host' });
    const server = host.create();
    const isKoa = host.family === 'koa';
    const data = new Map();
    const store = {
      get: async (id) => JSON.parse(data.get(id) ?? 'null'),
      set: async (id, value) => void data.set(id, JSON.stringify(value)),
      destroy: async (id) => void data.delete(id),
    };
    server.keys = ['secret'];
    server.use(
      isKoa
        ? koaSession({ store }, server)
        : session({ secret: 'secret', resave: false, saveUninitialized: false }),
    );
    setup.app.get('/item', { 'migrate.mode': 'auto' }, (_args, { request: { native } }) =>
      view((native.ctx ?? native.req).session),
    );
    server.use(host.bottleMiddleware(setup.app));
    server.use(
      isKoa ? (ctx) => void (ctx.body = view(ctx.session)) : (req, res) => res.json(view(req.session)),
    );
    await expectOwnViews(await host.listen(server), setup);
  });

  test("is checked, and not counted again, in Beaker's", async () => {
    const directory = await mkdtemp(join(tmpdir(), 'sessions-'));
    onTestFinished(() => rm(directory, { recursive: true }));
    const handler = (_args, { request }) => {
      const data = request.environ['beaker.session'];
      data.set('views', (data.get('views') ?? 0) + 1);
      data.save();
      return { views: data.get('views') };
    };
    const setup = migrating({ ...FAST, legacy: handler });
    setup.app.install(beakerSession({ 'session.type': 'file', 'session.data_dir': directory }));
    setup.app.get('/item', { 'migrate.mode': 'auto' }, handler);
    await expectOwnViews(await serve(setup.app), setup);
  });
});

test("a rate limiter can keep extra reads out of a client's quota", async () => {
  const [host] = hosts;
  const { app, reportOf, migration } = migrating({ ...FAST, legacy: 'host' });
  app.get('/item', { 'migrate.mode': 'auto' }, () => ({ n: 1 }));
  const limiter = rateLimit({ limit: 20, keyGenerator: (req) => (req.isShadow ? 'verify' : 'ada') });
  const server = host.create().use(limiter, host.bottleMiddleware(app), (_req, res) => res.json({ n: 1 }));
  const base = await host.listen(server);
  for (let count = 0; count < 20; count++) {
    expect((await send(base, '/item', { headers: ADA })).status).toBe(200);
    await migration.settled();
  }
  expect(await reportOf()).toMatchObject({ mode: 'live', differences: 0 });
});

test.each([401, 500])('a guard ahead of both sides that gives %i passes its probes', async (status) => {
  const [host] = hosts;
  const { app, reportOf, migration } = migrating({ ...FAST, legacy: 'host' });
  app.install(etag());
  app.get('/item', { 'migrate.mode': 'auto' }, () => ({ n: 1 }));
  const server = host
    .create()
    .use((req, res, next) => (userOf(req.headers) ? next() : res.sendStatus(status)));
  const base = await host.listen(
    server.use(host.bottleMiddleware(app)).use((_req, res) => res.json({ n: 1 })),
  );
  for (let count = 0; count < 8; count++)
    await send(base, '/item', { headers: ADA }).then(() => migration.settled());
  expect(await reportOf()).toMatchObject({ mode: 'live', differences: 0 });
});

test("a mounted app's links are its own in probes and live checks too", async () => {
  const legacy = await listen((_req, res) =>
    res.writeHead(200, { 'content-type': 'application/json' }).end(`{"next":"${legacy}/a"}`),
  );
  const { app, migration, reportOf } = migrating({ ...FAST, legacy });
  app.get('/item', { 'migrate.mode': 'auto' }, () => ({ next: `${base}/api/a` }));
  const outer = new Bottle();
  outer.mount('/api/', app);
  const base = await serve(outer);
  for (let count = 0; count < 10; count++)
    await send(base, '/api/item', { headers: ADA }).then(() => migration.settled());
  const { mode, differences, liveChecks, probes } = await reportOf();
  expect([mode, differences, liveChecks > 0, probes.length]).toEqual(['live', 0, true, 1]);
});

test('a legacy side that is down rolls no live port back', async () => {
  const service = createServer((_req, res) =>
    res.writeHead(200, { 'content-type': 'application/json' }).end('{"n":1}'),
  );
  let isDown = false;
  const legacy = await listen((req, res) =>
    isDown ? res.writeHead(500).end() : service.emit('request', req, res),
  );
  const { app, migration, reportOf } = migrating({ ...FAST, legacy });
  app.get('/item', { 'migrate.mode': 'auto' }, () => ({ n: 1 }));
  const base = await serve(app);
  for (let count = 0; count < 20; count++) {
    isDown = count > 7;
    await send(base, `/item?key${count}`).then(() => migration.settled());
  }
  expect(await reportOf()).toMatchObject({ mode: 'live', differences: 0 });
});

test('a port that stalls in mid-answer holds its place', async () => {
  let started = 0;
  const { app, migration } = migrating({ legacy: () => 'old', maxShadows: 3, timeout: 500 });
  app.get('/', { 'migrate.mode': 'shadow' }, async function* (_args, { request }) {
    started++;
    yield 'x';
    await new Promise((resolve) => request.signal.addEventListener('abort', resolve));
    started--;
  });
  const base = await serve(app);
  for (let count = 0; count < 20; count++) {
    await send(base, '/');
    expect(started).toBeLessThanOrEqual(3);
  }
  expect(migration.report().routes[0].skipped.busy).toBeGreaterThan(0);
});

test('costly comparisons are shed, and a cheap route is still compared', async () => {
  const { app, migration } = migrating({ legacy: () => 'a' });
  // The pattern backtracks, which makes each comparison take long.
  app.get(
    '/costly',
    {
      'migrate.mode': 'shadow',
      'migrate.ignore_text': /(?:a|a)*c/,
      'migrate.legacy': () => `${'a'.repeat(22)}!`,
    },
    () => `${'a'.repeat(22)}?`,
  );
  app.get('/cheap', { 'migrate.mode': 'shadow' }, () => 'a');
  const base = await serve(app);
  const costly = () => migration.report().routes[0];
  for (let count = 0; count < 200 && !costly().skipped.busy; count++) await send(base, '/costly');
  await send(base, '/cheap').then(() => migration.settled());
  expect([costly().skipped.busy, migration.report().routes[1].matches]).toEqual([1, 1]);
});
