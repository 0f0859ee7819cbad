// Makes docs/report.png from a real migration of a small shop, run for a minute on loopback:
//   npm run build && node scripts/report-picture.mjs [picture.png]
// It needs Chromium, as the interop tests do. If pngquant is installed, it makes the file smaller.
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { abort, Bottle, request, requestListener } from 'bottle-middleware';
import { Migration } from 'bottle-middleware/migrate';
import { tsImport } from 'tsx/esm/api';

const SECONDS = 60;
const picture = process.argv[2] ?? fileURLToPath(new URL('../docs/report.png', import.meta.url));

const product = ({ id }) => (id % 50 === 0 ? abort(404, 'Sold out.') : { id, name: `Product ${id}` });
const search = () => ({ hits: [1, 2, 3] });
const order = ({ id }) => ({ id, total: 19.99 });
const cart = () => ({ items: [] });
const guarded = (handler) => (args) => (request.getHeader('cookie') ? handler(args) : abort(401));

/** `weight` is the route's share of the calls, and `delay` the milliseconds that the legacy side takes. The port
 * of /orders lacks the guard. */
const ROUTES = [
  { rule: '/products/<id:int>', weight: 46, delay: 14, legacy: product, port: product },
  { rule: '/search', weight: 27, delay: 35, legacy: search, port: search },
  { rule: '/orders/<id:int>', weight: 4, delay: 20, legacy: guarded(order), port: order },
  { rule: '/cart', weight: 8, delay: 9, legacy: guarded(cart), port: guarded(cart) },
  { rule: '/account', weight: 9, delay: 12, legacy: () => 'Your account' },
  { rule: '/checkout', method: 'POST', weight: 4, delay: 90, legacy: () => 'Thank you' },
  { rule: '/invoices/<id:int>', weight: 2, delay: 260, legacy: () => 'Invoice' },
  { rule: '/search/', weight: 1, delay: 35, legacy: search, isUndeclared: true },
  { rule: '/feed.xml', weight: 1, delay: 20, legacy: () => 'Feed', isUndeclared: true },
];

async function serve(app) {
  const server = createServer(requestListener(app)).listen(0, '127.0.0.1').unref();
  await once(server, 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

const taking = (milliseconds, handler) => async (args) => {
  await sleep(milliseconds * (0.6 + Math.random() * 0.8));
  return handler(args);
};

const service = new Bottle();
for (const { rule, method = 'GET', delay, legacy } of ROUTES)
  service.route(rule, { method }, taking(delay, legacy));

const app = new Bottle({ config: { 'migrate.mode': 'auto' } });
const migration = new Migration({
  legacy: await serve(service),
  clientKey: (request) => request.getHeader('x-client'),
  verify: true,
  minMatches: 200,
  stepSeconds: 12,
  stepCalls: 20,
});
app.install(migration);
for (const { rule, method = 'GET', delay, port } of ROUTES.filter(({ isUndeclared }) => !isUndeclared))
  app.route(rule, { method }, port ? taking(delay / 4, port) : migration.forward);
app.get('/_migration', migration.page).route('/<:path>', { method: 'ANY' }, migration.forward);
const base = await serve(app);

const randomBelow = (limit) => Math.floor(Math.random() * limit);
const calls = ROUTES.flatMap((route) => Array(route.weight).fill(route));
const end = Date.now() + SECONDS * 1000;
async function shop() {
  while (Date.now() < end) {
    const { rule, method } = calls[randomBelow(calls.length)];
    const client = String(randomBelow(10_000));
    const headers = { 'x-client': client, cookie: `session=${client}` };
    await (await fetch(base + rule.replace('<id:int>', randomBelow(1000)), { method, headers })).text();
    await sleep(10);
  }
}
await Promise.all(Array.from({ length: 10 }, shop));
await migration.settled();

const { launchBrowser } = await tsImport('../test/interop/browser.ts', import.meta.url);
const browser = await launchBrowser();
const page = await browser.newPage({ viewport: { width: 1160, height: 800 }, deviceScaleFactor: 1.25 });
await page.goto(`${base}/_migration`);
const { y, height } = await page.locator('.urls').last().boundingBox();
await page.screenshot({
  path: picture,
  fullPage: true,
  clip: { x: 0, y: 0, width: 1160, height: y + height + 20 },
});
await browser.close();
await migration.close();
spawnSync('pngquant', ['--force', '--nofs', '--output', picture, '128', picture]);
console.log(`Wrote ${picture}`);
