import { setTimeout as sleep } from 'node:timers/promises';
import { abort } from 'bottle-middleware';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { rehearsalFile, rollingOut } from './support.js';

const POST = { method: 'POST' };
const slow = () => sleep(60, 'same');

describe('speed', () => {
  test('a slower port stays in the shadow, with both times in its reason, until it is fast', async () => {
    const { sides, call, reach, status } = await rollingOut({ minMatches: 9 });
    sides.port = slow;
    await call(10);
    expect(status()).toMatchObject({ mode: 'shadow', verdict: 'differs', matches: 10 });
    expect(status().reason).toMatch(/slower: it takes \d{2,} ms where the legacy side takes [\d.]+ ms/);
    sides.port = () => 'same';
    await reach({ mode: 'live', verdict: 'ready' });
  });

  test('a port that is slow only when live takes no further step', async () => {
    const { sides, call, status } = await rollingOut({ steps: [99.99, 100], stepCalls: 9 });
    await call(3);
    sides.port = slow;
    await call(10);
    expect(status()).toMatchObject({ percent: 99.99, served: 10, reason: expect.stringContaining('slower') });
  });

  test('a few slow answers hold nothing up', async () => {
    const { sides, call, status } = await rollingOut({ minMatches: 20 });
    let runs = 0;
    sides.port = () => (runs++ % 4 === 0 ? slow() : 'same');
    await call(20);
    expect(status()).toMatchObject({ mode: 'live', verdict: 'ready' });
  });
});

describe('under verify, a read that a step leaves to the legacy side', () => {
  async function atFirstStep() {
    const setup = await rollingOut({ verify: true, steps: [0.01, 100] });
    await setup.call(4);
    expect(setup.status()).toMatchObject({ mode: 'live', percent: 0.01, matches: 4 });
    return setup;
  }

  test('is shadowed, and rolls a wrong port back', async () => {
    const { sides, call, status } = await atFirstStep();
    sides.port = () => 'other';
    expect((await call())[0].text).toBe('same');
    expect(status()).toMatchObject({ verdict: 'rolled-back', served: 0 });
  });

  test.each(['legacy', 'port'])('is skipped if the %s side fails', async (side) => {
    const { sides, call, status } = await atFirstStep();
    sides[side] = () => abort(500);
    await call();
    expect(status()).toMatchObject({ mode: 'live', differences: 0, skipped: { incomplete: 1 } });
  });
});

describe('a step in which no client falls', () => {
  test('is passed over', async () => {
    const { call, reach, status, heard } = await rollingOut({ steps: [0.01, 0.02, 100] });
    const oneClient = { headers: { 'x-client': 'the only one' } };
    await call(10, oneClient);
    expect(status()).toMatchObject({ percent: 0.01, reason: expect.stringContaining('is passed over') });
    await reach({ mode: 'live', percent: 100 }, oneClient);
    expect(heard()).toEqual(['live 0.01', 'live 0.02', 'live 100']);
    expect(status().served).toBeLessThan(5);
  });

  test('waits while new clients keep coming', async () => {
    const { call, status } = await rollingOut({ steps: [0.01, 100] });
    await call(40);
    expect(status()).toMatchObject({ mode: 'live', percent: 0.01 });
  });
});

describe('a write', () => {
  test('never goes live on matching answers, and shadow_writes gets one warning', async () => {
    const config = { 'migrate.shadow_writes': true };
    const { app, call, status } = await rollingOut({}, { ...POST, config });
    await call(10, POST);
    expect(status()).toMatchObject({ mode: 'shadow', verdict: 'collecting', matches: 10, served: 0 });
    expect(status().reason).toMatch(/needs a rehearsal.*migrate\.safe/);
    expect(app.warnings).toEqual([expect.stringContaining('POST / has migrate.shadow_writes under auto')]);
  });

  test.each([
    ['POST', true, 'live'],
    ['GET', false, 'shadow'],
  ])('is told by migrate.safe: a %s with %s ends up %s', async (method, safe, mode) => {
    const config = { 'migrate.safe': safe, 'migrate.shadow_writes': true };
    const { call, status } = await rollingOut({}, { method, config });
    await call(5, { method });
    expect(status()).toMatchObject({ mode, write: !safe });
  });

  test('that passed its rehearsal goes through the steps', async () => {
    const options = {
      rehearsal: rehearsalFile('POST /', 'passed', 'v2'),
      release: 'v2',
      steps: [99.99, 100],
    };
    const { call, status } = await rollingOut({ ...options, verify: true }, POST);
    await call(4, POST);
    expect(status()).toMatchObject({
      percent: 99.99,
      served: 4,
      rehearsal: { verdict: 'passed', variants: 9 },
    });
    await call(1, POST);
    expect(status()).toMatchObject({ percent: 100, verdict: 'ready', legacy: { calls: 0 } });
  });

  test('that is quiet gets a short step after a day', async () => {
    vi.useFakeTimers({ toFake: ['Date'] });
    onTestFinished(() => void vi.useRealTimers());
    const options = { rehearsal: rehearsalFile('POST /', 'passed'), steps: [5, 100], stepCalls: 20 };
    const { call, status } = await rollingOut(options, POST);
    await call(10, POST);
    expect(status().percent).toBe(5);
    vi.setSystemTime(Date.now() + 86_400_000);
    expect(status().percent).toBe(100);
  });

  test.each([
    ['failed', 'v2', 'differs', /blocked.*failed its rehearsal/],
    ['unproven', 'v2', 'collecting', /It has unproven/],
    ['passed', 'v1', 'collecting', /rehearsal is of release v1/],
  ])('that has %s as %s stays with the legacy side in v2', async (result, release, verdict, reason) => {
    const rehearsal = rehearsalFile('POST /', result, release);
    const { migration, call, status } = await rollingOut({ rehearsal, release: 'v2' }, POST);
    await migration.setMode('home', 'auto');
    await call(5, POST);
    expect(status()).toMatchObject({ served: 0, verdict, reason: expect.stringMatching(reason) });
  });

  test('of an ANY route is served only by the methods that were rehearsed', async () => {
    const rehearsal = rehearsalFile('POST /', 'passed');
    const { sides, call } = await rollingOut({ rehearsal }, { method: 'ANY' });
    await call(3);
    sides.port = () => 'port';
    const answers = [...(await call(1, POST)), ...(await call(1, { method: 'DELETE' }))];
    expect(answers.map(({ text }) => text)).toEqual(['port', 'same']);
  });
});

test('with verify and the default counts, a rehearsed read is at 100% within 600 calls', async () => {
  const defaults = { minMatches: undefined, steps: undefined, stepCalls: undefined };
  const { call, status } = await rollingOut({
    ...defaults,
    verify: true,
    rehearsal: rehearsalFile('GET /', 'passed'),
  });
  await call(99);
  expect(status().mode).toBe('shadow');
  while (status().calls < 600 && (status().mode === 'shadow' || status().percent < 100)) await call(10);
  expect(status()).toMatchObject({ mode: 'live', percent: 100 });
});

test.each([
  ['always gives 404', {}, () => abort(404), /such as 404.*send requests that succeed/],
  ['is always too large', { maxBody: 2 }, () => 'same', /raise maxBody/],
])('the reason of a route that %s says what to do', async (_name, options, answer, reason) => {
  const { sides, call, status } = await rollingOut(options);
  Object.assign(sides, { legacy: answer, port: answer });
  await call(4);
  expect(status()).toMatchObject({ verdict: 'collecting', reason: expect.stringMatching(reason) });
});
