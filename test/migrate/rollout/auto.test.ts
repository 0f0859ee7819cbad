import { setTimeout as sleep } from 'node:timers/promises';
import { abort } from 'bottle-middleware';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { send } from '../../support/client.js';
import { eventually } from '../../support/eventually.js';
import { everyServer } from '../../support/hosts.js';
import { gate, legacyService, migrating } from '../support.js';
import { rollingOut } from './support.js';

const fail = () => abort(500, 'Broken');

async function rolledBack(...args) {
  const route = await rollingOut(...args);
  await route.call(3);
  route.sides.port = fail;
  await route.callUntil('rolled-back');
  route.sides.port = () => 'same';
  return route;
}

describe('verdicts', () => {
  test('a shadowed port is ready after enough matches in a row, and stays in the shadow', async () => {
    const { sides, call, status, migration } = await rollingOut({}, { config: { 'migrate.mode': 'shadow' } });
    expect(status()).toMatchObject({ verdict: 'collecting', reason: 'Nothing has been compared yet.' });
    await call(2);
    expect(status()).toMatchObject({ verdict: 'collecting', reason: expect.stringContaining('2 of the 3') });
    sides.port = () => 'other';
    await call();
    sides.port = () => 'same';
    await call(2);
    expect(status()).toMatchObject({ verdict: 'differs', reason: expect.stringContaining('2 of the 3') });
    await call();
    expect(status()).toMatchObject({
      mode: 'shadow',
      verdict: 'ready',
      reason: '3 comparisons in a row matched, after 1 difference.',
    });
    migration.resetReport();
    expect(status().verdict).toBe('collecting');
  });

  test('answers that were not compared do not make up for error pages', async () => {
    const { sides, call, status } = await rollingOut({ maxBody: 1000 });
    Object.assign(sides, { legacy: () => 'a'.repeat(2000), port: () => 'b'.repeat(2000) });
    await call(3);
    Object.assign(sides, { legacy: fail, port: fail });
    await call(3);
    expect(status()).toMatchObject({ mode: 'shadow', matches: 3, skipped: { size: 3 } });
  });

  test.each([401, 404, 500])('pages of status %i that match prove nothing', async (code) => {
    const { sides, call, status } = await rollingOut();
    Object.assign(sides, { legacy: () => abort(code), port: () => abort(code) });
    await call(6);
    expect(status()).toMatchObject({
      mode: 'shadow',
      matches: 6,
      reason: expect.stringMatching(/errors on both sides/),
    });
  });

  test('a failing port that a person has set live stays live, and is not called ready', async () => {
    const { sides, call, status, migration } = await rollingOut();
    await call(3);
    await migration.setMode('home', 'live');
    sides.port = fail;
    await call(30);
    expect(status()).toMatchObject({ mode: 'live', served: 30, verdict: 'differs' });
  });
});

