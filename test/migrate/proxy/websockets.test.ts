import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { text } from 'node:stream/consumers';
import { abort, requestListener } from 'bottle-middleware';
import { Server as SocketIo } from 'socket.io';
import { io } from 'socket.io-client';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { openSocket, post } from '../../support/client.js';
import { hosts } from '../../support/hosts.js';
import { ca, serverIdentity } from '../../support/tls.js';
import { forwardingAll, stoppedService } from '../support.js';

async function started(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return `127.0.0.1:${server.address().port}`;
}

/** Greets each WebSocket and echoes it, after `?wait` milliseconds. It refuses `/private`. */
async function echoService() {
  const seen = [];
  const server = createServer(async (req, res) => res.end(`${req.method} ${await text(req)}`));
  const verifyClient = ({ req }, done) => {
    const wait = Number(new URL(req.url, 'http://x').searchParams.get('wait'));
    setTimeout(() => done(req.url !== '/private', 403, 'Members only'), wait);
  };
  new WebSocketServer({ server, verifyClient, perMessageDeflate: true }).on('connection', (peer, req) => {
    seen.push({ peer, req });
    peer.on('error', () => {}).on('message', (data) => peer.send(data));
    peer.send('hello');
  });
  return { legacy: `http://${await started(server)}`, seen };
}

async function fronted(toServer = (app) => createServer(requestListener(app)), upgradeOptions = {}) {
  const { legacy, seen } = await echoService();
  const { app, migration } = forwardingAll({ legacy });
  const server = toServer(app);
  migration.acceptUpgrades(server, upgradeOptions);
  return { app, migration, server, seen, address: await started(server) };
}

/** Gives the open WebSocket once it has been greeted, or the answer that refuses it. */
function connect(url, ...rest) {
  const client = new WebSocket(url, ...rest);
  onTestFinished(() => client.terminate());
  return new Promise((resolve, reject) => {
    client.on('error', reject).once('message', () => resolve(client));
    client.on('upgrade', ({ headers }) => (client.headers = headers));
    client.on('unexpected-response', async (_req, res) =>
      resolve({ status: res.statusCode, text: await text(res) }),
    );
  });
}

async function echo(client, data) {
  client.send(data);
  return (await once(client, 'message'))[0];
}

describe.each(hosts)('on $name', (host) => {
  const guards = {
    express: (req, res, next) => (req.headers.cookie ? next() : res.status(401).end('Sign in')),
    koa: (ctx, next) => (ctx.get('cookie') ? next() : Object.assign(ctx, { status: 401, body: 'Sign in' })),
  };
  const guarded = (app) => {
    const server = host.create().use(guards[host.family]);
    host.useAt(server, '/api', host.bottleSubApp(app));
    return createServer(server.callback?.() ?? server);
  };
  const signedIn = { headers: { cookie: 'user=ada' } };

  test('messages, the subprotocol and the closing code pass, with what the hooks have set', async () => {
    const { app, address, seen } = await fronted(guarded);
    app.addHook('before_request', ({ request }) => void request.headers.set('X-Forwarded-User', 'ada'));
    app.addHook('after_request', ({ response }) => response.setHeader('X-Status', response.status));
    const client = await connect(`ws://${address}/api/chat?room=1`, ['v2'], signedIn);
    const large = randomBytes(500_000);
    expect((await echo(client, large)).equals(large)).toBe(true);
    expect([client.protocol, client.headers['x-status']]).toEqual(['v2', '101']);
    expect(seen[0].req).toMatchObject({ url: '/chat?room=1', headers: { 'x-forwarded-user': 'ada' } });
    seen[0].peer.close(4000);
    expect((await once(client, 'close'))[0]).toBe(4000);
    expect(app.errors).toEqual([]);
  });

  test("the host's guard, a hook, the path check and the service can each refuse it", async () => {
    const { app, address, seen } = await fronted(guarded);
    app.addHook('before_request', ({ request }) => void (request.path === '/banned' && abort(451)));
    const ask = (path) => connect(`ws://${address}/api${path}`, signedIn);
    expect(await connect(`ws://${address}/api/chat`)).toEqual({ status: 401, text: 'Sign in' });
    expect([(await ask('/banned')).status, (await ask('/%63hat')).status]).toEqual([451, 400]);
    expect(await ask('/private')).toEqual({ status: 403, text: 'Members only' });
    expect(seen).toEqual([]);
  });
});

