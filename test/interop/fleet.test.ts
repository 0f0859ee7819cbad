import { setTimeout as sleep } from 'node:timers/promises';
import { Migration, redisStore } from 'bottle-middleware/migrate';
import { describe, expect, test } from 'vitest';
import { answering } from '../migrate/support.js';
import { send } from '../support/client.js';
import { eventually } from '../support/eventually.js';
import { allReach, servers, startFleet } from './fleet.js';
import { redisServer } from './programs.js';

describe.each(servers)('with %s', (_name, program) => {
  test('processes earn a step together, and share a rollback that outlives each of them', async () => {
    const { a, b, join } = await startFleet(program);
    await Promise.all([a.get(3), b.get(3)]);
    await allReach([a, b], { mode: 'live', percent: 100, matches: 3 });
    expect(await a.status('fleetReport')).toMatchObject({ calls: 6, matches: 6, legacy: { calls: 6 } });

    await a.get(30, { 'x-port': 'fail' });
    await allReach([a, b], { mode: 'legacy', verdict: 'rolled-back' });
    expect(await b.call('changes')).toEqual(['live 100', 'legacy 0']);
    await a.call('fleetReport');

    await a.stop('SIGKILL');
    const c = await join();
    await b.stop('SIGKILL');
    const d = await join({ library: 'ioredis' });
    expect([await c.get(1, { 'x-port': 'fail' }), await d.call('changes')]).toEqual([[200], []]);
    await c.stop('SIGTERM');
    const { scope, release, routes, history } = await d.call('fleetReport');
    expect([scope, release, routes[0].verdict, routes[0].calls]).toEqual(['fleet', 'one', 'rolled-back', 37]);
    expect(history.reduce((sum, { calls }) => sum + calls, 0)).toBe(37);

    await d.call('setMode', 'item', 'auto');
    expect(await (await join()).status()).toMatchObject({ mode: 'shadow', verdict: 'collecting' });
  });

  test('while the store is dead nothing is promoted and a port is still rolled back, which it then learns', async () => {
    const { store, a, b } = await startFleet(program, { steps: [99, 100] });
    await a.get(6);
    await allReach([a, b], { mode: 'live', percent: 99 });
    await store.kill();

    expect(new Set(await b.get(20))).toEqual(new Set([200]));
    await a.get(40, { 'x-port': 'fail' });
    expect(await a.status()).toMatchObject({ mode: 'legacy', verdict: 'rolled-back' });
    await expect(b.call('fleetReport')).rejects.toMatchObject({ code: 'MIGRATE_STORE' });
    expect(await b.status()).toMatchObject({ percent: 99, reason: expect.stringContaining('the store') });
    expect((await send(b.base, '/page')).text).toContain('The store cannot be reached');
    await eventually(() => expect(a.program.output).toContain('store cannot be reached'));

    await store.start();
    await allReach([a, b], { mode: 'legacy', verdict: 'rolled-back' });
    // The rollback may arrive one exchange ahead of the last counts.
    await eventually(async () => expect((await b.status('fleetReport')).calls).toBe(60));
    expect(a.program.output.match(/store (cannot be reached|answers again)/g)).toHaveLength(2);
  });
});

test('setMode reaches every process and release, also from a script, and survives a store that is emptied', async () => {
  const { store, a, b, join } = await startFleet(redisServer, { mode: 'live' });
  const script = new Migration({ store: redisStore(store.client()), release: 'one' });
  await expect(script.setMode('itme', 'legacy')).rejects.toThrow(/No migrated route is called 'itme'/);
  await script.setMode('item', 'legacy');
  await allReach([a, b], { mode: 'legacy', overridden: true });
  await a.call('fleetReport');
  expect((await script.fleetReport()).routes).toMatchObject([{ rule: '/item', mode: 'legacy' }]);

  await store.kill();
  await store.start();
  const next = await join({ release: 'two' });
  await allReach([next], { mode: 'legacy' });
  await next.call('setMode', 'GET /item', null);
  await allReach([a, b, next], { mode: 'live', overridden: false });
});

