import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { connect, createServer } from 'node:http2';
import { text } from 'node:stream/consumers';
import { setImmediate as turn } from 'node:timers/promises';
import Router from '@koa/router';
import { abort, redirect, request, requestListener, response } from 'bottle-middleware';
import compression from 'compression';
import cookieSession from 'cookie-session';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { quietApp } from '../support/apps.js';
import { post, send } from '../support/client.js';
import { everyServer, expressHosts, hosts, koaHosts } from '../support/hosts.js';
import { APPS, handlerOf, pluginOf, seenBy, serveAll, watchingApp } from './oracle.js';

const resOf = (args) => args[0].res;

describe.each(hosts)('in $name', (host) => {
  const [asHandler, asPlugin] = [handlerOf(host), pluginOf(host)];

  describe.each(Object.entries(APPS))('%s', (_name, newApp) => {
    it("legacy code gets the host's own objects, also after a hook has read the body", async () => {
      const seen = new Set();
      const note = (...args) => (seen.add(args[0]).add(args[0].req ?? args[1]), args.at(-1)());
      const app = newApp().addHook('before_request', () => request.text());
      const echo = async (...args) =>
        resOf(args)
          .writeHead(200)
          .end(await text(resOf(args).req));
      app.post('/', { apply: [asPlugin(note)] }, asHandler(note, echo));
      const base = await serveAll(host, [note, host.bottleMiddleware(app)]);
      expect([(await post(base, '/', 'text/plain', 'hi')).text, seen.size]).toEqual(['hi', 2]);
    });

    it.each(['flushHeaders', 'writeHead', 'write, and later'])(
      'a route adds its body after %s',
      async (how) => {
        const early = async (...args) => {
          const res = resOf(args).setHeader('X-Early', 'yes');
          res.statusCode = 200;
          if (how === 'writeHead') res.writeHead(200);
          else res.flushHeaders();
          if (how.includes('later')) await turn(res.write(''));
          return args.at(-1)();
        };
        const routes = (app) =>
          app
            .get('/data', async () => ({ a: await turn(1) }))
            .get('/chunks', () => ['a', 'b'].values())
            .get('/abort', () => abort(403))
            .get('/redirect', () => redirect('/data'))
            .get('/uncaught', { catchall: false }, () => Promise.reject(new Error('for the host')));
        const withPlugin = routes(newApp());
        withPlugin.install(asPlugin(early));
        for (const list of [
          [host.bottleMiddleware(withPlugin)],
          [early, host.bottleMiddleware(routes(newApp()))],
        ]) {
          const base = await serveAll(host, list, Object.assign(host.create(), { silent: true }));
          expect(await send(base, '/data')).toMatchObject({ text: '{"a":1}', headers: { 'x-early': 'yes' } });
          expect((await send(base, '/chunks')).text).toBe('ab');
          for (const path of ['/abort', '/redirect', '/uncaught'])
            await expect(send(base, path), path).rejects.toThrow();
        }
      },
    );

    it('a route that runs some time after the head has gone out keeps its template', async () => {
      const early = async (...args) => {
        resOf(args).writeHead(200).flushHeaders();
        await turn();
        return args.at(-1)();
      };
      const options = { apply: [asPlugin(early)], template: 'Hi {{name}}' };
      const app = newApp().get('/', options, () => ({ name: 'ada' }));
      expect((await send(await host.serve(app), '/')).text).toBe('Hi ada');
    });

    it("a request that goes back to the host does not render the route's template", async () => {
      const passOn = asHandler((...args) => args.at(-1)());
      const app = newApp().get('/', { template: 'Hi {{name}}' }, passOn);
      const base = await serveAll(host, [host.bottleMiddleware(app), (...args) => resOf(args).end('host')]);
      expect([(await send(base, '/')).text, app.errors]).toEqual(['host', []]);
    });

    it('all that middleware writes before next() is sent, however much', async () => {
      const parts = ['a'.repeat(70_000), 'b'.repeat(70_000), 'c', 'd'];
      const early = (...args) => {
        for (const part of parts) resOf(args).write(part);
        return args.at(-1)();
      };
      const app = newApp().get('/', { apply: [asPlugin(early)] }, () => 'end');
      expect((await send(await host.serve(app), '/')).text).toBe(`${parts.join('')}end`);
    });

    it('many plugins stay below the number of listeners at which Node warns', async () => {
      const apply = Array.from({ length: 12 }, () => asPlugin((...args) => args.at(-1)()));
      const app = newApp().get('/', { apply }, () => [request.native.res.listenerCount('error')]);
      expect((await send(await host.serve(app), '/')).json).toEqual([1]);
    });

    it("a handler's next() reaches the host in its async context, outside the app's", async () => {
      const storage = new AsyncLocalStorage();
      const within =
        (value) =>
        (...args) =>
          storage.run(value, args.at(-1));
      const app = newApp().get('/', { apply: [asPlugin(within('plugin'))] }, asHandler(within('x')));
      const later = (...args) => {
        expect(() => request.path).toThrow('outside a request');
        resOf(args).end(storage.getStore());
      };
      expect((await send(await serveAll(host, [host.bottleMiddleware(app), later]), '/')).text).toBe('x');
    });

    it('what legacy code sets on `response` is sent', async () => {
      const handler = (...args) => {
        response.setCookie('new', '1');
        if (host.family === 'koa') args[0].body = 'ok';
        else args[1].send('ok');
      };
      const answer = await send(await host.serve(newApp().get('/', asHandler(handler))), '/');
      expect(answer).toMatchObject({ text: 'ok', headers: { 'set-cookie': ['new=1'] } });
    });
  });

  it('nothing is wrapped where nothing watches', async () => {
    const app = quietApp().addHook('before_request', () => {});
    app.get(
      '/',
      asHandler((...args) => resOf(args).end(String(Object.hasOwn(resOf(args), 'write')))),
    );
    const base = await host.serve(app);
    expect((await send(base, '/')).text).toBe('false');
    app.install((callback) => callback);
    expect((await send(base, '/')).text).toBe('true');
  });

  it.each([true, false])('a failed commit replaces a streamed answer, with catchall %s', async (catchall) => {
    const wrote = vi.fn();
    const app = quietApp({ catchall });
    app.install((callback) => async (args, context) => {
      await callback(args, context);
      throw new Error('commit failed');
    });
    const handler = async (...args) => {
      const res = resOf(args).writeHead(201, { 'Set-Cookie': 'a=1', 'Content-Length': 12 });
      res.write('secret');
      await once(res, 'close');
      wrote(res.end('secret'));
    };
    const answer = await send(await host.serve(app.get('/', asHandler(handler))), '/');
    expect([answer.status, answer.headers['set-cookie']]).toEqual([500, undefined]);
    expect(answer.text).not.toContain('secret');
    await vi.waitFor(() => expect(wrote).toHaveBeenCalled());
  });

  it('a plugin may try a handler again', async () => {
    let tries = 0;
    const app = quietApp().get(
      '/',
      asHandler((...args) =>
        resOf(args)
          .writeHead(200, { [`X-${++tries}`]: 1 })
          .end(`${tries}`),
      ),
    );
    app.install(
      (callback) => async (args, context) => (await callback(args, context), callback(args, context)),
    );
    expect(await send(await host.serve(app), '/')).toMatchObject({ text: '2', headers: { 'x-2': '1' } });
  });

  it('OPTIONS lists the methods of both sides', async () => {
    const router = host.family === 'koa' ? new Router() : host.framework.Router();
    router.put('/half', () => {});
    const old = host.family === 'koa' ? [router.routes(), router.allowedMethods()] : [compression(), router];
    const app = quietApp()
      .get('/half', () => '')
      .get('/moved', () => '')
      .post('/moved', () => '');
    const base = await serveAll(host, [host.bottleMiddleware(app), ...old]);
    const ask = (path) => send(base, path, { method: 'OPTIONS' });
    const body = host.family === 'koa' ? '' : 'GET, HEAD, PUT';
    expect(await ask('/half')).toMatchObject({
      status: 200,
      text: body,
      headers: { allow: 'GET, HEAD, PUT' },
    });
    expect(await ask('/moved')).toMatchObject({
      status: 200,
      statusText: 'OK',
      headers: { allow: 'GET, HEAD, POST' },
    });
    expect((await ask('/neither')).status).toBe(404);
  });
});

