import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { bodyParser } from '@koa/bodyparser';
import compression from 'compression';
import compress from 'koa-compress';
import { describe, expect, test, vi } from 'vitest';
import { openSocket, post, send } from '../../support/client.js';
import { hosts, koaHosts } from '../../support/hosts.js';
import { answering, gate, legacyService, migrating } from '../support.js';

const FAMILIES = {
  express: {
    quote: (host) =>
      host.expressHandler((req, res) => res.cookie('old', '1').json({ id: req.params.id, price: 1 })),
    pass: (host) => host.expressHandler((_req, _res, next) => next()),
    echo: (host) => host.expressHandler((req, res) => req.pipe(res.type('text/plain'))),
    reading: (host, read) => host.expressHandler(async (req, res) => res.type('text').send(await read(req))),
    plugin: (host) => host.expressPlugin((_req, _res, next) => next()),
    parser: (host) => host.expressPlugin(host.framework.json()),
    fallback: (_req, res) => res.send('host'),
    compressor: () => compression({ threshold: 0 }),
  },
  koa: {
    quote: (host) =>
      host.koaHandler((ctx) => {
        ctx.cookies.set('old', '1');
        ctx.body = { id: ctx.params.id, price: 1 };
      }),
    pass: (host) => host.koaHandler((_ctx, next) => next()),
    echo: (host) => host.koaHandler(async (ctx) => (ctx.body = await text(ctx.req))),
    reading: (host, read) => host.koaHandler(async (ctx) => (ctx.body = await read(ctx.req))),
    plugin: (host) => host.koaPlugin((_ctx, next) => next()),
    parser: (host) => host.koaPlugin(bodyParser()),
    fallback: (ctx) => (ctx.body = 'host'),
    compressor: () => compress({ threshold: 0 }),
  },
};

const READERS = {
  'iterates over': async (req) => `${Buffer.concat(await req.toArray()).length}`,
  'gives up on': async (req) => {
    for await (const chunk of req) if (chunk.length > 0) break;
    return 'enough';
  },
};

