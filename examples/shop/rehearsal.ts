// The options of the rehearsal. After walk.ts has recorded, this runs it alone:
// NODE_OPTIONS='--import tsx' npx bottle-middleware rehearse examples/shop/rehearsal.ts
import { once } from 'node:events';
import { copyFileSync, mkdtempSync, rmSync } from 'node:fs';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { bottleMiddleware } from 'bottle-middleware/express';
import type { RehearseOptions } from 'bottle-middleware/rehearse';
import express from 'express';
import { oldRoutes } from './legacy.js';
import { createPorts } from './ports.js';
import { Store } from './store.js';

/** Serves the middleware that `build` gives, on a fresh copy of the data. */
export async function startShop(paymentsUrl: string, build: (store: Store) => express.RequestHandler[]) {
  const folder = mkdtempSync(join(tmpdir(), 'shop-'));
  copyFileSync(join(__dirname, 'data.json'), join(folder, 'data.json'));
  const store = new Store(join(folder, 'data.json'), paymentsUrl);
  const server = express().use(build(store)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    data: { shop: () => store.read() },
    stop() {
      server.close().closeAllConnections();
      rmSync(folder, { recursive: true });
    },
  };
}

export const options = {
  requests: join(process.env.SHOP_FILES ?? __dirname, 'recording.jsonl'),
  release: 'v2',
  start: (side, { stub }) =>
    startShop(stub, (store) => [side === 'legacy' ? oldRoutes(store) : bottleMiddleware(createPorts(store))]),
  reply: () => ({ status: 200, body: { paid: true } }),
} satisfies RehearseOptions;
