import { once } from 'node:events';
import { appendFileSync, existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import bodyParser from '@koa/bodyparser';
import compression from 'compression';
import session from 'express-session';
import { describe, expect, test } from 'vitest';
import { loadRequests } from '#src/rehearse/recordings/read';
import { openSocket, post, send } from '../../support/client.js';
import { eventually } from '../../support/eventually.js';
import { root, tempFolder } from '../../support/files.js';
import { everyServer, expressHosts, hosts, koaHosts, serve } from '../../support/hosts.js';
import { connectTo } from '../../support/http2.js';
import { runToEnd } from '../../support/programs.js';
import { forwardingAll, gate, legacyService, migrating } from '../support.js';

const newPath = () => join(tempFolder(), 'recording.jsonl');
const load = (path) => loadRequests(path, { writes: true });
const targets = ({ requests }) => requests.map(({ target }) => target);
const BINARY = Buffer.from('089601ff00', 'hex');

/** A migration that is recording. `recorded` closes the recording, and reads it. */
function recording(options = { legacy: 'host' }, { path = newPath(), ...limits } = {}) {
  const setup = migrating(options);
  const handle = setup.migration.record(path, limits);
  return { ...setup, path, recorded: () => handle.close().then(() => load(path)) };
}

/** The same, on node:http, with a route that answers everything. */
async function echoing(limits) {
  const setup = recording({ legacy: () => 'old' }, limits);
  setup.app.route('/<name>', { method: 'ANY' }, async (_, { request }) => `${(await request.body()).length}`);
  return { ...setup, base: await serve(setup.app) };
}

test.each(everyServer)('on $name, forwarded and ported requests are recorded whole', async ({ serve }) => {
  const legacy = await legacyService((_req, res) =>
    res.writeHead(201, { 'set-cookie': ['a=1', 'b=2'], 'content-encoding': 'gzip' }).end(gzipSync('made')),
  );
  const { app, migration, recorded } = recording({ legacy: legacy.url });
  app.post('/search', { 'migrate.safe': true, 'migrate.mode': 'live' }, (_, { request }) => request.json());
  app.get('/never', () => 'unused');
  app.get('/_migration', migration.page);
  app.route('/<:re:.*>', { method: 'ANY' }, migration.forward);
  const base = await serve(app, '/api');

  await send(base, '/api/up?x=%2f', { method: 'PUT', headers: { 'X-A': '1' }, body: [BINARY, BINARY] });
  await send(base, '/api/_migration');
  await post(base, '/api/search', 'application/json', '{"q": "thé"}', { 'user-agent': 'other' });

  const { requests, routes, problems, notes } = await recorded();
  expect([problems, notes]).toEqual([[], []]);
  expect(routes).toEqual(['POST /search', 'GET /never', 'ANY /<:re:.*>']);
  expect(requests).toMatchObject([
    {
      method: 'PUT',
      target: '/api/up?x=%2f',
      mount: '/api',
      route: 'ANY /<:re:.*>',
      safe: undefined,
      headers: [['x-a', '1']],
      body: Buffer.concat([BINARY, BINARY]),
      answer: { status: 201, headers: expect.arrayContaining([['set-cookie', 'b=2']]) },
    },
    { route: 'POST /search', safe: true, body: Buffer.from('{"q": "thé"}'), answer: { status: 200 } },
  ]);
  expect(requests[0].answer.body.toString()).toBe('made');
  expect(requests[0].client).not.toBe(requests[1].client);
});

describe.each(hosts)("on $name, the host's own routes", (host) => {
  test.each(['before', 'after'])('are recorded as sent, with a parser %s the app', async (place) => {
    const { app, recorded } = recording();
    const server = host.create();
    const isExpress = host.family === 'express';
    const parser = isExpress ? host.framework.json() : bodyParser();
    const layers = [parser, host.bottleMiddleware(app)];
    for (const layer of place === 'before' ? layers : layers.reverse()) server.use(layer);
    server.use(
      isExpress ? (req, res) => res.json(req.body.user) : (ctx) => (ctx.body = ctx.request.body.user),
    );
    const sent = '{ "user": {"name":"ada"}, "id": 9007199254740993 }';
    await post(await host.listen(server), '/login', 'application/json', sent);

    const [request] = (await recorded()).requests;
    expect([request.route, `${request.body}`, `${request.answer.body}`]).toEqual([
      undefined,
      sent,
      '{"name":"ada"}',
    ]);
  });
});

test('middleware ahead of the app hides neither its cookie nor the URL that it rewrites', async () => {
  const { app, recorded } = recording();
  const [host] = expressHosts;
  const server = host.create();
  server.use(compression({ threshold: 0 }), session({ secret: 'x', resave: false, saveUninitialized: true }));
  server.use((req, _res, next) => ((req.url = '/new'), (req.method = 'PUT'), next()));
  server.use(host.bottleMiddleware(app), (_req, res) => res.send('plain'));
  const { headers } = await send(await host.listen(server), '/old', {
    headers: { 'accept-encoding': 'gzip' },
  });

  const [{ method, target, answer }] = (await recorded()).requests;
  expect([method, target, `${answer.body}`]).toEqual(['GET', '/old', 'plain']);
  expect(answer.headers).toContainEqual(['set-cookie', headers['set-cookie'][0]]);
});

test.each([true, false])('over HTTP/2, a body is recorded (a parser is first: %s)', async (isParsed) => {
  const { app, recorded } = recording();
  app.post('/a', { 'migrate.mode': 'live' }, (_, { request }) => request.json());
  const [host] = koaHosts;
  const server = isParsed ? host.create().use(bodyParser()) : host.create();
  const { send } = await connectTo(server.use(host.bottleMiddleware(app)).callback());
  await send('/b');
  await send('/a', { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"a": 1}' });
  const { requests } = await recorded();
  expect(requests.map(({ target, body = '' }) => `${target}${body}`)).toEqual(['/b', '/a{"a": 1}']);
});

test('a body that comes after its answer is recorded, and the connection stays usable', async () => {
  const { app, recorded } = recording();
  app.route('/<name>', { method: 'ANY', 'migrate.mode': 'live' }, ({ name }) => `done ${name}`);
  const connection = await openSocket(await serve(app));
  connection.socket.write('POST /logout HTTP/1.1\r\nHost: x\r\nContent-Length: 3\r\n\r\n');
  await eventually(() => expect(connection.received).toContain('done logout'));
  connection.socket.write('a=1GET /next HTTP/1.1\r\nHost: x\r\n\r\n');
  await eventually(() => expect(connection.received).toContain('done next'));
  expect((await recorded()).requests.map(({ body }) => body?.toString())).toEqual(['a=1', undefined]);
});

test('a stream that has begun comes before what it led to, and a request whose client left is kept', async () => {
  const { app, recorded } = recording();
  const [reached, never] = [gate(), gate()];
  const live = { 'migrate.mode': 'live' };
  app.get('/stream', live, async function* () {
    yield 'first';
    await never.opened;
  });
  app.get('/next', live, () => 'next');
  app.post('/slow', live, () => (reached.open(), never.opened));
  const base = await serve(app);
  const [stream, leaving] = [await openSocket(base), await openSocket(base)];
  stream.socket.write('GET /stream HTTP/1.1\r\nHost: x\r\n\r\n');
  await once(stream.socket, 'data');
  await send(base, '/next');
  leaving.socket.write('POST /slow HTTP/1.1\r\nHost: x\r\nContent-Length: 1\r\n\r\nx');
  await reached.opened;
  leaving.socket.destroy();

  expect((await recorded()).requests).toMatchObject([
    { target: '/stream', answer: { status: 200, body: undefined } },
    { target: '/next' },
    { target: '/slow', body: Buffer.from('x'), answer: undefined },
  ]);
});

test.each(['host', 'service'])('repeats and probes to a %s are not recorded', async (kind) => {
  let calls = 0;
  const old = (_req, res) => res.end(`old ${++calls > 0}`);
  const legacy = kind === 'host' ? 'host' : (await legacyService(old)).url;
  const { app, migration, recorded } = recording({ legacy, verify: true });
  app.get('/a', { 'migrate.mode': 'shadow' }, () => 'new');
  const [host] = expressHosts;
  const base = await host.listen(host.create().use(host.bottleMiddleware(app), old));
  await send(base, '/a', { headers: { cookie: 'session=1' } });
  await migration.settled();
  await eventually(() => expect(calls).toBeGreaterThan(1));
  expect(targets(await recorded())).toEqual(['/a']);
});

test("another server's requests are not recorded", async () => {
  const { recorded, base } = await echoing();
  await post((await legacyService()).url, '/other', 'text/plain', 'secret');
  await send(base, '/a');
  expect(targets(await recorded())).toEqual(['/a']);
});

describe('the file', () => {
  test('is private even if it was there, and keeps what it held, up to a line that a crash has cut', async () => {
    const path = newPath();
    writeFileSync(path, '', { mode: 0o666 });
    const first = await echoing({ path });
    await send(first.base, '/first');
    await first.recorded();
    appendFileSync(path, readFileSync(path, 'utf8').trim().split('\n').at(-1).slice(0, 80));
    expect(await load(path)).toMatchObject({ problems: [], notes: [expect.stringContaining('cut short')] });

    const second = await echoing({ path });
    await send(second.base, '/second');
    const selection = await second.recorded();
    expect([targets(selection), selection.problems]).toEqual([['/first', '/second'], []]);
    expect(statSync(path).mode & 0o777).toBe(0o600);
  });

  test('can be shared, also with a writer that dies in the middle of a line', async () => {
    const path = newPath();
    const sides = [await echoing({ path }), await echoing({ path })];
    appendFileSync(path, '{"format":"bottle-recording","version":1,"time":17');
    const sent = Array.from({ length: 20 }, (_, n) => `/${n}`);
    for (const [n, target] of sent.entries()) await send(sides[n % 2].base, target);
    await sides[0].recorded();
    const selection = await sides[1].recorded();
    expect([targets(selection), selection.problems]).toEqual([sent, []]);
  });

  test('stops at maxBytes on a whole line, with one warning', async () => {
    const { app, base, path, recorded } = await echoing({ maxBytes: 2000 });
    for (let n = 0; n < 20; n++) expect((await send(base, `/${n}`)).status).toBe(200);
    const selection = await recorded();
    expect(statSync(path).size).toBeLessThanOrEqual(2000);
    expect([targets(selection).slice(0, 2), selection.notes]).toEqual([['/0', '/1'], []]);
    expect(app.warnings).toEqual([expect.stringContaining('Raise maxBytes')]);
  });

  test('leaves out a body past maxBody, which the app still gets', async () => {
    const { base, recorded } = await echoing({ maxBody: 4 });
    for (const body of ['12345', ['123', '45'], '1234'])
      expect((await post(base, '/a', 'text/plain', body)).text).toBe(`${[body].flat().join('').length}`);
    expect(await recorded()).toMatchObject({
      requests: [{ body: Buffer.from('1234') }],
      notes: ['Skipped 2 whose body the file has not kept.'],
    });
  });

  test.runIf(existsSync('/dev/full'))('on a full disk fails no request, and is logged once', async () => {
    const { app, migration, base } = await echoing({ path: '/dev/full' });
    for (let n = 0; n < 5; n++) expect((await send(base, '/a')).status).toBe(200);
    await migration.close();
    expect(app.errors.map(({ code }) => code)).toEqual(['ENOSPC']);
  });

  test("is closed by the migration's close", async () => {
    const { migration, base, path } = await echoing();
    await send(base, '/before');
    await migration.close();
    await send(base, '/after');
    expect(targets(await load(path))).toEqual(['/before']);
  });

  test('is whole after a process exits without closing it', async () => {
    const program = `
      const { Bottle, requestListener } = require('bottle-middleware');
      const { Migration } = require('bottle-middleware/migrate');
      const app = new Bottle();
      app.install(new Migration({ legacy: () => 'old' })).record(process.argv[1]);
      app.get('/a', () => (process.nextTick(process.exit), 'new'));
      const server = require('node:http').createServer(requestListener(app));
      server.listen(0, '127.0.0.1', () => fetch('http://127.0.0.1:' + server.address().port + '/a'));`;
    const path = newPath();
    expect(await runToEnd(process.execPath, ['-e', program, path])).toMatchObject({ code: 0, output: '' });
    expect(targets(await load(path))).toEqual(['/a']);
  });
});

test.each([
  ['no path', () => [undefined], /path of a file/],
  ['a folder that is not there', () => [join(newPath(), 'a.jsonl')], /ENOENT.*folder that exists/],
  ['an unknown option', () => [newPath(), { max: 1 }], /maxBytes, maxBody/],
  ['a size in words', () => [newPath(), { maxBytes: '1mb' }], /whole number of bytes/],
  ['a path that is being recorded', (taken) => [taken], /already/],
])('record refuses %s', (_, argumentsFor, message) => {
  const { migration } = forwardingAll({ legacy: () => 'old' });
  const taken = newPath();
  migration.record(taken);
  expect(() => migration.record(...argumentsFor(taken))).toThrow(
    expect.objectContaining({ code: 'RECORD', message: expect.stringMatching(message) }),
  );
});

describe('a stored recording of format 1', () => {
  const stored = join(root, 'test/fixtures/stored/recording-1.jsonl');

  test('opens whole', async () => {
    const { requests, routes, problems, notes } = await load(stored);
    expect([problems, notes]).toEqual([[], []]);
    expect(routes).toEqual(['POST /search', 'PUT /photos/<id:int>', 'GET /orders']);
    expect(requests).toMatchObject([
      {
        place: 'line 3',
        method: 'POST',
        target: '/shop/login',
        mount: '/shop',
        route: undefined,
        headers: [['content-type', 'application/x-www-form-urlencoded']],
        body: Buffer.from('user=ada'),
        answer: { status: 200, headers: expect.arrayContaining([['set-cookie', 'sid=abc; Path=/']]) },
      },
      { route: 'POST /search', safe: true, client: requests[0].client, body: Buffer.from('{"q":"thé"}') },
      { route: 'PUT /photos/<id:int>', headers: [['cookie', 'sid=abc']], body: BINARY },
    ]);
    expect(requests.map(({ answer }) => answer.body)).toEqual([
      Buffer.from('hello'),
      Buffer.from('{"hits":[]}'),
      BINARY,
    ]);
  });

  test.each([
    [
      'a later version',
      (text) => text.replaceAll('"version":1', '"version":2'),
      /^line 1: .*version 2.*upgrade/,
    ],
    [
      'damage that no crash explains',
      (text) => text.replace('"user=ada"', '"user'),
      /^line 3: not valid JSON/,
    ],
  ])('is not read past %s in silence', async (_, change, message) => {
    const path = newPath();
    writeFileSync(path, change(readFileSync(stored, 'utf8')));
    expect((await load(path)).problems[0]).toMatch(message);
  });
});
