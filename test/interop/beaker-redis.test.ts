// Each way to reach Beaker's Redis, and each way in which that fails.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { createSecureContext, createServer } from 'node:tls';
import { inspect } from 'node:util';
import { beakerSession } from 'bottle-middleware/beaker';
import Redis from 'ioredis';
import { createClient, createClientPool, createCluster, createSentinel } from 'redis';
import { expect, onTestFinished, test, vi } from 'vitest';
import { browser, sessionApp } from '../beaker/support.js';
import { stoppedService } from '../migrate/support.js';
import { quietApp } from '../support/apps.js';
import { tempFolder } from '../support/files.js';
import { start } from '../support/programs.js';
import { redisServer } from './programs.js';

const host = '127.0.0.1';
const freePort = async () => Number(new URL(await stoppedService()).port);
const inRedis = (url) => ({ 'session.type': 'ext:redis', 'session.url': url });

async function startRedis(more = [], port = undefined) {
  port ??= await freePort();
  const server = start(redisServer, ['--bind', host, '--port', `${port}`, '--save', '', ...more], {
    cwd: tempFolder(),
  });
  await vi.waitFor(() => expect(server.output).toMatch(/ready to accept/i), 30_000);
  const admin = new Redis(port, host, { lazyConnect: true });
  onTestFinished(() => admin.disconnect());
  return { ...server, port, admin, url: `redis://${host}:${port}` };
}

/** Reads, notes the time, saves and removes, with data that is not text. */
async function expectSessions(url, admin) {
  const { app, base, withSession } = await sessionApp({ ...inRedis(url), 'session.timeout': 600 });
  const visitor = browser();
  await visitor.get(base, '/login');
  expect(app.errors).toEqual([]);
  const key = `beaker_cache:${visitor.cookie.split('=')[1]}:session`;
  expect(await visitor.user(base)).toBe('Zoë');
  await withSession(visitor, (session) => session.set('user', 'ada').save());
  expect([await visitor.user(base), (await admin.ttl(key)) > 600]).toEqual(['ada', true]);
  await visitor.get(base, '/logout');
  expect([await admin.exists(key), app.errors]).toEqual([0, []]);
}

async function closedLater(client) {
  if (!client.defineCommand) await client.on('error', () => {}).connect();
  onTestFinished(() => (client.defineCommand ? client.disconnect() : client.destroy()));
  return client;
}

test.each([
  ['a pool of node-redis', (url) => createClientPool({ url })],
  ['node-redis with RESP3', (url) => createClient({ url, RESP: 3 })],
  ['ioredis with enableAutoPipelining', (url) => new Redis(url, { enableAutoPipelining: true })],
  ['ioredis with stringNumbers', (url) => new Redis(url, { stringNumbers: true })],
])('%s works', async (_, create) => {
  const { url, admin } = await startRedis();
  await expectSessions(await closedLater(create(url)), admin);
});

test("both libraries' cluster clients work", async () => {
  const clustered = [
    '--cluster-enabled',
    'yes',
    '--cluster-port',
    `${await freePort()}`,
    '--cluster-announce-ip',
    host,
  ];
  const { url, port, admin } = await startRedis(clustered);
  await admin.call('CLUSTER', 'ADDSLOTSRANGE', 0, 16383);
  await vi.waitFor(async () => expect(await admin.cluster('INFO')).toContain('cluster_state:ok'), 30_000);
  await expectSessions(await closedLater(createCluster({ rootNodes: [{ url }] })), admin);
  await expectSessions(await closedLater(new Redis.Cluster([{ host, port }])), admin);
});

test("both libraries' sentinel clients work", async () => {
  const { port, admin } = await startRedis();
  const sentinels = [{ host, port: await freePort() }];
  const config = `bind ${host}\nport ${sentinels[0].port}\nsentinel monitor main ${host} ${port} 1\n`;
  const sentinel = start(redisServer, [join(tempFolder({ 's.conf': config }), 's.conf'), '--sentinel']);
  await vi.waitFor(() => expect(sentinel.output).toContain('+monitor'), 30_000);
  await expectSessions(
    await closedLater(createSentinel({ name: 'main', sentinelRootNodes: sentinels })),
    admin,
  );
  await expectSessions(await closedLater(new Redis({ name: 'main', sentinels })), admin);
});

