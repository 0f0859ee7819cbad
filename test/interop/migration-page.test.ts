import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { migrating } from '../migrate/support.js';
import { send } from '../support/client.js';
import { serve } from '../support/hosts.js';

const executablePath =
  process.env.CHROMIUM ??
  process.env.PATH.split(delimiter)
    .map((folder) => join(folder, 'chromium'))
    .find(existsSync);

test('the report page works in a browser, loads nothing, and shows recorded markup as text', async () => {
  const markup = '</code><img src=x onerror="document.title=1"><script>document.title=1</script>';
  const { app, migration } = migrating({ legacy: () => `${markup}\n${'long'.repeat(100)}` });
  app.get('/pages/<name>', { 'migrate.mode': 'shadow' }, () => 'port').get('/report', migration.page);
  const base = await serve(app);
  await send(base, '/pages/<b>', { headers: { 'user-agent': markup, cookie: 'session=hunter2' } });
  await migration.settled();

  const browser = await chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 375, height: 700 } });
  const events = [];
  page
    .on('request', (request) => events.push(request.url()))
    .on('console', (message) => events.push(message.text()));
  await page.goto(`${base}/report`);

  const row = page.getByRole('region', { name: 'Routes' }).getByRole('row').nth(1);
  expect(await row.innerText()).toMatch(/GET \/pages\/<name>\s+shadow\s+1\s+0\s+1\s+0\s+[\d.]+ \/ [\d.]+ ms/);
  await row.getByRole('link').click();
  expect(await page.locator(':target .old').first().innerText()).toBe(markup);
  await page.getByText('Request headers').click();
  expect(await page.locator('details').innerText()).toContain(`user-agent: ${markup}\ncookie: [redacted]`);

  expect([await page.title(), await page.locator('img, script, b').count(), events]).toEqual([
    'Migration report',
    0,
    [`${base}/report`],
  ]);
  const layout = await page.evaluate(() => [
    getComputedStyle(document.querySelector('.totals')).display,
    document.documentElement.scrollWidth <= innerWidth,
  ]);
  expect(layout).toEqual(['flex', true]);
});
