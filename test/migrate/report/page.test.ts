import { execFileSync } from 'node:child_process';
import { renderReport } from 'bottle-middleware/migrate';
import { expect, test, vi } from 'vitest';
import { curlOf } from '#src/migrate/report/page/curl';
import { send } from '../../support/client.js';
import { serve } from '../../support/hosts.js';
import { legacyService, migrating } from '../support.js';

const textOf = (report) =>
  renderReport(report)
    .replace(/<style>.*<\/style>|<\/?span[^>]*>/gs, '')
    .replace(/<[^>]*>/g, ' ')
    .replace(/\s+/g, ' ');

/** The arguments that a shell gives to curl. */
function argumentsOf(line, env = {}) {
  const script = `curl() { printf '%s\\n' "$@"; }; ${line}`;
  return execFileSync('/bin/sh', ['-c', script], { env, encoding: 'utf8' }).split('\n').slice(0, -1);
}

test('a route shows what is proved and what is not, and its block has a sample and a curl line', async () => {
  const legacy = await legacyService((req, res) =>
    res.writeHead(req.headers.cookie ? 200 : 401, { 'content-type': 'text/html; charset=UTF-8' }).end('a'),
  );
  const { app, migration, reportOf } = migrating({ legacy: legacy.url, verify: true });
  app
    .get('/me', { 'migrate.mode': 'shadow' }, () => 'a')
    .post('/orders', { 'migrate.mode': 'auto' }, () => 'a');
  const base = await serve(app);
  await vi.waitFor(async () => {
    await send(base, '/me', { headers: { cookie: 'session=hunter22' } });
    expect((await reportOf()).blocks).toHaveLength(1);
  }, 10_000);

  const text = textOf(migration.report());
  expect(text).toMatch(/Compared 200: \d+; 401: \d+; 403: never seen; 404: never seen Probes anonymous: \d+/);
  expect(text).toContain('Live checks none yet Races 0 Rehearsal none');
  expect(text).toContain('only a rehearsal proves a write');
  expect(text).toMatch(/Blocks GET \/me .* status 401 200 curl -i \S+\/me/);
  expect(text).not.toMatch(/hunter22|undefined|NaN/);
});

test("a route without verify says what goes unchecked, and shows its rehearsal's verdict", () => {
  const { app, migration } = migrating({ legacy: () => '' });
  app.get('/a', { 'migrate.mode': 'shadow' }, () => '');
  const report = migration.report();
  const withRehearsal = (rehearsal) => textOf({ ...report, routes: [{ ...report.routes[0], rehearsal }] });
  expect(textOf(report)).toContain('Compared nothing yet Guards and live answers not checked without verify');
  expect(withRehearsal({ verdict: 'passed', requests: 1200, variants: 1 })).toContain(
    'Rehearsal passed: 1,200 requests, 1 variant',
  );
  expect(withRehearsal({ verdict: 'failed', reason: 'A <row> is missing.' })).toContain(
    'Rehearsal failed. A &lt;row&gt; is missing.',
  );
});

test("a curl line keeps a client's text as text, and takes credentials and the origin from variables", () => {
  const odd = `it's "$(echo a)" \`echo b\` \\ ; !`;
  const headers = {
    host: 'shop.test',
    'user-agent': odd,
    cookie: '[redacted]',
    'x-$home': '[redacted]',
    'content-length': '3',
  };
  const line = curlOf({ method: 'POST', url: "/a'$HOME/é?b[]=1&c", headers });
  expect(argumentsOf(line, { ORIGIN: 'http://origin.test', HTTP_COOKIE: 'a=1; b=2' })).toEqual([
    ...['-i', '-X', 'POST', '--globoff', "http://origin.test/a'$HOME/%C3%A9?b[]=1&c"],
    ...['-H', `user-agent: ${odd}`, '-H', 'cookie: a=1; b=2'],
  ]);
  expect(
    argumentsOf(curlOf({ method: 'HEAD', url: '@other.test', headers: { host: 'localhost:3000' } })),
  ).toEqual(['-i', '--head', 'http://localhost:3000/@other.test']);
});
