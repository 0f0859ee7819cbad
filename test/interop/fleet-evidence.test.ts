// What processes and releases conclude together.
import { join } from 'node:path';
import { abort } from 'bottle-middleware';
import { describe, expect, test } from 'vitest';
import { rehearsalFile } from '../migrate/rollout/support.js';
import { gate } from '../migrate/support.js';
import { eventually } from '../support/eventually.js';
import { tempFolder } from '../support/files.js';
import { cli, runToEnd } from '../support/programs.js';
import { allReach, localMember, servers, startFleet, startStore } from './fleet.js';
import { redisServer } from './programs.js';

const LOGGED_IN = { headers: { authorization: 'Bearer the-clients-token' } };
const guarded = ({ request }) => (request.getHeader('authorization') ? 'same' : abort(401));

/** A client whose commands wait between `hold` and the `open` that it returns. */
function holdable(client) {
  let opened;
  return {
    defineCommand() {},
    eval: async (...args) => (await opened, client.eval(...args)),
    hold() {
      const held = gate();
      opened = held.opened;
      return held.open;
    },
  };
}

describe.each(servers)('with %s', (_name, program) => {
  test.each(['matches', 'differences'])('the verdict is the same when the %s arrive first', async (first) => {
    const store = await startStore(program);
    const clients = { matches: holdable(store.client()), differences: holdable(store.client()) };
    const members = {
      matches: await localMember(clients.matches),
      differences: await localMember(clients.differences),
    };
    const open = { matches: clients.matches.hold(), differences: clients.differences.hold() };
    await members.matches.call(10);
    members.differences.sides.port = () => 'other';
    await members.differences.call(2);

    for (const name of [first, first === 'matches' ? 'differences' : 'matches']) {
      open[name]();
      for (let round = 0; round < 3; round++) await eventually(() => members[name].migration.fleetReport());
    }
    for (const { migration, heard } of Object.values(members)) {
      expect((await migration.fleetReport()).routes).toMatchObject([{ verdict: 'differs', matches: 10 }]);
      expect(heard()).toEqual([]);
    }
  });

  test('a block outlasts a deploy, and is lifted when its request matches under a later release', async () => {
    const store = await startStore(program);
    const older = await localMember(store.client(), { release: 'zero' });
    const wrong = await localMember(store.client());
    wrong.sides.legacy = guarded;
    await wrong.call(1, { path: '/?page=2' });
    await wrong.migration.close();

    const mended = await localMember(store.client(), { release: 'two' });
    for (const { sides } of [older, mended]) Object.assign(sides, { legacy: guarded, port: guarded });
    await older.migration.ready();
    await older.call(1, { path: '/?page=2' });
    await older.migration.close();
    await mended.call(5, LOGGED_IN);
    await mended.call(1, { path: '/?page=3' });
    expect((await mended.migration.fleetReport()).routes).toMatchObject([
      {
        mode: 'shadow',
        verdict: 'differs',
        statuses: { 200: 5, 401: 1 },
        blocks: [{ release: 'one', sample: { url: '/?page=2' } }],
      },
    ]);

    await mended.call(1, { path: '/?page=2' });
    await eventually(() => expect(mended.status()).toMatchObject({ mode: 'live', blocks: [] }));
  });
});

test('setMode to auto ends a block in every release, and not one that comes later', async () => {
  const store = await startStore(redisServer);
  const [a, b] = [await localMember(store.client()), await localMember(store.client(), { release: 'two' })];
  a.sides.legacy = guarded;
  const reachBoth = (length) =>
    eventually(() => [a, b].forEach(({ status }) => expect(status().blocks).toHaveLength(length)));
  await a.call();
  await reachBoth(1);
  await b.migration.setMode('home', 'auto');
  await reachBoth(0);
  await a.call();
  await a.migration.close();
  expect((await localMember(store.client(), { release: 'three' })).status().blocks).toHaveLength(1);
});