describe('auto', () => {
  test('goes through the steps, each after enough answers of the port, and tells onChange', async () => {
    const { call, status, changes, heard } = await rollingOut({ steps: '20%, 60, 100' });
    await call(2);
    expect(status()).toMatchObject({ mode: 'shadow', auto: true, served: 0 });
    await call();
    expect(status().reason).toBe('Live for 20% of clients. The step to 60% needs 5 more good answers.');
    const servedAt = {};
    while (status().percent < 100) {
      await call();
      servedAt[status().percent] ??= status().served;
    }
    expect(servedAt).toMatchObject({ 60: 5, 100: 10 });
    expect(heard()).toEqual(['live 20', 'live 60', 'live 100']);
    expect(changes[0]).toMatchObject({
      route: 'GET /',
      name: 'home',
      previous: { mode: 'shadow', percent: 100 },
      auto: true,
      verdict: 'ready',
    });
  });

  test('a step lasts step_seconds, and then ends without a request', async () => {
    vi.useFakeTimers({ toFake: ['Date'] });
    onTestFinished(() => void vi.useRealTimers());
    const { call, status, heard } = await rollingOut({ steps: [99, 100], stepSeconds: 600 });
    await call(20);
    vi.setSystemTime(Date.now() + 599_000);
    expect(status()).toMatchObject({ percent: 99, reason: expect.stringContaining('needs 1 more second') });
    vi.setSystemTime(Date.now() + 1000);
    await eventually(() => expect(heard()).toEqual(['live 99', 'live 100']));
  });

  test.each(everyServer)('rolls back a port that fails at 100%, for good, in $name', async (server) => {
    const { app, sides, call, status, heard } = await rolledBack({}, { server });
    expect(status()).toMatchObject({ mode: 'legacy', percent: 0 });
    expect(status().reason).toMatch(
      /^Rolled back at 100%: the port failed (\d+) of \1 requests, .* 0 of \1\.$/,
    );
    expect(status().port.errors).toBeLessThan(16);
    sides.port = vi.fn();
    await call(10);
    expect(sides.port).not.toHaveBeenCalled();
    expect([heard(), app.warnings]).toEqual([['live 100', 'legacy 0'], [`GET /: ${status().reason}`]]);
  });

  test("counts an error that goes to the host's error handling", async () => {
    const { sides, call, callUntil } = await rollingOut({}, { server: everyServer[3], catchall: false });
    await call(3);
    sides.port = () => Promise.reject(new Error('Broken'));
    await callUntil('rolled-back');
  });

  test.each([
    ['the port', ['port'], 'rolled-back'],
    ['both sides', ['port', 'legacy'], 'ready'],
  ])('bodies that %s break off count as failures', async (_name, breaking, verdict) => {
    const { sides, call, status } = await rollingOut({ steps: [99.99, 100] });
    await call(3);
    for (const side of breaking) {
      sides[side] = function* () {
        yield 'sa';
        throw new Error('Broken');
      };
    }
    for (let calls = 0; calls < 40; calls++) await Promise.allSettled([call()]);
    expect(status().verdict).toBe(verdict);
    expect(status().percent).toBeLessThan(100);
  });

  test('a stream that outlasts migrate.timeout is a good answer', async () => {
    const { app, base, sides, call, status } = await rollingOut({ steps: [99.99, 100] });
    await call(3);
    app.config.set('migrate.timeout', 200);
    const { opened, open } = gate();
    sides.port = async function* () {
      yield 'sa';
      yield await opened;
    };
    const replies = await Promise.all(Array.from({ length: 5 }, () => fetch(base)));
    await eventually(() => expect(status().percent).toBe(100));
    open('me');
    expect(await Promise.all(replies.map((reply) => reply.text()))).toEqual(Array(5).fill('same'));
  });

  test('counts a port that hangs as failing', async () => {
    const { app, sides, call, status } = await rollingOut();
    await call(3);
    app.config.set('migrate.timeout', 200);
    const { opened, open } = gate();
    sides.port = () => opened;
    const calls = [];
    await eventually(() => {
      calls.push(call(1));
      expect(status().verdict).toBe('rolled-back');
    });
    open('late');
    await Promise.all(calls);
  });

  test.each([
    ['the port', ['port'], 'rolled-back'],
    ['both sides', ['port', 'legacy'], 'ready'],
  ])('clients who give up waiting for %s count as failures', async (_name, hanging, verdict) => {
    const { base, sides, call, status } = await rollingOut({ steps: [99.99, 100] });
    await call(3);
    let client;
    for (const side of hanging) {
      sides[side] = ({ request }) => {
        client.abort();
        return sleep(60_000, 'late', { signal: request.signal });
      };
    }
    for (let calls = 1; calls <= 40; calls++) {
      client = new AbortController();
      await Promise.allSettled([fetch(base, { signal: client.signal })]);
      await eventually(() => expect(status().legacy.calls + status().port.calls).toBe(6 + calls));
    }
    expect(status().verdict).toBe(verdict);
    expect(status().percent).toBeLessThan(100);
  });

  test('an outage of both sides neither rolls back nor promotes', async () => {
    const { sides, call, status } = await rollingOut({ steps: [99, 100] });
    await call(3);
    Object.assign(sides, { legacy: fail, port: fail });
    await call(100);
    expect(status()).toMatchObject({ mode: 'live', percent: 99, reason: expect.stringMatching(/fails too/) });
    Object.assign(sides, { legacy: () => 'same', port: () => 'same' });
    await call(40);
    expect(status()).toMatchObject({ mode: 'live', percent: 100, verdict: 'ready' });
  });

  test("a client's mistakes are not the port's failures", async () => {
    const { sides, call, status } = await rollingOut();
    await call(3);
    sides.port = () => abort(404, 'No such thing');
    await call(30);
    expect(status()).toMatchObject({ mode: 'live', served: 30 });
  });

  test('a write that is not shadowed never goes live', async () => {
    const { call, status } = await rollingOut({}, { method: 'POST' });
    await call(10, { method: 'POST' });
    expect(status()).toMatchObject({
      mode: 'shadow',
      served: 0,
      reason: expect.stringMatching(/shadow_writes/),
    });
  });

  test('the reads of an ANY route do not take its writes live', async () => {
    const { sides, call } = await rollingOut({}, { method: 'ANY' });
    await call(3);
    sides.port = () => 'port';
    const answers = [...(await call()), ...(await call(1, { method: 'DELETE' }))];
    expect(answers.map(({ text }) => text)).toEqual(['port', 'same']);
  });

  test('the shadowed writes of an ANY route do not take its reads live', async () => {
    const { call, status } = await rollingOut(
      {},
      { method: 'ANY', config: { 'migrate.shadow_writes': true } },
    );
    await call(5, { method: 'DELETE' });
    expect(status()).toMatchObject({
      mode: 'shadow',
      matches: 5,
      reason: expect.stringContaining('No read'),
    });
    await call(3);
    expect(status().mode).toBe('live');
  });

  test('a difference that is found after the port has left the shadow sends it back', async () => {
    const { base, sides, heard, migration } = await rollingOut();
    const { opened, open } = gate();
    sides.port = vi.fn(() => 'same').mockReturnValueOnce(opened);
    for (let calls = 0; calls < 4; calls++) await send(base, '/');
    await eventually(() => expect(heard()).toEqual(['live 100']));
    open('other');
    await migration.settled();
    expect(heard()).toEqual(['live 100', 'shadow 100']);
  });

  test('a service as the legacy side takes the requests again after a rollback', async () => {
    const service = await legacyService((_req, res) =>
      res.setHeader('content-type', 'text/html; charset=UTF-8').end('same'),
    );
    const { call } = await rolledBack({ legacy: service.url });
    const before = service.seen.length;
    await call(3);
    expect(service.seen.length - before).toBe(3);
  });

  test('an error in onChange is logged, and stops nothing', async () => {
    const { app, call, status } = await rollingOut({ onChange: () => Promise.reject(new Error('No pager')) });
    await call(3);
    expect([status().mode, app.errors]).toEqual(['live', [new Error('No pager')]]);
  });

  test.each([
    [{ steps: [50, 25] }, /rising percentages/],
    [{ steps: '' }, /rising percentages/],
    [{ minMatches: 0 }, /whole number from 1/],
    [{ stepSeconds: '10m' }, /number of seconds/],
    [{ store: {} }, /redisStore/],
    [{ release: '' }, /not empty/],
  ])('%o is refused', (options, message) => {
    expect(() => migrating(options)).toThrow(message);
  });
});

