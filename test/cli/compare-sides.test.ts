import { abort, request, response } from 'bottle-middleware';
import { describe, expect, test } from 'vitest';
import { signChoice } from '#src/migrate/compare/side-headers';
import { legacyService, migrating } from '../migrate/support.js';
import { send } from '../support/client.js';
import { tempFolder } from '../support/files.js';
import { everyServer, serve } from '../support/hosts.js';
import { cli, runToEnd } from '../support/programs.js';

const secret = 'a secret of some length';

/** The legacy side sends anonymous users away, and the port of `/account` forgets to. */
async function front({ server = { serve }, mode = 'shadow', ...options } = {}) {
  const legacy = await legacyService((req, res) => {
    if (req.url === '/account') res.writeHead(303, { location: '/login' }).end();
    else res.writeHead(200, { 'content-type': 'application/json', 'cache-control': 'max-age=5' }).end('{}');
  });
  const { app, migration, reportOf } = migrating({ legacy: legacy.url, compareSecret: secret, ...options });
  const writes = [];
  app.config.set('migrate.mode', mode);
  app.get('/account', () => ({ balance: 1 }));
  app.get('/good', () => (response.setHeader('Cache-Control', 'max-age=5'), {}));
  app.post('/good', () => writes.push(request.method) && abort(400));
  app.route('/<:re:.*>', { method: 'ANY' }, migration.forward);
  const base = await server.serve(app);
  const compare = (requests, flags = [], { from = legacy.url, given = secret } = {}) =>
    runToEnd(process.execPath, [cli, 'compare', 'requests', from, base, ...flags], {
      cwd: tempFolder({ requests }),
      env: { BOTTLE_COMPARE_SECRET: given },
    });
  return { base, compare, writes, reportOf, seen: legacy.seen };
}

test('a migration that forwards everything proves nothing, unless that is what is checked', async () => {
  const { compare } = await front();
  const { code, output } = await compare('/account\n/good\n');
  expect(code).toBe(2);
  expect(output).toMatch(/0 of 2 answers came from a port.*No port was compared.*--ask-ports/s);
  expect((await compare('/good\n', ['--allow-forwarded'])).code).toBe(0);
});

test('live and forwarded answers are counted apart', async () => {
  const { compare } = await front({ mode: 'live' });
  const { code, stdout } = await compare('/good\n/other\n', ['--json']);
  expect([code, JSON.parse(stdout)]).toMatchObject([0, { same: 2, fromPort: 1, forwarded: 1 }]);
});

test('one URL on both sides needs --ask-ports', async () => {
  const { compare, base } = await front({ mode: 'live' });
  expect(await compare('/account\n', [], { from: base })).toMatchObject({
    code: 2,
    output: expect.stringContaining('compared with itself'),
  });
  expect((await compare('/account\n', ['--ask-ports'], { from: base })).code).toBe(1);
});

test('a port without a legacy side is not held against itself', async () => {
  const { compare, base } = await front({ mode: 'live', legacy: undefined });
  const { code, output } = await compare('/good\n', ['--ask-ports'], { from: base });
  expect([code, output]).toEqual([2, expect.stringContaining('no legacy side')]);
});

test.each([
  [[], 'compared with itself'],
  [['--ask-ports'], 'no request reached a migration'],
])('a service without a migration, given as both URLs with %j, proves nothing', async (flags, reason) => {
  const { url } = await legacyService();
  const { code, output } = await runToEnd(
    process.execPath,
    [cli, 'compare', 'requests', url, url, ...flags],
    {
      cwd: tempFolder({ requests: '/a' }),
      env: { BOTTLE_COMPARE_SECRET: secret },
    },
  );
  expect([code, output]).toEqual([2, expect.stringContaining(reason)]);
});

test('a wrong secret ends the run, and says what to check', async () => {
  const { compare } = await front();
  const { code, output } = await compare('/good\n'.repeat(9), ['--ask-ports'], { given: 'another' });
  expect([code, output]).toEqual([
    2,
    expect.stringMatching(/error: .*refused --ask-ports.*compareSecret.*\n$/),
  ]);
});

test('a port gets a write only where shadow mode would give it one', async () => {
  const { compare, writes } = await front();
  const { output } = await compare('POST /good\n', ['--ask-ports', '--writes']);
  expect([writes, output]).toEqual([[], expect.stringContaining('migrate.shadow_writes')]);
});

describe.each(everyServer)('on $name', (server) => {
  test('--ask-ports finds what a port in shadow gets wrong, and leaves the report alone', async () => {
    const { compare, reportOf } = await front({ server });
    const { code, stdout } = await compare('/account\n/good\n/other\n', ['--ask-ports']);
    expect(code).toBe(1);
    expect(stdout).toMatch(/^GET \/account \(line 1\)\n {2}status\n {4}legacy: 303\n {4}port: {3}200\n/);
    expect(stdout).toMatch(
      /GET \/other \(line 3\)\n\n2 of 3 answers came from a port.\n2 same, 1 different.\n$/,
    );
    expect((await reportOf()).calls).toBe(0);
  });
});

test('a route sees no trace of the probe, however it reads the headers', async () => {
  const { app } = migrating({ legacy: () => 'legacy' });
  app.get('/', { 'migrate.mode': 'live' }, (_, { request: { native } }) => {
    const { headers, headersDistinct, rawHeaders } = native.req;
    return [headers, headersDistinct, rawHeaders];
  });
  const { status, text } = await send(await serve(app), '/', { headers: { 'bottle-compare': 'who' } });
  expect([status, text]).toEqual([200, expect.not.stringContaining('bottle-compare')]);
});

test('only a fresh signature chooses the port, whose answer no cache may keep', async () => {
  const { base, seen } = await front({ mode: 'legacy' });
  const probe = (value, to = base) => send(to, '/account', { headers: { 'bottle-compare': value } });
  const signed = signChoice(secret, 'port', 'GET');
  expect(await probe(signed)).toMatchObject({
    status: 200,
    headers: { 'cache-control': 'private, no-store' },
  });
  const refused = [
    'port',
    secret,
    signChoice('another', 'port', 'GET'),
    signChoice(secret, 'port', 'HEAD'),
    signChoice(secret, 'port', 'GET', Date.now() - 600_000),
  ];
  for (const value of refused) expect((await probe(value)).status).toBe(303);
  expect(seen.filter(({ headers }) => 'bottle-compare' in headers)).toEqual([]);
  expect((await probe(signed, (await front({ compareSecret: undefined })).base)).status).toBe(303);
  expect((await send(base, '/account')).headers).not.toHaveProperty('bottle-answered-by');
});
