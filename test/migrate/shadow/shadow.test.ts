import { once } from 'node:events';
import { gzipSync } from 'node:zlib';
import { abort, HTTPResponse, redirect, request, response } from 'bottle-middleware';
import { Migration } from 'bottle-middleware/migrate';
import { describe, expect, test, vi } from 'vitest';
import { quietApp } from '../../support/apps.js';
import { openSocket, post, send } from '../../support/client.js';
import { everyServer, serve } from '../../support/hosts.js';
import { answering, gate, legacyService, migrating, stoppedService } from '../support.js';

async function shadowed(answer, port, { route = {}, server = { serve }, ...options } = {}) {
  const legacy = await legacyService(answer);
  const setup = migrating({ legacy: legacy.url, ...options });
  setup.app.route('/<name>', { method: 'ANY', 'migrate.mode': 'shadow', ...route }, port);
  return { ...setup, seen: legacy.seen, base: await server.serve(setup.app) };
}

describe.each(everyServer)('on $name', (server) => {
  test('the client gets the legacy answer while the port still runs, and nothing that the port sets', async () => {
    const slow = gate();
    const port = async ({ name }) => {
      response.setCookie('port', '1');
      request.native.res.setHeader('X-Port', '1');
      await slow.opened;
      return { name, price: 2 };
    };
    const { base, diffs, reportOf } = await shadowed(answering('{"price": 1, "name": "a"}'), port, {
      server,
    });
    const reply = await send(base, '/a?x=1');
    expect(reply.text).toBe('{"price": 1, "name": "a"}');
    expect(Object.keys(reply.headers).join()).not.toMatch(/cookie|x-port/);
    slow.open();
    expect(await reportOf()).toMatchObject({ calls: 1, matches: 0, differences: 1 });
    expect(diffs).toMatchObject([
      {
        route: 'ANY /<name>',
        method: 'GET',
        url: '/a?x=1',
        differences: [
          { where: 'x-port' },
          { where: 'set-cookie' },
          { kind: 'json', where: '$.price', legacy: '1', port: '2' },
        ],
      },
    ]);
  });

  test('a long, compressed legacy answer reaches the client whole, and matches', async () => {
    const items = Array.from({ length: 20_000 }, (_, index) => index * 7919);
    const zipped = gzipSync(JSON.stringify(items));
    const answer = answering(zipped, 'application/json', 200, { 'content-encoding': 'gzip' });
    const { base, reportOf } = await shadowed(answer, () => items, { server });
    expect((await send(base, '/a')).bytes.equals(zipped)).toBe(true);
    await send(base, '/a', { method: 'HEAD' });
    expect(await reportOf()).toMatchObject({ matches: 2, differences: 0 });
  });

  test('an opted-in write gives both sides the body, even after the client has its answer', async () => {
    const answered = gate();
    const text = 'x'.repeat(300_000);
    const port = async () => (await answered.opened, { size: (await request.text()).length });
    const route = { 'migrate.shadow_writes': true };
    const { base, seen, reportOf } = await shadowed(answering('{"size": 300000}'), port, { route, server });
    await post(base, '/a', 'text/plain', text);
    answered.open();
    expect([`${seen[0].body}` === text, (await reportOf()).matches]).toEqual([true, 1]);
  });
});

test('the port runs once the legacy side has begun its answer, without waiting for its end', async () => {
  const started = gate();
  const answer = (_req, res) => {
    res.writeHead(200, { 'content-type': 'application/json' }).write('[');
    started.opened.then(() => res.end(']'));
  };
  const { base, reportOf } = await shadowed(answer, () => (started.open(), []));
  await send(base, '/a');
  expect(await reportOf()).toMatchObject({ matches: 1, legacy: { calls: 1 }, port: { calls: 1 } });
});

test('the port of a read that deletes cannot take the data from the client', async () => {
  const files = new Set(['/1', '/2', '/3']);
  const answer = (req, res) => setTimeout(() => res.end(files.delete(req.url) ? 'file' : 'not found'), 20);
  const { base } = await shadowed(answer, () => (files.delete(request.path) ? 'file' : 'not found'));
  for (const path of [...files]) expect((await send(base, path)).text).toBe('file');
});

