import { AsyncLocalStorage } from 'node:async_hooks';
import { gunzipSync } from 'node:zlib';
import koaCors from '@koa/cors';
import { abort, HTTPResponse, redirect, request, response } from 'bottle-middleware';
import { expressHandler, expressPlugin } from 'bottle-middleware/express';
import { koaHandler, koaPlugin } from 'bottle-middleware/koa';
import compression from 'compression';
import cors from 'cors';
import expressSession from 'express-session';
import koaCompress from 'koa-compress';
import koaMorgan from 'koa-morgan';
import koaSession from 'koa-session';
import morgan from 'morgan';
import { describe, expect, it, vi } from 'vitest';
import { quietApp } from '../support/apps.js';
import { post, send } from '../support/client.js';
import { tempFolder } from '../support/files.js';
import { expressHosts, koaHosts } from '../support/hosts.js';

const gzip = { 'accept-encoding': 'gzip' };
const cookiesOf = ({ headers }) => headers['set-cookie'].map((each) => each.split(';')[0]).join('; ');

function appWith(...plugins) {
  const app = quietApp();
  for (const plugin of plugins) app.install(plugin);
  return app
    .get('/data', () => ({ user: request.state.user }))
    .get('/abort', () => abort(403, 'Not yours.'))
    .get('/redirect', () => redirect('/data'))
    .get('/whole', () => new HTTPResponse({ queued: true }, 202, { 'X-Job': 7 }))
    .get('/chunks', function* () {
      response.contentType = 'text/plain';
      yield* Array(100).fill('x'.repeat(1000));
    });
}

describe.each(expressHosts)('expressPlugin in $name', (host) => {
  it('answers early, or goes on with what it has noted', async () => {
    const login = (req, res, next) => {
      if (!req.query.user) return res.status(401).json({ login: req.params.id });
      res.locals.user = req.user = req.query.user;
      setImmediate(next);
    };
    const app = appWith(expressPlugin(login));
    app.get(
      '/old/<id>',
      expressHandler((req, res) => res.json([req.user, res.locals.user, req.params])),
    );
    app.addHook('after_request', () => response.setHeader('X-Saw', response.status));
    const base = await host.serve(app);
    expect(await send(base, '/old/7')).toMatchObject({ json: { login: '7' }, headers: { 'x-saw': '401' } });
    expect((await send(base, '/old/7?user=ada')).json).toEqual(['ada', 'ada', { id: '7' }]);
    expect((await send(base, '/data?user=ada')).json).toEqual({ user: 'ada' });
  });

  it('keeps its headers and cookies on every kind of answer', async () => {
    const base = await host.serve(
      appWith(expressPlugin(cors(), (_req, res, next) => (res.cookie('a', '1'), next()))),
    );
    for (const [path, status] of Object.entries({ data: 200, abort: 403, redirect: 303, whole: 202 })) {
      const headers = { 'access-control-allow-origin': '*', 'set-cookie': ['a=1; Path=/'] };
      expect(await send(base, `/${path}`)).toMatchObject({ status, headers });
    }
  });

  it('has middleware that wraps the response act on the answer, once', async () => {
    const lines = [];
    const app = appWith(
      expressPlugin(morgan(':status', { stream: { write: (line) => lines.push(line) } })),
      expressPlugin(compression()),
      expressPlugin(expressSession({ secret: 's', resave: false, saveUninitialized: false })),
    );
    app.get(
      '/old',
      expressHandler((req, res) => res.status(201).json((req.session.n = (req.session.n ?? 0) + 1))),
    );
    const base = await host.serve(app);
    expect(gunzipSync((await send(base, '/chunks', { headers: gzip })).bytes)).toHaveLength(100_000);
    const first = await send(base, '/old');
    expect(first.headers['set-cookie']).toHaveLength(1);
    expect((await send(base, '/old', { headers: { cookie: cookiesOf(first) } })).json).toBe(2);
    await vi.waitFor(() => expect(lines).toEqual(['200\n', '201\n', '201\n']));
  });

  it('lends its helpers, its parsed body and its async context to the route', async () => {
    const storage = new AsyncLocalStorage();
    const helper = (_req, res, next) => ((res.ok = (data) => res.json({ data })), storage.run('trace', next));
    const app = appWith(expressPlugin(host.framework.json(), helper));
    app.post(
      '/old',
      expressHandler((req, res) => res.ok(req.body)),
    );
    app.post('/new', async () => [await request.json(), storage.getStore()]);
    app.addHook('after_request', () => response.setHeader('X-Hook', 'ran'));
    const base = await host.serve(app);
    const old = await post(base, '/old', 'application/json', '[1]');
    expect([old.json, old.headers['x-hook']]).toEqual([{ data: [1] }, 'ran']);
    expect((await post(base, '/new', 'application/json', '[1]')).json).toEqual([[1], 'trace']);
  });

  it('streams an early answer', async () => {
    const base = await host.serve(
      appWith(expressPlugin(host.framework.static(tempFolder({ abort: 'file' })))),
    );
    expect([(await send(base, '/abort')).text, (await send(base, '/data')).text]).toEqual(['file', '{}']);
  });

  it("passes on for next('route'), and fails for next(error), even a late one", async () => {
    const timeout = Object.assign(new Error('slow'), { status: 408 });
    const app = appWith(
      expressPlugin((req, _res, next) => {
        next(req.query.signal);
        if (req.path === '/slow') setImmediate(next, timeout);
      }),
    ).get('/slow', () => new Promise(() => {}));
    const base = await host.listen(
      host.create().use(host.bottleMiddleware(app), (_req, res) => res.send('host')),
    );
    expect((await send(base, '/data?signal=route')).text).toBe('host');
    expect((await send(base, '/data?signal=broken')).status).toBe(500);
    expect((await send(base, '/slow')).status).toBe(408);
  });
});