it.each(everyServer)('in $name, a route adds its body after a hook has sent the head', async ({ serve }) => {
  const app = quietApp().addHook('before_request', () => request.native.res.writeHead(200).flushHeaders());
  expect((await send(await serve(app.get('/', () => 'body')), '/')).text).toBe('body');
});

describe.each(expressHosts)('in $name', (host) => {
  it('a native route sets and clears the session of cookie-session', async () => {
    const app = quietApp().get(
      '/<user>',
      ({ user }) => void (request.native.req.session = user === 'out' ? null : { user }),
    );
    app.install(host.expressPlugin(cookieSession({ secret: 's' })));
    const base = await host.serve(app);
    expect((await send(base, '/ada')).headers['set-cookie'][0]).toContain(btoa('{"user":"ada"}'));
    expect((await send(base, '/out')).headers['set-cookie'][0]).toContain('session=;');
  });

  it.each([
    [true, { tenant: 'a', id: '7' }],
    [false, { id: '7' }],
  ])('req.params in a router with mergeParams %s', async (mergeParams, params) => {
    const app = quietApp().get(
      '/<id:int>',
      host.expressHandler((req, res) => res.json(req.params)),
    );
    const router = host.framework.Router({ mergeParams }).use(host.bottleMiddleware(app));
    expect((await send(await host.listen(host.create().use('/t/:tenant', router)), '/t/a/7')).json).toEqual(
      params,
    );
  });

  it('an answer that compression has yet to end stands after next()', async () => {
    const later = vi.fn();
    const app = quietApp().get(
      '/',
      host.expressHandler((_req, res, next) => (res.send('a'.repeat(2000)), next())),
    );
    const base = await serveAll(host, [compression(), host.bottleMiddleware(app), later]);
    expect([(await (await fetch(base)).text()).length, later.mock.calls]).toEqual([2000, []]);
  });

  it.each([
    ['node:http2', (app) => requestListener(app)],
    ['Koa', (app) => koaHosts[1].create().use(koaHosts[1].bottleSubApp(app)).callback()],
  ])('a mounted app gets Host and a body without a length, over HTTP/2 in %s', async (_name, listenerOf) => {
    const old = host.create().use(host.framework.json(), (req, res) => res.json([req.get('Host'), req.body]));
    const server = createServer(listenerOf(quietApp().mount('/old', old))).listen(0, '127.0.0.1');
    await once(server, 'listening');
    const authority = `127.0.0.1:${server.address().port}`;
    const client = connect(`http://${authority}`);
    onTestFinished(() => void (client.destroy(), server.close()));
    const stream = client.request({
      ':path': '/old/',
      ':method': 'POST',
      'content-type': 'application/json',
    });
    expect(JSON.parse(await text(stream.end('[1]')))).toEqual([authority, [1]]);
  });
});

