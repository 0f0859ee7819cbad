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
  async function shadowed(old, port, { hasErrorMiddleware = true } = {}) {
    const { app, diffs, reportOf } = migrating({ legacy: 'host' }, { catchall: false });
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
      server.use(host.bottleMiddleware(app)).use(old);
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
