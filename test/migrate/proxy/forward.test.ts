import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { gzipSync } from 'node:zlib';
import { bodyParser } from '@koa/bodyparser';
import { Bottle } from 'bottle-middleware';
import { Migration } from 'bottle-middleware/migrate';
import multer from 'multer';
import { describe, expect, test, vi } from 'vitest';
import { quietApp } from '../../support/apps.js';
import { openSocket, post, send } from '../../support/client.js';
import { everyServer, expressHosts, koaHosts, serve } from '../../support/hosts.js';
import { start } from '../../support/programs.js';
import { answering, forwardingAll, gate, legacyService, migrating, stoppedService } from '../support.js';

async function proxied(answer, options = {}, server = { serve }) {
  const legacy = await legacyService(answer);
  const setup = forwardingAll({ legacy: legacy.url, ...options });
  return { ...setup, legacy, seen: legacy.seen, base: await server.serve(setup.app, '/api') };
}

describe.each(everyServer)('on $name', (server) => {
  test('the path below the mount and the query go on as sent', async () => {
    const { base, seen } = await proxied(undefined, {}, server);
    const target = "/caf%c3%a9/a%20b/x@y%3F;v=1/100%25/?b=%2f&a[]=1&a[]=2&c='+%zz";
    expect((await send(base, `/api${target}`, { method: 'DELETE' })).text).toBe('legacy');
    expect(seen).toMatchObject([{ method: 'DELETE', url: target }]);
  });

  test('a chunked upload arrives byte for byte, with a length', async () => {
    const { base, seen } = await proxied(undefined, {}, server);
    const chunks = [randomBytes(200_000), randomBytes(7)];
    await post(base, '/api/up', 'application/octet-stream', chunks, { expect: '100-continue' });
    expect(seen[0].body.equals(Buffer.concat(chunks))).toBe(true);
    expect(seen[0].headers['content-length']).toBe('200007');
    expect(seen[0].headers).not.toHaveProperty('transfer-encoding');
  });

  test('the reply keeps its status line, compression, cookies and header bytes', async () => {
    const zipped = gzipSync('hello');
    const { base } = await proxied(
      (_req, res) =>
        res
          .writeHead(418, 'Short and stout', {
            'content-type': 'text/plain',
            'content-encoding': 'gzip',
            'content-length': zipped.length,
            'set-cookie': ['a=1; Expires=Wed, 21 Oct 2037 07:28:00 GMT', 'a=2; Path=/x'],
            'x-latin': 'caf\xe9',
            connection: 'x-private',
            'x-private': '1',
          })
          .end(zipped),
      {},
      server,
    );
    const reply = await send(base, '/api/x');
    expect(reply).toMatchObject({ status: 418, statusText: 'Short and stout', bytes: zipped });
    expect(reply.headers).toMatchObject({
      'content-encoding': 'gzip',
      'content-length': `${zipped.length}`,
      'set-cookie': ['a=1; Expires=Wed, 21 Oct 2037 07:28:00 GMT', 'a=2; Path=/x'],
      'x-latin': 'caf\xe9',
    });
    expect(reply.headers).not.toHaveProperty('x-private');
  });

  test('HEAD, 204 and 304 have no body, and an untyped reply does not become HTML', async () => {
    const { base, app } = await proxied(
      (req, res) => {
        const status = Number(req.url.slice(1));
        res.writeHead(status, status === 204 ? {} : { 'content-length': 3 }).end('<b>');
      },
      {},
      server,
    );
    expect(await send(base, '/api/200', { method: 'HEAD' })).toMatchObject({
      text: '',
      headers: { 'content-length': '3' },
    });
    expect(await send(base, '/api/204')).toMatchObject({ status: 204, text: '' });
    expect(await send(base, '/api/304')).toMatchObject({ status: 304, text: '' });
    expect((await send(base, '/api/200')).headers).not.toHaveProperty('content-type');
    expect(app.errors).toEqual([]);
  });

  test('a 426 keeps its Upgrade, which no other reply does', async () => {
    const offering = (req, res) =>
      res.writeHead(Number(req.url.slice(1)), { connection: 'Upgrade', upgrade: 'TLS/1.2, HTTP/1.1' }).end();
    const { base } = await proxied(offering, {}, server);
    expect((await send(base, '/api/426')).headers).toMatchObject({
      connection: 'Upgrade, close',
      upgrade: 'TLS/1.2, HTTP/1.1',
    });
    expect((await send(base, '/api/200')).headers.upgrade).toBeUndefined();
  });

  test("the service is asked in the client's version of HTTP, and the body is left as it is", async () => {
    const answer = (req, res) => res.writeHead(200, { 'content-length': 3 }).end(req.httpVersion);
    const { base, seen } = await proxied(answer, {}, server);
    const bodies = ['', 'GET / HTTP/1.1\r\n', 'GET / HTTP/1.1\r\n'.repeat(100_000)];
    for (const body of bodies) {
      const client = await openSocket(base);
      client.socket.write(`POST /api/x HTTP/1.0\r\nContent-Length: ${body.length}\r\n\r\n${body}`);
      await client.closed;
      expect(client.received).toMatch(/\r\n\r\n1\.0$/);
      expect(seen.at(-1).body.equals(Buffer.from(body))).toBe(true);
      expect((await send(base, '/api/x')).text).toBe('1.1');
    }
  });

  test('a reply streams, and a client that leaves closes the legacy connection', async () => {
    const { base, seen, app } = await proxied((_req, res) => res.write('first'), {}, server);
    const client = await openSocket(base);
    client.socket.write('GET /api/events HTTP/1.1\r\nHost: shop.test\r\n\r\n');
    await vi.waitFor(() => expect(client.received).toContain('first'), 10_000);
    client.socket.destroy();
    await vi.waitFor(() => expect(seen[0].socket.destroyed).toBe(true), 10_000);
    expect(app.errors).toEqual([]);
  });

  test("a legacy service that dies in mid-reply breaks the client's connection", async () => {
    const { base, app } = await proxied(
      (_req, res) => res.write('half', () => setTimeout(() => res.destroy(), 50)),
      {},
      server,
    );
    await expect(send(base, '/api/x')).rejects.toThrow();
    expect(app.errors).toHaveLength(1);
  });

  test.each([
    '/%61dmin',
    '/admin%2Fx',
    '/admin%2fx',
    '//admin',
    '/a//b',
    '/x/../admin',
    '/./admin',
    '/x/..',
    '/x/%2e%2E/admin',
    '/%40admin',
    '/jobs%3Apurge',
  ])('%s is refused', async (path) => {
    const { base, seen } = await proxied(undefined, {}, server);
    expect(await send(base, `/api${path}`)).toMatchObject({
      status: 400,
      text: expect.stringContaining('migrate.check_paths'),
    });
    expect(seen).toEqual([]);
  });
});