describe.each(koaHosts)('in $name', (host) => {
  const redact = async (ctx, next) => {
    await next();
    delete ctx.body.hash;
    ctx.body = { data: ctx.body };
  };

  it.each(Object.entries(APPS))("outer middleware finds a koaHandler's value, %s", async (_name, newApp) => {
    const app = newApp().get(
      '/',
      host.koaHandler((ctx) => (ctx.body = { name: 'ada', hash: 'secret' })),
    );
    const base = await serveAll(host, [redact, host.bottleMiddleware(app)]);
    expect((await send(base, '/')).json).toEqual({ data: { name: 'ada' } });
  });

  it.each(Object.entries(APPS))('middleware may serialize what JSON cannot, %s', async (_name, newApp) => {
    const asText = async (ctx, next) => (await next(), (ctx.body = String(ctx.body.id)));
    const handler = host.koaHandler((ctx) => (ctx.body = { id: 7n }));
    const app = newApp().get('/', handler);
    app.get('/plugin', { apply: [host.koaPlugin(asText)] }, handler);
    const server = Object.assign(host.create(), { silent: true });
    const alone = await serveAll(host, [host.bottleMiddleware(app)], server);
    expect((await send(await serveAll(host, [asText, host.bottleMiddleware(app)]), '/')).text).toBe('7');
    expect([(await send(alone, '/plugin')).text, (await send(alone, '/')).status]).toEqual(['7', 500]);
  });

  it('outer middleware finds the very stream that a koaHandler has set', async () => {
    const app = quietApp().get(
      '/',
      host.koaHandler((ctx) => (ctx.body = createReadStream(import.meta.filename))),
    );
    const tell = async (ctx, next) => (await next(), ctx.set('X-Path', ctx.body.path));
    const answer = await send(await serveAll(host, [tell, host.bottleMiddleware(app)]), '/');
    expect(answer).toMatchObject({
      text: expect.stringContaining('X-Path'),
      headers: { 'x-path': import.meta.filename },
    });
  });

  it.each(['bottleMiddleware', 'bottleSubApp'])(
    'with keepObjects, %s leaves the objects of native routes',
    async (name) => {
      const app = watchingApp().get('/', () => ({ name: 'ada', hash: 'secret' }));
      const base = await serveAll(host, [redact, host[name](app, { keepObjects: true })]);
      const answer = await send(base, '/');
      expect(answer).toMatchObject({ json: { data: { name: 'ada' } }, headers: { 'content-length': '23' } });
      expect((await send(base, '/', { method: 'HEAD' })).headers['content-length']).toBe('23');
      expect(() => host[name](app, { keepObjects: 'yes' })).toThrow('true or false');
    },
  );

  it('a koaPlugin that catches an error finds what was set before it', async () => {
    const catcher = (ctx, next) =>
      next().catch(({ status }) => Object.assign(ctx, { status, body: 'caught' }));
    const handler = (ctx) => (ctx.set('X-Why', 'so'), ctx.cookies.set('a', '1'), ctx.throw(409));
    const app = quietApp().get('/', { apply: [host.koaPlugin(catcher)] }, host.koaHandler(handler));
    app.get('/uncaught', host.koaHandler(handler));
    const base = await host.serve(app);
    expect(await seenBy(base, '/')).toEqual(await seenBy(await serveAll(host, [catcher, handler]), '/'));
    expect((await send(base, '/uncaught')).headers).not.toHaveProperty('set-cookie');
  });

  it("a koaPlugin overwrites a native route's cookie", async () => {
    const overwrite = async (ctx, next) => (await next(), ctx.cookies.set('a', 'new', { overwrite: true }));
    const app = quietApp().get('/', { apply: [host.koaPlugin(overwrite)] }, () =>
      response.setCookie('a', 'old'),
    );
    expect((await send(await host.serve(app), '/')).headers['set-cookie']).toEqual([
      'a=new; path=/; httponly',
    ]);
  });
});

describe.each(Object.entries(APPS))('a mistake that would end the process, %s', (_name, newApp) => {
  it.each(expressHosts)('a write after the end in $name', async (host) => {
    const app = newApp().get(
      '/',
      host.expressHandler((_req, res) => res.end('a').write('b')),
    );
    expect((await send(await host.serve(app), '/')).text).toBe('a');
  });

  it('a body stream that fails while the handler still works, in Koa 3', async () => {
    const host = koaHosts[1];
    const handler = async (ctx) => {
      await turn();
      ctx.body = createReadStream('/no/such/file');
      await new Promise((resolve) => ctx.body.on('close', resolve));
    };
    const app = newApp().get('/', host.koaHandler(handler));
    expect((await send(await host.serve(app), '/')).status).toBe(500);
    expect(app.errors).toMatchObject([{ code: 'ENOENT' }]);
  });
});
