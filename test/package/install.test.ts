// Installs the package as users do, outside this repository. It needs the npm registry.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { root, writeFiles } from '../support/files.js';

vi.setConfig({ testTimeout: 600_000, hookTimeout: 600_000 });

const { devDependencies, exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const ENTRIES = Object.keys(exports)
  .filter((path) => exports[path].types)
  .map((path) => join('bottle-middleware', path));
const STRICT_CHECK = ['--noEmit', '--strict', '--module', 'nodenext', '--types', 'node'];
const workspace = mkdtempSync(join(tmpdir(), 'bottle-package-'));
let tarball;

function run(cwd, command, ...args) {
  // What npm tells its scripts about this project must not leak into the consumer's install.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(
      ([key]) => !/^(npm_(package|lifecycle|config_local_prefix)|NODE_PATH)/.test(key),
    ),
  );
  try {
    return execFileSync(command, args, { cwd, env, encoding: 'utf8', stdio: 'pipe' });
  } catch (error) {
    throw new Error(`${command} ${args.join(' ')} failed:\n${error.stdout}${error.stderr}`, { cause: error });
  }
}

const tool = (cwd, name, ...args) => run(cwd, join(root, 'node_modules/.bin', name), ...args);

function consumer(name, packages, files) {
  const folder = writeFiles(join(workspace, name), { 'package.json': '{ "private": true }', ...files });
  run(folder, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', ...packages);
  return folder;
}

/** Defines a route through `require`, and serves it through `import`. */
const program = (host, create) => `
  import { createRequire } from 'node:module';
  import { request } from 'bottle-middleware';
  import { bottleMiddleware } from 'bottle-middleware/${host}';
  import host from '${host}';
  const require = createRequire(import.meta.url);
  for (const entry of ${JSON.stringify(ENTRIES)}) {
    const imported = await import(entry);
    for (const [name, value] of Object.entries(require(entry))) if (imported[name] !== value) throw new Error(entry + ' ' + name);
  }
  require('bottle-middleware').get('/<id:int>', ({ id }) => ({ id, path: request.path }));
  const server = ${create}.use(bottleMiddleware).listen(0, '127.0.0.1', async () => {
    console.log(await (await fetch('http://127.0.0.1:' + server.address().port + '/7')).text());
    process.exit();
  });`;

const TYPED_PROGRAM = `
  ${ENTRIES.map((entry, index) => `export * as entry${index} from '${entry}';`).join('\n')}
  import { Bottle } from 'bottle-middleware';
  import { bottleMiddleware, bottleSubApp, expressHandler, expressPlugin } from 'bottle-middleware/express';
  import express, { type RequestHandler } from 'express';
  const legacy: RequestHandler = (req, res) => void res.json(req.params);
  const app = new Bottle().get('/<id:int>', ({ id }) => id.toFixed()).get('/old', { apply: expressPlugin(legacy) }, expressHandler(legacy));
  express().use(bottleMiddleware).use(bottleMiddleware(app)).use('/api', bottleSubApp(app));`;

const JEST_TEST = `
  const { Bottle, request } = require('bottle-middleware');
  const { bottleMiddleware } = require('bottle-middleware/express');
  const { validate } = require('bottle-middleware/jsonschema');
  const { template } = require('bottle-middleware');
  test('serves', async () => {
    const app = new Bottle().post('/', validate({ body: { type: 'object' } }, async () => ({ page: template('{{a}}', await request.json()) })));
    const server = require('express')().use(bottleMiddleware(app)).listen(0, '127.0.0.1');
    await require('node:events').once(server, 'listening');
    const answer = await fetch('http://127.0.0.1:' + server.address().port, { method: 'POST', body: '{"a":1}', headers: { 'content-type': 'application/json' } });
    expect(await answer.text()).toBe('{"page":"1"}');
    server.close();
  });`;

beforeAll(() => {
  const [{ filename }] = JSON.parse(
    run(root, 'npm', 'pack', '--json', '--ignore-scripts', '--pack-destination', workspace),
  );
  tarball = join(workspace, filename);
});
afterAll(() => rmSync(workspace, { recursive: true, force: true }));

test('publint and are-the-types-wrong find nothing', () => {
  expect(tool(root, 'publint', 'run', tarball, '--strict')).toContain('All good');
  expect(tool(root, 'attw', tarball)).toContain('No problems found');
});

// A parameter that destructures an @internal member still names it after the member is stripped.
test('every declaration file compiles', () => {
  const files = readdirSync(join(root, 'dist'), { recursive: true }).filter((name) => name.endsWith('.d.ts'));
  expect(tool(join(root, 'dist'), 'tsc', '--ignoreConfig', ...STRICT_CHECK, ...files)).toBe('');
});

test.each([4, 5])('from its tarball, it runs and compiles with only Express %d', (major) => {
  const packages = [
    tarball,
    `express@${major}`,
    `@types/express@${major}`,
    `@types/node@${devDependencies['@types/node']}`,
  ];
  const files = {
    'main.mjs': program('express', 'host()'),
    'typed.mts': TYPED_PROGRAM,
    'typed.cts': TYPED_PROGRAM,
    'app.test.js': JEST_TEST,
  };
  const folder = consumer(`express${major}`, packages, files);
  expect(existsSync(join(folder, 'node_modules/koa'))).toBe(false);
  expect(run(folder, process.execPath, 'main.mjs')).toBe('{"id":7,"path":"/7"}\n');
  expect(run(folder, 'npx', 'bottle-middleware', '--help')).toContain('scaffold');
  tool(folder, 'tsc', ...STRICT_CHECK, 'typed.mts', 'typed.cts');
  expect(JSON.parse(tool(folder, 'jest', '--json')).numPassedTests).toBe(1);
});

test('from a git URL, it builds itself and runs with only Koa', () => {
  const folder = consumer('koa', [`git+${pathToFileURL(root)}`, 'koa@3'], {
    'main.mjs': program('koa', 'new host()'),
  });
  expect(existsSync(join(folder, 'node_modules/express'))).toBe(false);
  expect(run(folder, process.execPath, 'main.mjs')).toBe('{"id":7,"path":"/7"}\n');
});