test('a store that hangs holds up no request, and afterwards has counted each once', async () => {
  const { store, a, b } = await startFleet(redisServer, { mode: 'live' });
  await a.get(5);
  store.server.child.kill('SIGSTOP');
  await Promise.all([a.get(50), b.get(50)]);
  await expect(a.call('setMode', 'item', 'legacy')).rejects.toThrow(/holds in this process/);
  expect([(await a.status()).mode, (await b.status()).mode]).toEqual(['legacy', 'live']);
  store.server.child.kill('SIGCONT');
  await allReach([a, b], { mode: 'legacy' });

  // ioredis sends a command again if its connection has broken before the answer.
  const client = store.client();
  for (let round = 0; round < 10; round++) {
    await Promise.all([a.get(2), b.get(2), sleep(100)]);
    await client.client('KILL', 'TYPE', 'normal');
  }
  await eventually(async () => expect((await a.status('fleetReport')).calls).toBe(145));
});

test('a process starts while the store is dead, and joins when it is back', async () => {
  const { store, a, join } = await startFleet(redisServer, { mode: 'live' });
  await a.call('setMode', 'item', 'shadow');
  await store.kill();
  const late = await join();
  expect([await late.get(1), (await late.call('report')).storeError]).toEqual([[200], expect.any(String)]);
  await store.start();
  await allReach([late], { mode: 'shadow', calls: 1 });
});

test('a new release earns its own evidence, and a prefix keeps services apart', async () => {
  const { store, a, b, join } = await startFleet(redisServer);
  await a.get(6);
  await allReach([a, b], { mode: 'live' });
  const next = await join({ release: 'two' });
  expect(await next.status('fleetReport')).toMatchObject({ mode: 'shadow', verdict: 'collecting', calls: 0 });
  const other = new Migration({ store: redisStore(store.client(), { prefix: 'other' }), release: 'one' });
  expect((await other.fleetReport()).routes).toEqual([]);
});

test('samples and noise are shared, under versioned keys that hold no credential', async () => {
  let answers = 0;
  const changing = (req, res) => answering(`{"id":1,"at":${++answers}}`)(req, res);
  const { store, a, b } = await startFleet(redisServer, { mode: 'shadow', learnNoise: true }, changing);
  await a.get(1);
  await allReach([a, b], { noise: ['$.at'] });
  const headers = { 'x-port': 'differ', cookie: 'id=secret-cookie', authorization: 'Bearer secret-bearer' };
  for (const member of [a, b]) await member.get(1, headers, '/item?api_key=secret-key');
  await eventually(async () =>
    expect(await a.status('fleetReport')).toMatchObject({
      verdict: 'differs',
      noise: ['$.at'],
      samples: [{ count: 2, url: '/item?api_key=[redacted]' }],
    }),
  );

  const client = store.client();
  const keys = await client.keys('*');
  const hashes = keys.filter((key) => !key.includes(':sender:'));
  const stored = JSON.stringify(await Promise.all(hashes.map((key) => client.hgetall(key))));
  expect(keys.filter((key) => !key.startsWith('{bottle-migration}:v1:'))).toEqual([]);
  expect(stored).toContain('[redacted]');
  expect(stored).not.toMatch(/secret-|token-of/);
});

test('entries that something else has damaged count as missing', async () => {
  const { store, a, b } = await startFleet(redisServer);
  await a.get(6);
  await allReach([a, b], { mode: 'live' });
  const client = store.client();
  const broken = ['not JSON', JSON.stringify({ rank: '9', value: '{', counters: {} })];
  for (const text of broken) {
    await client.hset('{bottle-migration}:v1:release:one:stages', 'GET /item', text);
    await client.hset('{bottle-migration}:v1:modes', 'item', text);
    await b.call('setMode', 'item', 'legacy');
    await allReach([a, b], { mode: 'legacy' });
    await a.call('setMode', 'item', null);
    await allReach([a, b], { mode: 'live' });
  }
});

test('redisStore refuses what is no client, and does not repeat a URL', () => {
  expect(() => redisStore('redis://:password@cache')).toThrow(/client, not a value of type string\.$/);
  expect(() => redisStore(Promise.resolve())).toThrow(/await it/);
});