test.each(everyServer)(
  'the port of an event stream stops when its client leaves, on $name',
  async (server) => {
    const [started, stopped] = [gate(), gate()];
    const port = async function* () {
      const { signal } = request;
      try {
        yield 'data: 1\n\n';
        started.open();
        await once(signal, 'abort');
        yield 'data: 2\n\n';
      } finally {
        stopped.open();
      }
    };
    const { base, app, reportOf } = await shadowed((_req, res) => res.write('data: 1\n\n'), port, { server });
    const client = await openSocket(base);
    client.socket.write('GET /a HTTP/1.1\r\nHost: shop.test\r\n\r\n');
    await started.opened;
    client.socket.destroy();
    await stopped.opened;
    expect([await reportOf(), app.errors]).toMatchObject([
      { differences: 0, skipped: { incomplete: 1 }, port: { errors: 0 } },
      [],
    ]);
  },
);

test.each(everyServer)(
  "a port that starts late finds the host's objects without the answer, on $name",
  async (server) => {
    const port = () => {
      const { req, res } = request.native;
      return [
        req.method,
        res.statusCode === 418,
        res.hasHeader('x-legacy'),
        res.headersSent,
        request.signal.aborted,
      ];
    };
    const answer = answering('["GET", false, false, false, false]', 'application/json', 418, {
      'x-legacy': '1',
    });
    const { base, diffs, reportOf } = await shadowed(answer, port, { server, headers: [] });
    await send(base, '/a');
    await reportOf();
    expect(diffs[0].differences.map(({ where }) => where)).toEqual(['status']);
  },
);

test('writes are not shadowed, even if a hook makes them look safe', async () => {
  const port = vi.fn();
  const { base, app, seen, reportOf } = await shadowed(undefined, port);
  app.addHook('before_request', () => void (request.path === '/masked' && (request.method = 'GET')));
  for (const method of ['POST', 'PUT', 'PATCH', 'DELETE']) await send(base, '/a', { method });
  await send(base, '/masked', { method: 'POST' });
  expect([(await reportOf()).skipped, seen.length, port.mock.calls]).toEqual([{ write: 5 }, 5, []]);
});

test('migrate.percent is the share that is shadowed', async () => {
  const port = vi.fn();
  const { base, reportOf } = await shadowed(undefined, port, { route: { 'migrate.percent': 0 } });
  expect((await send(base, '/a')).text).toBe('legacy');
  expect([(await reportOf()).skipped, port.mock.calls]).toEqual([{ share: 1 }, []]);
});

test.each(['before', 'after'])(
  'a plugin installed %s the migration serves each side once, and hooks run once',
  async (order) => {
    const app = quietApp();
    const log = [];
    let opened = 0;
    const db = (callback) => (args, context) => callback({ ...args, db: `db ${++opened}` }, context);
    const side =
      (name) =>
      ({ db }) => (log.push([name, db]), { ok: true });
    const migration = new Migration({ legacy: side('legacy') });
    for (const plugin of order === 'before' ? [db, migration] : [migration, db]) app.install(plugin);
    app.addHook('before_request', () => void log.push('before'));
    app.addHook('after_request', () => void (log.push('after'), (response.contentType = 'text/plain')));
    await send(await serve(app.get('/', { 'migrate.mode': 'shadow' }, side('port'))), '/');
    await migration.settled();
    expect(log).toEqual(['before', ['legacy', 'db 1'], 'after', ['port', 'db 2']]);
    expect(migration.report().routes[0].matches).toBe(1);
  },
);

test("the port's template is rendered before it is compared", async () => {
  const answer = answering('<p>Hello ada</p>', 'text/html; charset=UTF-8');
  const { base, reportOf } = await shadowed(answer, ({ name }) => ({ name }), {
    route: { view: '<p>Hello {{name}}</p>' },
  });
  expect((await send(base, '/ada')).text).toBe('<p>Hello ada</p>');
  expect((await reportOf()).matches).toBe(1);
});

