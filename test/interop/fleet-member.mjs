// One process of the fleet in fleet.test.ts. A request's header `x-port` makes the port fail, differ or crash.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { abort, Bottle, requestListener } from 'bottle-middleware';
import { Migration, redisStore } from 'bottle-middleware/migrate';

const { library, url, mode, ...options } = JSON.parse(process.argv[2]);

async function connect() {
  if (library === 'ioredis') {
    const { Redis } = await import('ioredis');
    return new Redis(url).on('error', () => {});
  }
  const { createClient } = await import('redis');
  const client = createClient({ url }).on('error', () => {});
  void client.connect();
  return client;
}

const changes = [];
const migration = new Migration({
  ...options,
  store: redisStore(await connect()),
  clientKey: (request) => request.getHeader('x-client'),
  onChange: ({ mode, percent }) => changes.push(`${mode} ${percent}`),
});
const app = new Bottle({ config: { 'migrate.mode': mode } });
app.install(migration);

app.get('/item', { name: 'item' }, (_args, { request }) => {
  const behaviour = request.getHeader('x-port');
  if (behaviour === 'fail') abort(500, 'Broken');
  if (behaviour === 'crash') void Promise.reject(new Error('Unhandled'));
  return behaviour === 'differ' ? { id: 2, token: 'token-of-the-port' } : { id: 1, at: 0 };
});
app.get('/page', migration.page);
app.post('/call/<method>', { skip: [migration] }, async ({ method }, { request }) => {
  await migration.settled();
  try {
    return { result: method === 'changes' ? changes : await migration[method](...(await request.json())) };
  } catch ({ code, message }) {
    return { error: { code, message } };
  }
});

await migration.ready();
const server = createServer(requestListener(app)).listen(0, '127.0.0.1');
await once(server, 'listening');
console.log(`Serving http://127.0.0.1:${server.address().port}`);
process.once('SIGTERM', () => migration.close().then(() => process.exit()));
