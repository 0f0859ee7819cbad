// The contract over HTTP/2, which Koa and node:http2 speak and Express does not.
import { once } from 'node:events';
import { constants } from 'node:http2';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { createGunzip, gzipSync } from 'node:zlib';
import { abort, HTTPResponse, redirect, staticFile } from 'bottle-middleware';
import koaCompress from 'koa-compress';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { file, multipart, part, TYPE } from '../../http/multipart.js';
import { forwardingAll } from '../../migrate/support.js';
import { quietApp } from '../../support/apps.js';
import { tempFolder } from '../../support/files.js';
import { listen } from '../../support/hosts.js';
import { connectTo, finish, http2Servers } from '../../support/http2.js';
import { CHUNK, sources } from './sources.js';

const HTML = 'text/html; charset=UTF-8';
const failure = new Error('midway');
const posting = (type, body, headers) => ({
  method: 'POST',
  headers: { 'content-type': type, ...headers },
  body,
});

describe.each(http2Servers)('HTTP/2 on $name', (server) => {
  test('status, type, length and bytes are those of HTTP/1.1, and Node warns of nothing', async () => {
    const warn = vi.spyOn(process, 'emitWarning');
    onTestFinished(() => warn.mockRestore());
    const stream = () => Readable.from(['a', 'b']);
    const cases = [
      ['GET', 200, () => undefined, HTML, '0', ''],
      ['GET', 201, () => '', HTML, '0', ''],
      ['GET', 200, () => 'é', HTML, '2', 'é'],
      ['GET', 200, () => ({ a: 1 }), 'application/json', '7', '{"a":1}'],
      ['GET', 200, stream, HTML, undefined, 'ab'],
      ['GET', 204, () => 'dropped', undefined, undefined, ''],
      ['GET', 205, () => 'dropped', undefined, undefined, ''],
      ['GET', 304, stream, undefined, undefined, ''],
      ['HEAD', 200, () => 'é', HTML, '2', ''],
      ['HEAD', 200, stream, HTML, undefined, ''],
    ];
    const app = quietApp().get('/<index:int>', ({ index }) => {
      const [, status, body] = cases[index];
      return new HTTPResponse(body(), `${status} With a reason`);
    });
    const client = await server.connect(app);
    for (const [index, [method, status, , type, length, text]] of cases.entries()) {
      const { headers, ...answer } = await client.send(`/${index}`, { method });
      expect(answer, `case ${index}`).toMatchObject({ status, text, isWhole: true });
      expect([headers['content-type'], headers['content-length']], `case ${index}`).toEqual([type, length]);
    }
    expect([app.errors, warn.mock.calls]).toEqual([[], []]);
  });

  test('the address comes from :authority, and a miss is a 404 or a 405', async () => {
    const app = quietApp().get('/away', () => redirect('where'));
    app.get('/where', (_, { request }) => `${request.url} ${request.remoteAddr} ${request.cookies.get('b')}`);
    const client = await server.connect(app, { prefix: '/api' });
    const headers = { cookie: ['a=1', 'b=2'] };
    expect((await client.send('/api/where?a=1', { headers })).text).toBe(
      `${client.base}/api/where?a=1 127.0.0.1 2`,
    );
    expect(await client.send('/api/away')).toMatchObject({
      status: 303,
      headers: { location: `${client.base}/api/where` },
    });
    expect((await client.send('/api/missing')).status).toBe(404);
    expect((await client.send('/api/where', { method: 'POST' })).status).toBe(405);
  });

  test('headers are fitted to what HTTP/2 allows', async () => {
    const headers = {
      'X-Content-Type-Options': ['nosniff', 'nosniff'],
      ETag: ['"old"', '"new"'],
      'Content-Language': ['de', 'fr'],
      'Set-Cookie': ['a=1', 'b=2'],
      'X-Many': ['1', '2'],
      'X-Padded': ' inner text ',
      'X-Name': 'café 日本',
      ...{ Connection: 'close', 'Keep-Alive': 'timeout=5', Upgrade: 'h2c', TE: 'gzip' },
    };
    const app = quietApp().get('/', () => new HTTPResponse('ok', 200, headers));
    const answer = await (await server.connect(app)).send('/');
    expect(answer).toMatchObject({ status: 200, text: 'ok' });
    expect(answer.headers).toMatchObject({
      'x-content-type-options': 'nosniff',
      etag: '"new"',
      'content-language': 'de, fr',
      'set-cookie': ['a=1', 'b=2'],
      'x-many': '1, 2',
      'x-padded': 'inner text',
      'x-name': Buffer.from('café 日本').toString('latin1'),
    });
    expect(answer.headers).not.toHaveProperty('connection');
  });

  test('a status that HTTP/2 lacks is a 500', async () => {
    const client = await server.connect(quietApp().get('/', () => new HTTPResponse('odd', 799)));
    expect(await client.send('/')).toMatchObject({ status: 500, isWhole: true });
  });

  test('a forwarded reply that repeats X-Content-Type-Options has it once', async () => {
    const legacy = await listen((_req, res) => {
      res.writeHead(200, { 'X-Content-Type-Options': ['nosniff', 'nosniff'] }).end('legacy');
    });
    const { app } = forwardingAll({ legacy });
    expect(await (await server.connect(app)).send('/')).toMatchObject({
      status: 200,
      text: 'legacy',
      headers: { 'x-content-type-options': 'nosniff' },
    });
  });

  test('bodies are read with or without a length, within their limits', async () => {
    const app = quietApp().route('/params', { method: ['GET', 'POST'] }, (_, { request }) =>
      request.params(),
    );
    app.post('/json', { 'limits.body': 50 }, (_, { request }) => request.json());
    app.post('/upload', async (_, { request }) => (await request.files()).get('file').bytes());
    const { send } = await server.connect(app);
    const json = (body, headers) => send('/json', posting('application/json', body, headers));
    expect((await send('/params?a=1')).text).toBe('{"a":"1"}');
    expect((await send('/params', { method: 'POST', body: 'b=2' })).text).toBe('{"b":"2"}');
    expect((await send('/params', { method: 'POST' })).text).toBe('{}');
    expect((await json(['[1', ',2]'])).text).toBe('[1,2]');
    expect((await json('[3]', { 'content-length': 3 })).text).toBe('[3]');
    expect((await json(gzipSync('[4]'), { 'content-encoding': 'gzip' })).text).toBe('[4]');
    expect((await json('{broken')).status).toBe(400);
    expect((await json(`"${'x'.repeat(60)}"`)).status).toBe(413);
    const content = Buffer.alloc(700_000, 'upload');
    const answer = await send('/upload', posting(TYPE, multipart(part('name=a', '1'), file(content))));
    expect(answer.bytes.equals(content)).toBe(true);
    expect(app.errors).toEqual([]);
  });

  test('after an early answer to an upload, the connection goes on', async () => {
    const app = quietApp().get('/next', () => 'next');
    app.post('/unread', () => abort(413));
    app.post('/too-large', (_, { request }) => request.body());
    const client = await server.connect(app);
    for (const path of ['/unread', '/too-large']) {
      const stream = client.open(path, { method: 'POST' }).end(Buffer.concat(Array(32).fill(CHUNK)));
      expect((await once(stream, 'response'))[0][':status']).toBe(413);
      stream.destroy();
      expect((await client.send('/next')).text).toBe('next');
    }
  });

  test.each([{}, { 'content-length': 100 }])(
    'an upload that is reset fails its read (%j)',
    async (headers) => {
      let reading;
      const app = quietApp().post('/', (_, { request }) => (reading = request.text()));
      const client = await server.connect(app);
      const stream = client.open('/', { method: 'POST', headers });
      stream.write('half');
      await vi.waitFor(() => expect(reading).toBeDefined());
      stream.destroy(new Error('The user gave up.'));
      await expect(reading).rejects.toMatchObject({ status: 400 });
      expect((await client.send('/', { method: 'POST', body: 'whole' })).text).toBe('whole');
      expect(app.errors).toEqual([]);
    },
  );

  test('a static file arrives whole, or by range', async () => {
    const text = 'static '.repeat(30_000);
    const folder = tempFolder({ 'public/a.txt': text });
    const client = await server.connect(
      quietApp().get('/', () => staticFile('a.txt', join(folder, 'public'))),
    );
    expect(await client.send('/')).toMatchObject({ text, isWhole: true });
    expect(await client.send('/', { headers: { range: 'bytes=1-3' } })).toMatchObject({
      status: 206,
      text: 'tat',
    });
  });

  test.each(Object.keys(sources))(
    '%s waits for a slow client, and is closed once when it leaves',
    async (kind) => {
      const tally = { chunks: 0, closed: 0 };
      let signal;
      const app = quietApp().get('/', (_, { request }) => {
        signal = request.signal;
        return sources[kind](tally);
      });
      const stream = (await server.connect(app)).open('/');
      await once(stream, 'response');
      for (let before = -1; before !== tally.chunks && tally.chunks < 1000; await sleep(20))
        before = tally.chunks;
      expect(tally.chunks).toBeLessThan(1000);
      stream.close(constants.NGHTTP2_CANCEL);
      await vi.waitFor(() => expect([tally.closed, signal.aborted]).toEqual([1, true]));
      expect(app.errors).toEqual([]);
    },
  );

  describe.each([true, false])('with catchall %s', (catchall) => {
    const failing = {
      async *'a generator that throws after a wait'() {
        yield 'first';
        await sleep(5);
        throw failure;
      },
      *'a generator that throws at once'() {
        yield 'first';
        throw failure;
      },
      'a stream that is shorter than it declares': () =>
        new HTTPResponse(Readable.from(['first']), 200, { 'Content-Length': 99 }),
    };

    test.each(Object.keys(failing))('%s resets its own stream, and no other', async (kind) => {
      let release;
      const released = new Promise((resolve) => (release = resolve));
      const app = quietApp({ catchall }).get('/failing', failing[kind]);
      app.get('/neighbour', async function* () {
        yield 'before ';
        await released;
        yield 'after';
      });
      const client = await server.connect(app);
      const stream = client.open('/neighbour');
      const neighbour = finish(stream);
      await once(stream, 'response');
      expect((await client.send('/failing')).isWhole).toBe(false);
      release();
      expect(await neighbour).toMatchObject({ text: 'before after', isWhole: true });
      expect(app.errors).toHaveLength(catchall || server.family === 'node' ? 1 : 0);
    });
  });

  describe.runIf(server.family === 'koa')('behind compression', () => {
    const connect = (app) => {
      const koa = server.create().use(koaCompress({ threshold: 0, br: false }));
      return connectTo(koa.use(server.bottleMiddleware(app)).callback(), server);
    };
    const headers = { 'accept-encoding': 'gzip' };

    test('each chunk arrives before the next is made', async () => {
      let received = '';
      const app = quietApp().get('/', async function* () {
        for (const event of ['one', 'two']) {
          yield event;
          await vi.waitFor(() => expect(received).toContain(event), { timeout: 10_000 });
        }
      });
      for await (const chunk of (await connect(app)).open('/', { headers }).pipe(createGunzip()))
        received += chunk;
      expect([received, app.errors]).toEqual(['onetwo', []]);
    });

    test('a failed stream is reset', async () => {
      const app = quietApp().get('/', async function* () {
        yield 'first';
        await sleep(5);
        throw failure;
      });
      expect((await (await connect(app)).send('/', { headers })).isWhole).toBe(false);
    });
  });
});
