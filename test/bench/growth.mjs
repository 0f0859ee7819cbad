// Time and memory at the usual size and at ten times that, each in a fresh process.
import { strictEqual } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { Bottle, ConfigDict, requestListener } from 'bottle-middleware';
import { registerRoutes } from './in-process.mjs';
import { median, printTable } from './measure.mjs';

const liveBytes = () => (
  globalThis.gc(),
  globalThis.gc(),
  process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers
);

/** Posts the chunks to a route that reads them as a form, and gives that form. */
async function postForm(type, chunks) {
  let form;
  const app = new Bottle({ config: { limits: { fields: Infinity, body: Infinity, upload: Infinity } } });
  app.post('/', async (_, context) => void (form = await context.request.post()));
  const server = createServer(requestListener(app)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const req = request({
    host: '127.0.0.1',
    port: server.address().port,
    method: 'POST',
    agent: false,
    headers: { 'content-type': type },
  });
  Readable.from(chunks).pipe(req);
  const [res] = await once(req, 'response');
  strictEqual(res.resume().statusCode, 200);
  server.close();
  return form;
}

function* parts(count) {
  for (let index = 0; index < count; index += 500) {
    const part = (_, offset) =>
      `--B\r\nContent-Disposition: form-data; name="f${index + offset}"\r\n\r\nvalue\r\n`;
    yield Array.from({ length: 500 }, part).join('');
  }
  yield '--B--\r\n';
}

function* upload(bytes) {
  const chunk = Buffer.alloc(50_000, 'x');
  yield '--B\r\nContent-Disposition: form-data; name="f"; filename="f"\r\n\r\n';
  for (let sent = 0; sent < bytes; sent += chunk.length) yield chunk;
  yield '\r\n--B--\r\n';
}

function loadIni(lines) {
  const folder = mkdtempSync(join(tmpdir(), 'bottle-bench-'));
  const line = (_, index) => (index % 10 ? `key${index} = value \${root:base}` : `[section${index}]`);
  writeFileSync(
    join(folder, 'app.ini'),
    ['[root]', 'base = x', ...Array.from({ length: lines }, line)].join('\n'),
  );
  const config = new ConfigDict().loadConfig(join(folder, 'app.ini'));
  rmSync(folder, { recursive: true });
  return config;
}

const MULTIPART = 'multipart/form-data; boundary=B';
const WORK = {
  routes: [10_000, registerRoutes],
  'form fields': [
    10_000,
    (count) =>
      postForm('application/x-www-form-urlencoded', [
        Array.from({ length: count }, (_, index) => `f${index}=value`).join('&'),
      ]),
  ],
  'multipart fields': [10_000, (count) => postForm(MULTIPART, parts(count))],
  'INI lines': [10_000, loadIni],
  'upload bytes': [10_000_000, (bytes) => postForm(MULTIPART, upload(bytes))],
};

async function measure(name, size) {
  const [usual, work] = WORK[name];
  await work(usual / 10);
  const [live, rss] = [liveBytes(), process.memoryUsage.rss()];
  const start = performance.now();
  const result = await work(size);
  const time = performance.now() - start;
  const peak = Math.max(0, process.resourceUsage().maxRSS * 1024 - rss);
  console.log(JSON.stringify([time, Math.max(0, liveBytes() - live) / 1e6, peak / 1e6, typeof result]));
}

export function benchmarkGrowth() {
  const row = printTable('At ten times the size', [
    'Input',
    'Sizes',
    'Time (ms)',
    'Memory kept (MB)',
    'Peak RSS added (MB)',
  ]);
  for (const [name, [usual]] of Object.entries(WORK)) {
    const sizes = [usual, usual * 10];
    const run = (size) =>
      JSON.parse(execFileSync(process.execPath, ['--expose-gc', import.meta.filename, name, size]));
    const runs = sizes.map((size) => [run(size), run(size), run(size)]);
    const cell = (index) =>
      runs.map((samples) => median(samples.map((sample) => sample[index])).toFixed(1)).join(' → ');
    row(name, sizes.map((size) => size.toLocaleString('en')).join(' → '), cell(0), cell(1), cell(2));
  }
}

if (process.argv[1] === import.meta.filename) await measure(process.argv[2], Number(process.argv[3]));