test("a caching plugin never gives the client the port's answer", async () => {
  const app = quietApp();
  app.install((callback) => {
    let cached;
    return async (args, context) => cached ?? (cached = await callback(args, context));
  });
  const migration = app.install(new Migration({ legacy: () => 'legacy' }));
  const base = await serve(app.get('/', { 'migrate.mode': 'shadow' }, () => 'port'));
  await send(base, '/');
  await migration.settled();
  expect([(await send(base, '/')).text, migration.report().routes[0].differences]).toEqual(['legacy', 1]);
});

test('errors of both sides go through the error handlers before they are compared', async () => {
  const { app, reportOf } = migrating({ legacy: () => abort(404, 'Gone.') });
  app.error(404, ({ body }) => ({ error: body }));
  app.get('/', { 'migrate.mode': 'shadow' }, () => abort(404, 'Gone.'));
  expect((await send(await serve(app), '/')).json).toEqual({ error: 'Gone.' });
  expect((await reportOf()).matches).toBe(1);
});

test.each([true, false])('a port that throws is logged and reported, with catchall %s', async (catchall) => {
  const error = new Error('port bug');
  const { base, app, diffs, reportOf } = await shadowed(undefined, () => Promise.reject(error), {
    route: { catchall },
  });
  expect((await send(base, '/a')).text).toBe('legacy');
  expect((await reportOf()).port).toMatchObject({ calls: 1, errors: 1 });
  expect([diffs[0].differences[0], app.errors]).toEqual([
    { kind: 'status', where: 'status', legacy: '200', port: '500' },
    [error],
  ]);
});

test('a port whose stream breaks is a difference', async () => {
  const port = function* () {
    yield 'leg';
    throw new Error('port bug');
  };
  const { base, diffs, reportOf } = await shadowed(undefined, port);
  expect((await send(base, '/a')).text).toBe('legacy');
  expect([(await reportOf()).differences, diffs[0].differences[0].kind]).toEqual([1, 'error']);
});

test('a failing onDiff is only logged', async () => {
  const error = new Error('pager is down');
  const { base, app, reportOf } = await shadowed(undefined, () => 'port', {
    onDiff: () => Promise.reject(error),
  });
  await send(base, '/a');
  expect([(await reportOf()).differences, app.errors]).toEqual([1, [error]]);
});

test('redirects match with and without the origin', async () => {
  const answer = answering('', 'text/html; charset=utf-8', 303, { location: '/next' });
  const { base, diffs, reportOf } = await shadowed(answer, ({ name }) => redirect(name));
  await send(base, '/next');
  await send(base, '/other');
  expect((await reportOf()).matches).toBe(1);
  expect(diffs[0].differences).toEqual([
    { kind: 'header', where: 'location', legacy: '/next', port: '/other' },
  ]);
});

test('ignored paths and chosen headers can be set for a route by its name', async () => {
  const answer = answering('{"at": 1}', 'application/json', 200, { etag: 'a' });
  const { base, app, diffs, migration } = await shadowed(answer, () => ({ at: 2 }), {
    route: { name: 'one' },
  });
  app.config.loadDict({ migrate: { one: { ignore: 'at, id', headers: 'ETag' } } });
  await send(base, '/a');
  await migration.settled();
  expect(diffs[0].differences).toEqual([{ kind: 'header', where: 'etag', legacy: 'a' }]);
});

