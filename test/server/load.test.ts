import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { tempFolder } from '../support/files.js';
import { runToEnd, withTsx } from '../support/programs.js';

/** Evaluates an expression in a program of its own, among these files. An error gives its code and message. */
async function evaluate(expression, files = {}, flags = []) {
  const main = `import { Bottle, defaultApp, load, loadApp } from 'bottle-middleware';
    const rules = async (target) => (await loadApp(target)).allRoutes().map(({ rule }) => rule);
    const failure = (error) => (error.code ?? error.name) + ' ' + error.message;
    console.log(JSON.stringify(await (async () => ${expression})().catch(failure)));`;
  const cwd = tempFolder({ ...files, 'main.mjs': main }, { inProject: true });
  const { stdout, output, code } = await runToEnd(process.execPath, [...flags, 'main.mjs'], { cwd });
  expect(code, output).toBe(0);
  return JSON.parse(stdout);
}

const esm = (code) => `import { Bottle, get, loadApp, run } from 'bottle-middleware';\n${code}`;
const cjs = (code) => `const { Bottle, get, run } = require('bottle-middleware');\n${code}`;
const appAt = (rule) => `new Bottle().get('${rule}', () => '')`;

describe('load', () => {
  const files = {
    'lib/tools.mjs': `await null; export const size = 3, add = async (a, b) => a + b;
      export class Box { constructor(value) { this.value = value } }`,
    'old/index.cjs': `module.exports = Object.assign({}, { n: 1, twice() { return this.n * 2 } });`,
    'odd #1%.mjs': 'export default 7',
    'node_modules/only-cjs/index.js': 'exports.kind = "package"',
  };

  test('gives a module, a member or the value of an expression', async () => {
    const results = {
      "load('./lib/tools.mjs').then(Object.keys)": ['Box', 'add', 'size'],
      "load('lib/tools:size')": 3,
      "load('lib.tools:add(x, 1)', { x: 2 })": 3,
      "load('lib/tools:new Box({ a: 1 })')": { value: { a: 1 } },
      "load('old')": { n: 1 },
      "load('old:twice()')": 2,
      "load('old:default')": { n: 1 },
      "load(new URL('./odd %231%25.mjs', import.meta.url)).then((module) => module.default)": 7,
      "load('odd #1%.mjs:default')": 7,
      "load('only-cjs:kind')": 'package',
      'load(\'node:path:posix.join("a", "b")\')': 'a/b',
    };
    expect(await evaluate(`Promise.all([${Object.keys(results)}])`, files)).toEqual(Object.values(results));
  });

  test('says what is wrong with a target', async () => {
    const targets = ['absent', 'lib/tools:sise', 'lib/tools:add(', 'app.py', 'needy', 'broken'];
    const more = { 'app.py': '', 'needy.mjs': 'import "./gone.mjs"', 'broken.mjs': '\nexport const = 1' };
    const all = `Promise.all(${JSON.stringify(targets)}.map((target) => load(target).catch(failure)))`;
    expect(await evaluate(all, { ...files, ...more })).toEqual([
      expect.stringMatching(/^LOAD There is no file or package "absent"/),
      expect.stringMatching(/^LOAD .*no export "sise". It exports Box, add, size/),
      expect.stringMatching(/^LOAD "add\(" is not an expression/),
      expect.stringMatching(/^LOAD Cannot load app\.py/),
      expect.stringMatching(/^ERR_MODULE_NOT_FOUND .*gone\.mjs/),
      expect.stringMatching(/^SyntaxError /),
    ]);
  });

  const typed = { 'a.ts': 'export const n: number = 1', 'b.mts': 'export const n: number = 2' };

  test('runs TypeScript through a loader', async () => {
    expect(await evaluate("[await load('a:n'), await load('b:n')]", typed, withTsx)).toEqual([1, 2]);
  });

  test('runs TypeScript through a loader that hooks only require', async () => {
    expect(await evaluate("load('a:n')", typed, ['--require', 'tsx/cjs', ...noTypes])).toBe(1);
  });

  const noTypes = process.features.typescript ? ['--no-experimental-strip-types'] : [];

  test('says how to run TypeScript where Node.js cannot', async () => {
    expect(await evaluate("load('b:n')", typed, noTypes)).toMatch(/^LOAD .*--import tsx/);
  });
});

describe('loadApp', () => {
  test('finds the app however a module offers it', async () => {
    const files = {
      'default.mjs': esm(`export default ${appAt('/default')}; export const other = new Bottle();`),
      'named.mjs': esm(`export const app = ${appAt('/named')}, other = new Bottle();`),
      'only.mjs': esm(`export const shop = ${appAt('/only')};`),
      'whole.cjs': cjs(`module.exports = ${appAt('/whole')};`),
      'shortcuts.cjs': cjs(`get('/shortcuts', () => '');`),
      'runs.mjs': esm(`const { closed } = await run(${appAt('/runs')}, { port: 0 }); await closed;`),
      'starts.cjs': cjs(`get('/starts', () => ''); run({ port: 0, reloader: true });`),
      'method.mjs': esm(`${appAt('/method')}.run({ port: 0 });`),
      'factory.mjs': esm(`export const create = async () => ${appAt('/factory')};`),
    };
    const targets = Object.keys(files).map((name) => name.replace('factory.mjs', 'factory:create()'));
    expect(await evaluate(`Promise.all(${JSON.stringify(targets)}.map(rules))`, files)).toEqual(
      Object.keys(files).map((name) => [`/${name.split('.')[0]}`]),
    );
  });

  test('keeps default apps apart: concurrent, nested, repeated and its own', async () => {
    const files = {
      'slow.mjs': esm(`await new Promise((done) => setTimeout(done, 30)); get('/slow', () => '');`),
      'inner.mjs': esm(`get('/inner', () => '');`),
      'outer.mjs': esm(`const inner = await loadApp('inner'); get('/outer', () => '').mount('/in/', inner);`),
    };
    const expression = `[...await Promise.all(['slow', 'outer', 'slow'].map(rules)), defaultApp().routes.length]`;
    expect(await evaluate(expression, files)).toEqual([['/slow'], ['/outer', '/in/inner'], ['/slow'], 0]);
  });

  test('keeps the plugins and config that the module gives to run', async () => {
    const files = {
      'app.mjs': esm(
        `run(new Bottle(), { port: 0, plugins: [{ name: 'guard', apply: (c) => c }], config: { a: 1 } });`,
      ),
    };
    const expression = `loadApp('app').then((app) => [app.plugins.at(-1).name, app.config.get('a')])`;
    expect(await evaluate(expression, files)).toEqual(['guard', 1]);
  });

  test('says why it found no app', async () => {
    const folder = tempFolder(
      {
        'two.mjs': esm('export const a = new Bottle(), b = new Bottle(), create = () => a;'),
        'none.mjs': '',
      },
      { inProject: true },
    );
    const targets = [
      join(folder, 'two'),
      join(folder, 'two:create'),
      pathToFileURL(join(folder, 'none.mjs')),
    ];
    expect(
      await evaluate(`Promise.all(${JSON.stringify(targets)}.map((t) => loadApp(t).catch(failure)))`),
    ).toEqual([
      expect.stringMatching(/^LOAD .*two:a or .*two:b/),
      expect.stringMatching(/^LOAD .*not a Bottle app.*add \(\)/),
      expect.stringMatching(/^LOAD .*exports no app/),
    ]);
  });
});
