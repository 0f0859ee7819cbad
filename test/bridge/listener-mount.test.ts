import { once } from 'node:events';
import { buffer, text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { Bottle, request, response } from 'bottle-middleware';
import { describe, expect, it, vi } from 'vitest';
import { quietApp } from '../support/apps.js';
import { openSocket, post, send } from '../support/client.js';
import { everyServer, expressHosts, koaHosts } from '../support/hosts.js';

const echoUrl = (req, res) => res.end(`${req.method} ${req.url}`);
const echoBody = (req, res) => req.pipe(res);

describe.each(everyServer)('a mounted listener in $name', ({ serve }) => {
  it('sees every method, and the path below the prefix as it was spelled', async () => {
    const app = quietApp().get('/old/x', () => 'hidden');
    const base = await serve(app.mount('/old', echoUrl).mount('/t/<id>/', echoUrl), '/api');
    const seen = async (path, method = 'GET') => (await send(base, `/api${path}`, { method })).text;
    expect(await seen('/old/%61%2Fb//c%0A?q=%20+', 'PATCH')).toBe('PATCH /%61%2Fb//c%0A?q=%20+');
    expect([await seen('/old'), await seen('/old/x'), await seen('/t/7/x')]).toEqual([
      'GET /',
      'GET /x',
      'GET /x',
    ]);
    for (const path of ['/t/7', '/older']) expect((await send(base, `/api${path}`)).status).toBe(404);
  });

  it('runs inside the hooks, and outside the plugins unless asked', async () => {
    const listener = (req, res) =>
      res.writeHead(201, 'Made', ['Set-Cookie', 'a=1', 'Set-Cookie', 'b=2']).end(req.headers['x-user']);
    const app = quietApp().mount('/a', listener).mount('/b', listener, { skip: [] });
    app.install((callback) => async (args, context) => `[${await callback(args, context)}]`);
    app.addHook('before_request', () => {
      request.headers.set('X-User', 'ada');
      response.setCookie('c', '3');
    });
    app.addHook('after_request', () => response.setHeader('X-Saw', response.statusLine));
    const base = await serve(app);
    expect(await send(base, '/a')).toMatchObject({
      text: 'ada',
      statusText: 'Made',
      headers: { 'x-saw': '201 Made', 'set-cookie': ['a=1', 'b=2', 'c=3'], 'content-length': '3' },
    });
    expect((await send(base, '/b')).text).toBe('[ada]');
  });

  it('reads the body as sent, before and after hooks do', async () => {
    const seen = [];
    const app = quietApp().mount('/old', async (req, res) => res.end(await buffer(req)));
    for (const hook of ['before_request', 'after_request'])
      app.addHook(hook, async () => void seen.push(await request.text()));
    const base = await serve(app);
    const zipped = gzipSync('zipped');
    expect((await post(base, '/old', 'text/plain', ['a', 'b'])).text).toBe('ab');
    expect((await post(base, '/old', 'text/plain', zipped, { 'content-encoding': 'gzip' })).bytes).toEqual(
      zipped,
    );
    expect(seen).toEqual(['ab', 'ab', 'zipped', 'zipped']);
  });

  it('streams both ways, within limits.upload', async () => {
    const base = await serve(
      quietApp().mount('/big', echoBody).mount('/small', echoBody, { 'limits.upload': 5 }),
    );
    const body = Buffer.alloc(1_000_000, 'abc');
    expect((await post(base, '/big', 'text/plain', body)).bytes.equals(body)).toBe(true);
    expect((await post(base, '/small', 'text/plain', 'too long')).status).toBe(413);
  });

  it('gives a 500 for an early error, and breaks the connection for a late one', async () => {
    const error = new Error('listener');
    const app = quietApp().mount('/early', () => Promise.reject(error));
    app.mount('/late', (_req, res) => res.write('a', () => setTimeout(() => res.destroy(error), 20)));
    const base = await serve(app);
    expect((await send(base, '/early')).status).toBe(500);
    await expect(send(base, '/late')).rejects.toThrow();
    expect(app.errors).toEqual([error, error]);
  });

  it('sends flushed headers at once, and tells the listener when the client leaves', async () => {
    let closed;
    const app = quietApp().mount('/events', (_req, res) => {
      closed = once(res, 'close');
      res.writeHead(200, { 'Content-Type': 'text/event-stream' }).flushHeaders();
    });
    const client = await openSocket(await serve(app));
    client.socket.write('GET /events HTTP/1.1\r\nHost: a\r\n\r\n');
    await vi.waitFor(() => expect(client.received).toContain('text/event-stream'));
    client.socket.destroy();
    await closed;
    expect(app.errors).toEqual([]);
  });

  it.each(expressHosts)('may be an app of $name', async ({ framework }) => {
    const old = framework().use(framework.json());
    old.post('/items/:id', ({ params, query, body, baseUrl }, res) =>
      res.json({ params, query, body, baseUrl }),
    );
    const base = await serve(quietApp().mount('/old', old), '/api');
    expect((await post(base, '/api/old/items/7?q=1', 'application/json', '[1]')).json).toEqual({
      params: { id: '7' },
      query: { q: '1' },
      body: [1],
      baseUrl: '/api/old',
    });
    expect((await post(base, '/api/old/none', 'text/plain', 'unread')).text).toContain('Cannot POST');
  });

  it.each(koaHosts)('may be an app of $name', async ({ create }) => {
    const old = create().use(async (ctx) => (ctx.body = { path: ctx.path, body: await text(ctx.req) }));
    const base = await serve(quietApp().mount('/old', old.callback()));
    expect((await post(base, '/old/x', 'text/plain', 'hi')).json).toEqual({ path: '/x', body: 'hi' });
  });
});

describe.each(expressHosts)('a mounted listener behind the parser of $name', (host) => {
  const { framework } = host;
  const serve = (app, options = {}) =>
    host.listen(host.create().use(framework.json(options), host.bottleSubApp(app)));

  it('reads a kept rawBody, decompressed', async () => {
    const listener = async (req, res) => res.end(`${req.headers['content-encoding']} ${await text(req)}`);
    const base = await serve(quietApp().mount('/old', listener), {
      verify: (req, _res, raw) => (req.rawBody = raw),
    });
    const answer = await post(base, '/old', 'application/json', gzipSync('[1.0]'), {
      'content-encoding': 'gzip',
    });
    expect(answer.text).toBe('undefined [1.0]');
  });

  it('gets the parsed body, and fails with the remedy if it wants the bytes', async () => {
    const old = framework().use(framework.json(), (req, res) => res.json(req.body));
    const app = quietApp().mount('/parsed', old).mount('/raw', echoBody);
    const base = await serve(app.mount('/iterated', async (req, res) => res.end(await text(req))));
    expect((await post(base, '/parsed', 'application/json', '[1]')).json).toEqual([1]);
    for (const path of ['/raw', '/iterated'])
      expect((await post(base, path, 'application/json', '[1]')).status).toBe(500);
    expect(app.errors).toMatchObject([{ code: 'BODY_CONSUMED' }, { code: 'BODY_CONSUMED' }]);
  });
});

it('refuses a listener at the root, or behind a wildcard that spans slashes', () => {
  expect(() => new Bottle().mount('/', echoUrl)).toThrow('hide every route');
  expect(() => new Bottle().mount('/<p:path>/x', echoUrl)).toThrow('must not match slashes');
});
