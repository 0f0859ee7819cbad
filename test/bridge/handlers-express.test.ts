import { once } from 'node:events';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { gunzipSync } from 'node:zlib';
import { request, response } from 'bottle-middleware';
import { expressHandler } from 'bottle-middleware/express';
import compression from 'compression';
import session from 'express-session';
import morgan from 'morgan';
import multer from 'multer';
import { describe, expect, it, vi } from 'vitest';
import { runDetached } from './run-detached.js';
import { quietApp } from '../support/apps.js';
import { openSocket, post, send } from '../support/client.js';
import { tempFolder } from '../support/files.js';
import { expressHosts, koaHosts, serve as servePlain } from '../support/hosts.js';

const sessions = () => session({ secret: 's', resave: false, saveUninitialized: false });

describe.each(expressHosts)('expressHandler in $name', (host) => {
  const serve = (app, before = [], after = []) =>
    host.listen(host.create().use(...before, host.bottleMiddleware(app), ...after));
  const routed = (...handlers) => quietApp().route('/<id>', { method: 'ANY' }, expressHandler(...handlers));

  const answers = {
    json: (req, res) => res.status(201).json(req.params),
    send: (_req, res) => res.set('X-Latin', 'caf\xe9').vary('Origin').send(Buffer.from('bytes')),
    redirect: (_req, res) => res.cookie('a', '1').clearCookie('b').redirect('/elsewhere'),
    empty: (_req, res) => res.sendStatus(204),
    untyped: (_req, res) => res.end('<b>'),
    format: (_req, res) => res.format({ text: () => res.send('plain') }),
    render: (_req, res) => res.render('page.ejs', { name: '<ada>' }),
    file: (req, res) => res.sendFile(join(req.app.get('views'), 'page.ejs')),
    download: (req, res) => res.download(join(req.app.get('views'), 'page.ejs')),
    write: (_req, res) =>
      res.writeHead(202, 'Fine', { 'X-A': ['1', '2'] }).write('61', 'hex', () => res.end('b')),
    pipe: (_req, res) => pipeline(Readable.from(['a', 'b']), res.type('text')).catch(() => {}),
    timeout: (_req, res) => res.setTimeout(5, () => res.status(503).send('slow').setTimeout(0)),
    removed: (_req, res) => (res.removeHeader('X-Powered-By'), res.send('x')),
  };

  it.each(Object.entries(answers))('answers as Express itself does: %s', async (_name, handler) => {
    const app = quietApp().get('/new/<id:int>', expressHandler(handler));
    const server = host.create().set('views', tempFolder({ 'page.ejs': 'Hi <%= name %>' }));
    const base = await host.listen(server.get('/old/:id', handler).use(host.bottleMiddleware(app)));
    const ask = async (path, options) => {
      const { status, statusText, headers, text } = await send(base, path, options);
      // Bottle sends no Last-Modified with a 304.
      if (status === 304) delete headers['last-modified'];
      return { status, statusText, text, headers: { ...headers, date: undefined } };
    };
    const { etag = 'none' } = (await ask('/old/7', {})).headers;
    for (const options of [{}, { headers: { range: 'bytes=1-2' } }, { headers: { 'if-none-match': etag } }])
      expect(await ask('/new/7', options)).toEqual(await ask('/old/7', options));
    expect((await ask('/new/7', { method: 'HEAD' })).status).toBe((await ask('/old/7', {})).status);
    expect(app.errors).toEqual([]);
  });

  it('shows hooks no Content-Type at all for an answer without one', async () => {
    const app = routed(answers.untyped);
    let seen;
    app.addHook('after_request', () => void (seen = [...response.headers]));
    expect((await send(await serve(app), '/x')).headers).not.toHaveProperty('content-type');
    expect(seen).toEqual([]);
  });

  it('lets a commit plugin and after_request finish before the client is answered', async () => {
    const app = routed((_req, res) => setImmediate(() => res.cookie('a', '1').status(201).json({})));
    app.install((callback) => async (args, context) => {
      const output = await callback(args, context);
      await new Promise(setImmediate);
      if (args.id === 'conflict') throw new Error('commit failed');
      return output;
    });
    app.addHook('after_request', () =>
      response.setHeader('X-Saw', `${response.status} ${request.native.res.headersSent}`),
    );
    const base = await serve(app);
    expect((await send(base, '/ok')).headers['x-saw']).toBe('201 false');
    const failed = await send(base, '/conflict');
    expect([failed.status, failed.headers['set-cookie']]).toEqual([500, undefined]);
  });

  it('runs lists, with parsers that read a body which a hook has read', async () => {
    const parsers = [host.framework.json(), [multer().single('file')]];
    const app = routed(parsers, (req, res) => res.json([req.body, req.file?.size, request.path]));
    app.addHook('before_request', () => request.body());
    const base = await serve(app);
    expect((await post(base, '/a', 'application/json', '{"a":1}')).json).toEqual([{ a: 1 }, null, '/a']);
    const body = new FormData();
    body.set('file', new Blob(['x'.repeat(200_000)]));
    expect(await (await fetch(`${base}/a`, { method: 'POST', body })).json()).toEqual([{}, 200_000, '/a']);
  });

  it.each([undefined, 'route'])(
    'gives the request back for next(%s), with its body and headers',
    async (signal) => {
      const skipped = vi.fn((_req, _res, next) => next());
      const app = routed((req, res, next) => (res.set('X-Old', (req.user = 'ada')), next(signal)), skipped);
      const after = vi.fn();
      app.addHook('before_request', () => request.json()).addHook('after_request', after);
      const later = (req, res) => res.json([req.body, req.user, req.res === res]);
      const answer = await post(
        await serve(app, [], [host.framework.json(), later]),
        '/a',
        'application/json',
        '[1]',
      );
      expect([answer.status, answer.json, answer.headers['x-old']]).toEqual([200, [[1], 'ada', true], 'ada']);
      expect([skipped.mock.calls.length, after.mock.calls.length]).toEqual([signal ? 0 : 1, 1]);
    },
  );

  it("leaves the router for next('router')", async () => {
    const app = routed((_req, _res, next) => next('router'));
    const router = host.framework.Router().use(host.bottleMiddleware(app), (_req, res) => res.send('inside'));
    const base = await host.listen(host.create().use(router, (_req, res) => res.send('outside')));
    expect((await send(base, '/a')).text).toBe('outside');
  });

  const error = new Error('secret');
  const failing = {
    next: (_req, _res, next) => setImmediate(next, error),
    throw: () => {
      throw error;
    },
    reject: () => Promise.reject(error),
  };

  it.each(Object.entries(failing))('treats an error by %s as the route’s', async (_name, handler) => {
    const app = routed(handler);
    const base = await serve(app, [], [(caught, _req, res, _next) => res.status(555).json(caught === error)]);
    expect([(await send(base, '/a')).status, app.errors]).toEqual([500, [error]]);
    app.catchall = false;
    expect(await send(base, '/a')).toMatchObject({ status: 555, json: true });
  });

  it('honours the status of an error, and error handlers in the list', async () => {
    const denied = Object.assign(new Error('secret'), {
      status: 401,
      headers: { 'WWW-Authenticate': 'Basic' },
    });
    const app = routed(
      host.framework.json(),
      (req, res, next) => (req.params.id === 'file' ? res.sendFile('/no/such/file') : next(denied)),
      (caught, req, res, next) => (req.params.id === 'own' ? res.send('caught') : next(caught)),
    );
    const base = await serve(app);
    const answer = await send(base, '/a');
    expect([answer.status, answer.headers['www-authenticate']]).toEqual([401, 'Basic']);
    expect(answer.text).not.toContain('secret');
    expect((await send(base, '/own')).text).toBe('caught');
    expect((await send(base, '/file')).status).toBe(404);
    expect((await post(base, '/a', 'application/json', '{')).status).toBe(400);
    expect(app.errors).toEqual([]);
  });

  it('keeps an answer that is followed by next() or an error', async () => {
    const app = routed((req, res, next) => (res.send('first'), next(req.params.id === 'error' && error)));
    const base = await serve(app);
    expect([(await send(base, '/a')).text, (await send(base, '/error')).text]).toEqual(['first', 'first']);
    expect(app.errors).toEqual([error]);
  });

  it("has the host's compression, session and log act once", async () => {
    const lines = [];
    const app = routed((req, res) =>
      res.send(String((req.session.views = (req.session.views ?? 0) + 1)).repeat(2000)),
    );
    const log = morgan(':status', { stream: { write: (line) => lines.push(line) } });
    const base = await serve(app, [log, compression(), sessions()]);
    const first = await send(base, '/a', { headers: { 'accept-encoding': 'gzip' } });
    expect(gunzipSync(first.bytes).toString()).toBe('1'.repeat(2000));
    expect(first.headers['set-cookie']).toHaveLength(1);
    expect((await send(base, '/a', { headers: { cookie: first.headers['set-cookie'][0] } })).text[0]).toBe(
      '2',
    );
    await vi.waitFor(() => expect(lines).toEqual(['200\n', '200\n']));
  });

  const helpers = (_req, res, next) => {
    const json = res.json.bind(res);
    res.json = (data) => json({ data });
    res.created = (data) => setImmediate(() => res.status(201).json(data));
    next();
  };

  it('captures what helpers write that close over the real response', async () => {
    const app = routed((_req, res) => res.created(1));
    app.addHook('after_request', () => response.setHeader('X-Saw', response.status));
    const answer = await send(await serve(app, [compression(), helpers]), '/a');
    expect([answer.status, answer.json, answer.headers['x-saw']]).toEqual([201, { data: 1 }, '201']);
  });

  it('holds back a writer for a slow client, and closes its source when the client leaves', async () => {
    let chunks = 0;
    const source = new Readable({ read: () => void (chunks++, source.push(Buffer.alloc(65_536))) });
    const app = routed((_req, res) => pipeline(source, res).catch(() => {}));
    const client = await openSocket(await serve(app));
    client.socket.pause().write('GET /a HTTP/1.1\r\nHost: a\r\n\r\n');
    let before;
    await vi.waitFor(() => expect(before).toBe((before = chunks || NaN) || -1));
    expect(chunks).toBeLessThan(1000);
    client.socket.destroy();
    await vi.waitFor(() => expect(source.destroyed).toBe(true));
    expect(app.errors).toEqual([]);
  });

  it('lets hooks clean up after a handler that stops when the client leaves', async () => {
    const seen = [];
    const app = routed(async (_req, res) => {
      seen.push('started');
      await once(res, 'close');
      await new Promise((resolve) => setTimeout(resolve, 10));
      seen.push('stopped');
    });
    app.addHook('after_request', () => seen.push(response.status));
    const client = await openSocket(await serve(app));
    client.socket.write('GET /a HTTP/1.1\r\nHost: a\r\n\r\n');
    await vi.waitFor(() => expect(seen).toEqual(['started']));
    client.socket.destroy();
    await vi.waitFor(() => expect(seen).toEqual(['started', 'stopped', 499]));
  });

  it('shows hooks the status of an answer that has gone around it', async () => {
    const seen = [];
    const app = routed(() => request.native.res.status(202).end());
    app.addHook('after_request', () => seen.push(response.status));
    expect((await send(await serve(app), '/a')).status).toBe(202);
    await vi.waitFor(() => expect(seen).toEqual([202]));
  });

  it('neither answers nor changes the state in a shadow run', async () => {
    const shadow = expressHandler(host.framework.json(), (req, res) => {
      req.session.user = res.locals.user = 'shadow';
      req.session.save(() => res.cookie('shadow', '1').created(req.body));
    });
    const passing = expressHandler((_req, _res, next) => next());
    const real = expressHandler(host.framework.json(), (req, res) =>
      res.json([req.body, req.session.user ?? 'none', res.locals.user ?? 'none']),
    );
    const replies = [];
    const app = quietApp().post('/', async (args, context) => {
      for (const handler of [shadow, passing])
        replies.push(await runDetached(context, (detached) => handler(args, detached)));
      return real(args, context);
    });
    const answer = await post(await serve(app, [sessions(), helpers]), '/', 'application/json', '[1]');
    expect([answer.status, answer.json]).toEqual([200, { data: [[1], 'none', 'none'] }]);
    expect(answer.headers['set-cookie']).toBeUndefined();
    expect(replies.map(({ status, body }) => `${status} ${body}`)).toEqual(['201 {"data":[1]}', '404 ']);
  });
});

it.each([
  ['Koa', koaHosts[1].serve],
  ['plain node:http', servePlain],
])('expressHandler says that it cannot run in %s', async (name, serve) => {
  const app = quietApp().get('/a', expressHandler(vi.fn()));
  expect((await send(await serve(app), '/a')).status).toBe(500);
  expect(app.errors[0].code).toBe('WRONG_HOST');
  expect(app.errors[0].message).toContain(`needs Express, but GET /a is served by ${name}.`);
});

it('expressHandler refuses what is no function', () => {
  expect(() => expressHandler()).toThrow('but got none');
  expect(() => expressHandler([vi.fn(), undefined])).toThrow('but got undefined');
});
