import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Bottle } from 'bottle-middleware';
import { renderReport } from 'bottle-middleware/migrate';
import { expect, onTestFinished, test, vi } from 'vitest';
import { send } from '../../support/client.js';
import { root } from '../../support/files.js';
import { serve } from '../../support/hosts.js';
import { forwardingAll, legacyService, migrating } from '../support.js';

const latency = {
  mean: expect.any(Number),
  p50: expect.any(Number),
  p95: expect.any(Number),
  max: expect.any(Number),
};

test('the report lists every route with its mode, counts and latencies, and survives JSON', async () => {
  const { app, migration } = migrating({ legacy: () => ({ n: 1 }) });
  app.get('/shadow/<n:int>', { name: 'n', 'migrate.mode': 'shadow' }, ({ n }) => ({ n }));
  app.get('/live', () => 'port').post('/rest', migration.forward);
  const child = new Bottle().get('/idle', { 'migrate.mode': 'legacy' }, () => 'port');
  child.install(migration);
  const base = await serve(app.mount('/child/', child));
  for (const path of ['/shadow/1', '/shadow/1', '/shadow/2', '/live']) await send(base, path);
  await send(base, '/rest', { method: 'POST' });
  await migration.settled();

  const report = migration.report();
  expect(JSON.parse(JSON.stringify(report))).toStrictEqual(report);
  expect(report.version).toBe(1);
  expect(report.routes).toMatchObject([
    {
      rule: '/shadow/<n:int>',
      name: 'n',
      mode: 'shadow',
      calls: 3,
      matches: 2,
      differences: 1,
      legacy: { latency },
      port: { latency },
    },
    { rule: '/live', mode: 'live', percent: 100, calls: 1, legacy: { latency: null }, port: { calls: 1 } },
    { method: 'POST', mode: 'forward', calls: 1, legacy: { calls: 1 } },
    { rule: '/child/idle', mode: 'legacy', calls: 0 },
  ]);
  migration.resetReport();
  expect(migration.report().routes[0]).toMatchObject({ calls: 0, samples: [] });
});

test('a frequent difference is kept once, and the kinds that are kept are bounded', async () => {
  const { app, reportOf } = migrating({ legacy: () => ({}) });
  const base = await serve(app.get('/<key>', { 'migrate.mode': 'shadow' }, ({ key }) => ({ [key]: 1 })));
  for (const key of 'abcdefghijklzzz') await send(base, `/${key}`).then(() => reportOf());
  const { differences, samples } = await reportOf();
  expect([differences, samples.length]).toEqual([15, 10]);
  expect(samples.slice(0, 2)).toMatchObject([
    { url: '/z', count: 3 },
    { url: '/l', count: 1 },
  ]);
});

test('the page is served only where it is mounted, in any mode, as HTML or JSON', async () => {
  const { app, migration } = migrating(
    { legacy: () => '<script>alert(1)</script>' },
    { config: { 'migrate.mode': 'shadow' } },
  );
  const base = await serve(app.get('/<name>/x', () => '\x1b[2J\u202e'));
  expect(app.routes).toHaveLength(1);
  app.get('/report', migration.page);
  await send(base, '/"><img>/x');
  await migration.settled();

  const { text, headers } = await send(base, '/report');
  expect(headers).toMatchObject({
    'cache-control': 'no-store',
    'content-security-policy': expect.stringContaining("default-src 'none'"),
  });
  expect(text).toContain('&lt;script&gt;alert(1)&lt;/script&gt;');
  expect(text).toContain('\\u{1b}[2J\\u{202e}');
  expect(text).not.toMatch(/<script|<img|<name>/);
  const saved = (await send(base, '/report?format=json')).json;
  expect(saved.routes).toHaveLength(1);
  expect(renderReport(saved)).toContain('GET /&lt;name&gt;/x');
});

test('a saved report of another version is refused', () => {
  expect(() => renderReport({ version: 2, routes: [] })).toThrow(/version 1, but its version is 2/);
});

test('a report that version 0.1 has saved renders whole, with no verdict made up', () => {
  const page = renderReport(
    JSON.parse(readFileSync(join(root, 'test/fixtures/stored/report-0.1.json'), 'utf8')),
  );
  const text = page.replace(/<style>.*<\/style>|<[^>]*>/gs, ' ').replace(/\s+/g, ' ');
  expect(text).toMatch(
    /GET \/items\/&lt;n:int&gt; item shadow 2 1 1 0 .* POST \/save shadow 1 0 0 1 writes: 1/,
  );
  expect(text).toMatch(/By calls GET \/often 3 75% GET \/slow 1 25% By the legacy side’s time GET \/slow /);
  expect(text).toMatch(/GET \/items\/2 .* \$\.n 1 2/);
  expect(text).not.toMatch(/undefined|NaN|Verdict|Share of traffic/);
});

test('the history keeps all traffic, in at most 120 periods that grow with the time that it spans', async () => {
  vi.useFakeTimers({ toFake: ['Date'], now: new Date('2030-01-01T00:00:00Z') });
  onTestFinished(() => void vi.useRealTimers());
  const { app, migration } = migrating({ legacy: () => 'legacy' });
  const base = await serve(app.get('/port', () => 'port').get('/rest', migration.forward));
  for (const path of ['/port', '/rest', '/rest']) await send(base, path);
  vi.setSystemTime(new Date('2030-01-01T00:00:30Z'));
  await send(base, '/port');
  expect(migration.report().history).toEqual([
    { start: '2030-01-01T00:00:00.000Z', seconds: 1, calls: 3, served: 1 },
    { start: '2030-01-01T00:00:30.000Z', seconds: 1, calls: 1, served: 1 },
  ]);
  vi.setSystemTime(new Date('2030-01-03T00:00:30Z'));
  await send(base, '/rest');
  expect(migration.report().history).toEqual([
    { start: '2030-01-01T00:00:00.000Z', seconds: 3600, calls: 4, served: 2 },
    { start: '2030-01-03T00:00:00.000Z', seconds: 3600, calls: 1, served: 0 },
  ]);
});

test('a refusal is counted apart from what the legacy side did', async () => {
  const { app, migration } = forwardingAll({ legacy: (await legacyService()).url });
  const base = await serve(app);
  for (const path of ['/a', '/a/../b']) await send(base, path);
  expect(migration.report().routes).toMatchObject([
    { calls: 2, refusals: 1, legacy: { calls: 1, errors: 0 } },
  ]);
  expect(renderReport(migration.report())).toContain('1 refused');
});