test('credentials reach neither the report nor onDiff', async () => {
  const answer = answering(
    '{"echo": "s3cr3t-session", "token": "s3cr3t-old", "pin": 1234}',
    'application/json',
    200,
    {
      'set-cookie': 'sid=s3cr3t-fresh; HttpOnly',
    },
  );
  const port = () =>
    new HTTPResponse({ token: 's3cr3t-new', me: { password: 's3cr3t', via: 'Bearer s3cr3t-bearer' } }, 200, {
      'Set-Cookie': 'sid=s3cr3t',
    });
  const { base, diffs, reportOf } = await shadowed(answer, port, {
    headers: ['Set-Cookie'],
    redact: ['PIN'],
  });
  const headers = {
    cookie: 'lang=en; sid="s3cr3t-session"',
    authorization: 'Bearer s3cr3t-bearer',
    'x-api-key': 's3cr3t',
    referer: '/b?token=s3cr3t',
    accept: '*/*',
  };
  await send(base, '/a?page=2&access_token=s3cr3t', { headers });
  expect(JSON.stringify([await reportOf(), diffs])).not.toMatch(/s3cr3t|"1234"/);
  expect(diffs[0]).toMatchObject({
    url: '/a?page=2&access_token=[redacted]',
    headers: { cookie: '[redacted]', accept: '*/*' },
  });
  expect(diffs[0].differences.map(({ where }) => where)).toEqual([
    'set-cookie',
    '$.echo',
    '$.token',
    '$.pin',
    '$.me',
  ]);
  expect(diffs[0].differences[0]).toMatchObject({
    legacy: 'sid=[redacted]; HttpOnly',
    port: 'sid=[redacted]',
  });
});

describe('bounds', () => {
  test('a port that hangs is given up on, and keeps its place until it returns', async () => {
    const stuck = gate();
    let signal;
    const port = () => ((signal = request.signal), stuck.opened);
    const { base, diffs, reportOf } = await shadowed(undefined, port, {
      legacy: () => 'legacy',
      timeout: 300,
      maxShadows: 1,
    });
    await send(base, '/a');
    await reportOf();
    expect([diffs[0].differences[0].port, signal.aborted]).toEqual([
      expect.stringContaining('within 300 ms'),
      true,
    ]);
    expect((await send(base, '/a')).text).toBe('legacy');
    expect((await reportOf()).skipped).toEqual({ busy: 1 });
    stuck.open('legacy');
    await send(base, '/a');
    expect((await reportOf()).matches).toBe(1);
  });

  test('an endless port is closed at the limit, and bodies past it count as not compared', async () => {
    const closed = gate();
    const port = function* () {
      try {
        for (;;) yield 'x'.repeat(100);
      } finally {
        closed.open();
      }
    };
    const answer = (req, res) =>
      answering(req.url === '/big' ? 'y'.repeat(5000) : 'y', 'text/html; charset=UTF-8')(req, res);
    const { base, diffs, reportOf } = await shadowed(answer, port, { maxBody: 1000 });
    expect((await send(base, '/big')).text).toHaveLength(5000);
    await send(base, '/small');
    await closed.opened;
    expect(await reportOf()).toMatchObject({ matches: 0, differences: 1, skipped: { size: 1 } });
    expect(diffs[0].differences).toEqual([
      { kind: 'bytes', where: 'body size', legacy: '1 bytes', port: 'over 1000 bytes' },
    ]);
  });
});

describe('no verdict is given', () => {
  test('when the legacy service is down', async () => {
    const { base, reportOf } = await shadowed(undefined, () => 'port', { legacy: await stoppedService() });
    expect((await send(base, '/a')).status).toBe(502);
    expect(await reportOf()).toMatchObject({
      differences: 0,
      skipped: { incomplete: 1 },
      legacy: { errors: 1 },
    });
  });

  test('when the client leaves in mid-answer', async () => {
    const { base, reportOf } = await shadowed(
      (_req, res) => res.write('first'),
      () => 'port',
    );
    const client = await openSocket(base);
    client.socket.write('GET /a HTTP/1.1\r\nHost: shop.test\r\n\r\n');
    await vi.waitFor(() => expect(client.received).toContain('first'), 10_000);
    client.socket.destroy();
    expect(await reportOf()).toMatchObject({ differences: 0, skipped: { incomplete: 1 } });
  });

  test("when only the legacy side knows the client's validator", async () => {
    const { base, reportOf } = await shadowed(answering('', 'text/plain', 304), () => 'port');
    await send(base, '/a', { headers: { 'if-none-match': '"1"' } });
    expect(await reportOf()).toMatchObject({ differences: 0, skipped: { cached: 1 } });
  });
});
