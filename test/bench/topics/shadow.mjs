// What a migration adds to a GET with 2 KB of JSON: a shadow, live checks, and recording.
import { mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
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

const express = () => load('express')();
const oldRoute = (server) => server.get('/stocks/:id', (_req, res) => res.json(stock()));

/** The README's set-up. `options` are the migration's, if there is one. */
function inExpress(options, mode) {
  const { Bottle, etag } = load('bottle-middleware');
  const app = new Bottle();
  if (!options || options.legacy === 'host') app.install(etag());
  const migration = options && app.install(new (load('bottle-middleware/migrate').Migration)(options));
  app.get('/stocks/<id:int>', mode ? { 'migrate.mode': mode } : {}, stock);
  const listener = oldRoute(express().use(load('bottle-middleware/express').bottleMiddleware(app)));
  return { listener, migration };
}

/** A figure means nothing if the work was not done. `doubt` gets the route's report, and says what is wrong. */
function checkAtExit({ listener, migration }, doubt) {
  process.on('exit', () => {
    const found = doubt(migration.report().routes[0]);
    if (found) console.error(found);
  });
  return listener;
}

const shadowing = (legacy) =>
  checkAtExit(
    inExpress({ legacy }, 'shadow'),
    ({ calls, matches, skipped }) =>
      matches < 0.99 * calls &&
      `Only ${matches} of ${calls} shadowed requests matched. Skipped: ${JSON.stringify(skipped)}`,
  );

export const servers = (setup) => ({
  'same bytes': service(JSON.stringify(stock())),
  "Python's spacing": service(JSON.stringify(stock()).replace(/[:,]/g, '$& ')),
  'http-proxy-middleware': forwarding(setup)['http-proxy-middleware'],
  shadowing: () => shadowing(setup.upstream),
  'the Express route alone': () => oldRoute(express()),
  'shadowing the host': () => shadowing('host'),
  'the route without a migration': () => inExpress().listener,
});

const probes = () => [{ path: '/stocks/7', ending: '1}' }];

// prettier-ignore
export const cases = [
  { work: 'shadow against the host, with etag()', peer: 'the Express route alone', ours: 'shadowing the host' },
  { work: 'shadow against a service', peer: 'http-proxy-middleware', ours: 'shadowing', upstream: 'same bytes' },
  { work: 'shadow against a service whose JSON has spaces', peer: 'http-proxy-middleware', ours: 'shadowing', upstream: "Python's spacing" },
].map((each) => ({ ...each, probes, connections: 16 }));
