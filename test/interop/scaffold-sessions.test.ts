import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { browser } from '../beaker/support.js';
import { start } from '../support/programs.js';
import { pythons } from './programs.js';
import { scaffoldWith, startScaffold } from './scaffolding.js';

const service = (settings, more = '') => ({
  'app.py': `import datetime, bottle
from beaker.middleware import SessionMiddleware
app = bottle.Bottle()
@app.get('/login')
def login(): bottle.request.environ['beaker.session']['user'] = 'ada'
@app.get('/me')
def me(): pass
wrapped = SessionMiddleware(app, ${settings})
${more}`,
});

const SERVE = `if __name__ == '__main__':
    from wsgiref.simple_server import make_server
    server = make_server('127.0.0.1', 0, wrapped)
    print('http://127.0.0.1:%d/' % server.server_port, flush=True)
    server.serve_forever()`;

const optionsIn = (source) => /beakerSession\(\{\n(.*?),\n {2}\}\)/s.exec(source)[1].trim().split(/,\n +/);

describe.each(pythons)('with Bottle $bottle', ({ python }) => {
  test("a port in the scaffold knows Python's login, and the secret comes from the environment", async () => {
    const settings = "{'session.data_dir': './data', 'session.auto': 'true', 'session.secret': 'hunter2'}";
    const { cwd, file, source, output } = await scaffoldWith(python, service(settings, SERVE), 'app.py');
    expect(output).toContain("Set SESSION_SECRET to the Python service's session.secret.");
    expect(source + output).not.toContain('hunter2');
    const port = "({ session }) => ({ user: session.get('user') })";
    writeFileSync(file, readFileSync(file, 'utf8').replace(/(?<=name: 'me' \}, )migration\.forward/, port));

    const legacy = start(python, ['-B', join(cwd, 'app.py')], { cwd });
    const [url] = await vi.waitUntil(() => /http:\S+\//.exec(legacy.stdout), 30_000);
    const base = await startScaffold(cwd, { LEGACY_URL: url, SESSION_SECRET: 'hunter2' });
    const visitor = browser();
    await visitor.get(base, '/login');
    expect(await visitor.user(base)).toBe('ada');
  });

  test('each setting that matters is written, and other middleware stays on the list', async () => {
    const settings = `{'session.type': 'ext:redis', 'session.url': 'redis://:pw@db/1', 'session.cookie_expires': 300,
        'session.samesite': None, 'session.lock_dir': '/locks', 'session.secrt': 'typo', 'beaker.session.key': "it's",
        'session.encrypt_key': 'e', 'session.validate_key': 'v'}, environ_key='sess', httponly=True`;
    const gzip = 'class Gzip:\n    def __init__(self, app): self.app = app\napplication = Gzip(wrapped)';
    const { source, output } = await scaffoldWith(python, service(settings, gzip), 'app.py');
    expect(optionsIn(source)).toEqual([
      "'session.type': 'ext:redis'",
      String.raw`'session.key': 'it\'s'`,
      "'session.cookie_expires': 300",
      "'session.samesite': null",
      "'session.httponly': true",
      "'session.crypto_type': 'default'",
      "'session.validate_key': process.env.SESSION_VALIDATE_KEY",
      "'session.encrypt_key': process.env.SESSION_ENCRYPT_KEY",
      "'session.url': process.env.SESSION_URL",
      "environKey: 'sess'",
      expect.stringMatching(/^beakerVersion: '1\.\d+/),
    ]);
    expect(source.match(/\[ \].*/g)).toEqual(['[ ] WSGI middleware: Gzip']);
    expect(output).toContain('npm install redis');
  });

  test.each([
    [
      'in memory',
      service("{'session.auto': True}"),
      /warning: .*'memory', cannot be shared\. Set session\.type/,
    ],
    ['that are set up later', service('{}', 'del wrapped'), /warning: .*had no SessionMiddleware/],
  ])('sessions %s get the remedy, and no plugin', async (_, files, remedy) => {
    const { code, source, output } = await scaffoldWith(python, files, 'app.py');
    expect([code, output]).toEqual([0, expect.stringMatching(remedy)]);
    expect(source).not.toContain('beakerSession(');
  });
});