describe('people', () => {
  test('a rollback outlasts resetReport, a reload of the config, and an override that is cleared', async () => {
    const { app, migration, call, status } = await rolledBack();
    migration.resetReport();
    app.config.set('migrate.mode', 'auto');
    await migration.setMode('home', 'live');
    expect(status()).toMatchObject({ mode: 'live', overridden: true });
    await migration.setMode('home', null);
    await call(5);
    expect(status()).toMatchObject({ mode: 'legacy', overridden: false, verdict: 'rolled-back' });
  });

  test('setMode to auto starts a rolled-back port again, from the shadow', async () => {
    const { migration, sides, call, callUntil, heard } = await rolledBack();
    await migration.setMode('home', 'auto');
    await call(3);
    sides.port = fail;
    await callUntil('rolled-back');
    await call(5);
    expect(heard().slice(2)).toEqual(['shadow 100', 'live 100', 'legacy 0']);
  });

  test('so does a config that leaves auto and comes back', async () => {
    const { app, call, status } = await rolledBack();
    app.config.set('migrate.home.mode', 'shadow');
    await call();
    app.config.delete('migrate.home.mode');
    expect(status()).toMatchObject({ mode: 'shadow', auto: true, verdict: 'collecting' });
  });

  test('a difference that is found while a person has set the shadow is not forgotten with the report', async () => {
    const { migration, sides, call, status } = await rollingOut();
    await call(3);
    await migration.setMode('home', 'shadow');
    sides.port = () => 'other';
    await call();
    migration.resetReport();
    await migration.setMode('home', null);
    expect(status()).toMatchObject({ mode: 'shadow', auto: true });
  });

  test('setMode beats the config, by name or by rule, until it is cleared', async () => {
    const { app, migration, sides, call, changes, heard } = await rollingOut(
      {},
      { config: { 'migrate.mode': 'live' } },
    );
    sides.port = () => 'port';
    await migration.setMode('HOME', 'legacy');
    app.config.set('migrate.home.mode', 'live');
    expect((await call())[0].text).toBe('same');
    await migration.setMode('GET /', 'live', { percent: 10 });
    await migration.setMode('home', null);
    expect((await call())[0].text).toBe('port');
    expect([heard(), changes[0].auto]).toEqual([['legacy 0', 'live 10', 'live 100'], false]);
  });

  test('a setMode that fails and is not awaited is logged', async () => {
    const { app, migration } = await rollingOut();
    migration.setMode('hmoe', 'legacy');
    await eventually(() => expect(app.errors).toMatchObject([{ code: 'MIGRATE' }]));
  });

  test('a mistake in setMode changes nothing, and says what would do', async () => {
    const { migration, status } = await rollingOut();
    await expect(migration.setMode('hmoe', 'legacy')).rejects.toThrow(/'hmoe'.*GET \/, home/);
    await expect(migration.setMode('hmoe', null)).rejects.toThrow(/'hmoe'/);
    await expect(migration.setMode('home', 'off')).rejects.toThrow(/auto, live, legacy or shadow/);
    await expect(migration.setMode('home', 'live', { percent: 101 })).rejects.toThrow(/0 to 100/);
    expect(status().overridden).toBe(false);
  });
});
