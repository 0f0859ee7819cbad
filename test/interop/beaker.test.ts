// Both directions against real Beaker. With RECORD=1, it also rewrites the recordings that test/beaker replays.
// BEAKER_PATH names a folder with another version of Beaker, to test as well.
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import Redis from 'ioredis';
import { beakerSession } from 'bottle-middleware/beaker';
import { createClient } from 'redis';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import {
  browser,
  change,
  COOKIE,
  filesIn,
  inFiles,
  RECORDINGS,
  sessionApp,
  setClock,
} from '../beaker/support.js';
import { gate, migrating, stoppedService } from '../migrate/support.js';
import { serve } from '../support/hosts.js';
import { start } from '../support/programs.js';
import { pythons, redisServer, valkeyServer } from './programs.js';

const { BEAKER_PATH, RECORD } = process.env;
const services = [
  { ...pythons[0], redis: redisServer, path: '' },
  { ...pythons[1], redis: valkeyServer, path: '' },
  ...(BEAKER_PATH ? [{ ...pythons[1], redis: redisServer, path: BEAKER_PATH }] : []),
];

const KEYS = { 'session.encrypt_key': 'hide me', 'session.validate_key': 'sign me' };
const GCM = { ...KEYS, 'session.crypto_type': 'cryptography' };
const JSON_DATA = { 'session.data_serializer': 'json' };
const FILE = { 'session.type': 'file' };
const REDIS = { 'session.type': 'ext:redis' };
const SETUPS = Object.entries({
  'a signed cookie': COOKIE,
  'a signed cookie of JSON': { ...COOKIE, ...JSON_DATA, 'session.key': 'sid' },
  'an encrypted cookie': { ...COOKIE, ...KEYS },
  'a cookie with a short nonce': { ...COOKIE, ...KEYS, 'session.encrypt_nonce_bits': 56 },
  'a cookie of JSON under GCM': { ...COOKIE, ...GCM, ...JSON_DATA },
  'a file': FILE,
  'a file of JSON with a signed id': { ...FILE, ...JSON_DATA, 'session.secret': 'sécret' },
  'an encrypted file': { ...FILE, ...KEYS },
  Redis: { ...REDIS, 'session.secret': 'sécret' },
  'JSON in Redis under GCM': { ...REDIS, ...GCM, ...JSON_DATA },
});
const STORES = [COOKIE, FILE, REDIS].map((settings) => [settings['session.type'], settings]);

const CART = "[{'id': 7, 'price': 3.0}, {'id': 8, 'price': 0.5}]";
const CHANGED_OBJECTS = {
  account: `Account({'name': 'eve', 'cart': ${CART}})`,
  tags: '{3, 4}',
  ordered: expect.stringMatching(/^OrderedDict.*'b'.*'a'.*'c'.{2}3/),
  new: "[Decimal('0.10'), datetime.datetime(1970, 1, 2, 0, 0, 0, 1000), (1,)]",
};

const recordings = {};
afterAll(() => {
  if (!RECORD) return;
  const earlier = JSON.parse(readFileSync(RECORDINGS, 'utf8'));
  writeFileSync(RECORDINGS, `${JSON.stringify({ ...earlier, ...recordings }, null, 1)}\n`);
});

