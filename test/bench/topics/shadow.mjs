// A GET that is forwarded, run by its port as well, and compared, beside a proxy that only forwards it.
import { createRequire } from 'node:module';
import { servers as forwarding } from './forwarding.mjs';

const load = createRequire(import.meta.url);

const trades = Array.from({ length: 33 }, (_, index) => ({
  id: 1000 + index,
  symbol: 'AAPL',
  price: 114.25 + index,
  isSettled: index % 2 === 0,
}));
const stock = () => ({ trades, end: 1 });

const service = (body) => () => (_req, res) =>
  res.writeHead(200, { 'Content-Type': 'application/json', 'Content-Length': body.length }).end(body);

function shadowing(legacy) {
  const app = new (load('bottle-middleware').Bottle)();
  const migration = app.install(new (load('bottle-middleware/migrate').Migration)({ legacy }));
  app.get('/stocks/<id:int>', { 'migrate.mode': 'shadow' }, stock);
  // The figure means nothing if requests were skipped.
  process.on('exit', () => {
    const { calls, matches } = migration.report().routes[0];
    if (matches < 0.99 * calls) console.error(`Only ${matches} of ${calls} shadowed requests matched.`);
  });
  return load('express')().use(load('bottle-middleware/express').bottleSubApp(app));
}

export const servers = (setup) => ({
  'same bytes': service(JSON.stringify(stock())),
  "Python's spacing": service(JSON.stringify(stock()).replace(/[:,]/g, '$& ')),
  'http-proxy-middleware': forwarding(setup)['http-proxy-middleware'],
  shadowing: () => shadowing(setup.upstream),
});

const probes = () => [{ path: '/stocks/7', ending: '1}' }];

export const cases = [
  { work: 'shadow a GET with a 2 KB answer, in Express', upstream: 'same bytes' },
  { work: 'shadow that GET, where the JSON has spaces', upstream: "Python's spacing" },
].map((each) => ({ ...each, peer: 'http-proxy-middleware', ours: 'shadowing', probes, connections: 16 }));
