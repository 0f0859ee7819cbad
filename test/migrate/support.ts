import { once } from 'node:events';
import { createServer } from 'node:net';
import { Migration } from 'bottle-middleware/migrate';
import { onTestFinished } from 'vitest';
import { quietApp } from '../support/apps.js';
import { listen } from '../support/hosts.js';

/** A service that keeps what it receives in `seen`, and then lets `answer` reply. */
export async function legacyService(answer = (_req, res) => res.end('legacy')) {
  const seen = [];
  const url = await listen(async (req, res) => {
    const body = Buffer.concat(await req.toArray());
    seen.push({ method: req.method, url: req.url, headers: req.headers, body, socket: req.socket });
    answer(req, res);
  });
  return { url, seen };
}

export const answering =
  (body, type = 'application/json', status = 200, headers = {}) =>
  (_req, res) =>
    res.writeHead(status, { 'content-type': type, ...headers }).end(body);

/** The address of a server that has just been stopped. */
export async function stoppedService() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const url = `http://127.0.0.1:${server.address().port}`;
  await once(server.close(), 'close');
  return url;
}

/** A quiet app with a migration, whose differences are collected in `diffs`. */
export function migrating(options, appOptions = {}) {
  const app = quietApp(appOptions);
  const diffs = [];
  const migration = app.install(new Migration({ onDiff: (diff) => diffs.push(diff), ...options }));
  onTestFinished(() => void migration.close());
  const reportOf = async (index = 0) => (await migration.settled(), migration.report().routes[index]);
  return { app, migration, diffs, reportOf };
}

export function forwardingAll(options, appOptions = {}) {
  const setup = migrating(options, appOptions);
  setup.app.route('/<:re:.*>', { method: 'ANY' }, setup.migration.forward);
  return setup;
}

/** A promise with its `open` function. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { opened, open };
}
