import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { abort, redirect, request, response, staticFile } from 'bottle-middleware';
import { describe, expect, test, vi } from 'vitest';
import { migrating } from '../migrate/support.js';
import { send } from '../support/client.js';
import { tempFolder } from '../support/files.js';
import { hosts } from '../support/hosts.js';
import { cli, runToEnd, start } from '../support/programs.js';
import { pythons } from './programs.js';

const compareSecret = 'a secret of some length';

/** Each careless port has one mistake. */
const portsOf = (isFaithful, files) => ({
  '/login': () => {
    response.setCookie('sid', randomUUID(), { path: '/', httpOnly: isFaithful, maxAge: 3600 });
    redirect('account');
  },
  '/logout': () => {
    if (isFaithful) response.deleteCookie('sid', { path: '/' });
    redirect('login');
  },
  '/gone': () => abort(404, isFaithful ? `It's <gone> & "lost"` : 'Gone'),
  '/crash': () => (isFaithful ? Promise.reject(new Error('broken')) : abort(500, 'broken')),
  '/self': () => ({
    url: request.url + (isFaithful ? '' : '/'),
    big: 1.2345678901234567e19,
    name: 'Zoë',
    whole: 1,
  }),
  '/download': () => staticFile('report.csv', files, { download: isFaithful }),
  '/quote': () => {
    response.setHeader('Cache-Control', 'no-store');
    return { at: (performance.timeOrigin + performance.now()) / 1000, price: isFaithful ? 1.5 : 2 };
  },
  '/form': () =>
    `<form><input name="csrf" value="${randomUUID()}"><button>Pay ${isFaithful ? 5 : 6} euros</button></form>`,
});

const MISTAKES = [
  ['/login', 'set-cookie'],
  ['/logout', 'set-cookie'],
  ['/gone', 'error message'],
  ['/crash', 'error message'],
  ['/self', '$.url'],
  ['/download', 'content-disposition'],
  ['/quote', '$.price'],
  ['/form', 'line 1'],
];

describe.each(pythons)('against Bottle $bottle', ({ python }) => {
  test.each([
    ['faithful', []],
    ['careless', MISTAKES],
  ])('shadow mode and compare agree on %s ports', async (kind, expected) => {
    const paths = MISTAKES.map(([path]) => path);
    const cwd = tempFolder({ 'report.csv': 'a,b\n', requests: paths.join('\n') });
    const program = start(python, ['-B', join(import.meta.dirname, 'compare.py')], { env: { FILES: cwd } });
    await vi.waitFor(() => expect(program.output).toContain('Listening'), 30_000);
    const [legacy] = /http:\/\/[\d.:]+/.exec(program.output);

    const { app, diffs, migration } = migrating({ legacy, compareSecret });
    app.config.update({ 'migrate.mode': 'shadow', 'migrate.learn_noise': true });
    for (const [path, port] of Object.entries(portsOf(kind === 'faithful', cwd))) app.get(path, port);
    const base = await hosts[0].serve(app, '/api');
    const found = (results) =>
      results.map(({ url, differences }) => [
        url.replace('/api', ''),
        ...differences.map(({ where }) => where),
      ]);

    for (const path of paths) {
      await send(base, `/api${path}`);
      await migration.settled();
    }
    expect(found(diffs), JSON.stringify(diffs)).toEqual(expected);

    const env = { BOTTLE_COMPARE_SECRET: compareSecret };
    for (const from of [legacy, `${base}/api`]) {
      const args = [
        cli,
        'compare',
        'requests',
        from,
        `${base}/api`,
        '--ask-ports',
        '--learn-noise',
        '--json',
      ];
      const { stdout } = await runToEnd(process.execPath, args, { cwd, env });
      const { results, fromPort } = JSON.parse(stdout);
      expect([found(results), fromPort], stdout).toEqual([expected, paths.length]);
    }
  });
});
