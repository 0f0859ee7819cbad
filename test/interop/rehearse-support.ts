import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { Bottle, requestListener } from 'bottle-middleware';
import { Migration } from 'bottle-middleware/migrate';
import { tempFolder } from '../support/files.js';

export async function listen(listener) {
  const server = createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  return { port, url: `http://127.0.0.1:${port}`, stop: () => server.close().closeAllConnections() };
}

/** Records `use(url)` through a migration that forwards everything to the legacy side. */
export async function record(start, use) {
  const file = join(tempFolder(), 'recording.jsonl');
  const stub = await listen((_req, res) => res.end('{}'));
  const legacy = await start('legacy', { stub: stub.url });
  const app = new Bottle();
  const migration = app.install(new Migration({ legacy: legacy.url }));
  app.route('/<url:path>', { method: 'ANY' }, migration.forward);
  migration.record(file);
  const front = await listen(requestListener(app));
  try {
    await use(front.url);
  } finally {
    await migration.close();
    for (const server of [front, legacy, stub]) await server.stop();
  }
  return file;
}

/** A client that keeps its cookie. */
export function clientOf(base, headers = {}) {
  return async (method, path, sent) => {
    const isJson = sent && !(sent instanceof FormData);
    const res = await fetch(base + path, {
      method,
      headers: { ...headers, ...(isJson && { 'content-type': 'application/json' }) },
      body: isJson ? JSON.stringify(sent) : sent,
    });
    if (res.headers.has('set-cookie')) headers.cookie = res.headers.get('set-cookie').split(';')[0];
    return res.json();
  };
}
