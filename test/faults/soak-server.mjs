// One troubled app on Express, Koa and node:http. Each good answer carries its request's id.
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { abort, Bottle, request, requestListener, response, staticFile, template } from 'bottle-middleware';
import * as forExpress from 'bottle-middleware/express';
import * as forKoa from 'bottle-middleware/koa';
import { Migration, redisStore } from 'bottle-middleware/migrate';
import express from 'express';
import Koa from 'koa';
import { createClient } from 'redis';

const tally = { clients: 0, unhandled: 0, logged: 0, openGenerators: 0 };
process.on('unhandledRejection', (error) => (tally.unhandled++, console.error(error)));

const app = new Bottle({
  logger: { error: () => tally.logged++, warn: () => {} },
  config: { 'limits.memory': 1024 },
});
const [legacy, folder] = process.argv.slice(2);
const redis = createClient({ socket: { path: join(folder, 'redis.sock') } }).on('error', () => {});
await redis.connect();
const migration = app.install(
  new Migration({
    legacy,
    maxUpload: Infinity,
    store: redisStore(redis),
    release: 'soak',
    verify: true,
    testUsers: { customer: { cookie: 'user=customer' } },
    minMatches: 20,
    steps: [100],
    stepSeconds: 0,
    stepCalls: 10,
  }),
);
// The bodies that a recording keeps count towards the peak of memory.
migration.record(join(folder, 'recording.jsonl'), { maxBytes: 2 ** 32, maxBody: 2 ** 16 });
const id = () => request.query.get('id');
const failAt = (place) => {
  if (request.query.get('fail') === place) throw new Error(`Planted in ${place}`);
};

app.hook('before_request', async () => (await setImmediate(), failAt('before')));
app.hook('after_request', () => response.setHeader('X-Id', id()));
app.hook('after_request', () => failAt('after'));
app.install((callback) => (args, context) => (failAt('plugin'), callback(args, context)));
app.error(418, () => (failAt('error-handler'), id()));

app.get('/echo', async () => (await setImmediate(), failAt('handler'), id()));
app.get('/teapot', () => abort(418));
app.get('/page', () => template('{{id}}', { id: id() }));
app.post('/json', async () => (await request.json()).id);
app.post('/upload', async () => String(await (await request.files()).get('file').bytes()).trim());
app.get('/file', () => staticFile('package-lock.json', process.cwd()));
app.get('/stream', async function* () {
  tally.openGenerators++;
  try {
    for (let step = 0; step < 5; step++) {
      yield step === 4 ? id() : ' '.repeat(8192);
      await setTimeout(1);
      failAt('stream');
    }
  } finally {
    tally.openGenerators--;
  }
});
app.route(['/legacy', '/legacy/<:path>'], { method: ['GET', 'POST'] }, migration.forward);
app.get('/shadow', { 'migrate.mode': 'shadow' }, async () => (failAt('port'), id()));
// A right port, which must go live and stay so, and a wrong one, which must never answer a client.
app.get('/checked', { name: 'right', 'migrate.mode': 'auto' }, id);
app.get('/checked/wrong', { name: 'wrong', 'migrate.mode': 'auto' }, () => 'wrong');

const listeners = [
  express().use(forExpress.bottleMiddleware(app)),
  Object.assign(new Koa(), { silent: true }).use(forKoa.bottleMiddleware(app)).callback(),
  requestListener(app),
];
const servers = listeners.map((listener) => createServer(listener).listen(0, '127.0.0.1'));
for (const server of servers) {
  migration.acceptUpgrades(server);
  server.on('connection', (socket) => (tally.clients++, socket.once('close', () => tally.clients--)));
}
await Promise.all(servers.map((server) => once(server, 'listening')));
process.send(servers.map((server) => server.address().port));

process.on('message', async () => {
  for (let pass = 0; pass < 3; pass++) await setTimeout(50, globalThis.gc());
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  const heapMb = Number(((heapUsed + arrayBuffers) / 1e6).toFixed(1));
  const { routes } = await migration.fleetReport();
  const stateOf = (name) =>
    routes.filter((route) => route.name === name).map(({ mode, verdict }) => `${mode}, ${verdict}`)[0];
  process.send({
    heapMb,
    peakRssMb: Math.round(process.resourceUsage().maxRSS / 1000),
    descriptors: readdirSync('/dev/fd').length,
    tempFiles: readdirSync(tmpdir()).length,
    ...tally,
    rightPort: stateOf('right'),
    wrongPort: stateOf('wrong'),
  });
});
// Node closes a forgotten file when it collects the handle, which would hide the leak.
process.on('warning', ({ message }) => /garbage collection/.test(message) && tally.unhandled++);
process.on('disconnect', () => process.exit());
