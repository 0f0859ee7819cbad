// Each bundle runs in a folder outside the project, where there is no node_modules to fall back on.
import { appendFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, test, vi } from 'vitest';
import { root, tempFolder } from '../support/files.js';
import { runToEnd, start } from '../support/programs.js';

/** What any CommonJS package needs in an ES bundle. */
const banner = {
  js: "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);",
};

const { peerDependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

/** Makes the optional peers look as if they were not installed, but for the hosts that the program itself imports. */
const alias = Object.fromEntries(
  Object.keys(peerDependencies)
    .filter((name) => name !== 'express' && name !== 'koa')
    .map((name) => [name, 'not-installed']),
);

async function bundle(outfile, options) {
  const { warnings } = await build({
    bundle: true,
    platform: 'node',
    logLevel: 'silent',
    outfile,
    ...options,
  });
  expect(warnings).toEqual([]);
}

test.each([
  ['app.cjs', { format: 'cjs', keepNames: true }],
  ['app.mjs', { format: 'esm', banner, minify: true, alias }],
])('every part of the package works in the bundle %s', async (name, options) => {
  const cwd = tempFolder({
    'app.ini': Buffer.from('from.ini = \xc4\xc1', 'latin1'),
    'settings.mjs': 'export const FROM = { module: 1 };',
    'settings.json': '{ "FROM": { "json": 2 } }',
    'page.tpl': "{{'+'.join(names)}}",
  });
  await bundle(join(cwd, name), { entryPoints: [join(import.meta.dirname, 'program.mjs')], ...options });
  const { code, output, stdout } = await runToEnd(process.execPath, [name], { cwd, env: { NODE_PATH: '' } });
  expect([code, output]).toEqual([0, stdout]);
  expect(JSON.parse(stdout)).toEqual({
    metaSchemas: Array(5).fill([200, 422]),
    format: 422,
    openapi: '3.1.0',
    multipart: 'ada',
    gzip: 'unpacked',
    file: "{{'+'.join(names)}}",
    errorType: expect.stringContaining('application/json'),
    hosts: ['from Express', 'from Koa'],
    session: expect.stringContaining('beaker.session.id='),
    forwarded: 'ok',
    report: expect.stringContaining('/legacy'),
    templates: ['a+b', "KeyError('a')"],
    config: { ini: 'да', module: 1, json: 2 },
    handlerArgs: ['name'],
  });
});

test.each([
  ['app.cjs', { format: 'cjs' }],
  ['app.mjs', { format: 'esm', banner }],
])('the reloader restarts the bundle %s when it is rebuilt', async (name, options) => {
  const cwd = tempFolder();
  const contents =
    "import { run } from 'bottle-middleware'; run({ port: 0, reloader: true, interval: 0.05 });";
  await bundle(join(cwd, name), { stdin: { contents, resolveDir: root }, ...options });
  const program = start(process.execPath, [name], { cwd });
  const printed = (text) => vi.waitFor(() => expect(program.output).toContain(text), { timeout: 20_000 });
  await printed('Listening');
  appendFileSync(join(cwd, name), "\nconsole.log('rebuilt');");
  await printed('rebuilt');
});
