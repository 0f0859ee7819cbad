// Takes legacy/app.py through a whole migration. Each step checks what it shows.
import { deepStrictEqual, strictEqual } from 'node:assert';
import { execFileSync, spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { MigrationReport } from 'bottle-middleware/migrate';
import { start, stopAll } from './programs.js';

const canServe = (python: string) => spawnSync(python, ['-c', 'import bottle, beaker']).status === 0;
const python = process.env.PYTHON ?? ['python3', '/usr/bin/python3'].find(canServe) ?? 'python3';
const cli = join(require.resolve('bottle-middleware/package.json'), '../dist/src/cli/main.js');
// Inside the project, so that what is written there can import the package.
const scratch = mkdtempSync(join(__dirname, '.walk-'));
const settings = join(scratch, 'migration.ini');
const startTs = (file: string, env: Record<string, string>) =>
  start(process.execPath, [...process.execArgv, file], env);

async function logIn(base: string): Promise<string> {
  const body = new URLSearchParams({ name: 'ada' });
  const reply = await fetch(`${base}/login`, { method: 'POST', body, redirect: 'manual' });
  strictEqual(reply.headers.get('location'), `${base}/portfolio`);
  console.log(`  POST /login: ${sideOf(reply)} starts a Beaker session`);
  return cookieOf(reply);
}

async function logOut(base: string, cookie: string): Promise<string> {
  const reply = await fetch(`${base}/logout`, { method: 'POST', headers: { cookie } });
  console.log(`  POST /logout: ${sideOf(reply)} ends the session`);
  return cookieOf(reply);
}

function cookieOf(reply: Response): string {
  return reply.headers.getSetCookie()[0]!.split(';')[0]!;
}

function sideOf(reply: Response): string {
  return reply.headers.get('server')?.startsWith('WSGIServer') ? 'Python' : 'TypeScript';
}

async function show(
  base: string,
  path: string,
  cookie: string,
  side: string,
  expected: unknown,
): Promise<void> {
  const reply = await fetch(base + path, { headers: { cookie } });
  const text = await reply.text();
  console.log(`  GET ${path}: ${sideOf(reply)} answers ${text}`);
  deepStrictEqual([sideOf(reply), JSON.parse(text)], [side, expected]);
}

function writeModes(modes: Record<string, string>): void {
  const sections = Object.entries(modes).map(([name, mode]) => `[migrate.${name}]\nmode = ${mode}\n`);
  // Renamed into place, so that the server never reads half a file.
  writeFileSync(`${settings}.new`, sections.join('\n'));
  renameSync(`${settings}.new`, settings);
}

async function walk(): Promise<void> {
  const portfolio = { user: 'ada', holdings: { AAPL: 10, MSFT: 4 } };
  const secrets = { SESSION_VALIDATE_KEY: randomUUID() };
  const legacy = await start(python, ['-B', join(__dirname, 'legacy/app.py')], secrets);
  const env = { ...secrets, LEGACY_URL: legacy.origin, MIGRATION_INI: settings };

  console.log('1. Scaffold: bottle-middleware scaffold app.py');
  const scaffold = [cli, 'scaffold', 'app.py', '--python', python, '--out', scratch];
  execFileSync(process.execPath, scaffold, { cwd: join(__dirname, 'legacy') });
  console.log(readFileSync(join(scratch, 'app.ts'), 'utf8').replace(/^(?=.)/gm, '  '));

  console.log('2. Forward: the scaffold, as it was written, stands before Python.');
  const scaffolded = await startTs(join(scratch, 'server.ts'), env);
  const cookie = await logIn(scaffolded.origin);
  await show(scaffolded.origin, '/portfolio', cookie, 'Python', portfolio);

  console.log(
    '\n3. Shadow: app.ts has ports now, inside Express. They run beside Python, which still answers.',
  );
  writeModes({ login: 'legacy', portfolio: 'shadow', stock: 'shadow' });
  const server = await startTs(join(__dirname, 'server.ts'), env);
  const base = `${server.origin}/api`;
  await show(base, '/portfolio', cookie, 'Python', portfolio);
  await show(base, '/stocks/AAPL', cookie, 'Python', { symbol: 'AAPL', price: 114.18 });
  console.log(`  ${await server.says(/^Difference/)}`);
  const report = (await (await fetch(`${base}/_migration?format=json`)).json()) as MigrationReport;
  for (const { rule, mode, matches, differences, blocks } of report.routes)
    if (mode === 'shadow')
      console.log(
        `  ${rule}: ${matches} matching, ${differences} different${blocks?.length ? ', blocked' : ''}`,
      );

  console.log(
    '\n4. Live: the INI file switches /login and /portfolio over. /stocks/<symbol> waits for its fix.',
  );
  writeModes({ login: 'live', portfolio: 'live', stock: 'shadow' });
  await server.says(/reloaded/);
  await show(base, '/portfolio', cookie, 'TypeScript', portfolio);
  await show(base, '/stocks/top', cookie, 'Python', { symbol: 'AMZN' });
  await show(base, '/portfolio', await logOut(base, cookie), 'TypeScript', { error: 'Log in first.' });
  const newCookie = await logIn(base);

  console.log(
    '\n5. Rollback: one more edit, and no restart. Python knows the user who logged in at the port.',
  );
  writeModes({ login: 'legacy', portfolio: 'legacy', stock: 'legacy' });
  await server.says(/reloaded/);
  await show(base, '/portfolio', newCookie, 'Python', portfolio);
}

process.on('exit', () => {
  stopAll();
  rmSync(scratch, { recursive: true, force: true });
});
process.on('SIGINT', () => process.exit(130));
void walk().then(() => process.exit());
