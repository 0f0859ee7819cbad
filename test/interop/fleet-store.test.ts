// A store that loses replies, refuses writes, or holds what an earlier version wrote.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Migration, redisStore } from 'bottle-middleware/migrate';
import { describe, expect, test } from 'vitest';
import { migrating } from '../migrate/support.js';
import { send } from '../support/client.js';
import { eventually } from '../support/eventually.js';
import { root } from '../support/files.js';
import { serve } from '../support/hosts.js';
import { localMember, servers, startStore } from './fleet.js';
import { redisServer } from './programs.js';

const LIVE = { config: { 'migrate.mode': 'live' } };
const earlier = JSON.parse(readFileSync(join(root, 'test/fixtures/stored/redis-v1.json'), 'utf8'));

/** A client whose replies pass through `onReply`. */
const tapped = (client, onReply) => ({
  defineCommand() {},
  eval: async (...args) => onReply(await client.eval(...args), args),
});

describe.each(servers)('with %s', (_name, program) => {
  test.each([
    ['full', ['CONFIG', 'SET', 'maxmemory', '1'], ['CONFIG', 'SET', 'maxmemory', '0'], /OOM/],
    [
      'read-only',
      ['CONFIG', 'SET', 'min-replicas-to-write', '1'],
      ['CONFIG', 'SET', 'min-replicas-to-write', '0'],
      /NOREPLICAS/,
    ],
    ['a replica', ['REPLICAOF', 'self'], ['REPLICAOF', 'NO', 'ONE'], /READONLY/],
  ])(
    'a process that starts while the store is %s knows of a rollback',
    async (_state, harm, mend, problem) => {
      const store = await startStore(program);
      const admin = store.client();
      const first = await localMember(store.client(), {}, LIVE);
      await first.migration.setMode('home', 'legacy');
      await first.migration.close();
      await admin.call(...harm.flatMap((word) => (word === 'self' ? store.url.slice(8).split(':') : word)));

      const { migration, call, status } = await localMember(store.client(), {}, LIVE);
      await call(3);
      expect(status()).toMatchObject({ mode: 'legacy', served: 0 });
      await eventually(() => expect(migration.report().storeError).toMatch(problem));
      await admin.call(...mend);
      await eventually(async () => expect((await migration.fleetReport()).routes[0].calls).toBe(3));
    },
  );

  test('what an earlier version stored opens whole, and what it goes on writing is heard', async () => {
    const client = (await startStore(program)).client();
    for (const [key, fields] of Object.entries(earlier.hashes)) await client.hset(key, fields);
    const options = { release: 'one', minMatches: 6, steps: [50, 100], stepCalls: 1000, stepSeconds: 0 };
    const { app, migration } = migrating(
      { ...options, legacy: () => 'legacy', store: redisStore(client) },
      { config: { 'migrate.mode': 'auto' } },
    );
    app.get('/item', { name: 'item' }, () => 'port').get(['/broken', '/noisy'], () => 'port');
    app.get('/pinned', { name: 'pinned' }, () => 'port');
    app.post('/orders', { 'migrate.shadow_writes': true }, () => 'port');

    const { since, history, routes } = await migration.fleetReport();
    const stored = earlier.report.routes.map((route) => ({ ...route, reason: expect.any(String) }));
    // That version took a write live on matching answers.
    Object.assign(stored[4], { mode: 'legacy', percent: 0, verdict: 'collecting' });
    expect({ since, history, routes }).toMatchObject({
      since: earlier.report.since,
      history: earlier.report.history,
      routes: stored,
    });
    expect(routes[0].reason).toBe(earlier.report.routes[0].reason);

    for (const [index, { keys, argument }] of Object.values(earlier.calls).entries())
      await client.eval(earlier.script, keys.length, `${keys[0]}${index}`, ...keys.slice(1), argument);
    await eventually(() =>
      expect(migration.report().routes).toMatchObject([
        { verdict: 'rolled-back' },
        {},
        {},
        { mode: 'live' },
        {},
      ]),
    );
  });
});

test('processes that a full store keeps silent have not vanished', async () => {
  const store = await startStore(redisServer);
  const admin = store.client();
  let [skippedSeconds, replies] = [0, 0];
  const later = ([[seconds, microseconds], ...rest]) => {
    replies++;
    return [[Number(seconds) + skippedSeconds, microseconds], ...rest];
  };
  const start = () => localMember(tapped(store.client(), later), { steps: [99.99, 100], stepCalls: 1000 });
  const members = [await start(), await start()];
  await members[0].reach({ mode: 'live' });

  await admin.config('SET', 'maxmemory', 1);
  await eventually(() =>
    members.forEach(({ migration }) => expect(migration.report().storeError).toMatch(/OOM/)),
  );
  [skippedSeconds, replies] = [60, 0];
  members.push(await start());
  await eventually(() => expect(replies).toBeGreaterThan(12));
  await admin.config('SET', 'maxmemory', 0);
  for (const { migration } of members) await eventually(() => migration.fleetReport());
  expect(JSON.parse(await admin.hget('{bottle-migration}:v1:release:one:stages', 'GET /')).value).toContain(
    '"setbacks":0',
  );
});

test('a reply that is lost is asked for again, and its counts count once', async () => {
  const store = await startStore(redisServer);
  let isLosing = false;
  const client = tapped(store.client(), (reply, args) => {
    if (!isLosing || !args.at(-1).includes('"calls"')) return reply;
    isLosing = false;
    return new Promise(() => {});
  });
  const { migration, call, status } = await localMember(client, {}, LIVE);
  isLosing = true;
  await call(3);
  await eventually(() => expect(isLosing).toBe(false));
  await new Migration({ store: redisStore(store.client()), release: 'one' }).setMode('home', 'legacy');
  await eventually(() => expect(status().mode).toBe('legacy'));
  expect((await migration.fleetReport()).routes[0].calls).toBe(3);
});

test('an exchange carries only what has changed, however many routes there are', async () => {
  const store = await startStore(redisServer);
  const sizes = [];
  const client = tapped(
    store.client(),
    (reply, args) => (sizes.push(JSON.stringify([reply, args.at(-1)]).length), reply),
  );
  const { app, migration } = migrating(
    { legacy: () => 'same', store: redisStore(client), minMatches: 1 },
    { config: { 'migrate.mode': 'auto' } },
  );
  const paths = Array.from({ length: 200 }, (_, index) => `/${index}`);
  const base = await serve(app.get(paths, () => 'same'));
  for (const path of paths) await send(base, path);
  for (const path of paths) await migration.setMode(`GET ${path}`, 'auto');
  await eventually(() => expect(migration.report().routes.every(({ mode }) => mode === 'live')).toBe(true));
  await eventually(() => expect(Math.max(...sizes.slice(-3))).toBeLessThan(2000));

  sizes.length = 0;
  await send(base, '/7');
  await eventually(() => expect(sizes.length).toBeGreaterThan(2));
  expect(Math.max(...sizes)).toBeLessThan(5000);
});

test('a table that is evicted is restored by a running process', async () => {
  const store = await startStore(redisServer);
  const client = store.client();
  const { reach } = await localMember(client);
  await reach({ mode: 'live' });
  const stages = '{bottle-migration}:v1:release:one:stages';
  await eventually(async () => expect(await client.del(stages)).toBe(1));
  await eventually(async () => expect(await client.hget(stages, 'GET /')).toContain('percent\\":100'));
});
