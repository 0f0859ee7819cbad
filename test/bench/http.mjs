// Server CPU per request, ours beside a peer's.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { applyLoad } from './load.mjs';
import { median, printTable } from './measure.mjs';

/** Two processes of one program can differ by a few percent for life, so both are replaced now and then. */
const ROUNDS_PER_PAIR = 5;

/** Spread evenly over the routes, in a scattered order. */
const items = (routes) =>
  Array.from({ length: routes }, (_, index) => {
    const [id, route] = [index + 1, `r${(index * 387) % routes}`];
    return { path: `/${route}/items/${id}`, ending: JSON.stringify({ id, route }) };
  });
const own = (path) => () => [{ path, ending: '{"own":true}' }];
const page = (path, status) => () => [{ path, status, ending: '</html>\n' }];
const lines = Array.from({ length: 15 }, (_, index) => ({
  sku: `SKU-${1000 + index}`,
  quantity: index + 1,
  note: 'gift wrap, no invoice please',
}));
const order = () => [
  {
    method: 'POST',
    path: '/orders',
    body: JSON.stringify({ customer: 'Example Ltd', items: lines }),
    ending: '{"items":15}',
  },
];

// prettier-ignore
const CASES = [
  ['in Express 5, 10 routes', 'express', 'bottle in express', 10, items, 1.2],
  ['in Express 5, 1,000 routes', 'express', 'bottle in express', 1000, items, 2.3],
  ['in Koa 3, 10 routes', 'koa', 'bottle in koa', 10, items, 1.05],
  ['in Koa 3, 1,000 routes', 'koa', 'bottle in koa', 1000, items, 8],
  ['control: a do-nothing engine, 10 routes', 'express', 'do-nothing engine in express', 10, items],
  ['control: a do-nothing engine, 1,000 routes', 'express', 'do-nothing engine in express', 1000, items],
  ['control: a do-nothing engine, 10 routes', 'koa', 'do-nothing engine in koa', 10, items],
  ['control: a do-nothing engine, 1,000 routes', 'koa', 'do-nothing engine in koa', 1000, items],
  ['standalone', 'fastify', 'bottle', 10, items, 0.9],
  ['standalone', 'hono', 'bottle', 10, items],
  ['standalone', 'node:http', 'bottle', 10, items],
  ['validated 1 KB POST', 'express with ajv', 'validate in express', 10, order, 1.1],
  ['passed on, 1,000 routes, app idle', 'express alone', 'bottle in express', 1000, own('/own'), 0.97, 'idle'],
  ['passed on, 1,000 routes, app idle', 'koa alone', 'bottle in koa', 1000, own('/own'), 0.97, 'idle'],
  ['control: an empty middleware for ours', 'express alone', 'empty middleware in express', 0, own('/own')],
  ['control: an empty middleware for ours', 'koa alone', 'empty middleware in koa', 0, own('/own')],
  ['passed on, 1,000 routes, app in use', 'express alone', 'bottle in express', 1000, own('/own'), 0.97],
  ['passed on, 1,000 routes, app in use', 'koa alone', 'bottle in koa', 1000, own('/own'), 0.97],
  ['host route with 10 awaits, app in use', 'express alone', 'bottle in express', 10, own('/own-async')],
  ['404', 'express', 'bottle as a sub-app', 10, page('/missing', 404)],
  ['abort', 'express', 'bottle in express', 10, page('/abort', 403)],
];

async function startServer(name, routes, isPinned) {
  const command = [
    ...(isPinned ? ['taskset', '-c', '0'] : []),
    process.execPath,
    join(import.meta.dirname, 'servers.mjs'),
    name,
    routes,
  ];
  const child = spawn(command[0], command.slice(1), {
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
    env: { ...process.env, NODE_ENV: 'production' },
  });
  const [port] = await once(child, 'message');
  const cpu = async () => {
    child.send('cpu');
    const [{ user, system }] = await once(child, 'message');
    return user + system;
  };
  return {
    port,
    stop: () => child.disconnect(),
    async microsecondsPerRequest(probes, milliseconds) {
      const before = await cpu();
      const answered = await applyLoad(port, probes, milliseconds);
      return ((await cpu()) - before) / answered;
    },
  };
}

export async function benchmarkHttp({ rounds, only }) {
  const isPinned =
    availableParallelism() > 1 && spawnSync('taskset', ['-apc', '1', process.pid]).status === 0;
  const title = `Server CPU per request (${rounds} paired rounds, ${isPinned ? 'a core each' : 'not pinned to cores'})`;
  const row = printTable(title, ['Work', 'Peer', 'Peer µs', 'Our µs', 'Peer ÷ ours', 'Quartiles', 'Target']);
  for (const [work, peerName, ourName, routes, probesFor, target, idle] of CASES) {
    if (!only.test(`${work} ${peerName}`)) continue;
    const probes = probesFor(routes);
    const costs = [[], []];
    for (let done = 0; done < rounds; done += ROUNDS_PER_PAIR) {
      const pair = [
        await startServer(peerName, routes, isPinned),
        await startServer(ourName, routes, isPinned),
      ];
      // Proves that the module-level `request` works, and so turns AsyncLocalStorage on.
      if (!idle && !work.startsWith('control'))
        await applyLoad(pair[1].port, [{ path: '/context', ending: '/context' }], 1);
      for (const server of pair) await server.microsecondsPerRequest(probes, 3000);
      for (let round = done; round < Math.min(rounds, done + ROUNDS_PER_PAIR); round++) {
        for (const side of round % 2 ? [1, 0] : [0, 1])
          costs[side].push(await pair[side].microsecondsPerRequest(probes, 1000));
      }
      for (const server of pair) server.stop();
    }
    const ratios = costs[0].map((cost, round) => cost / costs[1][round]).sort((a, b) => a - b);
    const quartiles = [ratios[rounds >> 2], ratios.at(-1 - (rounds >> 2))]
      .map((ratio) => ratio.toFixed(2))
      .join('–');
    const verdict = target ? `${target}× ${median(ratios) >= target ? 'met' : 'missed'}` : '';
    row(
      work,
      peerName,
      median(costs[0]),
      median(costs[1]),
      `${median(ratios).toFixed(2)}×`,
      quartiles,
      verdict,
    );
  }
}
