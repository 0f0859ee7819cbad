// An app of each host goes from its first route to its last: scaffold, record, port, rehearse, go live, delete.
import { once } from 'node:events';
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { rehearse } from 'bottle-middleware/rehearse';
import { expect, test, vi } from 'vitest';
import { send } from '../support/client.js';
import { tempFolder } from '../support/files.js';
import { cli, runToEnd, start } from '../support/programs.js';
import { APPS, DATA, PORTS } from './whole-host-apps.js';

const NAMES = Object.keys(PORTS);
const PATIENCE = { timeout: 60_000, interval: 20 };

/** What the owner adds to the scaffold. */
const settings = (adapter) => `
import { etag } from 'bottle-middleware';
import * as blog from '../blog.mjs';
${adapter === 'express' ? 'app.install(etag());' : ''}
app.config.loadDict({ migrate: { mode: process.env.MODE, min_matches: 20, steps: 100 } });
app.get('/_migration', migration.page);
if (process.env.RECORD) migration.record(process.env.RECORD);
process.on('SIGTERM', () => migration.close().then(() => process.exit()));
`;

/** The app's own API test, with its guards, validators, errors and odd spellings. Gives all that clients saw. */
async function useApp(base, { writes = true } = {}) {
  const seen = [];
  const ask = async (path, token, body) => {
    const headers = {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(body && { 'content-type': 'application/json' }),
    };
    const method = body ? 'POST' : 'GET';
    const answer = await send(base, path, { method, headers, body: JSON.stringify(body) });
    seen.push(`${method} ${path} ${answer.status} ${answer.text}`);
    return answer.json;
  };
  const { token: ada } = await ask('/v1/users/login', undefined, { name: ' Ada ' });
  const { token: bob } = await ask('/v1/users/login', undefined, { name: 'bob' });
  await ask('/v1/users/login', undefined, { name: 'eve' });
  for (const path of ['', '?limit=1', '/?limit=01&x=y', '?limit=-1', '/1', '/2/', '/99'])
    await ask(`/v1/articles${path}`);
  for (const token of [ada, bob, undefined])
    for (const path of ['/v1/articles/feed', '/v1/users/bob', '/V1/Users/ada/', '/v1/users/eve'])
      await ask(path, token);
  if (!writes) return seen;
  await ask('/v1/articles', bob, { title: ' Tea ', stars: '2', id: 1 });
  await ask('/v1/articles', bob, { stars: -1 });
  await ask('/v1/articles', undefined, { title: 'Spam' });
  await ask('/v1/articles/3');
  return seen;
}

test.each(APPS)('$name is migrated whole', { timeout: 600_000 }, async ({ adapter, files }) => {
  const cwd = tempFolder(files, { inProject: true });
  const edit = (name, change) =>
    writeFileSync(join(cwd, name), change(readFileSync(join(cwd, name), 'utf8')));
  let copies = 0;

  /** Starts the app as it now stands, on a fresh copy of the data. */
  async function run(env = {}) {
    const file = join(cwd, `data-${copies++}.json`);
    writeFileSync(file, JSON.stringify(DATA));
    const program = start(process.execPath, ['server.mjs'], { cwd, env: { ...env, DATA: file } });
    await Promise.race([once(program.child.stdout, 'data'), program.exited]);
    expect(program.output).toMatch(/^http:\S+\n/);
    const url = program.output.split('\n')[0];
    return {
      url,
      data: { blog: () => JSON.parse(readFileSync(file, 'utf8')) },
      report: async () => (await send(url, '/_migration?format=json')).json,
      async stop() {
        program.child.kill();
        await program.exited;
        expect(program.output).toBe(`${url}\n`);
      },
    };
  }
  async function seenIn(env) {
    const server = await run(env);
    const seen = await useApp(server.url);
    await server.stop();
    return seen;
  }

  const original = await seenIn();
  const statuses = new Set(original.map((line) => line.split(' ')[2]));
  expect([...statuses].sort()).toEqual(['200', '201', '401', '403', '404', '422']);

  const scaffolded = await runToEnd(process.execPath, [cli, 'scaffold', 'server.mjs'], { cwd });
  expect(scaffolded, scaffolded.output).toMatchObject({ code: 0 });
  // The app is JavaScript, and the scaffold needs no types.
  renameSync(join(cwd, 'ported/app.ts'), join(cwd, 'ported/app.mjs'));
  edit('ported/app.mjs', (source) => source + settings(adapter));
  edit('server.mjs', (source) => {
    const imports = `import { bottleMiddleware, bottleRoute } from 'bottle-middleware/${adapter}';\nimport { app } from './ported/app.mjs';`;
    return (
      imports + source.replace(/^server\.use\((?:'\/v1'|api)/m, 'server.use(bottleMiddleware(app));\n$&')
    );
  });
  const requests = join(cwd, 'recording.jsonl');
  expect(await seenIn({ MODE: 'legacy', RECORD: requests })).toEqual(original);

  for (const name of NAMES) {
    edit('ported/app.mjs', (source) =>
      source.replace(`'${name}' }, migration.forward`, `'${name}' }, ${PORTS[name]}`),
    );
    edit('server.mjs', (source) => source.replace(`, ${name});`, `, bottleRoute(app, '${name}'), ${name});`));
  }

  const rehearsed = (env, variants) =>
    rehearse({
      requests,
      variants,
      start: (side) => run({ ...env, MODE: side === 'port' ? 'live' : 'legacy' }),
    });
  const wrong = await rehearsed({ MISTAKE: '1' }, false);
  expect(wrong).toMatchObject({ ok: false, differences: [{ route: 'POST /v1/articles', kind: 'data' }] });
  const right = await rehearsed({}, true);
  expect(right).toMatchObject({ ok: true, differences: [], unreached: [] });
  writeFileSync(join(cwd, 'rehearsal.json'), JSON.stringify(right));
  edit('ported/app.mjs', (source) =>
    source.replace('verify: true', "verify: true, rehearsal: 'rehearsal.json'"),
  );

  const server = await run({ MODE: 'auto' });
  const reads = original.slice(0, -4);
  await vi.waitFor(async () => {
    expect(await useApp(server.url, { writes: false })).toEqual(reads);
    const { routes } = await server.report();
    const states = routes.map(({ name, mode, differences, reason }) => [
      name,
      mode === 'live' ? differences : reason,
    ]);
    expect(Object.fromEntries(states)).toEqual(Object.fromEntries(NAMES.map((name) => [name, 0])));
  }, PATIENCE);
  const { legacySide } = await server.report();
  expect(await useApp(server.url)).toEqual(original);
  expect((await server.report()).legacySide).toEqual(legacySide);
  await server.stop();

  const oldHandlers = new RegExp(
    `^const (?:${NAMES.join('|')}) = .*\\n|(?<=bottleRoute\\(app, '\\w+'\\)), \\w+`,
    'gm',
  );
  edit('server.mjs', (source) => source.replace(oldHandlers, ''));
  const last = await run({ MODE: 'live' });
  expect(await useApp(last.url)).toEqual(original);
  expect((await last.report()).legacySide).toMatchObject({ hasAnswered: false, routes: [], urls: [] });
  await last.stop();
});