test('a final line feed is refused, since Python would match the path without it', async () => {
  const { app, migration } = migrating({ legacy: (await legacyService()).url });
  expect((await send(await serve(app.get('/<name>', migration.forward)), '/admin%0A')).status).toBe(400);
});

test("escaped punctuation passes as a one-segment wildcard's value, unless Python would take it for another route", async () => {
  const { url, seen } = await legacyService();
  const { app, migration } = migrating({ legacy: url });
  app.get(['/users/<email>', '/users/@admin', '/files/<name:path>'], migration.forward);
  const base = await serve(quietApp().mount('/old/', app));
  const paths = ['/users/a%40b.example', '/users/%40admin', '/files/%40private', '/files/@public'];
  const replies = await Promise.all(paths.map((path) => send(base, `/old${path}`)));
  expect(replies.map(({ status }) => status)).toEqual([200, 400, 400, 200]);
  expect(seen.map(({ url }) => url).sort()).toEqual(['/files/@public', '/users/a%40b.example']);
});

test('the path check can be turned off for the migration or for a route', async () => {
  const { base, seen } = await proxied(undefined, { checkPaths: false });
  await send(base, '/api//x/../%61');
  const { app, migration } = migrating({ legacy: `http://${seen[0].headers.host}` });
  app.get('/files/<name:path>', { 'migrate.check_paths': false }, migration.forward);
  await send(await serve(app), '/files/a%2Fb');
  expect(seen.map(({ url }) => url)).toEqual(['//x/../%61', '/files/a%2Fb']);
});

