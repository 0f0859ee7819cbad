import { once } from 'node:events';
import { appendFileSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { Bottle, requestListener } from 'bottle-middleware';
import { Migration } from 'bottle-middleware/migrate';
import { folderReader, rehearse } from 'bottle-middleware/rehearse';
import { describe, expect, onTestFinished, test } from 'vitest';
import { tempFolder, writeFiles } from '../support/files.js';
import { cli, runToEnd } from '../support/programs.js';
import { post, recordingOf, rehearseApp, serveSide } from './support.js';

const seed = () => ({ products: [{ id: 1, stock: 9 }], orders: [] });

/** A shop whose port has the named mistakes. */
const shop =
  (...mistakes) =>
  async ({ path, db, call, isPort }) => {
    const has = (mistake) => isPort && mistakes.includes(mistake);
    if (path === '/products') return { products: db.products };
    if (path === '/notes') return ((db.note = has('note') ? 'b' : 'a'), 200);
    if (path === '/orders') {
      if (!has('row')) db.orders.push({ id: db.orders.length + 1, state: 'open' });
      if (!has('stock')) db.products[0].stock--;
      return 201;
    }
    if (!db.orders[0]) return 404;
    db.orders[0].state = 'cancelled';
    db.products[0].stock++;
    return has('refund') ? {} : call('/refunds', { cents: 500 });
  };
const day = [
  post('/orders'),
  'GET /products',
  post('/orders'),
  post('/orders/1/cancel'),
  'GET /products',
  post('/notes'),
];

test('a right port passes, and the result is plain JSON', async () => {
  const { verdicts, messages, ...result } = await rehearseApp(day, shop(), { seed, release: 'r7' });
  expect(result).toMatchObject({ version: 1, release: 'r7', ok: true, differences: [], problems: [] });
  expect(result.routes[0]).toMatchObject({ route: 'POST /orders', verdict: 'passed', statuses: { 201: 2 } });
  expect(JSON.parse(JSON.stringify(result))).toEqual(result);
});

describe('one mistake', () => {
  test('is told in a sentence, and not again by the requests after it', async () => {
    const { messages, verdicts } = await rehearseApp(day, shop('stock'), { seed });
    expect(messages).toEqual([
      'POST /orders (line 1): legacy changed products.stock from 9 to 8; the port did not',
      'POST /orders (line 3): legacy changed products.stock from 8 to 7; the port did not',
    ]);
    expect(verdicts).toMatchObject({ 'POST /orders/<id>/cancel': 'unproven', 'POST /notes': 'passed' });
  });

  test('that loses a row fails no request that needs the row', async () => {
    const { differences, problems } = await rehearseApp(day, shop('row'), { seed });
    expect([[...new Set(differences.map(({ route }) => route))], problems]).toEqual([['POST /orders'], []]);
  });

  test('hides no other, even in a request that depends on it', async () => {
    const { messages } = await rehearseApp(day, shop('stock', 'refund', 'note'), { seed });
    expect(messages.slice(2)).toEqual([
      'POST /orders/1/cancel (line 4): legacy called POST /refunds with {"cents":500}; the port did not',
      expect.stringMatching(
        /^POST \/notes \(line 6\): legacy added "note" to db: "a"; the port added "note" to db: "b"/,
      ),
    ]);
  });

  test('that is made after the answer is laid at the door of its own route', async () => {
    const right = shop();
    const answer = (request) => {
      if (request.isPort && request.path === '/notes') setTimeout(() => request.db.orders.push({}), 5);
      return right(request);
    };
    const { differences } = await rehearseApp([post('/notes'), post('/orders')], answer, { seed });
    expect(differences).toMatchObject([{ route: 'POST /notes', where: 'orders' }]);
  });

  test('that drops the connection leaves the other routes to be judged', async () => {
    const right = shop('note');
    const answer = (request) =>
      request.isPort && request.path === '/products' ? void request.req.socket.destroy() : right(request);
    const { verdicts, problems } = await rehearseApp(day, answer, { seed });
    expect(verdicts).toMatchObject({
      'GET /products': 'failed',
      'POST /orders': 'passed',
      'POST /notes': 'failed',
    });
    expect(problems).toEqual(['GET /products (line 2) got no answer from the port.']);
  });
});

// prettier-ignore
test.each([
  ['rows with ids', () => [{ id: 1, n: 1 }, { id: 2, n: 1 }], (db, i) => db[i].n++, 'db.n'],
  ['rows without ids', () => ({ stock: [{ sku: 'a', n: 1 }, { sku: 'b', n: 1 }] }), (db, i) => db.stock[i].n++, 'stock.n'],
  ['rows as lists', () => ({ stock: [['a', 1], ['b', 1]] }), (db, i) => db.stock[i][1]++, 'db.stock'],
  ['objects by key', () => ({ stock: { 0: { n: 1 }, 1: { n: 1 } } }), (db, i) => db.stock[i].n++, 'stock.n'],
  ['a Map', () => new Map([[0, { n: 1n }], [1, { n: 1n }]]), (db, i) => db.get(i).n++, 'db.n'],
  ['a Set', () => ({ likes: new Set() }), (db, i) => db.likes.add(i), 'likes'],
  ['a list in a document', () => ({ docs: [{ _id: 1, a: { tags: ['x'] } }] }), (db, i) => db.docs[0].a.tags.splice(i, 0, 'y'), 'docs.a.tags'],
  ['rows that are all alike', () => ({ log: [{ n: 1 }] }), (db, i) => db.log.push(...Array(i + 1).fill({ n: 1 })), 'log'],
  ['bytes', () => ({ file: Buffer.from([1, 1]) }), (db, i) => db.file[i]++, 'db.file'],
])('a reader may give %s', async (_, seed, change, where) => {
  const withPortAt = (index) => rehearseApp([post('/')], ({ db, isPort }) => (change(db, isPort ? index : 0), 200), { seed });
  expect((await withPortAt(0)).ok).toBe(true);
  expect((await withPortAt(1)).differences).toMatchObject([{ kind: 'data', where }]);
});

test('ignore leaves out a table, a column and a field of a call', async () => {
  const answer = ({ db, call, isPort }) => {
    db.rows.push({ n: 1, trace: isPort });
    db.log = [isPort];
    return call('/', { sdk: isPort });
  };
  expect((await rehearseApp([post('/')], answer)).differences).toHaveLength(3);
  expect((await rehearseApp([post('/')], answer, { ignore: ['log', 'rows.trace', 'sdk'] })).ok).toBe(true);
});

test('folderReader sees new, changed and nested files', async () => {
  const folder = join(tempFolder(), 'uploads');
  const read = folderReader(folder);
  expect(await read()).toEqual({});
  writeFiles(folder, { 'a.txt': 'one', 'b/c.bin': Buffer.from([0, 255]) });
  expect(await read()).toEqual({ 'a.txt': 'one', 'b/c.bin': expect.stringMatching(/^Bytes\(2, \w{32}\)$/) });
  writeFiles(folder, { 'a.txt': 'two' });
  expect((await read())['a.txt']).toBe('two');
});

describe('the stub', () => {
  test('gives reply the call, and both sides the same answer', async () => {
    const calls = [];
    const reply = (call) => ({ status: 201, body: { id: calls.push(call) } });
    const { ok } = await rehearseApp([post('/pay')], ({ call }) => call('/charges?live=1', { cents: 5 }), {
      reply,
    });
    expect(ok).toBe(true);
    expect(calls).toMatchObject([
      { method: 'POST', path: '/charges', query: { live: '1' }, body: { cents: 5 } },
    ]);
  });

  test('shows a call that is made twice, and one without its key', async () => {
    const twice = await rehearseApp(
      [post('/pay')],
      async ({ call, isPort }) => (isPort && (await call('/charges')), call('/charges')),
    );
    expect(twice.messages).toEqual([
      'POST /pay (line 1): the port called POST /charges; that makes 2 such calls, where legacy has 1',
    ]);
    const bare = await rehearseApp([post('/pay')], ({ call, isPort }) =>
      call('/charges', {}, isPort ? {} : { authorization: 'Bearer sk_1' }),
    );
    expect(bare.messages).toEqual([
      'POST /pay (line 1): legacy called POST /charges with headers.authorization [redacted]; the port with nothing',
    ]);
  });
});

describe('no empty pass', () => {
  test.each([401, [303, '', { location: '/login' }]].map((answer) => [answer]))(
    'a route that only gets %j has not passed',
    async (refusal) => {
      const result = await rehearseApp([post('/a'), post('/b')], ({ path, db }) =>
        path === '/a' ? refusal : { n: db.rows.push(1) },
      );
      expect(result).toMatchObject({
        ok: false,
        differences: [],
        verdicts: { 'POST /a': 'unproven', 'POST /b': 'passed' },
      });
      expect(result.problems).toEqual([expect.stringContaining('POST /a: It never succeeded')]);
    },
  );

  test('a wrong name, and an icon that a browser asks for, are no routes', async () => {
    const requests = ['GET /teas/mint', 'GET /teas/nope', 'GET /favicon.ico'];
    const answer = ({ path }) => (path === '/teas/mint' ? 200 : 404);
    const { ok, verdicts } = await rehearseApp(requests, answer, { seed: () => [{ slug: 'mint' }] });
    expect([ok, verdicts]).toEqual([true, { 'GET /teas/<id>': 'passed' }]);
  });

  test('writes that no reader or stub sees have not passed', async () => {
    const result = await rehearseApp([post('/a')], () => 200);
    expect(result).toMatchObject({ ok: false, verdicts: { 'POST /a': 'unproven' } });
    expect(result.problems).toEqual([expect.stringContaining('no reader or stub saw anything')]);
  });

  test('a port that a migration forwards has not passed', async () => {
    const result = await rehearse({
      requests: recordingOf(['GET /a']),
      async start(side) {
        const old = await serveSide(() => ({}));
        if (side === 'legacy') return old;
        const app = new Bottle();
        const migration = app.install(new Migration({ legacy: old.url }));
        app.get('/a', { 'migrate.mode': 'legacy' }, () => ({}));
        const server = createServer(requestListener(app));
        await once(server.listen(0, '127.0.0.1'), 'listening');
        const stop = () => Promise.all([migration.close(), server.close(), old.stop()]);
        return { url: `http://127.0.0.1:${server.address().port}`, stop };
      },
    });
    expect(result).toMatchObject({ ok: false, problems: [expect.stringContaining('No port was compared')] });
  });

  test('the routes that were not reached are listed', async () => {
    const requests = recordingOf([{ route: 'GET /a', method: 'GET', path: '/a' }]);
    const routes = {
      format: 'bottle-recording',
      version: 1,
      routes: ['GET /a', 'DELETE /a', 'ANY /<url:path>'],
    };
    appendFileSync(requests, `${JSON.stringify(routes)}\n`);
    expect(await rehearse({ requests, start: () => serveSide(() => 200) })).toMatchObject({
      ok: true,
      unreached: ['DELETE /a'],
    });
  });

  test('sides that share their data are refused', async () => {
    const db = { rows: [] };
    const shared = rehearseApp([post('/')], ({ isPort }) => (isPort || db.rows.push(1), 200), {
      seed: () => db,
    });
    await expect(shared).rejects.toThrow('Give each side its own copy');
  });
});

test('no credential is in the result', async () => {
  const secrets = [
    'hunter22',
    'tok-4f9a',
    'c00kie-value',
    'k3y5ecretInTheQuery',
    'e3b0c44298fc1c149afbf4c8996fb924',
  ];
  const headers = { authorization: `Bearer ${secrets[1]}`, cookie: `sid=${secrets[2]}` };
  const request = post(`/reset/${secrets[4]}?api_key=${secrets[3]}`, { password: secrets[0] }, { headers });
  const result = await rehearseApp([request], async ({ db, call, isPort }) => {
    db.rows.push({ text: isPort ? secrets.join(' ') : '' });
    if (isPort) await call('/log', { secrets });
    return { echo: isPort ? secrets : [] };
  });
  expect(new Set(result.differences.map(({ kind }) => kind)).size).toBe(3);
  for (const secret of secrets) expect(JSON.stringify(result)).not.toContain(secret);
});

test('a recorded host and a redirect are never contacted', async () => {
  let visits = 0;
  const other = await serveSide(() => ++visits && 200);
  onTestFinished(other.stop);
  const request = { method: 'GET', url: `${other.url}/a?n=1` };
  const { routes } = await rehearseApp([request], () => [302, '', { location: other.url }], {
    variants: true,
  });
  expect([routes[0].statuses, visits]).toEqual([{ 302: 1 }, 0]);
});

describe('whatever fails, the sides that were started are stopped', () => {
  const fail = () => Promise.reject(new Error('Boom'));
  test.each([
    ['start', { port: fail }, 'Boom'],
    [
      'a reader',
      { port: (side) => ({ ...side, data: { db: fail } }) },
      'The reader db of the port side has failed: Boom',
    ],
    ['reply', { reply: fail }, 'reply has failed: Boom'],
    ['stop', { port: (side) => ({ ...side, stop: () => (side.stop(), fail()) }) }, 'Boom'],
    [
      'the URL',
      { port: (side) => ({ ...side, url: 8080 }) },
      'What start gave for the port side is wrong: expected a base URL',
    ],
    [
      "the readers' names",
      { port: (side) => ({ ...side, data: {} }) },
      'Legacy has db, and the port has none',
    ],
  ])('%s', async (_, { port = (side) => side, reply }, message) => {
    let running = 0;
    async function start(name, { stub }) {
      if (name === 'port' && port === fail) return fail();
      const server = await serveSide(async () => (await fetch(stub)).status);
      running++;
      const side = { url: server.url, stop: () => (running--, server.stop()), data: { db: () => [] } };
      return name === 'port' ? port(side) : side;
    }
    await expect(rehearse({ requests: recordingOf([post('/')]), start, reply })).rejects.toThrow(message);
    expect(running).toBe(0);
  });
});

test.each([
  [{ request: 'a' }, "rehearse has no option 'request'. Did you mean requests?"],
  [{ requests: 'a' }, 'The option start of rehearse is wrong: expected a function, not undefined.'],
  [{ requests: 'a', start() {}, ignore: ['a..['] }, 'The option ignore of rehearse is wrong'],
])('the options %j are refused', async (options, message) => {
  await expect(rehearse(options)).rejects.toMatchObject({
    code: 'REHEARSE',
    message: expect.stringContaining(message),
  });
});

test('a signal ends the rehearsal after the request under way, and stops both sides', async () => {
  const [controller, events] = [new AbortController(), []];
  const rehearsal = rehearse({
    requests: recordingOf(['GET /a', 'GET /b']),
    signal: controller.signal,
    onProgress: (progress) => (events.push(progress), controller.abort(new Error('Enough'))),
    async start(side) {
      const { url, stop } = await serveSide(() => 200);
      return { url, stop: () => (events.push(side), stop()) };
    },
  });
  await expect(rehearsal).rejects.toThrow('Enough');
  expect(events).toEqual([{ stage: 'recorded', done: 1, total: 2 }, 'port', 'legacy']);
});

test('a migration finds its routes in the result of a recording that named none', async () => {
  const { verdicts, messages, ...result } = await rehearseApp(day, shop('note'), { seed });
  const rehearsal = join(tempFolder({ 'rehearsal.json': JSON.stringify(result) }), 'rehearsal.json');
  const app = new Bottle();
  const migration = app.install(new Migration({ legacy: 'host', rehearsal }));
  onTestFinished(() => migration.close());
  for (const rule of ['/orders/<number:int>/<action>', '/notes', '/users'])
    app.post(rule, { 'migrate.mode': 'auto' }, () => '');
  const found = Object.fromEntries(
    migration.report().routes.map(({ rule, rehearsal }) => [rule, rehearsal?.verdict]),
  );
  expect(found).toEqual({
    '/orders/<number:int>/<action>': 'passed',
    '/notes': 'failed',
    '/users': undefined,
  });
});

test.each([
  ['200', 0, 'Routes: 1 passed, 0 failed, 0 unproven.'],
  ["side === 'port' ? 201 : 200", 1, 'GET /a (line 1): legacy answered 200; the port answered 201'],
  ['401', 2, 'GET /a: It never succeeded on the legacy side'],
])('the command, with the status %s, exits with %i and saves the result', async (status, code, line) => {
  const options = `
    import { createServer } from 'node:http';
    setInterval(() => {}, 1000);
    export default {
      requests: 'urls.txt',
      start: (side) => new Promise((resolve) => {
        const server = createServer((req, res) => res.writeHead(${status}).end());
        server.listen(0, '127.0.0.1', () => resolve({ url: 'http://127.0.0.1:' + server.address().port }));
      }),
    };`;
  const cwd = tempFolder({ 'options.mjs': options, 'urls.txt': '/a\n' });
  const args = [cli, 'rehearse', 'options.mjs', '--save', 'result.json', '--release', 'r2'];
  expect(await runToEnd(process.execPath, args, { cwd })).toMatchObject({
    code,
    output: expect.stringContaining(line),
  });
  expect(JSON.parse(readFileSync(join(cwd, 'result.json'), 'utf8'))).toMatchObject({
    ok: code === 0,
    release: 'r2',
  });
});
