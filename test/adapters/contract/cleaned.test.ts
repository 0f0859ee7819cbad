import { Migration } from 'bottle-middleware/migrate';
import mongoSanitize from 'express-mongo-sanitize';
import { body, query } from 'express-validator';
import hpp from 'hpp';
import Joi from 'joi';
import { describe, expect, test } from 'vitest';
import xss from 'xss';
import { quietApp } from '../../support/apps.js';
import { post, send } from '../../support/client.js';
import { listen } from '../../support/hosts.js';
import { hosts } from './hosts.js';

const [JSON_TYPE, FORM] = ['application/json', 'application/x-www-form-urlencoded'];

function echoApp(options = {}) {
  const app = quietApp();
  app.config.set('json.bigint', true);
  app.post('/json', options, (_, { request }) => request.json());
  app.post('/form', options, async (_, { request }) => (await request.forms()).allItems());
  app.get('/query', options, (_, { request }) => request.query.allItems());
  return app;
}

describe.each(hosts)('$name', (host) => {
  /** Middleware that works on the object which has `body` and `query`. */
  const clean = (work) =>
    host.family === 'koa'
      ? (ctx, next) => (work(ctx.request), next())
      : (req, _res, next) => (work(req), next());
  const replaceQuery = (holder, value) => Object.defineProperty(holder, 'query', { value, writable: true });
  const start = (work, app = echoApp()) =>
    host.start(...host.parsers({ keepRaw: true }), clean(work), host.bottleMiddleware(app));

  test('JSON is as the host has cleaned it, and its large integers stay exact', async () => {
    const base = await start(({ body }) => {
      delete body.role;
      mongoSanitize.sanitize(body);
      if (body.bio) body.bio = xss(body.bio);
      body.ids?.shift();
    });
    const sent =
      '{"id":9007199254740993,"role":"admin","bio":"<script>","q":{"$gt":""},"ids":[1,18014398509481985]}';
    expect((await post(base, '/json', JSON_TYPE, sent)).text).toBe(
      '{"id":9007199254740993,"bio":"&lt;script&gt;","q":{},"ids":[18014398509481985]}',
    );
    expect((await post(base, '/json', JSON_TYPE, '{"role":"admin"}')).text).toBe('{}');
  });

  test("a validator's conversions and defaults reach the port", async () => {
    const schema = Joi.object({
      page: Joi.number().default(1),
      from: Joi.date(),
      tags: Joi.array().single(),
    });
    const validate = (value = {}) => Joi.attempt(value, schema, { stripUnknown: true });
    const base = await start((holder) => {
      holder.body = validate(holder.body);
      replaceQuery(holder, validate(holder.query));
    });
    const fields = [
      ['from', '2020-01-02T00:00:00.000Z'],
      ['tags', 'a'],
      ['page', '1'],
    ];
    expect((await send(base, '/query?from=2020-01-02&admin=1&tags=a')).json).toEqual(fields);
    expect((await post(base, '/form', FORM, 'from=2020-01-02&admin=1&tags=a')).json).toEqual(fields);
    expect((await post(base, '/json', JSON_TYPE, '{"page":"07","admin":1}')).json).toEqual({ page: 7 });
    expect((await post(base, '/json', JSON_TYPE, '')).json).toEqual({ page: 1 });
  });

  test('fields that the host has not changed stay as they were sent', async () => {
    const sent = 'a[]=1&a[]=2&b[1]=y&b[0]=x&c.d=3&e=&toString=4&id=9007199254740993';
    const fields = [...new URLSearchParams(sent)];
    const base = await start((holder) => {
      const query = { ...holder.query };
      for (const values of [holder.body ?? {}, query]) if (values.name) values.name = values.name.trim();
      replaceQuery(holder, query);
    });
    for (const [more, cleaned] of [
      ['', []],
      ['&name=+Ada+', [['name', 'Ada']]],
    ]) {
      expect((await send(base, `/query?${sent}${more}`)).json).toEqual([...fields, ...cleaned]);
      expect((await post(base, '/form', FORM, sent + more)).json).toEqual([...fields, ...cleaned]);
    }
  });

  test("what only the host's parser drops or misreads is no cleaning", async () => {
    const base = await start((holder) => holder.query);
    const many = Array.from({ length: 1100 }, (_, index) => `k${index}=`).join('&');
    expect((await send(base, `/query?${many}`)).json).toHaveLength(1100);
    expect((await send(base, '/query?a=%ff')).json).toEqual([['a', '\ufffd']]);
  });

  test('middleware that runs as a plugin cleans too, also after a hook has read the request', async () => {
    const strip = clean((holder) => {
      holder.body = { name: holder.body?.name };
      replaceQuery(holder, { name: holder.query.name });
    });
    const app = echoApp({
      apply: [(host.expressPlugin ?? host.koaPlugin)(host.parsers({ keepRaw: true }), strip)],
    });
    app.addHook('before_request', async ({ request }) => void [request.query, await request.json()]);
    const base = await host.start(host.bottleMiddleware(app));
    expect((await post(base, '/json', JSON_TYPE, '{"name":"a","role":"x"}')).json).toEqual({ name: 'a' });
    expect((await send(base, '/query?name=a&role=x')).json).toEqual([['name', 'a']]);
  });

  test('a shadow run sees the cleaned values as they were before the old route ran', async () => {
    const [app, seen] = [quietApp(), []];
    const migration = app.install(new Migration({ legacy: 'host' }));
    app.config.loadDict({ migrate: { mode: 'shadow', shadow_writes: true } });
    app.post('/', async (_, { request }) => {
      const early = [request.query.allItems(), await request.json()];
      const holder = request.native.ctx?.request ?? request.native.req;
      seen.push(...early, { ...holder.query }, holder.body, request.getHeader('x-old'));
    });
    const dropRole = clean((holder) => {
      delete holder.body.role;
      replaceQuery(holder, { name: holder.query.name });
    });
    const meddle = clean((holder) => {
      holder.body.name = holder.query.name = holder.headers['x-old'] = 'old';
    });
    const layers = [
      ...host.parsers({ keepRaw: true }),
      dropRole,
      host.bottleMiddleware(app),
      meddle,
      host.echo(),
    ];
    await post(await host.start(...layers), '/?name=a&role=x', JSON_TYPE, '{"name":"b","role":"x"}');
    await migration.settled();
    expect(seen).toEqual([[['name', 'a']], { name: 'b' }, { name: 'a' }, { name: 'b' }, undefined]);
  });

  test('a forwarded request is what the client sent', async () => {
    const legacy = await listen(async (req, res) =>
      res.end(`${req.url} ${Buffer.concat(await req.toArray())}`),
    );
    const app = quietApp();
    app.post('/', app.install(new Migration({ legacy })).forward);
    const base = await start((holder) => (delete holder.body.role, replaceQuery(holder, {})), app);
    expect((await post(base, '/?role=x', JSON_TYPE, '{ "role": 1 }')).text).toBe('/?role=x { "role": 1 }');
  });
});