describe('request headers', () => {
  test("hop-by-hop ones are dropped, and the forwarded ones are ours, however they're spelt", async () => {
    const { base, seen, legacy } = await proxied();
    const forged = [
      'forwarded',
      'x-forwarded-for',
      'x_forwarded_for',
      'x-forwarded-host',
      'x-forwarded-proto',
      'x-forwarded-ssl',
      'x-real-ip',
      'script_name',
      'content_length',
      'x_user',
      'te',
      'proxy-authorization',
      'x-hop',
    ];
    const kept = {
      cookie: 'a=1',
      authorization: 'Basic eA==',
      'x-user': 'ada',
      api_key: 'k',
      'x-bytes': 'caf\xe9',
    };
    const headers = { ...Object.fromEntries(forged.map((name) => [name, 'forged'])), ...kept };
    await send(base, '/api/x', { headers: { ...headers, host: 'shop.test:81', connection: 'close, X-Hop' } });
    expect(seen[0].headers).toEqual({
      ...kept,
      host: new URL(legacy.url).host,
      connection: 'keep-alive',
      'x-forwarded-for': '127.0.0.1',
      'x-forwarded-host': 'shop.test:81',
      'x-forwarded-prefix': '/api',
      'x-forwarded-proto': 'http',
      'x-real-ip': '127.0.0.1',
    });
  });

  test('a client cannot have one dropped that a hook has set, by naming it in Connection', async () => {
    const { base, seen, app } = await proxied();
    app.addHook('before_request', ({ request }) => void request.headers.set('X-Role', 'guest'));
    for (const own of [{}, { 'x-role': 'admin' }])
      await send(base, '/api/x', { headers: { ...own, connection: 'close, x-role' } });
    expect(seen.map(({ headers }) => headers['x-role'])).toEqual(['guest', 'guest']);
  });

  test("the forwarded ones follow the host's proxy trust", async () => {
    const { url, seen } = await legacyService();
    const host = expressHosts[1];
    const server = host
      .create()
      .set('trust proxy', 1)
      .use(host.bottleSubApp(forwardingAll({ legacy: url }).app));
    const headers = { 'x-forwarded-for': '192.0.2.1, 192.0.2.2', 'x-forwarded-proto': 'https' };
    await send(await host.listen(server), '/', { headers });
    expect(seen[0].headers).toMatchObject({ 'x-forwarded-for': '192.0.2.2', 'x-forwarded-proto': 'https' });
  });

  test("what hooks set travels both ways, beside the legacy service's own", async () => {
    const { base, seen, app } = await proxied(
      answering('x', 'text/plain', 200, { vary: 'Cookie', 'set-cookie': 'a=1' }),
    );
    app.addHook('before_request', ({ request, response }) => {
      request.headers.set('X-Name', '李');
      request.queryString = 'q=a b';
      response.setHeader('Vary', 'Origin');
      response.setCookie('b', '2');
    });
    const { headers } = await send(base, '/api/x');
    expect(headers).toMatchObject({ vary: 'Origin, Cookie', 'set-cookie': ['a=1', 'b=2'] });
    expect(seen[0]).toMatchObject({
      url: '/x?q=a%20b',
      headers: { 'x-name': Buffer.from('李').toString('latin1') },
    });
  });
});

