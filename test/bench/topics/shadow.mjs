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
function inExpress(options, mode, hasEtags = true) {
  const { Bottle, etag } = load('bottle-middleware');
  const app = new Bottle();
  if (hasEtags) app.install(etag());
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
    inExpress({ legacy }, 'shadow', legacy === 'host'),
    ({ calls, matches, skipped }) =>
      matches < 0.99 * calls &&
      `Only ${matches} of ${calls} shadowed requests matched. Skipped: ${JSON.stringify(skipped)}`,
  );

/** It goes live during the warm-up. */
const verifying = () =>
  checkAtExit(
    inExpress({ legacy: 'host', verify: true, minMatches: 100, steps: [100], stepSeconds: 0 }, 'auto'),
    ({ mode, percent, reason }) => (mode !== 'live' || percent < 100) && `The port is not live: ${reason}`,
  );

function recording() {
  const folder = mkdtempSync(join(tmpdir(), 'bottle-bench-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  const { listener, migration } = inExpress({ legacy: 'host' }, 'live');
  migration.record(join(folder, 'recording.jsonl'), { maxBytes: 2 ** 31 });
  return listener;
}

export const servers = (setup) => ({
  'same bytes': service(JSON.stringify(stock())),
  "Python's spacing": service(JSON.stringify(stock()).replace(/[:,]/g, '$& ')),
  'http-proxy-middleware': forwarding(setup)['http-proxy-middleware'],
  shadowing: () => shadowing(setup.upstream),
  'the Express route alone': () => oldRoute(express()),
  'shadowing the host': () => shadowing('host'),
  'the route without a migration': () => inExpress().listener,
  verifying,
  recording,
});

const probes = () => [{ path: '/stocks/7', ending: '1}' }];

// prettier-ignore
export const cases = [
  { work: 'shadow against the host, with etag()', peer: 'the Express route alone', ours: 'shadowing the host' },
  { work: 'shadow against a service', peer: 'http-proxy-middleware', ours: 'shadowing', upstream: 'same bytes' },
  { work: 'shadow against a service whose JSON has spaces', peer: 'http-proxy-middleware', ours: 'shadowing', upstream: "Python's spacing" },
  { work: 'a live route under auto, with verify', peer: 'the route without a migration', ours: 'verifying' },
  { work: 'a live route, recorded', peer: 'the route without a migration', ours: 'recording' },
].map((each) => ({ ...each, probes, connections: 16 }));
