import { once } from 'node:events';
import { Agent, get } from 'node:http';
import { PassThrough, Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { createGunzip } from 'node:zlib';
import { abort, HTTPResponse } from 'bottle-middleware';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { quietApp } from '../../support/apps.js';
import { openSocket, send } from '../../support/client.js';
import { everyServer } from '../../support/hosts.js';
import { hosts } from './hosts.js';
import { CHUNK, sources } from './sources.js';

describe.each(everyServer)('$name: streams', (server) => {
  describe.each(Object.keys(sources))('%s', (kind) => {
    test('waits for a slow client, and is closed once when it leaves', async () => {
      const tally = { chunks: 0, closed: 0 };
      const app = quietApp().get('/', () => sources[kind](tally));
      const [res] = await once(get(await server.serve(app), { agent: false }), 'response');
      for (let before = -1; before !== tally.chunks && tally.chunks < 1000; await sleep(30))
        before = tally.chunks;
      expect(tally.chunks).toBeLessThan(1000);
      res.destroy();
      await vi.waitFor(() => expect(tally.closed).toBe(1));
      expect(app.errors).toEqual([]);
    });

    test('is closed once for HEAD and for 304', async () => {
      const tally = { chunks: 0, closed: 0 };
      const app = quietApp().get(['/', '/cached'], () => sources[kind](tally));
      app.hook(
        'after_request',
        ({ request, response }) => void (request.path === '/cached' && (response.status = 304)),
      );
      const base = await server.serve(app);
      expect(await send(base, '/', { method: 'HEAD' })).toMatchObject({ status: 200, text: '' });
      expect(await send(base, '/cached')).toMatchObject({ status: 304, text: '' });
      await vi.waitFor(() => expect(tally.closed).toBe(2));
    });
  });

  test('lines that come without a pause arrive whole and in order', async () => {
    const lines = Array.from({ length: 5000 }, (_, index) => `línea ${index}\n`);
    const app = quietApp().get('/', async function* () {
      for (const [index, line] of lines.entries()) yield index % 1000 === 7 ? Buffer.from(line) : line;
    });
    expect((await send(await server.serve(app), '/')).text).toBe(lines.join(''));
  });

  test('an endless generator that never waits leaves other requests their turn', async () => {
    const app = quietApp().get('/other', () => 'other');
    app.get('/endless', async function* () {
      for (;;) yield '.';
    });
    const base = await server.serve(app);
    const [res] = await once(get(`${base}/endless`, { agent: false }), 'response');
    res.resume();
    expect((await send(base, '/other')).text).toBe('other');
    res.destroy();
  });

  test('a client that leaves before the first chunk closes the source and aborts the signal', async () => {
    const source = new Readable({ read() {} });
    let signal;
    const app = quietApp().get('/', (_, { request }) => ((signal = request.signal), source));
    const { socket } = await openSocket(await server.serve(app));
    socket.write('GET / HTTP/1.1\r\nHost: x\r\n\r\n');
    await vi.waitFor(() => expect(signal).toBeDefined());
    socket.destroy();
    await vi.waitFor(() => expect([source.destroyed, signal.aborted]).toEqual([true, true]));
    expect(app.errors).toEqual([]);
  });

  test('a source behind another in a pipeline is closed when the client leaves', async () => {
    const opened = [];
    const app = quietApp().get('/', () => opened[opened.push(new Readable({ read() {} })) - 1]);
    const { socket } = await openSocket(await server.serve(app));
    socket.write('GET / HTTP/1.1\r\nHost: x\r\n\r\n'.repeat(2));
    await vi.waitFor(() => expect(opened).toHaveLength(2));
    socket.destroy();
    await vi.waitFor(() => expect(opened.map(({ destroyed }) => destroyed)).toEqual([true, true]));
  });

  test.each(['1.1', '1.0'])('an error after the first byte breaks an HTTP/%s connection', async (version) => {
    const failure = new Error('midway');
    const app = quietApp().get('/', async function* () {
      yield 'first';
      await vi.waitFor(() => expect(client.received).toContain('first'));
      throw failure;
    });
    const client = await openSocket(await server.serve(app));
    client.socket.write(`GET / HTTP/${version}\r\nHost: x\r\n\r\n`);
    await client.closed;
    if (version === '1.1') expect(client.received).toMatch(/first\r\n$/);
    else expect(client.error.code).toBe('ECONNRESET');
    expect(app.errors).toEqual([failure]);
  });

  test.each([1, 99])(
    'a stream that does not have its declared length of %d breaks the connection',
    async (length) => {
      const app = quietApp().get(
        '/',
        () => new HTTPResponse(Readable.from(['ab', 'cd']), 200, { 'Content-Length': length }),
      );
      await expect(send(await server.serve(app), '/')).rejects.toThrow();
      expect(app.errors).toMatchObject([{ code: 'OUTPUT' }]);
    },
  );

  test.each(['/unread', '/begun', '/too-large'])(
    'after an early answer to %s, the connection goes on',
    async (path) => {
      const app = quietApp().get('/next', () => 'next');
      app.post('/unread', () => abort(413));
      app.post('/begun', async (_, { request }) => (await request.stream().iterator().next(), abort(413)));
      app.post('/too-large', (_, { request }) => request.body());
      const base = await server.serve(app);
      const agent = new Agent({ keepAlive: true, maxSockets: 1 });
      onTestFinished(() => agent.destroy());
      const body = Array.from({ length: 64 }, () => CHUNK);
      expect((await send(base, path, { method: 'POST', body, agent })).status).toBe(413);
      expect((await send(base, '/next', { agent })).text).toBe('next');
    },
  );

  test('a handler that breaks off reading the native request can still stream', async () => {
    const app = quietApp().post('/', async (_, { request }) => {
      for await (const chunk of request.native.req) return [chunk].values();
    });
    expect((await send(await server.serve(app), '/', { method: 'POST', body: 'ab' })).text).toBe('ab');
  });

  test('a piped body that fails takes its destination along, and not the process', async () => {
    const app = quietApp().post('/', { 'limits.upload': 10 }, (_, { request }) =>
      request.stream().pipe(new PassThrough()),
    );
    expect((await send(await server.serve(app), '/', { method: 'POST', body: 'x'.repeat(11) })).status).toBe(
      413,
    );
  });

  test('work that stops on request.signal is not logged as an error', async () => {
    const statuses = [];
    const app = quietApp().get(
      '/',
      (_, { request }) => (client.socket.destroy(), sleep(60_000, '', { signal: request.signal })),
    );
    const client = await openSocket(
      await server.serve(app.hook('after_request', ({ response }) => statuses.push(response.status))),
    );
    client.socket.write('GET / HTTP/1.1\r\nHost: x\r\n\r\n');
    await vi.waitFor(() => expect([statuses, app.errors]).toEqual([[499], []]));
  });

  test('a client that leaves mid-upload fails the read, and the next request succeeds', async () => {
    let reading;
    const app = quietApp().post('/', (_, { request }) => (reading = request.text()));
    const base = await server.serve(app);
    const { socket } = await openSocket(base);
    socket.write('POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 100\r\n\r\nhalf');
    await vi.waitFor(() => expect(reading).toBeDefined());
    socket.destroy();
    await expect(reading).rejects.toMatchObject({ status: 400 });
    expect((await send(base, '/', { method: 'POST', body: 'whole' })).text).toBe('whole');
    expect(app.errors).toEqual([]);
  });
});

describe.each(hosts)('$name: streams behind middleware', (host) => {
  test.each(['identity', 'gzip'])(
    'each chunk arrives before the next is made, with %s encoding',
    async (encoding) => {
      let received = '';
      const app = quietApp().get('/', async function* () {
        for (const event of ['one', 'two', 'three']) {
          yield event;
          await vi.waitFor(() => expect(received).toContain(event), { timeout: 10_000 });
        }
      });
      const base = await host.start(host.compression(), host.bottleMiddleware(app));
      const [res] = await once(
        get(base, { agent: false, headers: { 'accept-encoding': encoding } }),
        'response',
      );
      expect(res.headers['content-encoding'] ?? 'identity').toBe(encoding);
      for await (const chunk of encoding === 'gzip' ? res.pipe(createGunzip()) : res) received += chunk;
      expect([received, app.errors]).toEqual(['onetwothree', []]);
    },
  );

  test.each(['identity', 'gzip'])(
    'with catchall off, a late error reaches the host once (%s)',
    async (encoding) => {
      const failure = new Error('midway');
      const app = quietApp({ catchall: false }).get('/', function* () {
        yield 'first';
        throw failure;
      });
      const server = host.stack(host.compression(), host.bottleMiddleware(app));
      const errors = host.collectErrors(server);
      await expect(
        send(await host.listen(server), '/', { headers: { 'accept-encoding': encoding } }),
      ).rejects.toThrow();
      await sleep(20);
      expect([errors, app.errors]).toEqual([[failure], []]);
    },
  );
});