/** Resolves with the match once the program has printed it. */
function startUntil(pattern, command, args, env = {}) {
  const child = spawn(command, args, {
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  let output = '';
  child.stdout.on('data', (data) => (output += data));
  return { child, ready: vi.waitUntil(() => pattern.exec(output), 60_000) };
}

const redisArguments = (port) => ['--bind', '127.0.0.1', '--port', port, '--save', ''];
const freePort = async () => new URL(await stoppedService()).port;

describe.each(services)('with Bottle $bottle $path', ({ python, redis, path }) => {
  let legacy, beakerVersion, redisUrl;

  beforeAll(async () => {
    const port = await freePort();
    const script = join(import.meta.dirname, 'beaker-service.py');
    const service = startUntil(/Beaker (\S+) on (\S+)\n/, python, ['-B', script], { PYTHONPATH: path });
    const store = startUntil(/Ready to accept/, redis, redisArguments(port));
    [[, beakerVersion, legacy]] = await Promise.all([service.ready, store.ready]);
    redisUrl = `redis://127.0.0.1:${port}/2`;
    return () => [service, store].forEach(({ child }) => child.kill());
  });

  async function bothSides(given, onlyOurs = {}) {
    const place = { file: inFiles, 'ext:redis': () => ({ 'session.url': redisUrl }) }[
      given['session.type']
    ]?.();
    const settings = { ...given, ...place };
    const headers = { 'x-settings': JSON.stringify(settings).replaceAll('é', '\\u00e9') };
    const ours = await sessionApp({ ...settings, beakerVersion, ...onlyOurs });
    return { ...ours, settings, visit: (cookie) => browser(cookie, headers) };
  }

  test.each(SETUPS)(
    'in %s, a login on either side holds on both, until a logout on either',
    async (_, given) => {
      const { app, base, visit } = await bothSides(given);
      for (const first of [legacy, base]) {
        for (const last of [legacy, base]) {
          const visitor = visit();
          await visitor.get(first, '/login');
          const seen = [await visitor.user(base), await visitor.user(legacy), await visitor.user(base)];
          expect(seen).toEqual(['Zoë', 'Zoë', 'Zoë']);
          const keepsOldCookie = given['session.type'] === 'cookie' ? visit() : visit(visitor.cookie);
          await visitor.get(last, '/logout');
          expect(visitor.cookie).toBeUndefined();
          expect([await keepsOldCookie.user(base), await keepsOldCookie.user(legacy)]).toEqual([null, null]);
        }
      }
      expect([app.errors, app.warnings]).toEqual([[], []]);
    },
  );

  test.each(SETUPS)('in %s, Python finds our changes, and the rest as it was', async (name, given) => {
    const { settings, visit, withSession } = await bothSides(given);
    const hasObjects = !given['session.data_serializer'];
    const visitor = visit();
    const snapshot = () => ({
      cookie: visitor.cookie,
      files: settings['session.data_dir'] && filesIn(settings['session.data_dir']),
    });
    await visitor.get(legacy, hasObjects ? '/login?objects=1' : '/login');
    const { user, ...before } = (await visitor.get(legacy, '/show')).json;
    expect(user).toBe("'Zo\\xeb'");
    const fromPython = snapshot();
    setClock(Date.now());
    await withSession(visitor, change);
    const toPython = snapshot();
    const after = (await visitor.get(legacy, '/show')).json;
    expect(after).toEqual({ ...before, cart: CART, ...(hasObjects && CHANGED_OBJECTS) });
    if (!settings['session.url'])
      recordings[`${name}, Beaker ${beakerVersion}`] = {
        options: { ...given, beakerVersion },
        now: Date.now(),
        fromPython,
        toPython,
      };
  });

  test.each(STORES)('in %s, only session.auto keeps a change without save()', async (_, given) => {
    for (const auto of [false, true]) {
      const { base, visit } = await bothSides({ ...given, 'session.auto': auto });
      for (const [writer, reader] of [
        [base, legacy],
        [legacy, base],
      ]) {
        const visitor = visit();
        await visitor.get(writer, '/unsaved');
        expect(await visitor.user(reader)).toBe(auto ? 'unsaved' : null);
      }
    }
  });

  test.each(STORES)('in %s, use on either side puts the timeout off for both', async (_, given) => {
    const { base, visit } = await bothSides({ ...given, 'session.timeout': 1000 });
    const now = Date.now();
    const [idle, active, fromPython] = [visit(), visit(), visit()];
    await fromPython.get(legacy, '/login');
    setClock(now - 1_500_000);
    await idle.get(base, '/login');
    await active.get(base, '/login');
    setClock(now - 700_000);
    await active.user(base);
    expect([await idle.user(legacy), await active.user(legacy)]).toEqual([null, 'Zoë']);
    setClock(now + 700_000);
    expect(await active.user(base)).toBe('Zoë');
    setClock(now + 1_500_000);
    expect(await fromPython.user(base)).toBeNull();
  });

  test.each(STORES)(
    'in %s, both sides set the cookie at the same times, with the same attributes',
    async (_, given) => {
      const { base, visit } = await bothSides({
        ...given,
        'session.cookie_expires': 3600,
        'session.cookie_domain': '.shop.example',
        'session.cookie_path': '/shop',
        'session.secure': true,
        'session.httponly': 'yes',
        'session.samesite': 'Strict',
      });
      const cookiesFrom = async (side) => {
        const visitor = visit();
        const hoursLeft = (date) => Math.max(0, Math.round((Date.parse(date) - Date.now()) / 3_600_000));
        const lines = [];
        for (const path of ['/me', '/login', '/me', '/logout']) {
          const [line] = (await visitor.get(side, path)).headers['set-cookie'] ?? [];
          lines.push(line?.replace(/=[^;]*/, '').replace(/(?<=expires=)[^;]+/, hoursLeft));
        }
        return lines;
      };
      expect(await cookiesFrom(base)).toEqual(await cookiesFrom(legacy));
    },
  );

  test.each(STORES.flatMap(([type, given]) => [false, true].map((auto) => [type, auto, given])))(
    'in %s with auto %s, a shadow run agrees with Python on a session that is unknown or expired',
    async (_, auto, given) => {
      const { settings, visit } = await bothSides({ ...given, 'session.timeout': 0, 'session.auto': auto });
      const { app, migration } = migrating({ legacy });
      app.install(beakerSession({ ...settings, beakerVersion }));
      onTestFinished(() => app.close());
      app.get('/me', { 'migrate.mode': 'shadow' }, ({ session }) => ({ user: session.get('user', null) }));
      app.get('/set/<key>', { 'migrate.mode': 'shadow' }, ({ session, key }) => session.set(key, 1).save());
      const base = await serve(app);
      for (const path of ['/me', '/set/seen']) {
        const expired = visit();
        await expired.get(legacy, '/login');
        await sleep(5);
        for (const visitor of [expired, visit(`beaker.session.id=${randomUUID()}`), visit()])
          await visitor.get(base, path);
      }
      await vi.waitFor(
        () => expect(migration.report().routes).toMatchObject([{ matches: 3 }, { matches: 3 }]),
        5000,
      );
    },
  );

  describe.each(STORES.slice(1))('in %s', (_, given) => {
    async function withAnotherProcess() {
      const sides = await bothSides(given);
      const options = JSON.stringify({ ...sides.settings, beakerVersion });
      const member = start(process.execPath, [join(import.meta.dirname, 'beaker-member.mjs'), options]);
      return { ...sides, other: await vi.waitUntil(() => /^(http:\S+)\n/.exec(member.stdout)?.[1], 60_000) };
    }

    test('a read or a save in one process does not undo a logout in another, or in Python', async () => {
      const { base, other, visit } = await withAnotherProcess();
      const undone = { node: 0, python: 0 };
      for (const [name, side] of Object.entries({ node: base, python: legacy })) {
        for (let round = 0; round < 100; round++) {
          const visitor = visit();
          await visitor.get(legacy, '/login');
          const tab = visit(visitor.cookie);
          const rivals = ['/me', round % 2 ? '/me' : '/set/seen'].map((each) => tab.get(other, each));
          await Promise.all([...rivals, visitor.get(side, '/logout')]);
          if (await tab.user(legacy)) undone[name]++;
        }
      }
      // Python could still write a whole file between our last check and the rename, were we put on hold there.
      expect(undone.python).toBeLessThanOrEqual(given === FILE ? 2 : 0);
      expect(undone.node).toBe(0);
    });

    test('no read and no save in one process loses a save in another', async () => {
      const { base, other, visit, withSession } = await withAnotherProcess();
      const visitor = visit();
      await visitor.get(legacy, '/login');
      const keys = Array.from({ length: 40 }, (_, index) => `key${index}`);
      const requests = keys.flatMap((key, index) => {
        const [writer, reader] = index % 2 ? [base, other] : [other, base];
        const save = () => withSession(visitor, (session) => session.set(key, 1).save());
        return [writer === base ? save() : visitor.get(other, `/set/${key}`), visitor.get(reader, '/me')];
      });
      await Promise.all(requests);
      expect(Object.keys((await visitor.get(legacy, '/show')).json)).toEqual(expect.arrayContaining(keys));
    });

    test.each(
      ['/login', '/afresh'].flatMap((login) =>
        ['/logout', '/clear', '/forget'].map((logout) => [login, logout]),
      ),
    )("after Python's %s, a slow save does not undo its %s", async (login, logout) => {
      const { base, visit, withSession } = await bothSides(given, { 'session.timeout': 600 });
      for (const end of ['save', 'regenerateId']) {
        const visitor = visit();
        await visitor.get(legacy, login);
        const [tab, started, finish] = [visit(visitor.cookie), gate(), gate()];
        const slow = withSession(tab, async (session) => {
          started.open(session.get('user'));
          await finish.opened;
          session.set('late', 1)[end]();
        });
        expect(await started.opened).toBe('Zoë');
        await visitor.get(legacy, logout);
        finish.open();
        await slow;
        expect([await tab.user(legacy), await tab.user(base)]).toEqual([null, null]);
      }
    });
  });

  describe.each([...STORES, ['an encrypted file', { ...FILE, ...KEYS, 'session.secret': 'sign' }]])(
    'in %s, a shadow run',
    (_, given) => {
      const RIGHT_PORTS = {
        '/me': (session) => ({ user: session.get('user', null) }),
        '/unsaved': (session) => void session.set('user', 'unsaved'),
        '/set/seen': (session) => session.set('seen', 1).save(),
        '/forget': (session) => (session.delete('user'), session.save()),
        '/clear': (session) => (session.clear(), session.save()),
        '/afresh?user=eve': (session) => (session.clear(), session.set('user', 'eve').save()),
        '/invalidate': (session) => session.invalidate(),
        '/logout': (session) => void session.delete(),
      };

      async function differencesOf(url, port, prepare = ['/login?objects=1']) {
        const { settings, visit } = await bothSides(given);
        const { app, diffs, reportOf } = migrating({ legacy });
        app.install(beakerSession({ ...settings, beakerVersion }));
        onTestFinished(() => app.close());
        app.get(url.split('?')[0], { 'migrate.mode': 'shadow' }, ({ session }) => port(session));
        const visitor = visit();
        for (const step of prepare) await visitor.get(legacy, step);
        await visitor.get(await serve(app), url);
        const { matches, differences } = await reportOf();
        expect(matches + differences).toBe(1);
        return diffs.flatMap(({ differences }) => differences);
      }

      test.each(Object.entries(RIGHT_PORTS))('of a right port of %s matches', async (url, port) => {
        expect(await differencesOf(url, port)).toEqual([]);
        expect(await differencesOf(url, port, [])).toEqual([]);
      });

      test('matches for a client that has kept its cookie after a logout', async () => {
        expect(await differencesOf('/me', RIGHT_PORTS['/me'], ['/login', '/clear'])).toEqual([]);
      });

      test.each([
        ['/logout', 'only saves', (session) => session.save(), /removes user/, 'changes nothing'],
        ['/forget', 'only saves', (session) => session.save(), /^removes user$/, 'changes nothing'],
        [
          '/forget',
          'does not save',
          (session) => void session.delete('user'),
          /^removes user$/,
          'changes nothing',
        ],
        [
          '/set/seen',
          'sets another key',
          (session) => session.set('sen', 1).save(),
          /^sets seen$/,
          'sets sen',
        ],
      ])('of a port of %s that %s differs at the session', async (url, __, port, legacyText, portText) => {
        expect(await differencesOf(url, port, ['/login'])).toContainEqual({
          kind: 'header',
          where: 'session',
          legacy: expect.stringMatching(legacyText),
          port: portText,
        });
      });
    },
  );

  test('without beakerVersion, the first session from Python settles how to store', async () => {
    const { base, visit } = await bothSides(FILE, { beakerVersion: undefined });
    const [first, second] = [visit(), visit()];
    await first.get(legacy, '/login');
    await first.user(base);
    await second.get(base, '/login');
    expect(await second.user(legacy)).toBe('Zoë');
  });

  test.each([
    ['node-redis', (url) => createClient({ url }).connect()],
    ['ioredis', (url) => new Redis(url)],
  ])(
    "the app's own client of %s is used, and Redis drops a session after its timeout",
    async (_, connect) => {
      const client = await connect(redisUrl);
      onTestFinished(() => client.quit());
      const { app, base, visit } = await bothSides(
        { ...REDIS, 'session.timeout': 600 },
        { 'session.url': client },
      );
      const visitor = visit();
      await visitor.get(legacy, '/login?objects=1');
      expect([await visitor.user(base), await visitor.user(legacy)]).toEqual(['Zoë', 'Zoë']);
      await visitor.get(base, '/login');
      await app.close();
      expect(await client.ttl(`beaker_cache:${visitor.cookie.split('=')[1]}:session`)).toBeGreaterThan(600);
    },
  );
});
