import cors from '@koa/cors';
import { HTTPResponse } from 'bottle-middleware';
import { describe, expect, test } from 'vitest';
import { send } from '../../support/client.js';
import { expressHosts, hosts, koaHosts } from '../../support/hosts.js';
import { migrating } from '../support.js';

class Invalid extends Error {}
const notFound = (message, fields = {}) => Object.assign(new Error(message), { status: 404 }, fields);
const throwing = (make) => () => {
  throw make();
};

describe.each(hosts)('with catchall off in $name', (host) => {
  async function shadowed(old, port, { hasErrorMiddleware = true, verify = false } = {}) {
    const { app, diffs, reportOf } = migrating(
      { legacy: 'host', verify, testUsers: { a: { cookie: 'a=1' } } },
      { catchall: false },
    );
    app.get('/', { 'migrate.mode': 'shadow' }, port);
    const logged = [];
    const answerFor = (error) => (
      logged.push(error),
      [error instanceof Invalid ? 400 : error.status, { error: 'Sorry.' }]
    );
    const server = host.create();
    if (host.family === 'koa') {
      if (hasErrorMiddleware)
        server.use((ctx, next) => next().catch((error) => ([ctx.status, ctx.body] = answerFor(error))));
      server.use(cors()).use(host.bottleMiddleware(app)).use(old);
    } else {
      server.use(host.bottleMiddleware(app)).use(host.framework.Router().get('/', old));
      const onError = (error, _req, res, _next) => {
        const [status, body] = answerFor(error);
        res.status(status).json(body);
      };
      if (hasErrorMiddleware) server.use(onError);
    }
    const { status } = await send(await host.listen(server), '/');
    const report = await reportOf();
    if (report.matches > 0) expect(app.errors).toEqual([]);
    return {
      status,
      logged,
      report,
      places: diffs.flatMap(({ differences }) => differences.map(({ where }) => where)),
    };
  }

  test.each([
    ['with a status', () => notFound('No such user.'), 404],
    ['that the host maps to a status', () => new Invalid('Bad id.'), 400],
  ])('the same error %s is a match, and is handled once', async (_, make, status) => {
    const result = await shadowed(throwing(make), throwing(make));
    expect(result).toMatchObject({
      status,
      logged: [expect.any(Error)],
      report: { matches: 1, port: { errors: 0 } },
    });
  });

  test('so it is without error middleware', async () => {
    const fail = throwing(() => notFound('No such user.'));
    expect((await shadowed(fail, fail, { hasErrorMiddleware: false })).report.matches).toBe(1);
  });

  test.each([
    ['message', () => notFound('No such order.', { code: 'A' }), 'error.message'],
    ['field', () => notFound('No such user.', { code: 'B' }), 'error.code'],
    ['class', () => Object.assign(new Invalid('No such user.'), { status: 404, code: 'A' }), 'error.class'],
  ])('an error with another %s is a difference', async (_, make, place) => {
    const { places } = await shadowed(
      throwing(() => notFound('No such user.', { code: 'A' })),
      throwing(make),
    );
    expect(places).toEqual([place]);
  });

  test.each([
    ['another error', throwing(() => notFound('Other.'))],
    ['an answer', () => 'found'],
  ])('repeats confirm %s, and the host hears of none of them', async (_, port) => {
    const { logged, report } = await shadowed(
      throwing(() => notFound('No such user.')),
      port,
      { verify: true },
    );
    expect([logged.length, report.reason]).toEqual([1, expect.stringContaining('a repeat confirmed it')]);
  });

  test('an error is a difference where the old route answers by itself', async () => {
    const old = host.family === 'koa' ? (ctx) => void (ctx.status = 404) : (_req, res) => res.sendStatus(404);
    expect(
      (
        await shadowed(
          old,
          throwing(() => notFound('Gone.')),
        )
      ).places,
    ).toEqual(['answer']);
  });
});

test.each(expressHosts)(
  "$name's error middleware inside a router is heard if the app is in it too",
  async (host) => {
    const { app, reportOf } = migrating({ legacy: 'host' }, { catchall: false });
    const fail = throwing(() => new Invalid('Bad id.'));
    app.get('/', { 'migrate.mode': 'shadow' }, fail);
    const router = host.framework.Router().use(host.bottleMiddleware(app)).get('/', fail);
    router.use((_error, _req, res, _next) => res.sendStatus(400));
    await send(await host.listen(host.create().use('/api', router)), '/api');
    expect((await reportOf()).matches).toBe(1);
  },
);

describe.each(koaHosts)('inside middleware that renames keys, in $name', (host) => {
  const old = (ctx) => void (ctx.body = { userName: 'ada' });

  async function shadowed(port) {
    const { app, diffs, reportOf } = migrating({ legacy: 'host' });
    app.get('/', { 'migrate.mode': 'shadow' }, port);
    const server = host.create().use(async (ctx, next) => {
      await next();
      if (ctx.body.userName) ctx.body = { user_name: ctx.body.userName };
    });
    await send(await host.listen(server.use(host.bottleMiddleware(app)).use(old)), '/');
    return { report: await reportOf(), diffs };
  }

  test('the same function as a koaHandler matches', async () => {
    expect((await shadowed(host.koaHandler(old))).report).toMatchObject({ matches: 1, differences: 0 });
  });

  test('a native port differs, and the report names keepObjects', async () => {
    const { diffs } = await shadowed(() => ({ userName: 'ada' }));
    expect(diffs[0].note).toContain('keepObjects');
  });
});

describe.each(hosts)("an old route's guard that throws, in $name", (host) => {
  const refusal = () => new Invalid('Log in.');

  test.each([
    ['throws the same', (user) => user ?? Promise.reject(refusal()), 'live', 0],
    [
      'answers as the host would',
      (user) => user ?? new HTTPResponse({ error: 'Log in.' }, 401),
      'live',
      undefined,
    ],
    ['lets anyone in', () => ({ id: 1 }), 'shadow', undefined],
  ])('is probed against a port that %s', async (_, port, mode, timesLogged) => {
    const options = { legacy: 'host', verify: true, minMatches: 3, ignoreHeaders: ['etag'] };
    const { app, reportOf } = migrating(options, { catchall: false });
    const userOf = (cookie) => (cookie ? { id: 1 } : undefined);
    const old = ({ cookie }) => userOf(cookie) ?? throwing(refusal)();
    app.get('/', { 'migrate.mode': 'auto' }, (_args, { request }) =>
      port(userOf(request.getHeader('cookie'))),
    );
    let logged = 0;
    const bodyFor = ({ message }) => (logged++, { error: message });
    const server = host.create();
    if (host.family === 'koa') {
      server.use((ctx, next) => next().catch((error) => ([ctx.status, ctx.body] = [401, bodyFor(error)])));
      server.use(host.bottleMiddleware(app)).use((ctx) => void (ctx.body = old(ctx.headers)));
    } else {
      server.use(host.bottleMiddleware(app)).use((req, res) => res.json(old(req.headers)));
      server.use((error, _req, res, _next) => res.status(401).json(bodyFor(error)));
    }
    const base = await host.listen(server);
    for (let count = 0; count < 4; count++)
      await send(base, '/', { headers: { cookie: 'a=1' } }).then(() => reportOf());
    expect([(await reportOf()).mode, timesLogged ?? logged]).toEqual([mode, logged]);
  });
});