describe('Location', () => {
  test.each([
    ['', 'LEGACY/next?a=1#b', 'http://shop.test/api/next?a=1#b'],
    ['', 'LEGACY', 'http://shop.test/api'],
    ['', 'http://shop.test/next', 'http://shop.test/api/next'],
    ['', 'https://shop.test/next', 'https://shop.test/api/next'],
    ['', '/next', '/api/next'],
    ['', '/apiary', '/api/apiary'],
    ['', 'http://shop.test/api/back', 'http://shop.test/api/back'],
    ['', 'next', 'next'],
    ['', 'https://other.test/next', 'https://other.test/next'],
    ['', '//other.test/next', '//other.test/next'],
    ['', 'LEGACY.other.test/next', 'LEGACY.other.test/next'],
    ['/v1/', 'LEGACY/v1/next', 'http://shop.test/api/next'],
    ['/v1', '/v1/next', '/api/next'],
    ['/v1', '/v10/next', '/v10/next'],
  ])('with the base path %j, %s becomes %s and is not followed', async (path, given, expected) => {
    const fill = (text) => text.replace('LEGACY', legacy.url);
    const legacy = await legacyService((_req, res) => res.writeHead(303, { location: fill(given) }).end());
    const base = await serve(forwardingAll({ legacy: legacy.url + path }).app, '/api');
    const reply = await send(base, '/api/x', { headers: { host: 'shop.test' } });
    expect([reply.status, reply.headers.location]).toEqual([303, fill(expected)]);
    expect(legacy.seen.map(({ url }) => url)).toEqual([`${path.replace(/\/$/, '')}/x`]);
  });

  test('taking off the base path never leaves a URL of another site', async () => {
    const { url } = await legacyService(answering('', 'text/plain', 302, { location: '/v1//other.test' }));
    const base = await serve(forwardingAll({ legacy: `${url}/v1` }).app);
    expect((await send(base, '/')).headers.location).toBe(`${base}//other.test`);
  });
});

describe('a body that the host has parsed', () => {
  const json = '{"id": 9007199254740993, "price": 1.0}';
  const keep = { verify: (req, _res, bytes) => (req.rawBody = bytes) };

  async function behind(host, parser, options = {}) {
    const { url, seen } = await legacyService();
    const { app } = forwardingAll({ legacy: url, ...options });
    return { app, seen, base: await host.listen(host.create().use(parser).use(host.bottleSubApp(app))) };
  }

  describe.each(expressHosts)('on $name', (host) => {
    test('goes on from rawBody, and without the encoding that the parser has undone', async () => {
      const { base, seen } = await behind(host, host.framework.json(keep));
      await post(base, '/', 'application/json', json);
      await post(base, '/', 'application/json', gzipSync(json), { 'content-encoding': 'gzip' });
      expect(seen.map(({ body, headers }) => [`${body}`, headers['content-encoding']])).toEqual(
        Array(2).fill([json, undefined]),
      );
    });

    test('fails with the remedy if it was not kept', async () => {
      const { base, seen, app } = await behind(host, host.framework.json());
      expect((await post(base, '/', 'application/json', json)).status).toBe(500);
      expect(app.errors).toMatchObject([
        { code: 'BODY_CONSUMED', message: expect.stringMatching(/rawBody.*rebuildBodies/) },
      ]);
      await post(base, '/', 'text/csv', 'a,b');
      expect(seen.map(({ body }) => `${body}`)).toEqual(['a,b']);
    });

    test('is rebuilt on request', async () => {
      const { json, urlencoded } = host.framework;
      const parsers = [json(), urlencoded({ extended: true }), multer().any()];
      const { base, seen } = await behind(host, parsers, { rebuildBodies: true });
      await post(base, '/', 'application/json', '{"price": 1.0}');
      await post(base, '/', 'application/x-www-form-urlencoded', 'a[b]=1&c=%C3%A9');
      const form = new FormData();
      form.append('note', 'é');
      form.append('file', new Blob(['x,y'], { type: 'text/csv' }), 'a.csv');
      await fetch(base, { method: 'POST', body: form });

      expect(seen.slice(0, 2).map(({ body }) => `${body}`)).toEqual(['{"price":1}', 'a%5Bb%5D=1&c=%C3%A9']);
      const received = await new Response(seen[2].body, { headers: seen[2].headers }).formData();
      const file = received.get('file');
      expect([received.get('note'), file.name, file.type, await file.text()]).toEqual([
        'é',
        'a.csv',
        'text/csv',
        'x,y',
      ]);
    });

    test('goes back into its charset if it was kept as text', async () => {
      const { base, seen } = await behind(host, host.framework.text());
      await post(base, '/', 'text/plain; charset=latin1', Buffer.from('café', 'latin1'));
      expect(seen[0].body.toString('latin1')).toBe('café');
    });
  });

  test.each(koaHosts)("goes on from $name's rawBody, unless decoding it lost bytes", async (host) => {
    const { base, seen, app } = await behind(host, bodyParser());
    await post(base, '/', 'application/json', json);
    await post(base, '/', 'application/json', Buffer.from('["café"]', 'latin1'));
    expect(seen.map(({ body }) => `${body}`)).toEqual([json]);
    expect(app.errors).toMatchObject([{ code: 'BODY_CONSUMED' }]);
  });
});