describe("Express's own sanitizers", () => {
  const [express4, express5] = hosts;

  test('hpp, express-mongo-sanitize and express-validator in Express 4', async () => {
    const checks = [query('page').toInt(), body('email').trim().toLowerCase()];
    const parsers = express4.parsers({ keepRaw: true });
    const base = await express4.start(
      ...parsers,
      hpp(),
      mongoSanitize(),
      ...checks,
      express4.bottleMiddleware(echoApp()),
    );
    expect((await send(base, '/query?sort=a&sort=b&user[$ne]=x&page=02')).json).toEqual([
      ['sort', 'b'],
      ['page', '2'],
    ]);
    expect((await post(base, '/form', FORM, 'email=+A@B.C&$where=1')).json).toEqual([['email', 'a@b.c']]);
    expect((await post(base, '/json', JSON_TYPE, '{"email":" A@B.C"}')).json).toEqual({ email: 'a@b.c' });
  });

  test('a query parser that sanitizes in Express 5', async () => {
    const server = express5.create();
    server.set('query parser', (text) =>
      mongoSanitize.sanitize(Object.fromEntries(new URLSearchParams(text))),
    );
    const base = await listen(server.use(express5.bottleMiddleware(echoApp())));
    expect((await send(base, '/query?$where=1&a=2')).json).toEqual([['a', '2']]);
  });

  test("the {} that Express 4's parsers leave on a body which other code has read is not the body", async () => {
    const keep = async (req, _res, next) => ((req.rawBody = Buffer.concat(await req.toArray())), next());
    const parser = express4.framework.urlencoded({ extended: false });
    const base = await express4.start(keep, parser, express4.bottleMiddleware(echoApp()));
    expect((await post(base, '/json', JSON_TYPE, '{"a":1}')).json).toEqual({ a: 1 });
  });
});
