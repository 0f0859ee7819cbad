// Puts one port under `auto`, in an Express server on loopback, and sends it the shop's traffic.
import { once } from 'node:events';
import { Agent, createServer, request as httpRequest } from 'node:http';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { Bottle, HTTPResponse } from 'bottle-middleware';
import { bottleMiddleware } from 'bottle-middleware/express';
import { Migration } from 'bottle-middleware/migrate';
import express from 'express';
import { createShop, ROUTES, seeded } from './shop.mjs';
import { trafficOf } from './traffic.mjs';

const CONNECTIONS = 4;
const BATCH = 100;
/** A store is synced by the clock, so traffic to a fleet takes some time. */
const BATCH_MS_WITH_STORE = 60;

/**
 * Gives the route's report at the end, with `sent`. The run ends when the route is blocked or rolled back, after `calls`
 * requests, or `callsWhenLive` after the port has got all clients. `legacy` is `host` or `service`.
 */
export async function rollOut(planted, { legacy, seed, calls, callsWhenLive = calls, options, newStore }) {
  const shop = createShop(seed);
  const random = seeded(seed + 1);
  const nextRequest = trafficOf(shop, random, planted);
  const port = planted.port(ROUTES[planted.rule]);
  const service = legacy === 'service' ? await listen(express().use(oldRoutes(shop, pythonJson))) : undefined;
  const store = planted.callsPerRelease && newStore();
  const testUsers = Object.fromEntries(
    Object.entries(shop.testers).map(([name, { sid, cart }]) => [
      name,
      { cookie: `sid=${sid}; cart=${cart}` },
    ]),
  );
  const deploy = (release) =>
    startServer(planted.rule, port, shop, {
      legacy: service?.url ?? 'host',
      verify: true,
      testUsers,
      stepSeconds: 0,
      ...(store && { store: store(), release }),
      ...options,
    });

  let server = await deploy('0');
  let sent = 0;
  let last = calls;
  const client = async (until) => {
    while (sent < until) {
      planted.meanwhile?.(shop, { sent: sent + 1, random });
      sent++;
      await server.send(nextRequest(planted.rule));
    }
  };
  try {
    for (;;) {
      const until = sent + BATCH;
      await Promise.all(Array.from({ length: CONNECTIONS }, () => client(until)));
      await (store ? sleep(BATCH_MS_WITH_STORE) : server.migration.settled());
      const [route] = server.migration.report().routes;
      if (isLive(route)) last = Math.min(last, sent + callsWhenLive);
      if (isStopped(route) || sent >= last) return { ...route, sent };
      if (sent % planted.callsPerRelease !== 0) continue;
      await server.stop();
      server = await deploy(`${sent}`);
    }
  } finally {
    await server.stop();
    await service?.stop();
  }
}

export function isLive({ mode, percent, verdict }) {
  return mode === 'live' && percent === 100 && verdict === 'ready';
}

export function isStopped({ verdict, blocks = [] }) {
  return verdict === 'rolled-back' || blocks.length > 0;
}

async function startServer(rule, port, shop, options) {
  const app = new Bottle({ logger: { warn() {}, error() {} } });
  const migration = app.install(new Migration(options));
  app.get(rule.replace(':id', '<id>'), { 'migrate.mode': 'auto' }, async (params, { request }) => {
    await nextTurn();
    const { method, isShadow } = request;
    const [query, cookies] = [request.query, request.cookies].map((pairs) => Object.fromEntries(pairs));
    const { status, headers, body } = await port({ method, params, query, cookies, isShadow }, shop);
    return new HTTPResponse(body, status, headers);
  });
  await migration.ready();

  const host = express().set('trust proxy', true).use(bottleMiddleware(app));
  if (options.legacy === 'host') host.use(oldRoutes(shop, JSON.stringify));
  const { url, stop } = await listen(host);
  const agent = new Agent({ keepAlive: true });
  return {
    migration,
    async send({ path, ...request }) {
      const [response] = await once(httpRequest(url + path, { ...request, agent }).end(), 'response');
      await once(response.resume(), 'end');
    },
    async stop() {
      await migration.settled();
      await migration.close();
      agent.destroy();
      await stop();
    },
  };
}

function oldRoutes(shop, toJson) {
  const router = express.Router();
  for (const [rule, route] of Object.entries(ROUTES))
    router.get(rule, async ({ method, params, query, headers: { cookie = '' } }, res) => {
      // Both sides wait for their database.
      await nextTurn();
      const cookies = Object.fromEntries(cookie.split('; ').map((pair) => pair.split('=')));
      const { status, headers, body } = route({ method, params, query, cookies }, shop);
      res.status(status).type('json').set(headers);
      res.send(typeof body === 'string' ? body : toJson(body));
    });
  return router;
}

/** As `json.dumps` writes it. */
function pythonJson(value) {
  return JSON.stringify(value)
    .replace(/("(?:[^"\\]|\\.)*")|[,:]/g, (token, string) => string ?? `${token} `)
    .replace(/[^ -~]/g, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

async function listen(listener) {
  const server = createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const stop = async () => {
    const closed = once(server.close(), 'close');
    server.closeAllConnections();
    await closed;
  };
  return { url: `http://127.0.0.1:${server.address().port}`, stop };
}