test.each([
  ['in legacy mode', () => createClient().legacy(), /session\.url is a client in node-redis's legacy mode/],
  [
    'with a keyPrefix',
    () => new Redis({ lazyConnect: true, keyPrefix: 'a:' }),
    /keyPrefix.*Python's sessions/,
  ],
  [
    'of a cluster, with a keyPrefix',
    () => new Redis.Cluster([], { lazyConnect: true, redisOptions: { keyPrefix: 'a:' } }),
    /keyPrefix/,
  ],
  ['that is not awaited', () => Promise.resolve(createClient()), /is a promise\. Await it/],
])('a client %s is refused at start-up', (_, create, message) => {
  expect(() => quietApp().install(beakerSession(inRedis(create())))).toThrow(message);
});

test('credentials and the db may stand wherever redis-py reads them', async () => {
  const socket = join(tempFolder(), 'redis.sock');
  const { port, admin } = await startRedis(['--unixsocket', socket]);
  await admin.acl('SETUSER', 'shop', 'on', '>50%of@it', '~beaker_cache:*', '+@all');
  await admin.acl('SETUSER', 'default', '>unknown', 'resetpass', '>p@ss');
  await admin.select(3);
  for (const url of [
    `redis://shop:50%of%40it@${host}:${port}/3`,
    `redis://${host}:${port}/1?username=shop&password=50%25of@it&db=3&socket_timeout=2`,
    `redis://:p@ss@${host}:${port}/3/`,
    `unix://:p%40ss@${socket}?db=3`,
  ])
    await expectSessions(url, admin);
});

test('an account that may not run scripts works', async () => {
  const { port, admin } = await startRedis();
  await admin.acl('SETUSER', 'shop', 'on', '>pw', '~*', '+@all', '-@scripting');
  await expectSessions(`redis://shop:pw@${host}:${port}`, admin);
});

test("rediss sends the server's name, and takes redis-py's ssl_ options", async () => {
  const { port, admin } = await startRedis();
  const [key, cert] = ['key.pem', 'cert.pem'].map((name) => join(tempFolder(), name));
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost'.split(
    ' ',
  );
  execFileSync('openssl', [...request, '-keyout', key, '-out', cert], { stdio: 'ignore' });
  const pair = { key: readFileSync(key), cert: readFileSync(cert) };
  // Like hosted Redis, it has a certificate only for a client that names the server.
  const front = async (options) => {
    const server = createServer(options, (client) => {
      const back = connect(port, host).on('error', () => client.destroy());
      client
        .on('error', () => back.destroy())
        .pipe(back)
        .pipe(client);
    });
    await once(server.listen(0, 'localhost'), 'listening');
    onTestFinished(() => void server.close());
    return `rediss://localhost:${server.address().port}`;
  };
  const byName = await front({ SNICallback: (_, done) => done(null, createSecureContext(pair)) });
  await expectSessions(`${byName}?ssl_cert_reqs=none`, admin);
  await expectSessions(`${byName}?ssl_ca_certs=${cert}`, admin);
  const mutual = await front({ ...pair, ca: pair.cert, requestCert: true });
  await expectSessions(`${mutual}?ssl_ca_certs=${cert}&ssl_certfile=${cert}&ssl_keyfile=${key}`, admin);

  const { app, base } = await sessionApp(inRedis(byName));
  expect((await browser().get(base, '/login')).status).toBe(500);
  expect(app.errors[0].message).toMatch(/self.signed certificate/);
});

test('while Redis is down, only requests that use their session fail, and they work again once it is back', async () => {
  const port = await freePort();
  const { app, base } = await sessionApp(inRedis(`redis://${host}:${port}`));
  app.get('/public', () => 'hello');
  const visitor = browser('beaker.session.id=0123');
  for (let round = 0; round < 2; round++) {
    expect((await visitor.get(base, '/public')).text).toBe('hello');
    expect((await visitor.get(base, '/me')).status).toBe(500);
    expect(app.errors.at(-1).message).toMatch(/Cannot read the session from Redis: .*ECONNREFUSED/);
    const { child } = await startRedis([], port);
    await visitor.get(base, '/login');
    expect(await visitor.user(base)).toBe('Zoë');
    child.kill();
    await once(child, 'close');
  }
});

test.each([
  ['a URL', (url) => url],
  ["the app's client", (url) => closedLater(new Redis(url))],
])('with %s, only the first request waits for a silent Redis', async (_, targetOf) => {
  const { url, child } = await startRedis();
  const { app, base } = await sessionApp(inRedis(await targetOf(url)));
  app.get('/public', () => 'hello');
  const visitor = browser();
  await visitor.get(base, '/login');
  child.kill('SIGSTOP');
  // Were each to wait its five seconds, the test would run out of time.
  for (let count = 0; count < 200; count++) expect((await visitor.get(base, '/public')).text).toBe('hello');
  expect((await visitor.get(base, '/me')).status).toBe(500);
  expect(app.errors[0].message).toContain('no answer in 5000 ms');
  child.kill('SIGCONT');
  await vi.waitFor(async () => expect(await visitor.user(base)).toBe('Zoë'), 30_000);
});

test("an error of Redis's is logged without the session's id", async () => {
  const { url, admin } = await startRedis();
  const { app, base } = await sessionApp(inRedis(await closedLater(new Redis(url))));
  const visitor = browser();
  await visitor.get(base, '/login');
  const id = visitor.cookie.split('=')[1];
  await admin.config('SET', 'maxmemory', 1);
  await visitor.get(base, '/me');
  await admin.acl('SETUSER', 'default', 'resetkeys');
  await visitor.get(base, '/me');
  expect(app.errors.map(({ message }) => /OOM|NOPERM/.exec(message)?.[0])).toEqual(['OOM', 'NOPERM']);
  expect(inspect(app.errors, { depth: null })).not.toContain(id);
});