describe('a new release with verify', () => {
  test('goes on where the one before left off, in the shadow and at each step', async () => {
    const store = await startStore(redisServer);
    const options = { verify: true, minMatches: 25, steps: [99.99, 100], stepCalls: 25 };
    const states = [];
    for (let day = 1; day <= 7; day++) {
      const { migration, call, status } = await localMember(store.client(), {
        ...options,
        release: `day ${day}`,
      });
      states.push(`${status().mode} ${status().percent}`);
      await call(10);
      await migration.close();
    }
    expect(states).toEqual([...Array(3).fill('shadow 100'), ...Array(3).fill('live 99.99'), 'live 100']);
  });

  test('is rolled back if it is wrong, and the next one inherits the block and no step', async () => {
    const store = await startStore(redisServer);
    const deploy = (release) => localMember(store.client(), { verify: true, release });
    const right = await deploy('one');
    await right.reach({ mode: 'live' });
    await right.migration.close();

    const wrong = await deploy('two');
    wrong.sides.port = () => 'other';
    await wrong.reach({ verdict: 'rolled-back' });
    expect((await wrong.migration.fleetReport()).routes[0].liveChecks).toBeGreaterThan(0);
    expect((await deploy('three')).status()).toMatchObject({ mode: 'shadow', verdict: 'differs' });
  });

  test("takes up a write's step only once it has been rehearsed", async () => {
    const store = await startStore(redisServer);
    const deploy = (release, rehearsed) => {
      const rehearsal = rehearsalFile('POST /', 'passed', rehearsed);
      return localMember(store.client(), { verify: true, release, rehearsal }, { method: 'POST' });
    };
    const first = await deploy('one', 'one');
    await eventually(() => expect(first.status().mode).toBe('live'));
    expect((await deploy('two', 'one')).status()).toMatchObject({ mode: 'legacy', verdict: 'collecting' });
    expect((await deploy('two', 'two')).status()).toMatchObject({ mode: 'live', percent: 100 });
  });
});

describe('a process', () => {
  const STEPS = { steps: [99.99, 100], stepCalls: 30 };

  async function liveFleet() {
    const fleet = await startFleet(redisServer, STEPS);
    await fleet.a.get(6);
    await allReach([fleet.a, fleet.b], { mode: 'live', percent: 99.99 });
    return fleet;
  }

  test('that a port crashes every 25th call takes no step, and the third such rolls the port back', async () => {
    const { a, b, join } = await liveFleet();
    let member = a;
    for (let crashes = 0; crashes < 3; crashes++) {
      await member.get(24);
      await member.call('fleetReport');
      await Promise.allSettled([member.get(1, { 'x-port': 'crash' }), member.program.exited]);
      member = await join();
    }
    await allReach([member, b], { verdict: 'rolled-back', reason: expect.stringContaining('vanishing') });
    expect(await b.call('changes')).toEqual(['live 99.99', 'legacy 0']);
  });

  test('that only lists the routes is no member of the fleet', async () => {
    const store = await startStore(redisServer);
    const program = `
      import { Bottle } from 'bottle-middleware';
      import { Migration, redisStore } from 'bottle-middleware/migrate';
      import { Redis } from 'ioredis';
      export const app = new Bottle();
      const migration = app.install(new Migration({ store: redisStore(new Redis('${store.url}')) }));
      app.get('/quote', { 'migrate.mode': 'auto', 'migrate.legacy': () => 'same' }, () => 'same');
      await migration.ready();`;
    const file = join(tempFolder({ 'app.mjs': program }, { inProject: true }), 'app.mjs');
    const { stdout } = await runToEnd(process.execPath, [cli, 'routes', file]);
    expect(stdout).toContain('/quote');
    expect(await store.client().keys('*')).toEqual([]);
  });

  test('that is killed makes the step begin again, which one that closes does not', async () => {
    const { a, b, join } = await liveFleet();
    await a.get(20);
    await a.call('fleetReport');
    await a.stop('SIGKILL');
    await allReach([b], {
      verdict: 'ready',
      reason: expect.stringMatching(/vanished.* 30 more good answers/),
    });

    const c = await join();
    await c.get(20);
    await c.stop('SIGTERM');
    await b.get(10);
    await allReach([b], { percent: 100 });
  });
});

test('a block that a later release has lifted still holds for the release that earned it', async () => {
  const store = await startStore(redisServer);
  const wrong = await localMember(store.client());
  wrong.sides.legacy = guarded;
  await wrong.call(1, { path: '/?page=2' });
  await wrong.call(5, LOGGED_IN);
  await wrong.migration.fleetReport();

  const mended = await localMember(store.client(), { release: 'two' });
  Object.assign(mended.sides, { legacy: guarded, port: guarded });
  await mended.call(1, { path: '/?page=2' });
  await mended.reach({ mode: 'live', blocks: [] }, LOGGED_IN);
  for (let round = 0; round < 3; round++) await wrong.migration.fleetReport();
  expect(wrong.status()).toMatchObject({ mode: 'shadow', verdict: 'differs' });
});
