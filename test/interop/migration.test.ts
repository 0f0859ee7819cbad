import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { forwardingAll } from '../migrate/support.js';
import { post, send } from '../support/client.js';
import { root, tempFolder } from '../support/files.js';
import { hosts, serve } from '../support/hosts.js';
import { cli, runToEnd, start, startExample, withTsx } from '../support/programs.js';

const python = process.env.PYTHON ?? '/usr/bin/python3';

async function startPython(args = [join(root, 'examples/migration/legacy/app.py')]) {
  const program = start(python, ['-B', ...args], {
    env: { PORT: '0' },
  });
  await vi.waitFor(() => expect(program.output).toContain('Listening'), 30_000);
  return Object.assign(program, { url: /http:\/\/[\d.:]+/.exec(program.output)[0] });
}

test('the example walks a Bottle service from scaffold to rollback', { timeout: 180_000 }, async () => {
  const { code, output } = await runToEnd(process.execPath, [...withTsx, 'examples/migration/walk.ts'], {
    env: { PYTHON: python },
  });
  expect(code, output).toBe(0);
  const [, scaffold, forward, shadow, live, rollback] = output.split(/^\d\. /m);
  expect(scaffold).toMatch(
    /app\.py:\d+ top_stock\n +app\.get\('\/stocks\/top'.*app\.get\('\/stocks\/<symbol>'/s,
  );
  expect(forward).toMatch(/Python starts a Beaker session\n.*portfolio: Python answers \{"user": "ada"/);
  expect(shadow).toContain('"where":"$.price","legacy":"114.18","port":"114"');
  expect(shadow).toContain('/portfolio: 1 matching, 0 different');
  expect(live).toMatch(/portfolio: TypeScript answers .*"user":"ada".*TypeScript starts a Beaker session/s);
  expect(live).toMatch(/Python ends the session\n.*TypeScript answers .*Log in first/);
  expect(rollback).toMatch(/portfolio: Python answers \{"user": "ada"/);
});

test.each(hosts)(
  "behind $name, Bottle reads a chunked form, and its redirect gains the mount's prefix",
  async (host) => {
    const base = await host.serve(forwardingAll({ legacy: (await startPython()).url }).app, '/api');
    const login = await post(base, '/api/login', 'application/x-www-form-urlencoded', ['name=', 'Zo%C3%AB']);
    expect([login.status, login.headers.location]).toEqual([303, `${base}/api/portfolio`]);
    const cookie = login.headers['set-cookie'][0].split(';')[0];
    expect((await send(base, '/api/portfolio', { headers: { cookie } })).json.user).toBe('Zoë');
    expect(await send(base, '/api/login')).toMatchObject({ status: 405, headers: { allow: 'POST' } });
  },
);

test("Python's HTTP/1.0 server gets a body with any method, and a slow client gets its long reply whole", async () => {
  const script = `import bottle
from wsgiref.simple_server import make_server
bottle.route('/', 'ANY')(lambda: iter([bottle.request.body.read()] * 1000))
server = make_server('127.0.0.1', 0, bottle.default_app())
print('Listening on http://127.0.0.1:%d' % server.server_port, flush=True)
server.serve_forever()`;
  const base = await serve(forwardingAll({ legacy: (await startPython(['-c', script])).url }).app);
  for (const method of ['GET', 'DELETE']) {
    const reply = await send(base, '/', { method, body: 'ab', headers: { 'content-length': 2 } });
    expect(reply.text).toBe('ab'.repeat(1000));
  }
  const unread = await fetch(base, { method: 'POST', body: 'x'.repeat(8000) });
  await setTimeout(200);
  expect((await unread.arrayBuffer()).byteLength).toBe(8_000_000);
});

test("compare replays Bottle's own log, and finds the planted difference", async () => {
  const legacy = await startPython();
  for (const path of ['/stocks/top', '/stocks/AAPL', '/portfolio']) await send(legacy.url, path);
  await vi.waitFor(() => expect(legacy.output).toContain('/portfolio'), 10_000);
  const cwd = tempFolder({ 'access.log': legacy.output, 'live.ini': '[migrate]\nmode = live\n' });
  const { base } = await startExample('migration/server.ts', {
    LEGACY_URL: legacy.url,
    MIGRATION_INI: join(cwd, 'live.ini'),
  });
  const { code, stdout } = await runToEnd(
    process.execPath,
    [cli, 'compare', 'access.log', legacy.url, `${base}/api`],
    { cwd },
  );
  expect(code).toBe(1);
  expect(stdout).toMatch(/^GET \/stocks\/AAPL \(line \d\)\n {2}\$\.price\n.*2 same, 1 different\.\n$/s);
});