describe.each(koaHosts)('koaPlugin in $name', (host) => {
  const old = koaHandler(
    (ctx) => (ctx.assert(!ctx.query.fail, 409, 'Taken.'), (ctx.body = { user: ctx.user })),
  );

  it('answers early, or goes on with what it has noted', async () => {
    const login = (ctx, next) => {
      if (!ctx.query.user) return ctx.redirect('/login');
      ctx.state.user = ctx.user = ctx.query.user;
      return next();
    };
    const base = await host.serve(appWith(koaPlugin(login)).get('/old', old));
    expect(await send(base, '/data')).toMatchObject({ status: 302, headers: { location: '/login' } });
    for (const path of ['/data', '/old'])
      expect((await send(base, `${path}?user=ada`)).json).toEqual({ user: 'ada' });
  });

  it.each(['data', 'abort', 'redirect', 'whole', 'chunks', 'old', 'old?fail=1'])(
    'leaves alone the answer of /%s, whether or not it awaits next()',
    async (path) => {
      const ask = async (...plugins) => {
        const base = await host.serve(appWith(...plugins).get('/old', old));
        const { status, headers, text } = await send(base, `/${path}`, { headers: { host: 'a' } });
        return { status, text, headers: { ...headers, date: undefined } };
      };
      const plain = await ask();
      expect(await ask(koaPlugin((_ctx, next) => next()))).toEqual(plain);
      expect(await ask(koaPlugin((_ctx, next) => void next()))).toEqual(plain);
    },
  );

  it('finds the answer or the error after next(), and may change it', async () => {
    const envelope = async (ctx, next) => {
      try {
        await next();
        ctx.set('X-Saw', `${ctx.status} ${ctx.type}`);
        if (ctx.status < 300) ctx.body = { data: ctx.body };
      } catch ({ status, message }) {
        Object.assign(ctx, { status, body: { message } });
      }
    };
    const base = await host.serve(appWith(koaPlugin(envelope)).get('/old', old));
    expect(await send(base, '/whole')).toMatchObject({
      json: { data: { queued: true } },
      headers: { 'x-saw': '202 application/json', 'x-job': '7' },
    });
    expect((await send(base, '/old')).json).toEqual({ data: {} });
    expect((await send(base, '/redirect')).headers['x-saw']).toBe('303 text/html');
    expect(await send(base, '/abort')).toMatchObject({ status: 403, json: { message: 'Not yours.' } });
    expect(await send(base, '/old?fail=1')).toMatchObject({ status: 409, json: { message: 'Taken.' } });
  });

  it('runs logging, CORS, compression and session middleware', async () => {
    const lines = [];
    const server = Object.assign(host.create(), { keys: ['secret'] });
    const log = koaMorgan(':status', { stream: { write: (line) => lines.push(line) } });
    const app = appWith(
      ...[log, koaCors(), koaCompress(), koaSession(server)].map((each) => koaPlugin(each)),
    );
    app.get(
      '/old',
      koaHandler((ctx) => (ctx.body = [(ctx.session.n = (ctx.session.n ?? 0) + 1)])),
    );
    const base = await host.listen(server.use(host.bottleSubApp(app)));
    expect(gunzipSync((await send(base, '/chunks', { headers: gzip })).bytes)).toHaveLength(100_000);
    const cookie = cookiesOf(await send(base, '/old'));
    expect((await send(base, '/old', { headers: { cookie } })).json).toEqual([2]);
    const denied = await send(base, '/abort', { headers: { origin: 'http://a' } });
    expect([denied.status, denied.headers['access-control-allow-origin']]).toEqual([403, '*']);
    await vi.waitFor(() => expect(lines.join('')).toBe('200\n200\n200\n403\n'));
  });

  it("resumes after the host's middleware when the route gives the request back", async () => {
    const mark = (text) => async (ctx, next) => (await next(), (ctx.body += text));
    const app = appWith(koaPlugin(mark(' plugin'))).get('/old', koaHandler(mark(' handler')));
    const server = host.create().use(host.bottleMiddleware(app));
    const base = await host.listen(server.use((ctx) => (ctx.body = 'host')));
    expect((await send(base, '/old')).text).toBe('host handler plugin');
  });
});

it.each([
  ['expressPlugin', expressPlugin, koaHosts[0]],
  ['koaPlugin', koaPlugin, expressHosts[0]],
])('%s fails in the wrong host, without running the route', async (name, plugin, host) => {
  const app = appWith(plugin(vi.fn()));
  expect((await send(await host.serve(app), '/data')).status).toBe(500);
  expect(app.errors).toMatchObject([{ code: 'WRONG_HOST', message: expect.stringContaining(name) }]);
});