test('it works under TLS', async () => {
  const { address } = await fronted((app) => createTlsServer(serverIdentity, requestListener(app)));
  expect(`${await echo(await connect(`wss://${address}/`, { ca }), 'hi')}`).toBe('hi');
});

test('a side that breaks off ends the other, and so does closing the migration', async () => {
  const { address, seen, migration } = await fronted();
  const clients = [];
  for (let count = 0; count < 3; count++) clients.push(await connect(`ws://${address}/`));
  const closings = [seen[0].peer, clients[1], clients[2], seen[2].peer].map((side) => once(side, 'close'));
  clients[0].terminate();
  seen[1].req.socket.resetAndDestroy();
  await Promise.all(closings.slice(0, 2));
  await migration.close();
  expect((await Promise.all(closings)).map(([code]) => code)).toEqual(Array(4).fill(1006));
});

test("an after_request hook that refuses the service's 101 ends its connection", async () => {
  const { app, address, seen } = await fronted();
  app.addHook('after_request', ({ response }) => void (response.status === 101 && abort(403)));
  expect((await connect(`ws://${address}/`)).status).toBe(403);
  await vi.waitFor(() => expect(seen[0].req.socket.destroyed).toBe(true), 10_000);
});

test('a dead service gives 502', async () => {
  const { app, address } = await fronted();
  app.config.set('migrate.legacy', await stoppedService());
  expect((await connect(`ws://${address}/`)).status).toBe(502);
});

test('what a client sends behind a refused request reaches nobody', async () => {
  const { app, address } = await fronted();
  const paths = [];
  app.addHook('before_request', ({ request }) => void paths.push(request.path));
  const client = await openSocket(`http://${address}`);
  const upgrade = 'GET /a HTTP/1.1\r\nHost: x\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n';
  client.socket.write(`${upgrade}GET /b HTTP/1.1\r\nHost: x\r\n\r\n`);
  await client.closed;
  expect([client.received.match(/HTTP\/1.1 \d+/g), paths]).toEqual([['HTTP/1.1 400'], ['/a']]);
});

test.each([0, 1])(
  'an offer of another protocol is served as an ordinary request, beside %i listeners',
  async (others) => {
    const { address, server } = await fronted();
    if (others) server.on('upgrade', () => {});
    const offer = { connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c', 'http2-settings': '' };
    for (const body of ['order', '', ['in ', 'chunks'], 'large'.repeat(100_000)]) {
      const { text } = await post(`http://${address}`, '/', 'text/plain', body, offer);
      expect(text).toBe(`POST ${[body].flat().join('')}`);
    }
  },
);

test.each([0, 1])(
  'the body of such an offer, less %i bytes, cannot pass for a request behind more headers than Node keeps',
  async (missing) => {
    const { app, address } = await fronted();
    const paths = [];
    app.addHook('before_request', ({ request }) => void paths.push(request.path));
    const client = await openSocket(`http://${address}`);
    const body = 'GET /b HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n';
    const offer = 'POST /a HTTP/1.1\r\nHost: x\r\nConnection: Upgrade\r\nUpgrade: h2c\r\n';
    client.socket.write(
      `${offer}${'a: 1\r\n'.repeat(1100)}Content-Length: ${body.length + missing}\r\n\r\n${body}`,
    );
    await client.closed;
    expect([client.received.match(/HTTP\/1.1 \d+/g), paths]).toEqual([['HTTP/1.1 431'], []]);
  },
);

test.each(['before', 'after'])('Socket.IO keeps working, attached %s us', async (when) => {
  const attach = (server) => {
    const allowRequest = (_req, done) => setTimeout(() => done(null, true), 20);
    const sockets = new SocketIo(server, { allowRequest });
    sockets.on('connection', (socket) => socket.on('ask', (reply) => reply('ours')));
    onTestFinished(() => void sockets.engine.close());
    return server;
  };
  const { address, server } = await fronted((app) => {
    const plain = createServer(requestListener(app));
    return when === 'before' ? attach(plain) : plain;
  });
  if (when === 'after') attach(server);
  const client = io(`http://${address}`, { transports: ['websocket'], reconnection: false });
  onTestFinished(() => void client.close());
  // Socket.IO ends an upgrade that is not its own if nothing has answered it in a second.
  const forwarded = await connect(`ws://${address}/chat?wait=1200`);
  expect([await client.timeout(5000).emitWithAck('ask'), `${await echo(forwarded, 'theirs')}`]).toEqual([
    'ours',
    'theirs',
  ]);
});

test("another listener's WebSockets stay its own, at once or by skip", async () => {
  const { address, server, seen } = await fronted(undefined, { skip: ({ url }) => url === '/slow' });
  const own = new WebSocketServer({ noServer: true });
  server.on('upgrade', (req, socket, head) => {
    const take = () => own.handleUpgrade(req, socket, head, (peer) => peer.send('own'));
    if (req.url === '/quick') take();
    if (req.url === '/slow') setTimeout(take, 50);
  });
  for (const path of ['/quick', '/slow', '/chat']) await connect(`ws://${address}${path}`);
  expect(seen.map(({ req }) => req.url)).toEqual(['/chat']);
});

test('acceptUpgrades says what it takes', () => {
  const { migration } = forwardingAll({});
  expect(() => migration.acceptUpgrades(hosts[0].create())).toThrow('the server that listen() returns');
  expect(() => migration.acceptUpgrades(createServer(), { skip: '/socket.io' })).toThrow(
    'skip is a function',
  );
});
