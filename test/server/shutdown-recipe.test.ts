// Runs the code of docs/guides/production.md around a host that forwards. Its deadlines are shortened.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { Agent, createServer, request } from 'node:http';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { gate, stoppedService } from '../migrate/support.js';
import { send } from '../support/client.js';
import { root, tempFolder } from '../support/files.js';
import { start } from '../support/programs.js';

const LARGE = 2 ** 25;
const guide = readFileSync(join(root, 'docs/guides/production.md'), 'utf8');

function fromGuide(name, numbers) {
  const [, source] = new RegExp(`^\`\`\`ts title=${name}\n(.*?)^\`\`\``, 'ms').exec(guide);
  const adapted = source.replace(/\b\d[\d_]+\b/g, (number) => numbers[number] ?? number);
  const { code } = transformSync(adapted.replace('availableParallelism()', '1'), { loader: 'ts' });
  return code.replaceAll('.js"', '.mjs"');
}

const appSource = (legacy, closePlugin) => `
  import { Bottle } from 'bottle-middleware';
  import { Migration } from 'bottle-middleware/migrate';
  export const app = new Bottle();
  export const migration = app.install(new Migration({ legacy: '${legacy}' }));
  app.install({ name: 'own', apply: (callback) => callback, close: ${closePlugin} });
  app.get('/large', () => Buffer.alloc(${LARGE}));
  app.get('/<:path>', migration.forward);`;

const HOST_SOURCE = `
  import { bottleMiddleware } from 'bottle-middleware/express';
  import express from 'express';
  import { app, migration } from './app.mjs';
  const inner = express().use(bottleMiddleware(app));
  export const host = {
    listen(...address) {
      const server = inner.listen(...address, () => console.log('listening'));
      migration.acceptUpgrades(server);
      process.on('SIGTERM', () => setImmediate(console.log, 'stopping'));
      return server;
    },
  };`;

/** The service echoes WebSockets, and holds `/slow` until `release` opens. */
async function startProgram(entry, deadlines, closePlugin = "() => console.log('closed')") {
  const [arrived, release] = [gate(), gate()];
  const service = createServer(async ({ url }, res) => {
    if (url === '/slow') await (arrived.open(), release.opened);
    res.end('done');
  });
  new WebSocketServer({ server: service }).on('connection', (peer) =>
    peer.on('error', () => {}).on('message', (data) => peer.send(data)),
  );
  await once(service.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void service.close().closeAllConnections());

  const base = await stoppedService();
  const files = {
    'app.mjs': appSource(`http://127.0.0.1:${service.address().port}`, closePlugin),
    'host.mjs': HOST_SOURCE,
    'server.mjs': fromGuide('server.ts', { 3000: new URL(base).port, ...deadlines }),
    'cluster.mjs': fromGuide('cluster.ts', {}),
  };
  const program = start(process.execPath, [join(tempFolder(files, { inProject: true }), entry)]);
  const prints = (text) => vi.waitFor(() => expect(program.output).toContain(text), 30_000);
  await prints('listening');
  const stop = () => (program.child.kill('SIGTERM'), prints('stopping'));
  return { base, program, stop, arrived, release };
}

async function openWebSocket(base) {
  const client = new WebSocket(`${base}/chat`).on('error', () => {});
  await once(client, 'open');
  return client;
}

test.each(['server.mjs', 'cluster.mjs'])(
  '%s drains requests, a WebSocket and a busy keep-alive client',
  async (entry) => {
    const { base, program, stop, arrived, release } = await startProgram(entry, {
      '10_000': 1e6,
      '15_000': 1e6,
    });
    const chat = await openWebSocket(base);
    const slow = send(base, '/slow');
    const [unread] = await once(request(`${base}/large`, { agent: false }).end(), 'response');
    const agent = new Agent({ keepAlive: true });
    await Promise.all([send(base, '/quick', { agent }), arrived.opened]);
    const busy = (async () => {
      for (;;) {
        const { text, headers } = await send(base, '/quick', { agent });
        if (text !== 'done' || headers.connection === 'close') return text;
      }
    })();

    await stop();
    expect(await busy).toBe('done');
    await vi.waitFor(() => expect(send(base, '/quick')).rejects.toThrow(), 10_000);
    release.open();
    expect((await slow).text).toBe('done');
    expect(Buffer.concat(await unread.toArray()).length).toBe(LARGE);
    chat.send('still here');
    expect(String(await once(chat, 'message').then(([data]) => data))).toBe('still here');
    expect(program.output).not.toContain('closed');

    chat.close();
    expect([await program.exited, program.output]).toEqual([0, 'listening\nstopping\nclosed\n']);
  },
);

test('a WebSocket and a request that never end are cut at the deadline, and plugins still close', async () => {
  const { base, program, stop, arrived } = await startProgram('server.mjs', { '10_000': 100, '15_000': 1e6 });
  const ended = once(await openWebSocket(base), 'close');
  const slow = send(base, '/slow').catch((error) => error.code);
  await arrived.opened;
  await stop();
  await ended;
  expect([await program.exited, await slow]).toEqual([0, 'ECONNRESET']);
  expect(program.output).toContain('closed');
});

test('a plugin that never closes cannot keep the process alive', async () => {
  const { program, stop } = await startProgram(
    'server.mjs',
    { '15_000': 200 },
    '() => new Promise(() => {})',
  );
  await stop();
  expect(await program.exited).toBe(1);
});