test('a body that a hook has read, or that is compressed, goes on as sent', async () => {
  const { base, seen, app } = await proxied();
  app.addHook('before_request', ({ request }) => request.json());
  const zipped = gzipSync('{"a": 1.0}');
  await post(base, '/api/x', 'application/json', zipped, { 'content-encoding': 'gzip' });
  expect(seen).toMatchObject([{ body: zipped, headers: { 'content-encoding': 'gzip' } }]);
});

test('a body past limits.upload is refused before the legacy service hears of it', async () => {
  const { base, seen, app } = await proxied();
  app.config.set('limits.upload', 4);
  expect((await post(base, '/api/x', 'text/plain', '12345')).status).toBe(413);
  expect(seen).toEqual([]);
});

describe('failures', () => {
  test('a dead service gives 502, and only the log names its address', async () => {
    const legacy = await stoppedService();
    const { app } = forwardingAll({ legacy }, { catchall: false });
    const reply = await send(await serve(app), '/');
    expect(reply.status).toBe(502);
    expect(reply.text).not.toContain(new URL(legacy).port);
    expect(app.errors).toMatchObject([{ code: 'ECONNREFUSED' }]);
  });

  test('a service that is down is logged once a minute, whatever the route', async () => {
    const error = vi.fn();
    const { app, migration } = forwardingAll(
      { legacy: await stoppedService() },
      { logger: { error, warn() {} } },
    );
    const base = await serve(app.get('/other', migration.forward));
    for (const path of ['/a', '/b', '/other']) expect((await send(base, path)).status).toBe(502);
    const later = vi.spyOn(performance, 'now').mockReturnValue(performance.now() + 61_000);
    await send(base, '/c');
    later.mockRestore();
    expect(error.mock.calls).toMatchObject([
      ['Error in GET /a', { code: 'ECONNREFUSED' }],
      ['Error in GET /c (and 2 like it since the last entry)', { code: 'ECONNREFUSED' }],
    ]);
  });

  test('a service that fails on some routes is logged for each', async () => {
    const { url } = await legacyService((req) => req.socket.destroy());
    const { app, migration } = forwardingAll({ legacy: url });
    const base = await serve(app.get('/other', migration.forward));
    for (const path of ['/a', '/b', '/other']) await send(base, path);
    expect(app.errors).toHaveLength(2);
  });

  test('a service that is slow with its headers gives 504', async () => {
    const { base, seen } = await proxied(() => {}, { timeout: 200 });
    expect((await send(base, '/api/x')).status).toBe(504);
    await vi.waitFor(() => expect(seen[0].socket.destroyed).toBe(true), 10_000);
  });

  test('a service that is slow with its body has its reply cut, and the log names the remedy', async () => {
    const { base, seen, app } = await proxied((_req, res) => res.flushHeaders(), { timeout: 200 });
    await expect(send(base, '/api/x')).rejects.toThrow('aborted');
    await vi.waitFor(() => expect(seen[0].socket.destroyed).toBe(true), 10_000);
    expect(app.errors).toMatchObject([{ message: expect.stringContaining('migrate.read_timeout') }]);
  });

  /** Runs a server in a process of its own, and gives its address. */
  async function separateService(script) {
    const program = start(process.execPath, ['-e', script]);
    await vi.waitFor(() => expect(program.output).toMatch(/\d\n/), 30_000);
    return `http://127.0.0.1:${program.output.trim()}`;
  }

  test('a service that refuses an upload unread, and hangs up, is heard', async () => {
    const legacy = await separateService(`net.createServer((socket) => socket.once('data', () =>
      socket.pause().write('HTTP/1.0 413 Too Large\\r\\n\\r\\nno', () => socket.destroy())
    )).listen(0, '127.0.0.1', function () { process.stdout.write(this.address().port + '\\n'); });`);
    const { app } = forwardingAll({ legacy });
    const base = await serve(app);
    app.config.set('limits.memory', 4_000_000);
    for (let count = 0; count < 20; count++)
      expect(await post(base, '/', 'text/plain', Buffer.alloc(3_000_000))).toMatchObject({
        status: 413,
        text: 'no',
      });
  });

  test('the timeout also bounds the wait for a service that takes no more connections', async () => {
    const legacy = await separateService(`net.createServer().listen(0, '127.0.0.1', 1, function () {
      fs.writeSync(1, this.address().port + '\\n');
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30000);
    });`);
    const { app } = forwardingAll({ legacy, timeout: 200 });
    const base = await serve(app);
    const replies = await Promise.all(Array.from({ length: 5 }, () => send(base, '/')));
    expect(replies.map(({ status }) => status)).toEqual(Array(5).fill(504));
    expect(app.errors.join()).not.toContain('10000ms');
  });

  test('a reply that is not HTTP gives 502', async () => {
    const { base } = await proxied((req) => req.socket.end('hello\r\n\r\n'));
    expect((await send(base, '/api/x')).status).toBe(502);
  });

  test('a read whose connection is lost is sent once more, and a write never', async () => {
    const { base, seen } = await proxied((req) => req.socket.destroy());
    for (const method of ['GET', 'POST', 'PUT', 'DELETE'])
      expect((await send(base, '/api/x', { method })).status).toBe(502);
    expect(seen.map(({ method }) => method)).toEqual(['GET', 'GET', 'POST', 'PUT', 'DELETE']);
  });

  test('migrate.safe says what may be sent once more, where the method misleads', async () => {
    const { url, seen } = await legacyService((req) => req.socket.destroy());
    const { app, migration } = migrating({ legacy: url });
    app.get('/delete', { 'migrate.safe': false }, migration.forward);
    app.post('/search', { 'migrate.safe': true }, migration.forward);
    const base = await serve(app);
    expect((await send(base, '/delete')).status).toBe(502);
    expect((await post(base, '/search', 'text/plain', 'tea')).status).toBe(502);
    expect(seen.map(({ url, body }) => `${url} ${body}`)).toEqual(['/delete ', '/search tea', '/search tea']);
  });

  test('a client that leaves before the answer closes the legacy connection, and is no error', async () => {
    const arrived = gate();
    const ended = gate();
    const { base, seen, app } = await proxied(arrived.open);
    app.addHook('after_request', ({ response }) => ended.open(response.status));
    const client = await openSocket(base);
    client.socket.write('GET /api/x HTTP/1.1\r\nHost: shop.test\r\n\r\n');
    await arrived.opened;
    client.socket.destroy();
    await once(seen[0].socket, 'close');
    expect([await ended.opened, app.errors]).toEqual([499, []]);
  });
});

