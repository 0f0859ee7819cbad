import { createReadStream } from 'node:fs';
import { Readable } from 'node:stream';
import { gunzipSync } from 'node:zlib';
import { request, response } from 'bottle-middleware';
import { koaHandler } from 'bottle-middleware/koa';
import bodyParser from 'koa-bodyparser';
import compress from 'koa-compress';
import session from 'koa-session';
import { describe, expect, it, vi } from 'vitest';
import { runDetached } from './run-detached.js';
import { quietApp } from '../support/apps.js';
import { openSocket, post, send } from '../support/client.js';
import { expressHosts, koaHosts } from '../support/hosts.js';

describe.each(koaHosts)('koaHandler in $name', (host) => {
  function serve(app, before = [], after = [], server = host.create()) {
    server.keys = ['secret'];
    for (const each of [...before, host.bottleMiddleware(app), ...after]) server.use(each);
    return host.listen(server);
  }
  const routed = (...handlers) => quietApp().route('/<id>', { method: 'ANY' }, koaHandler(...handlers));

  const answers = {
    json: (ctx) => Object.assign(ctx, { status: 201, body: ctx.params }),
    text: (ctx) => ((ctx.body = 'héllo'), ctx.vary('Origin'), (ctx.message = 'Fine')),
    bytes: (ctx) => (ctx.attachment('a.bin'), (ctx.body = Buffer.from('bytes'))),
    stream: (ctx) => (ctx.body = Readable.from(['a', 'b'])),
    redirect: (ctx) => (ctx.cookies.set('a', '1', { signed: true }), ctx.redirect('/elsewhere')),
    empty: (ctx) => (ctx.body = null),
    status: (ctx) => (ctx.status = 202),
    nothing: () => {},
    fresh: (ctx) => ((ctx.body = 'x'), (ctx.etag = 'v1'), ctx.fresh && (ctx.status = 304)),
    raw(ctx) {
      ctx.respond = false;
      ctx.res.writeHead(200, { 'Content-Type': 'text/plain' }).write('a');
      setTimeout(() => ctx.res.end('b'), 5);
    },
  };

  it.each(Object.entries(answers))('answers as Koa itself does: %s', async (_name, handler) => {
    const app = quietApp().get('/new/<id:int>', koaHandler(handler));
    const base = await serve(app, [], [(ctx) => handler(Object.assign(ctx, { params: { id: '7' } }))]);
    const ask = async (path, options) => {
      const { status, statusText, headers, text } = await send(base, path, options);
      return { status, statusText, text, headers: { ...headers, date: undefined } };
    };
    for (const options of [{}, { headers: { 'if-none-match': '"v1"' } }])
      expect(await ask('/new/7', options)).toEqual(await ask('/old/7', options));
    expect((await ask('/new/7', { method: 'HEAD' })).status).toBe((await ask('/old/7', {})).status);
    expect(app.errors).toEqual([]);
  });

  const failingBodies = {
    'is destroyed': () => new Readable({ read() {} }).destroy(new Error('broken')),
    'is a missing file': () => createReadStream('/no/such/file'),
  };

  it.each(Object.entries(failingBodies))(
    'gives Koa the error of a body that %s, once',
    async (_name, body) => {
      for (const isHeld of [false, true]) {
        const app = quietApp({ catchall: false }).get(
          '/',
          koaHandler((ctx) => void (ctx.body = body())),
        );
        if (isHeld) app.addHook('after_request', () => {});
        const [server, errors] = [host.create(), []];
        server.on('error', (error) => errors.push(error));
        expect((await send(await serve(app, [], [], server), '/')).status).toBeGreaterThanOrEqual(404);
        expect(errors).toHaveLength(1);
      }
    },
  );

  it('keeps the body that Koa gives a held status without a name', async () => {
    const app = routed((ctx) => void (ctx.status = 499)).addHook('after_request', () => {});
    expect(await send(await serve(app), '/7')).toMatchObject({ status: 499, text: '499' });
  });

  it('lets a commit plugin and after_request finish before the client is answered', async () => {
    const app = routed((ctx) => (ctx.cookies.set('a', '1'), (ctx.status = 201)));
    app.install((callback) => async (args, context) => {
      const output = await callback(args, context);
      if (args.id === 'conflict') throw new Error('commit failed');
      return output;
    });
    app.addHook('after_request', () => response.setHeader('X-Saw', response.status));
    const base = await serve(app);
    expect((await send(base, '/ok')).headers['x-saw']).toBe('201');
    const failed = await send(base, '/conflict');
    expect([failed.status, failed.headers['set-cookie']]).toEqual([500, undefined]);
  });

  it('runs lists, with a parser that reads a body which a hook has read', async () => {
    const wrap = async (ctx, next) => (await next(), (ctx.body = { data: ctx.body }));
    const app = routed([wrap, bodyParser()], (ctx, next) => ((ctx.body = ctx.request.body), next()));
    app.addHook('before_request', () => request.json());
    expect((await post(await serve(app), '/a', 'application/json', '[1]')).json).toEqual({ data: [1] });
  });

  it("gives the request back for next(), and resumes after the host's later middleware", async () => {
    const order = [];
    const app = routed(async (ctx, next) => {
      ctx.set('X-Old', (ctx.state.user = 'ada'));
      await next().catch((error) => (ctx.body = [error.message]));
      ctx.body.push(order);
    });
    app.addHook('before_request', () => request.json()).addHook('after_request', () => order.push('hook'));
    const later = (ctx) => (
      ctx.assert(ctx.path === '/a', 400, 'no'),
      (ctx.body = [ctx.request.body, ctx.state.user])
    );
    const base = await serve(app, [], [bodyParser(), later]);
    const answer = await post(base, '/a', 'application/json', '[1]');
    expect([answer.json, answer.headers['x-old']]).toEqual([[[1], 'ada', ['hook']], 'ada']);
    expect((await send(base, '/b')).json[0]).toBe('no');
  });

  it("honours ctx.throw, and leaves errors to the host's middleware without catchall", async () => {
    const app = routed((ctx) =>
      ctx.throw(Number(ctx.params.id), 'the reason', { headers: { 'X-Why': 'so' } }),
    );
    const catcher = (ctx, next) => next().catch((error) => (ctx.body = `host: ${error.status}`));
    const base = await serve(app, [catcher]);
    const [exposed, hidden] = [await send(base, '/403'), await send(base, '/503')];
    expect([exposed.status, exposed.headers['x-why'], hidden.status]).toEqual([403, 'so', 503]);
    expect([exposed, hidden].map(({ text }) => text.includes('the reason'))).toEqual([true, false]);
    expect(app.errors).toMatchObject([{ status: 503 }]);
    app.catchall = false;
    expect((await send(base, '/403')).text).toBe('host: 403');
  });

  it('gives one 500 for a body stream that fails at once', async () => {
    const app = routed((ctx) => (ctx.body = createReadStream('/no/such/file')));
    expect((await send(await serve(app), '/a')).status).toBe(500);
    expect(app.errors).toMatchObject([{ code: 'ENOENT' }]);
  });

  it('closes a body stream when the client leaves', async () => {
    const source = new Readable({ read() {} });
    source.push('first');
    const app = routed((ctx) => (ctx.body = source));
    const client = await openSocket(await serve(app));
    client.socket.write('GET /a HTTP/1.1\r\nHost: a\r\n\r\n');
    await vi.waitFor(() => expect(client.received).toContain('first'));
    client.socket.destroy();
    await vi.waitFor(() => expect(source.destroyed).toBe(true));
    expect(app.errors).toEqual([]);
  });

  const helpers = (ctx, next) => {
    ctx.render = async (text) => {
      await new Promise(setImmediate);
      Object.assign(ctx, { status: 201, body: text });
    };
    return next();
  };

  it("has the host's compression, session and helpers act once", async () => {
    const app = routed((ctx) =>
      ctx.render(String((ctx.session.views = (ctx.session.views ?? 0) + 1)).repeat(2000)),
    );
    app.addHook('after_request', () => response.setHeader('X-Saw', response.status));
    const server = host.create();
    const base = await serve(app, [compress(), session(server), helpers], [], server);
    const first = await send(base, '/a', { headers: { 'accept-encoding': 'gzip' } });
    expect([gunzipSync(first.bytes).toString(), first.headers['x-saw']]).toEqual(['1'.repeat(2000), '201']);
    const cookie = first.headers['set-cookie'].map((each) => each.split(';')[0]);
    expect(cookie).toHaveLength(2);
    expect((await send(base, '/a', { headers: { cookie: cookie.join('; ') } })).text[0]).toBe('2');
  });

  it('neither answers nor changes the state in a shadow run', async () => {
    const shadow = koaHandler(bodyParser(), async (ctx) => {
      const { name } = ctx.session.user;
      ctx.session.user.name = ctx.state.user = ctx.app.currentContext.user = 'shadow';
      ctx.cookies.set('shadow', '1');
      await ctx.render([name, ctx.request.body]);
    });
    const passing = koaHandler((_ctx, next) => next());
    const real = koaHandler(bodyParser(), (ctx) => {
      ctx.body = [ctx.request.body, ctx.session.user.name, ctx.state.user ?? ctx.user ?? 'none'];
    });
    const replies = [];
    const app = quietApp().post('/', async (args, context) => {
      for (const handler of [shadow, passing])
        replies.push(await runDetached(context, (detached) => handler(args, detached)));
      return real(args, context);
    });
    const server = new host.framework({ asyncLocalStorage: true });
    const login = (ctx, next) => ((ctx.session.user = { name: 'ada' }), next());
    const base = await serve(app, [session(server), login, helpers], [], server);
    const answer = await post(base, '/', 'application/json', '[1]');
    expect([answer.status, answer.json, app.errors]).toEqual([200, [[1], 'ada', 'none'], []]);
    expect(answer.headers['set-cookie'].join()).not.toContain('shadow');
    expect(replies.map(({ status, body }) => `${status} ${body}`)).toEqual(['201 ["ada",[1]]', '404 ']);
  });
});

it('koaHandler says that it cannot run in Express', async () => {
  const app = quietApp().get('/a', koaHandler(vi.fn()));
  expect((await send(await expressHosts[1].serve(app), '/a')).status).toBe(500);
  expect(app.errors[0].message).toContain('koaHandler() needs Koa, but GET /a is served by Express.');
});
