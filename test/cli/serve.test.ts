import { describe, expect, test, vi } from 'vitest';
import { send } from '../support/client.js';
import { tempFolder, writeFiles } from '../support/files.js';
import { listen } from '../support/hosts.js';
import { cli, runToEnd, start, withTsx } from '../support/programs.js';

const imports = "import { Bottle, get, run, url } from 'bottle-middleware';\n";
const configApp = `${imports}get('/', (_, { request }) => request.app.config.toObject('a'));`;

function serve(files, args, flags = []) {
  const cwd = tempFolder(files, { inProject: true });
  const program = start(process.execPath, [...flags, cli, 'serve', '--port', '0', ...args], {
    cwd,
    env: { SHOP_A__ENV: 'env' },
  });
  let read = 0;
  /** Waits for output past what was matched before. */
  const next = async (pattern) => {
    const find = () => pattern.exec(program.output.slice(read)) ?? Promise.reject(new Error(program.output));
    const match = await vi.waitFor(find, { timeout: 30_000 });
    read += match.index + match[0].length;
    return match;
  };
  const answer = async () => send((await next(/Listening on (\S+)\n/))[1], '/');
  return Object.assign(program, { next, answer, write: (changes) => writeFiles(cwd, changes) });
}

test('loads config from files, the environment and parameters, each over the one before', async () => {
  const files = {
    'app.mjs': configApp,
    'a.ini': '[a]\nini = ini\njson = ini\nenv = ini\nparam = ini',
    'a.json': '\ufeff{"a": {"json": 1}}',
    'a.cjs': 'exports.A = { module: true }',
  };
  const args = 'app -c a.ini --conf a.json -c a.cjs --env SHOP -C a.param=x=y -C a.flag'.split(' ');
  const { json } = await serve(files, args).answer();
  expect(json).toEqual({ ini: 'ini', json: 1, module: true, env: 'env', param: 'x=y', flag: true });
});

test('installs plugins, whose filters then apply to the config', async () => {
  const plugin = `export default { setup: (app) => app.config.metaSet('a.n', 'filter', Number), apply: (c) => c }`;
  const files = { 'app.mjs': configApp, 'plugin.mjs': plugin, 'a.ini': 'a.n = 5 ; five' };
  const args = 'app -p plugin -c a.ini --dialect ini'.split(' ');
  expect((await serve(files, args).answer()).json).toEqual({ n: 5 });
});

test('--debug shows the stack', async () => {
  const files = { 'app.mjs': `${imports}get('/', () => { throw new Error('boom') });` };
  expect((await serve(files, ['app', '--debug']).answer()).text).toContain('app.mjs');
});

test.each([
  ['at once', `await run(new Bottle().get('/', () => '/'), { port: 0 });`],
  ['later', `setTimeout(() => run(get('/', { name: 'home' }, () => url('home')), { port: 0 }), 50);`],
])('serves a module that calls run() %s, on one server', async (_, code) => {
  const program = serve({ 'app.mjs': imports + code }, ['app.mjs']);
  expect((await program.answer()).text).toBe('/');
  program.child.kill('SIGTERM');
  expect(await program.exited).toBe(0);
  expect(program.output.match(/Listening/g)).toHaveLength(1);
});

test.each([
  [['absent'], /no file or package "absent"/],
  [['empty'], /exports no app/],
  [['broken'], /broken\.mjs:2\b.*SyntaxError/s],
  [['app', '-c', 'absent.ini'], /no config file absent\.ini/],
  [['app', '-c', 'bad.ini'], /bad\.ini:2: The value of "catchall"/],
  [['app', '-c', 'bad.json'], /bad\.json:2: /],
  [['app', '-c', 'cp1251.json'], /cp1251\.json:2: This line is not valid UTF-8/],
  [['app', '-C', 'catchall=maybe'], /"catchall" is rejected/],
])('%j fails with a clear message', async (args, message) => {
  const files = {
    'app.mjs': configApp,
    'empty.mjs': '',
    'broken.mjs': '\nexport const = 1;',
    'bad.ini': '[bottle]\ncatchall = maybe',
    'bad.json': '{\n"a": 1,}',
    'cp1251.json': Buffer.from('{\n"a": "\xc4\xe0"}', 'latin1'),
  };
  const program = serve(files, args);
  expect(await program.exited).toBe(2);
  expect(program.output).toMatch(message);
});

test.each(['127.0.0.1:PORT', ':PORT', 'PORT'])('--bind %s names a busy port', async (form) => {
  const { port } = new URL(await listen(() => {}));
  const cwd = tempFolder({ 'app.mjs': configApp }, { inProject: true });
  const args = [cli, 'serve', 'app', '--bind', form.replace('PORT', port)];
  const { code, output } = await runToEnd(process.execPath, args, { cwd });
  expect([code, output]).toEqual([2, expect.stringContaining(`127.0.0.1:${port}/: the address is in use`)]);
});

describe('--reload', () => {
  const app = `${imports}import { word } from './lib/word.mjs';
    get('/', (_, { request }) => ({ word, pid: process.pid, conf: request.app.config.get('a.x') }));
    setInterval(() => {}, 1000);`;
  const word = (text) => ({ 'lib/word.mjs': `export const word = ${text};` });

  test('follows imports and config files, and outlives a syntax error', async () => {
    const program = serve({ 'app.mjs': app, 'a.ini': '[a]\nx = 1', ...word(1) }, [
      'app',
      '--reload',
      '-c',
      'a.ini',
    ]);
    const { pid } = (await program.answer()).json;
    program.write(word('('));
    await program.next(/SyntaxError.*Waiting/s);
    expect(() => process.kill(pid, 0)).toThrow('ESRCH');
    program.write(word(2));
    expect((await program.answer()).json).toMatchObject({ word: 2, conf: '1' });
    program.write({ 'a.ini': '[a]\nx = 22' });
    expect((await program.answer()).json).toMatchObject({ conf: '22' });
    program.child.kill('SIGINT');
    expect(await program.exited).toBe(0);
  });

  test('waits for a module that is missing at the start', async () => {
    const program = serve({ 'app.mjs': app }, ['app', '--reload']);
    await program.next(/Waiting/);
    program.write(word(1));
    expect((await program.answer()).json.word).toBe(1);
  });

  test('follows TypeScript under a loader', async () => {
    const typed = (value) => ({ 'word.ts': `export const word: number = ${value};` });
    const files = { 'app.ts': app.replace('./lib/word.mjs', './word.js'), ...typed(1) };
    const program = serve(files, ['app.ts', '--reload'], withTsx);
    await program.answer();
    program.write(typed(22));
    expect((await program.answer()).json.word).toBe(22);
  });

  test('leaves no process behind when it is killed', async () => {
    const program = serve({ 'app.mjs': app, ...word(1) }, ['app', '--reload']);
    const [, url] = await program.next(/Listening on (\S+)\n/);
    program.child.kill('SIGKILL');
    // The child shares the output pipes, so they close only when it has ended too.
    await program.exited;
    await expect(send(url, '/')).rejects.toThrow('ECONNREFUSED');
  });
});