test('hooks find no Content-Type at all on a reply without one', async () => {
  const { base, app } = await proxied();
  let names;
  app.addHook('after_request', ({ response }) => void (names = [...response.headers].map(([name]) => name)));
  expect((await send(base, '/api/x')).headers).not.toHaveProperty('content-type');
  expect(names.sort()).toEqual(['Content-Length', 'Date']);
});

test('connections are reused', async () => {
  const { base, seen } = await proxied();
  for (let count = 0; count < 6; count++) await send(base, '/api/x');
  expect(new Set(seen.map(({ socket }) => socket)).size).toBeLessThan(3);
});

test('in a mounted app, the path starts at the outermost app that has installed the migration', async () => {
  const { url, seen } = await legacyService();
  const whole = migrating({ legacy: url });
  whole.app.mount('/admin/', new Bottle().get('/users', whole.migration.forward));
  const part = forwardingAll({ legacy: url });
  await send(await serve(whole.app), '/admin/users');
  await send(await serve(quietApp().mount('/old/', part.app)), '/old/users');
  expect(seen.map(({ url }) => url)).toEqual(['/admin/users', '/users']);
});

test('two migrations forward to two services from one app', async () => {
  const [first, second] = await Promise.all(['1', '2'].map((text) => legacyService(answering(text))));
  const { app, migration } = migrating({ legacy: first.url });
  app.config.set('migrate.mode', 'legacy');
  app.get('/1', migration.forward).get('/2', new Migration({ legacy: second.url }).forward);
  const base = await serve(app);
  expect([(await send(base, '/1')).text, (await send(base, '/2')).text]).toEqual(['1', '2']);
});