describe.each(hosts)('on $name', (host) => {
  const family = FAMILIES[host.family];

  test("the host's own handler goes through shadow, live and rollback", async () => {
    const { app, diffs, reportOf } = migrating({ legacy: family.quote(host) });
    app.config.set('migrate.ignore_headers', 'set-cookie');
    const base = await host.serve(app.get('/<id>', ({ id }) => ({ id, price: Number(id) })));
    const answerIn = async (mode, path) => {
      app.config.set('migrate.mode', mode);
      const { json, headers } = await send(base, path);
      return [json.price, 'set-cookie' in headers];
    };
    expect([await answerIn('shadow', '/1'), await answerIn('shadow', '/2')]).toEqual([
      [1, true],
      [1, true],
    ]);
    expect(await reportOf()).toMatchObject({ matches: 1, differences: 1 });
    expect(diffs[0].differences).toEqual([{ kind: 'json', where: '$.price', legacy: '1', port: '2' }]);
    expect([await answerIn('live', '/2'), await answerIn('legacy', '/2')]).toEqual([
      [2, false],
      [1, true],
    ]);
  });

  test("a handler that reads the raw stream shares a write's body with the port", async () => {
    const { app, reportOf } = migrating({ legacy: family.echo(host), headers: [] });
    app.post('/', { 'migrate.mode': 'shadow', 'migrate.shadow_writes': true }, (_, { request }) =>
      request.text(),
    );
    const body = 'x'.repeat(200_000);
    expect((await post(await host.serve(app), '/', 'text/plain', body)).text === body).toBe(true);
    expect((await reportOf()).matches).toBe(1);
  });

  describe.each(Object.entries(READERS))('a handler that %s the request', (_, read) => {
    test.each(['live', 'live after a hook has read it', 'shadow'])(
      'answers inside a plugin: %s',
      async (how) => {
        const handler = family.reading(host, read);
        const { app, reportOf } = migrating({ legacy: handler });
        app.install(family.plugin(host));
        if (how.includes('hook')) app.addHook('before_request', ({ request }) => request.text());
        app.post('/', { 'migrate.mode': how.split(' ')[0], 'migrate.shadow_writes': true }, handler);
        const reply = await post(await host.serve(app), '/', 'text/plain', 'x'.repeat(30_000));
        expect(reply).toMatchObject({ status: 200, text: expect.stringMatching(/^(?:30000|enough)$/) });
        expect([(await reportOf()).matches, app.errors]).toEqual([how === 'shadow' ? 1 : 0, []]);
      },
    );
  });

  test('the port starts with the headers that hooks have set', async () => {
    const { app, reportOf } = migrating({ legacy: family.quote(host), headers: ['x-hook'] });
    app.addHook('before_request', ({ response }) => response.setHeader('X-Hook', 'set'));
    await send(await host.serve(app.get('/<id>', { 'migrate.mode': 'shadow' }, family.quote(host))), '/1');
    expect(await reportOf()).toMatchObject({ matches: 1, differences: 0 });
  });

  test("a rollback forwards the bytes that the route's own parser has read", async () => {
    const { url, seen } = await legacyService();
    const { app, migration } = migrating({ legacy: url });
    app.install(family.parser(host));
    app.post('/ported', { 'migrate.mode': 'legacy' }, () => 'port').post('/not', migration.forward);
    const base = await host.serve(app);
    for (const path of ['/ported', '/not']) await post(base, path, 'application/json', '{"price": 1.0}');
    expect(seen.map(({ body }) => `${body}`)).toEqual(Array(2).fill('{"price": 1.0}'));
  });

  describe('a write is not compared', () => {
    const options = { 'migrate.mode': 'shadow', 'migrate.shadow_writes': true };

    test('nor refused, if it is too large to keep for the port', async () => {
      const { app, reportOf } = migrating({ legacy: family.echo(host) });
      app.post('/', { ...options, 'limits.upload': 4 }, () => 'port');
      expect((await post(await host.serve(app), '/', 'text/plain', '12345')).text).toBe('12345');
      expect((await reportOf()).skipped).toEqual({ size: 1 });
    });

    test('if the client leaves in the middle of it', async () => {
      const started = gate();
      const read = (req) => (started.open(), text(req));
      const { app, reportOf } = migrating({ legacy: family.reading(host, read) });
      const client = await openSocket(await host.serve(app.post('/', options, () => 'port')));
      client.socket.write('POST / HTTP/1.1\r\nHost: shop.test\r\nContent-Length: 9\r\n\r\nhalf');
      await started.opened;
      client.socket.destroy();
      expect(await reportOf()).toMatchObject({ differences: 0, skipped: { incomplete: 1 } });
    });
  });

  test('a refusal that the legacy side leaves to the host is held against the port', async () => {
    const refuse = () => Promise.reject(Object.assign(new Error('no'), { status: 403 }));
    const { app, reportOf } = migrating({ legacy: family.reading(host, refuse) }, { catchall: false });
    app.post('/', { 'migrate.mode': 'shadow', 'migrate.shadow_writes': true }, () => 'port');
    expect((await post(await host.serve(app), '/', 'text/plain', '')).status).toBe(403);
    expect(await reportOf()).toMatchObject({ differences: 1, reason: expect.stringContaining('403') });
  });

  test('a request that the legacy handler passes on is answered by the host, and not compared', async () => {
    const { app, reportOf } = migrating({ legacy: family.pass(host) });
    app.get('/', { 'migrate.mode': 'shadow' }, () => 'port');
    const base = await host.listen(host.create().use(host.bottleMiddleware(app)).use(family.fallback));
    expect((await send(base, '/')).text).toBe('host');
    await vi.waitFor(async () => expect((await reportOf()).skipped).toEqual({ incomplete: 1 }));
  });

  test("a shadowed answer passes through the host's compression", async () => {
    const items = Array.from({ length: 50_000 }, (_, index) => index);
    const { app, reportOf } = migrating({
      legacy: (await legacyService(answering(JSON.stringify(items)))).url,
    });
    app.get('/', { 'migrate.mode': 'shadow' }, () => items);
    const reply = await fetch(
      await host.listen(host.create().use(family.compressor()).use(host.bottleSubApp(app))),
    );
    expect([reply.headers.has('content-encoding'), (await reply.json()).length]).toEqual([true, 50_000]);
    expect((await reportOf()).matches).toBe(1);
  });
});

test.each(koaHosts)(
  "$name's middleware can collect a shadowed answer as text, by listening to it",
  async (host) => {
    const { app, reportOf } = migrating({ legacy: (await legacyService(answering('["é"]'))).url });
    app.get('/', { 'migrate.mode': 'shadow' }, () => ['é']);
    const collecting = async (ctx, next) => {
      await next();
      let collected = '';
      await once(
        ctx.body.setEncoding('utf8').on('data', (piece) => (collected += piece)),
        'end',
      );
      ctx.body = collected;
    };
    const base = await host.listen(host.create().use(collecting).use(host.bottleSubApp(app)));
    expect((await send(base, '/')).json).toEqual(['é']);
    expect((await reportOf()).matches).toBe(1);
  },
);
