// Takes the shop from a recording to a live write: npx tsx examples/shop/walk.ts
import { once } from 'node:events';
import { rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { dirname, join } from 'node:path';
import { bottleMiddleware } from 'bottle-middleware/express';
import { Migration } from 'bottle-middleware/migrate';
import { rehearse } from 'bottle-middleware/rehearse';
import { oldRoutes } from './legacy.js';
import { createPorts } from './ports.js';
import { options, startShop } from './rehearsal.js';

const provider = createServer((_req, res) => res.end('{"paid":true}'));

/** Production: the ports in front of the old routes, and `auto` to choose between them. */
function startProduction(migration: Migration) {
  return startShop(`http://127.0.0.1:${(provider.address() as AddressInfo).port}`, (store) => {
    const app = createPorts(store);
    app.install(migration);
    // The steps are short here, so that the walk takes seconds.
    app.config.update({ 'migrate.mode': 'auto', 'migrate.step_seconds': 0, 'migrate.step_calls': 3 });
    return [bottleMiddleware(app), oldRoutes(store)];
  });
}

async function post(url: string, customer: string, body = {}) {
  const headers = { authorization: `Bearer key-of-${customer}`, 'content-type': 'application/json' };
  const answer = await fetch(url, { method: 'POST', headers, body: JSON.stringify(body) });
  return (await answer.json()) as { id: string };
}

async function record() {
  rmSync(options.requests, { force: true });
  const migration = new Migration({ legacy: 'host' });
  const shop = await startProduction(migration);
  migration.record(options.requests);
  const { id } = await post(`${shop.url}/orders`, 'ada', { product: 1, count: 2 });
  await post(`${shop.url}/orders`, 'bob', { product: 1, count: 1 });
  await post(`${shop.url}/orders/${id}/cancel`, 'ada');
  await migration.close();
  shop.stop();
}

async function goLive(rehearsal: string) {
  const migration = new Migration({ legacy: 'host', release: 'v2', rehearsal });
  const shop = await startProduction(migration);
  const isLive = () =>
    migration.report().routes.some(({ mode, percent }) => mode === 'live' && percent === 100);
  let sent = 0;
  for (; sent < 800 && !isLive(); sent++) await post(`${shop.url}/orders`, 'ada', { product: 1, count: 1 });
  for (const { method, rule, mode, percent, reason } of migration.report().routes)
    console.log(`   ${method} ${rule}: ${mode === 'live' ? `live at ${percent}%` : reason}`);
  console.log(`   ${sent} orders were placed, and ${shop.data.shop().orders.length} are stored.`);
  await migration.close();
  shop.stop();
}

async function walk() {
  await once(provider.listen(0, '127.0.0.1'), 'listening');
  console.log('1. Record what clients send to the old routes.');
  await record();

  console.log('2. Rehearse it, on two copies of the data.');
  const result = await rehearse(options);
  for (const { route, verdict } of result.routes) console.log(`   ${route}: ${verdict}`);
  for (const { message } of result.differences) console.log(`   ${message}`);
  const rehearsal = join(dirname(options.requests), 'rehearsal.json');
  writeFileSync(rehearsal, JSON.stringify(result));

  console.log('3. Deploy with the result.');
  await goLive(rehearsal);
  provider.close().closeAllConnections();
}

void walk();
