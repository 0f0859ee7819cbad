// Plays the clients for a moment, and prints what the migration has made of their requests.
import type { Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { announce } from '../announce.js';
import { migration } from './app.js';
import { TOKEN } from './shop.js';

async function sendTraffic(base: string): Promise<void> {
  const get = async (path: string, headers = {}) =>
    void (await (await fetch(base + path, { headers })).text());
  const isUndecided = () =>
    migration.report().routes.some(({ mode, verdict }) => mode === 'shadow' && verdict === 'collecting');
  for (let round = 0; round < 500 && (round < 10 || isUndecided()); round++) {
    await get(`/products/${(round % 3) + 1}`);
    await get('/totals');
    await get('/orders', { Authorization: TOKEN });
    await migration.settled();
    await setTimeout(20);
  }
  await get('/products');
}

function printVerdicts(base: string): void {
  for (const { rule, mode, verdict, reason, samples } of migration.report().routes) {
    if (mode === 'forward') continue;
    console.log(
      `\n${rule} is ${verdict === 'differs' ? 'caught, and stays in the shadow' : mode}. ${reason}`,
    );
    for (const { where, legacy, port } of samples[0]?.differences.slice(0, 1) ?? [])
      console.log(`  ${where}: ${legacy} in the old route, ${port} in the port`);
  }
  console.log(`
The report: ${base}/_migration
Try \`curl ${base}/products/1\`. To roll that port back, edit examples/host-migration/migration.ini.`);
}

export function tour(server: Server): void {
  announce(
    server,
    (base) => `Three ports run in the shadow of their old routes at ${base}. Sending them traffic…`,
  );
  server.on('listening', () => {
    const base = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    sendTraffic(base).then(() => printVerdicts(base), console.error);
  });
}
