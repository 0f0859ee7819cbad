import { abort } from 'bottle-middleware';
import { describe, expect, test } from 'vitest';
import { rollingOut } from './support.js';

const LOGGED_IN = { headers: { authorization: 'Bearer the-clients-token' } };
const guarded = ({ request }) => (request.getHeader('authorization') ? 'same' : abort(401));

/** A port without the legacy side's guard, which one anonymous request has shown. */
async function blocked(setup = {}) {
  const route = await rollingOut({}, setup);
  route.sides.legacy = guarded;
  await route.call(1, { path: '/?api_key=the-clients-key' });
  return route;
}

describe('a block', () => {
  test('outlasts any number of matches and resetReport, and its reason says what ends it', async () => {
    const { migration, call, status } = await blocked();
    migration.resetReport();
    await call(10, LOGGED_IN);
    expect(status()).toMatchObject({
      mode: 'shadow',
      verdict: 'differs',
      matches: 10,
      reason: expect.stringMatching(/blocked.* 401.* new release.*setMode\('home', 'auto'\)/),
      blocks: [{ release: null, sample: { url: '/?api_key=[redacted]' } }],
    });
    expect(JSON.stringify(status())).not.toContain('the-clients');
  });

  test('is not lifted by a match of the same release', async () => {
    const { sides, call, status } = await blocked();
    sides.port = guarded;
    await call(1, { path: '/?api_key=the-clients-key' });
    expect(status().blocks).toHaveLength(1);
  });

  test.each([
    ['setMode', ({ migration }) => migration.setMode('home', 'auto')],
    [
      'a config that leaves auto and comes back',
      async ({ app, call }) => {
        app.config.set('migrate.mode', 'legacy');
        await call();
        app.config.set('migrate.mode', 'auto');
      },
    ],
  ])('is ended by %s, after which the port starts anew and can be blocked again', async (_name, end) => {
    const route = await blocked();
    await route.call(5, LOGGED_IN);
    await end(route);
    expect(route.status()).toMatchObject({ mode: 'shadow', verdict: 'collecting', blocks: [] });
    await route.call();
    await route.call(5, LOGGED_IN);
    expect(route.status()).toMatchObject({ mode: 'shadow', verdict: 'differs' });
  });

  test("does not overrule a person's live, and holds again when that is cleared", async () => {
    const { migration, status } = await blocked();
    await migration.setMode('home', 'live');
    expect(status()).toMatchObject({ mode: 'live', verdict: 'differs' });
    await migration.setMode('home', null);
    expect(status()).toMatchObject({ mode: 'shadow', verdict: 'differs' });
  });

  test('is kept for only a few requests that show one mistake', async () => {
    const { call, status } = await blocked();
    for (let page = 0; page < 12; page++) await call(1, { path: `/?page=${page}` });
    expect([status().differences, status().blocks.length]).toEqual([13, 3]);
  });
});

describe('with verify', () => {
  test('a port that turns wrong at 100% is rolled back and blocked', async () => {
    const { sides, reach, status, heard } = await rollingOut({ verify: true });
    await reach({ mode: 'live', percent: 100 });
    sides.port = () => 'other';
    await reach({ verdict: 'rolled-back' });
    expect(status()).toMatchObject({ mode: 'legacy', reason: expect.stringMatching(/at 100%.*blocked/) });
    expect(heard()).toEqual(['live 100', 'legacy 0']);
  });

  test('a route whose clients send credentials waits for probes, and tells of a login that never works', async () => {
    const testUsers = { expired: { authorization: 'Bearer expired' } };
    const { sides, reach, status } = await rollingOut({ verify: true, testUsers });
    sides.legacy = sides.port = ({ request }) =>
      request.getHeader('authorization') === LOGGED_IN.headers.authorization ? 'same' : abort(401);
    await reach({ verdict: 'ready' }, LOGGED_IN);
    expect(status().probes.map(({ user }) => user)).toEqual(expect.arrayContaining([null, 'expired']));
    expect(status().reason).toContain('The test user expired has only ever been refused');
    expect(Object.keys(status().statuses)).toEqual(['200', '401']);
  });

  test('a stray request with credentials does not hold up a public route', async () => {
    const { sides, call, status } = await rollingOut({ verify: true, minMatches: 60 });
    sides.legacy = sides.port = ({ request }) => (request.getHeader('authorization') ? abort(400) : 'same');
    await call(1, LOGGED_IN);
    await call(60);
    expect(status()).toMatchObject({ mode: 'live', probes: [] });
  });

  test('a missing guard is found though every client is logged in', async () => {
    const { sides, reach, heard } = await rollingOut({ verify: true, minMatches: 1 });
    sides.legacy = guarded;
    await reach({ verdict: 'differs', reason: expect.stringContaining('without credentials') }, LOGGED_IN);
    expect(heard()).toEqual([]);
  });
});
