import { setTimeout as sleep } from 'node:timers/promises';
import { renderReport } from 'bottle-middleware/migrate';
import { expect, onTestFinished, test } from 'vitest';
import { migrating } from '../migrate/support.js';
import { send } from '../support/client.js';
import { serve } from '../support/hosts.js';
import { launchBrowser } from './browser.js';

test('the report page works in a browser, loads nothing, and shows recorded markup as text', async () => {
  const markup = '</code><img src=x onerror="document.title=1"><script>document.title=1</script>';
  const { app, migration } = migrating({ legacy: () => `${markup}\n${'long'.repeat(100)}` });
  app.get('/pages/<name>', { 'migrate.mode': 'shadow' }, () => 'port').get('/report', migration.page);
  const base = await serve(app);
  await send(base, '/pages/<b>', { headers: { 'user-agent': markup, cookie: 'session=hunter2' } });
  await migration.settled();

  const browser = await launchBrowser();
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

test('a saved page shows the progress, the verdicts, what to port next and the noise', async () => {
  let answers = 0;
  const legacy = async (_args, { request }) => {
    if (request.path === '/slow') await sleep(500);
    return { at: request.path === '/noisy' ? answers++ : 0 };
  };
  const { app, migration } = migrating({ legacy, minMatches: 1, learnNoise: true });
  const shadow = { 'migrate.mode': 'shadow' };
  app.get('/live', () => 'port').get('/noisy', shadow, () => ({ at: -1 }));
  app.get('/wrong', shadow, () => ({ at: 1 })).get('/slow', migration.forward);
  for (let index = 0; index < 11; index++) app.get(`/rest/${index}`, migration.forward);
  const base = await serve(app);
  for (const path of ['/live', '/live', '/noisy', '/noisy', '/wrong', '/slow', '/rest/7', '/rest/7']) {
    await send(base, path);
    await migration.settled();
  }
  const history = [0, 1, 4].map((served, minute) => ({
    start: `2030-01-01T00:0${minute}:00.000Z`,
    seconds: 60,
    calls: 4,
    served,
  }));

  const browser = await launchBrowser();
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 375, height: 700 } });
  const complaints = [];
  page.on('console', (message) => complaints.push(message.text()));
  await page.setContent(renderReport({ ...migration.report(), history }));

  const chart = page.getByRole('img', { name: 'Now it is 100%' });
  const { height } = await chart.boundingBox();
  const heights = await chart
    .locator('.port')
    .evaluateAll((bars) => bars.map((bar) => bar.getBoundingClientRect().height));
  expect(heights.map((each) => Math.round((100 * each) / height))).toEqual([0, 25, 100]);
  expect(await page.locator('.verdict').allInnerTexts()).toEqual(['differs', 'ready', 'collecting']);
  const ranked = (name) => page.getByRole('region', { name }).getByRole('listitem').allInnerTexts();
  const [byCalls, byTime] = [await ranked('By calls'), await ranked('time')];
  expect(byCalls).toHaveLength(2);
  await page.getByText('10 more').first().click();
  expect(await ranked('By calls')).toHaveLength(12);
  expect(byCalls[0]).toMatch(/^GET \/rest\/7\s+2\s+67%/);
  expect(byTime[0]).toMatch(/^GET \/slow/);
  expect(await page.getByRole('table', { name: 'Learnt noise' }).innerText()).toMatch(/\/noisy\s+\$\.at/);
  const fits = await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth);
  expect([fits, complaints]).toEqual([true, []]);
});
