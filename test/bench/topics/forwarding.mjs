// Forwarding to a service that answers at once, beside the proxies that people already use.
import { AsyncLocalStorage } from 'node:async_hooks';
import { Agent } from 'node:http';
import { createRequire } from 'node:module';

const load = createRequire(import.meta.url);

const json = (size) => JSON.stringify({ padding: 'x'.repeat(size - 25), end: true });
const ANSWER = json(2048);
const ORDER = json(1024);

function service(req, res) {
  const answer = () =>
    res.writeHead(200, { 'Content-Type': 'application/json', 'Content-Length': ANSWER.length }).end(ANSWER);
  req.resume().on('end', answer);
}

/** As `scaffold` writes it. */
function bottleApp(legacy) {
  const app = new (load('bottle-middleware').Bottle)();
  const migration = new (load('bottle-middleware/migrate').Migration)({
    legacy,
    preserveHost: true,
    passProxyHeaders: true,
    checkPaths: 'rules',
    maxUpload: Infinity,
    readTimeout: Infinity,
  });
  app.install(migration);
  app.get('/stocks/<id:int>', { name: 'stock' }, migration.forward);
  app.post('/orders', { name: 'order' }, migration.forward);
  return app.route('/<:re:.*>', { method: 'ANY' }, migration.forward);
}

/** The least that any proxy with a current request must do: undici's `dispatch` writes straight to `res`. */
function bareProxy(upstream) {
  const pool = new (load('undici').Pool)(upstream);
  const storage = new AsyncLocalStorage();
  const relay = (req, res) => {
    const { method, url: path, headers } = req;
    pool.dispatch(
      { method, path, headers, body: method === 'GET' ? null : req },
      {
        onConnect() {},
        onHeaders(status, raw) {
          res.writeHead(status, raw.map(String));
        },
        onData(chunk) {
          res.write(chunk);
        },
        onComplete: () => res.end(),
        onError: (error) => res.destroy(error),
      },
    );
  };
  return (req, res) => storage.run(req, relay, req, res);
}

const inExpress = (middleware) => load('express')().use(middleware);

export const servers = ({ upstream }) => ({
  service: () => service,
  'http-proxy-middleware': () =>
    inExpress(
      load('http-proxy-middleware').createProxyMiddleware({
        target: upstream,
        agent: new Agent({ keepAlive: true }),
      }),
    ),
  async '@fastify/reply-from'() {
    const server = load('fastify')().register(load('@fastify/reply-from'), { base: upstream });
    server.get('/*', (req, reply) => void reply.from(req.url));
    await server.ready();
    return server.routing;
  },
  'bottle in express': () => inExpress(load('bottle-middleware/express').bottleSubApp(bottleApp(upstream))),
  bottle: () => load('bottle-middleware').requestListener(bottleApp(upstream)),
  'bare proxy in express': () => inExpress(bareProxy(upstream)),
  'bare proxy': () => bareProxy(upstream),
});

const get = () => [{ path: '/stocks/7', ending: '"end":true}' }];
const post = () => [{ method: 'POST', path: '/orders', body: ORDER, ending: '"end":true}' }];

// prettier-ignore
export const cases = [
  { work: 'forward a GET with a 2 KB answer, in Express', peer: 'http-proxy-middleware', ours: 'bottle in express', probes: get },
  { work: 'control: a bare proxy takes the GET, in Express', peer: 'http-proxy-middleware', ours: 'bare proxy in express', probes: get },
  { work: 'forward a 1 KB POST, in Express', peer: 'http-proxy-middleware', ours: 'bottle in express', probes: post },
  { work: 'control: a bare proxy takes the POST, in Express', peer: 'http-proxy-middleware', ours: 'bare proxy in express', probes: post },
  { work: 'forward that GET, standalone', peer: '@fastify/reply-from', ours: 'bottle', probes: get },
  { work: 'control: a bare proxy takes the GET, standalone', peer: '@fastify/reply-from', ours: 'bare proxy', probes: get },
].map((each) => ({ ...each, connections: 16, upstream: 'service' }));
