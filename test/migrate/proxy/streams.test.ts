import { once } from 'node:events';
import { request } from 'node:http';
import { createServer } from 'node:net';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { openSocket, post, send } from '../../support/client.js';
import { everyServer, listen, serve } from '../../support/hosts.js';
import { forwardingAll, gate, legacyService, migrating } from '../support.js';

const MIB = Buffer.alloc(2 ** 20);

/** A service that writes its own bytes. `answer` gets the socket once for each piece that arrives. */
async function rawService(answer) {
  const server = createServer((socket) => socket.on('error', () => {}).on('data', () => answer(socket)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return `http://127.0.0.1:${server.address().port}`;
}

/** Writes until the reader has taken nothing for a while, and gives the number of MiB written. */
async function fill(stream, max) {
  for (let count = 1; count <= max; count++) {
    const written = new Promise((resolve) => stream.write(MIB, () => resolve(true)));
    if (!(await Promise.race([written, sleep(300)]))) return count;
  }
  return max;
}

async function sizeOf(stream) {
  let size = 0;
  for await (const chunk of stream) size += chunk.length;
  return size;
}

describe.each(everyServer)('on $name', (server) => {
  const front = (legacy, options) => server.serve(forwardingAll({ legacy, ...options }).app);

  test('an upload past limits.upload streams, as fast as the service reads', async () => {
    const mayRead = gate();
    const legacy = await listen(async (req, res) => (await mayRead.opened, res.end(`${await sizeOf(req)}`)));
    const size = 120;
    const headers = { 'content-length': size * MIB.length };
    const req = request(await front(legacy, { maxUpload: Infinity }), { method: 'PUT', headers });
    const sent = await fill(req, size);
    expect(sent).toBeLessThan(size / 2);
    mayRead.open();
    Readable.from(Array(size - sent).fill(MIB)).pipe(req);
    expect(await text((await once(req, 'response'))[0])).toBe(`${size * MIB.length}`);
  });

  test('a download that ends with its connection streams, as fast as the client reads', async () => {
    const filled = gate();
    const legacy = await rawService(async (socket) => {
      socket.write('HTTP/1.0 200 OK\r\n\r\n');
      filled.open(await fill(socket, 120));
      socket.end();
    });
    const [res] = await once(request(await front(legacy)).end(), 'response');
    const sent = await filled.opened;
    expect(sent).toBeLessThan(60);
    expect(await sizeOf(res)).toBe(sent * MIB.length);
  });

  test('the head of a reply goes out before any of its body', async () => {
    const { url } = await legacyService((_req, res) => res.writeHead(201).flushHeaders());
    const [res] = await once(request(await front(url)).end(), 'response');
    expect(res.destroy().statusCode).toBe(201);
  });

  test.each([
    ['a reset, without a length', 'HTTP/1.0 200 OK\r\n\r\npart', 'resetAndDestroy'],
    ['a close, short of its length', 'HTTP/1.0 200 OK\r\nContent-Length: 9\r\n\r\npart', 'end'],
    [
      'a close, without the last chunk',
      'HTTP/1.1 200 OK\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n4\r\npart\r\n',
      'end',
    ],
  ])('a reply that is cut by %s never looks whole', async (_, bytes, cut) => {
    const atOnce = await rawService((socket) => socket.write(bytes, () => socket[cut]()));
    const later = await rawService((socket) =>
      socket.write(bytes, () => setTimeout(() => socket[cut](), 30)),
    );
    for (const legacy of [atOnce, later]) {
      const outcome = await send(await front(legacy), '/').catch(() => ({ status: 'broken' }));
      expect(outcome.status).toBeOneOf(['broken', 502]);
    }
  });
});

test('the service hears of a small upload before its end, and of a client that breaks it off', async () => {
  const arrived = gate();
  const { app } = forwardingAll({ legacy: await listen(arrived.open) });
  const client = await openSocket(await serve(app));
  client.socket.write('POST / HTTP/1.1\r\nHost: shop.test\r\nContent-Length: 10\r\n\r\nhalf');
  const req = await arrived.opened;
  client.socket.destroy();
  await expect(text(req)).rejects.toThrow('aborted');
  expect(app.errors).toEqual([]);
});

test('with readTimeout, a reply may be quiet for longer than timeout', async () => {
  // undici looks at its timers twice a second.
  const { url } = await legacyService((_req, res) =>
    res.write('a', () => setTimeout(() => res.end('b'), 1600)),
  );
  const { app } = forwardingAll({ legacy: url, timeout: 100, readTimeout: Infinity });
  expect((await send(await serve(app), '/')).text).toBe('ab');
});

test('interim replies that nobody asked for are skipped, wherever they are split', async () => {
  const interim = 'HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n';
  const body = 'HTTP/1.1 100 Continue\r\n\r\n';
  const bytes = `${interim}${interim}HTTP/1.1 200 OK\r\nContent-Length: ${body.length}\r\n\r\n${body}`;
  const splits = [1, 10, 11, 12, 23, 24, 25, 70, bytes.length - 1];
  let calls = 0;
  const legacy = await rawService((socket) => {
    const split = splits[calls++];
    socket.setNoDelay().write(bytes.slice(0, split));
    setTimeout(() => socket.write(bytes.slice(split)), 5);
  });
  const base = await serve(forwardingAll({ legacy }).app);
  for (const split of splits)
    expect(await send(base, '/'), `at ${split}`).toMatchObject({ status: 200, text: body });
  expect(calls).toBe(splits.length);
});

test.each(['100 Continue', '102 Processing', '103 Early Hints'])(
  '%s, sent for ever, ends in a 504',
  async (status) => {
    const legacy = await rawService((socket) => {
      const timer = setInterval(() => socket.write(`HTTP/1.1 ${status}\r\n\r\n`), 20);
      socket.on('close', () => clearInterval(timer));
    });
    expect((await send(await serve(forwardingAll({ legacy, timeout: 100 }).app), '/')).status).toBe(504);
  },
);

test.each([
  ['gzip, chunked', 'GET', 502],
  ['gzip\r\nTransfer-Encoding: chunked', 'GET', 502],
  ['deflate', 'GET', 502],
  ['gzip, chunked', 'HEAD', 200],
  ['Chunked', 'GET', 200],
])('Transfer-Encoding: %j, in reply to %s, gives %i', async (codings, method, status) => {
  const body = method === 'HEAD' ? '' : '1\r\nx\r\n0\r\n\r\n';
  const legacy = await rawService((socket) =>
    socket.end(`HTTP/1.1 200 OK\r\nTransfer-Encoding: ${codings}\r\n\r\n${body}`),
  );
  expect((await send(await serve(forwardingAll({ legacy }).app), '/', { method })).status).toBe(status);
});

test('five cookies of 3,500 bytes arrive', async () => {
  const cookies = [...'abcde'].map((name) => `${name}=${'x'.repeat(3500)}`);
  const { url, seen } = await legacyService((_req, res) => res.setHeader('set-cookie', cookies).end());
  const base = await serve(forwardingAll({ legacy: url }).app);
  const [res] = await once(request(base, { maxHeaderSize: 65_536 }).end(), 'response');
  expect([res.resume().headers['set-cookie'], seen.length]).toEqual([cookies, 1]);
});

test('a write does not take a connection that the service may be closing, though a read does', async () => {
  const { url, seen } = await legacyService();
  const base = await serve(forwardingAll({ legacy: url }).app);
  const clock = vi.spyOn(performance, 'now');
  onTestFinished(() => clock.mockRestore());
  for (const [time, body] of [[0, 'a'], [100, 'b'], [2000], [4000, 'c']]) {
    clock.mockReturnValue(time);
    await (body ? post(base, '/', 'text/plain', body) : send(base, '/'));
  }
  expect(seen.map(({ socket }) => socket === seen[0].socket)).toEqual([true, true, true, false]);
});

test.each(['plugin', 'handler', 'hook'])(
  'a %s finds a stream, even in a reply that came whole',
  async (who) => {
    const { app, migration } = migrating({ legacy: (await legacyService()).url });
    const shout = async (answer) => ((answer.body = (await text(answer.body)).toUpperCase()), answer);
    const wrap = (handler) => async (args, context) => shout(await handler(args, context));
    if (who === 'plugin') app.install(wrap);
    if (who === 'hook') app.addHook('after_request', async ({ response }) => void (await shout(response)));
    app.get('/', { 'migrate.mode': 'live' }, who === 'handler' ? wrap(migration.forward) : migration.forward);
    expect((await send(await serve(app), '/')).text).toBe('LEGACY');
  },
);

test('a reply stays whole if the service closes its idle connection while the last bytes wait for the client', async () => {
  // Just enough to fill the queue with the last byte.
  const body = Buffer.alloc(64 * 1024);
  const [asked, closed] = [gate(), gate()];
  const legacy = await rawService(async (socket) => {
    socket.write(`HTTP/1.1 200 OK\r\nContent-Length: ${body.length}\r\n\r\n`);
    await asked.opened;
    socket.on('close', closed.open).end(body);
  });
  const { app } = forwardingAll({ legacy });
  app.addHook('after_request', async () => {
    asked.open();
    await closed.opened;
  });
  expect((await send(await serve(app), '/')).bytes.length).toBe(body.length);
  await sleep(20);
  expect(app.errors).toEqual([]);
});
