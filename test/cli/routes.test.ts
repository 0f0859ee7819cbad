import { expect, test } from 'vitest';
import { tempFolder } from '../support/files.js';
import { cli, runToEnd } from '../support/programs.js';

const app = `const { Bottle, run } = require('bottle-middleware');
  console.log('starting');
  setInterval(() => {}, 1000);
  const admin = new Bottle().post('/users', { apply: function guard(callback) { return callback } }, () => '');
  const app = new Bottle().mount('/admin/', admin);
  app.get('/stocks/<id:int>', function replaced() {});
  app.get('/stocks/<id:int>', { name: 'stock\\x1b', skip: true }, function show() {});
  run(app, { port: 0 });`;

function routes(args, flags = []) {
  const probe = `process.on('exit', () => console.error(Object.keys(require.cache).join('\\n')));`;
  const cwd = tempFolder({ 'app.cjs': app, 'probe.cjs': probe }, { inProject: true });
  return runToEnd(process.execPath, [...flags, cli, ...args], { cwd });
}

test('lists the routes in force, mounted ones too, and ends', async () => {
  const { code, stdout } = await routes(['routes', 'app']);
  expect(code).toBe(0);
  expect(stdout.split('\n')).toEqual([
    'METHOD  RULE              NAME       HANDLER  PLUGINS',
    expect.stringMatching(/^POST {4}\/admin\/users {6}- {10}- {8}json, .*guard$/),
    'GET     /stocks/<id:int>  stock\\x1b  show     -',
    '',
  ]);
});

test('--json is free of what the app prints', async () => {
  const { stdout, output } = await routes(['routes', 'app', '--json']);
  expect(JSON.parse(stdout)[1]).toEqual({
    method: 'GET',
    rule: '/stocks/<id:int>',
    name: 'stock\x1b',
    handler: 'show',
    plugins: [],
  });
  expect(output).toContain('starting');
});

test.each([[['--help']], [['routes', 'app']]])('%j loads no library but commander', async (args) => {
  const { output } = await routes(args, ['--require', './probe.cjs']);
  expect([...new Set(output.match(/(?<=node_modules[\\/])[^\\/]+/g))]).toEqual(['commander']);
});
