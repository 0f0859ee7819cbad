import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { legacyService } from '../migrate/support.js';
import { send } from '../support/client.js';
import { root } from '../support/files.js';
import { runToEnd } from '../support/programs.js';
import { pythons } from './programs.js';
import { CATCH_ALL, scaffoldWith, startScaffold } from './scaffolding.js';

const scaffold = (...args) => scaffoldWith(pythons[0].python, ...args);

const SHOP = {
  'app.py': String.raw`import bottle
from bottle import Bottle, auth_basic
from admin import admin

app = Bottle()
app.router.add_filter('list', lambda sep: (r'\d+(?:%s\d+)*' % (sep or ','), None, None))

def logged(handler):
    def wrapper(*args, **kwargs): return handler(*args, **kwargs)
    return wrapper

class Database:
    name, api = 'db', 2
    def apply(self, callback, route): return callback

app.install(Database())

@app.hook('before_request')
def strip_slash(): pass

@app.error(404)
def missing(error): pass

@app.get('/users/<name:re:new|edit>')
def form(name): pass

@app.route('/users/<name>', method=['GET', 'PURGE'], name='user', skip=['db'])
@logged
def show(name): pass

for kind in ('cats', 'dogs'):
    app.post('/%s/<ids:list>/<more:list:;>' % kind, callback=lambda ids, more: '')

@app.get('/<section>/<page>')
@auth_basic(lambda user, password: True)
def page(section, page): pass

app.get("/it's\\/*/\n\u2028é", name="a'\nprocess.exit(9)//", callback=page)
app.get(r'/odd/x/<x:re:\N{DIGIT ONE}>', callback=page)
app.mount('/admin', admin)
app.mount('/wsgi/', lambda environ, start_response: [])
print('noise from the app')
bottle.run(app, host='0.0.0.0', port=9123)
`,
  'admin.py': `from bottle import Bottle
admin = Bottle()
@admin.hook('before_request')
def require_login(): pass
@admin.get('/')
def index(): pass
@admin.get('/<tool>')
def tool(tool): pass
`,
};

test('every route is forwarded in matching order, with its place and what is left to port', async () => {
  const { code, output, cwd, source, rules } = await scaffold(SHOP, 'app.py');
  expect(code, output).toBe(0);
  expect(output).toMatch(/warning: app\.py:34 page is left to the catch-all route/);
  expect(rules).toEqual([
    'get /users/<name:re:new|edit>',
    'get /users/<name>',
    'route /users/<name>',
    'post /cats/<ids:list>/<more:list:;>',
    'post /dogs/<ids:list>/<more:list:;>',
    'get /admin/',
    'get /admin/<tool>',
    'get /admin',
    'get /<section>/<page>',
    String.raw`get /it\'s\\/*/\n\u{2028}é`,
    'route /wsgi/<:re:.*>',
    CATCH_ALL,
  ]);
  for (const line of [
    "?? 'http://127.0.0.1:9123'",
    '[ ] before_request hook: app.py:18 strip_slash',
    '[ ] plugin: app.py:14 Database',
    '[ ] error handler for 404: app.py:21 missing',
    '[ ] before_request hook under /admin: admin.py:3 require_login',
    "// app.py:24 form\napp.get('/users/<name:re:new|edit>', { name: 'form' }, migration.forward);",
    "// app.py:27 show; decorated by logged; skips db\napp.route('/users/<name>', { method: 'PURGE', name: 'user' }",
    '// app.py:34 page; decorated by auth_basic',
    '// admin.py:7 tool',
  ])
    expect(source).toContain(line);
  expect(readdirSync(cwd).sort()).toEqual(['admin.py', 'app.py', 'ported']);
});

test(
  'the output compiles and runs, and a ported wildcard leaves the routes before it alone',
  { timeout: 180_000 },
  async () => {
    const { cwd, file, source } = await scaffold(SHOP, 'app.py');
    const strict = [
      '--ignoreConfig',
      '--noEmit',
      '--strict',
      '--noUnusedParameters',
      '--skipLibCheck',
      '--module',
      'nodenext',
      '--types',
      'node',
    ];
    const tsc = await runToEnd(
      process.execPath,
      [join(root, 'node_modules/typescript/bin/tsc'), ...strict, 'ported/server.ts'],
      { cwd },
    );
    expect(tsc).toMatchObject({ code: 0, output: '' });

    writeFileSync(
      file,
      source.replace(
        /(?<=app\.get\('\/(?:users\/<name>|<section>\/<page>)'.*)migration\.forward/g,
        "() => 'port'",
      ),
    );
    const legacy = await legacyService();
    const base = await startScaffold(cwd, { LEGACY_URL: legacy.url });
    const paths = [
      '/users/ada',
      '/a/b',
      '/users/new',
      '/admin/x',
      '/wsgi/x',
      '/odd/x/1',
      '/un/known/pa%0Ath',
    ];
    const answers = await Promise.all(paths.map(async (path) => (await send(base, path)).text));
    expect(answers).toEqual(['port', 'port', ...Array(5).fill('legacy')]);

    const headers = { host: 'shop.example', 'x-forwarded-proto': 'https', 'x-forwarded-user': 'ada' };
    const trusting = await startScaffold(cwd, { LEGACY_URL: legacy.url, TRUST_PROXY: 'true' });
    await send(base, '/wsgi/C%2B%2B', { headers });
    await send(trusting, '/wsgi/C%2B%2B', { headers });
    const [fromClient, fromProxy] = legacy.seen.slice(-2);
    expect(fromProxy).toMatchObject({ url: '/wsgi/C%2B%2B', headers });
    expect(fromClient.headers).toMatchObject({ host: 'shop.example', 'x-forwarded-proto': 'http' });
    expect(fromClient.headers).not.toHaveProperty('x-forwarded-user');
  },
);

test('of apps that only lend their routes, by a merge or as 0.13 mounts them, just the plugins count as running', async () => {
  const { source, rules, output } = await scaffold(
    {
      'app.py': `from bottle import Bottle
def lend(parent, prefix, child):
    child.config.update({'_mount.prefix': prefix, '_mount.app': parent})
    for route in child.routes:
        route.rule = prefix + route.rule[1:]
    parent.merge(child)
app, api, admin, extra = Bottle(), Bottle(), Bottle(), Bottle()
def guard(callback): return callback
def login(): pass
def users(): pass
def about(): pass
admin.install(guard)
admin.add_hook('before_request', login)
admin.get('/users', name='list', callback=users)
extra.error(404)(about)
extra.get('/about', name='list', callback=about)
lend(api, '/admin/', admin)
lend(app, '/api/', api)
app.merge(extra)
`,
    },
    'app.py',
  );
  expect(rules, output).toEqual(['get /api/admin/users', 'get /about', CATCH_ALL]);
  const [running, idle] = source.split('Python never runs these');
  expect(running.match(/\[ \].*/g)).toEqual(['[ ] plugin under /api/admin: app.py:8 guard']);
  expect(idle.match(/\[ \].*/g)).toEqual([
    '[ ] before_request hook under /api/admin: app.py:9 login',
    '[ ] error handler for 404: app.py:11 about',
  ]);
  expect(source.match(/name: '\w+'/g)).toEqual(["name: 'list'", "name: 'list_2'"]);
});

const ROUTE = "app.get('/found', callback=lambda: '')";
const APP = `import bottle\napp = bottle.Bottle()\n${ROUTE}\n`;
const FACTORY = `import bottle\ndef create():\n    app = bottle.Bottle()\n    ${ROUTE}\n    return app\n`;

const ARGUMENTS = `if __name__ == '__main__':
    import argparse
    parser = argparse.ArgumentParser()
    parser.add_argument('--port', required=True)
    parser.add_argument('title', choices=['a b'])
    create().run(port=parser.parse_args().port)
`;

test.each([
  [
    'the default app',
    { 'a.py': "from bottle import app, route, run\n@route('/found')\ndef f(): pass\nrun(reloader=True)" },
    ['a.py'],
  ],
  ['an app of any name', { 'my-app.py': APP.replaceAll('app', 'shop') }, ['my-app.py']],
  [
    'a named app',
    { 'a.py': `${APP}other = app\napp = bottle.Bottle()\napp.get('/no', callback=len)` },
    ['a.py:other'],
  ],
  ['a factory', { 'a.py': FACTORY }, ['a.py:create()']],
  ['the app that a function runs', { 'a.py': `${FACTORY}def main(): create().run()` }, ['a.py:main()']],
  [
    'the app that a function runs before it exits',
    { 'a.py': `${FACTORY}def main(): raise SystemExit(create().run())` },
    ['a.py:main()'],
  ],
  [
    'the default app that a function fills',
    { 'a.py': "import bottle\ndef setup(): bottle.get('/found', callback=len)" },
    ['a.py:setup()'],
  ],
  [
    'an app built as __main__',
    { 'a.py': `${FACTORY}if __name__ == '__main__': raise SystemExit(create().run())` },
    ['a.py', '--main'],
  ],
  [
    'an app inside middleware',
    { 'a.py': `${APP}class Session:\n    def __init__(self, app): self.app = app\napp = Session(app)` },
    ['a.py'],
  ],
  [
    'a file in a package',
    { 'src/p/__init__.py': '', 'src/p/core.py': APP, 'src/p/web.py': 'from .core import app' },
    ['src/p/web.py'],
  ],
  ['a module', { 'p/__init__.py': APP }, ['p:app']],
  ['a WSGI file', { 'site.wsgi': APP }, ['site.wsgi']],
  ['a file named like a loaded module', { 'site.py': APP }, ['site.py']],
  [
    'an app that takes arguments',
    { 'a.py': `${FACTORY}${ARGUMENTS}` },
    ['a.py', '--main', '--', '--port', '9000', 'a b'],
  ],
  [
    'a named app whose file ends by exiting',
    { 'a.py': `${FACTORY}shop = create()\nraise SystemExit(shop.run())` },
    ['a.py:shop', '--main'],
  ],
  [
    'an app that run() is given by name',
    { 'a.py': "import bottle\nbottle.run('b:app')", 'b.py': APP },
    ['a.py'],
  ],
  [
    'an app inside a function',
    {
      'a.py': `${FACTORY}def wrap(app): return lambda environ, start: app(environ, start)\napplication = wrap(create())`,
    },
    ['a.py:application'],
  ],
  [
    'an app with a thread',
    { 'a.py': `${APP}import threading\nthreading.Thread(target=threading.Event().wait).start()` },
    ['a.py'],
  ],
])('it finds %s', async (_, files, args) => {
  const { rules, output } = await scaffold(files, ...args);
  expect(rules, output).toEqual(['get /found', CATCH_ALL]);
});

test('a view in apply is named, and a deprecated import is not reported', async () => {
  const file = `import bottle, old
class Server:
    def __init__(self):
        self.app = bottle.Bottle()
        self.app.get('/', apply=[bottle.view('home')], callback=len)`;
  const old = "import warnings\nwarnings.warn('old', DeprecationWarning, 2)";
  const { source, output } = await scaffold({ 'a.py': file, 'old.py': old }, 'a.py:Server()');
  expect(source).toContain('renders home');
  expect(output).not.toContain('Deprecation');
});

test.each([
  ['a missing file', {}, ['a.py'], /no file a\.py/],
  [
    'a failing import',
    { 'a.py': '\nimport not_installed' },
    ['a.py'],
    /a\.py", line 2.*not_installed.*could not load a\.py/s,
  ],
  ['no routes', { 'a.py': FACTORY }, ['a.py'], /no Bottle routes.*--main/],
  [
    'a function that exits',
    { 'a.py': 'def main(): raise SystemExit(2)' },
    ['a.py:main()'],
    /main\(\) exited \(2\).*after --/,
  ],
  ['an uncalled class', { 'a.py': 'class Server: pass' }, ['a.py:Server'], /write Server\(\)/],
  ['an uncalled factory', { 'a.py': FACTORY }, ['a.py:create'], /write create\(\)/],
  [
    'a factory with parameters',
    { 'a.py': 'def create(config, debug=0): pass' },
    ['a.py:create'],
    /write create\(config\) with/,
  ],
  [
    'a factory that returns nothing',
    { 'a.py': `${APP}def create(): pass` },
    ['a.py:create()'],
    /create\(\) is None, .* as in a\.py:app\.\n$/,
  ],
  [
    'a WSGI function',
    { 'a.py': `${APP}def wsgi(environ, start): pass` },
    ['a.py:wsgi'],
    /WSGI function, .* as in a\.py:app\.\n$/,
  ],
  [
    'an app of another framework',
    { 'a.py': 'class Flask: pass\napp = Flask()' },
    ['a.py:app'],
    /type Flask, .* does not import Bottle/,
  ],
  [
    'no routes even as __main__',
    { 'a.py': FACTORY },
    ['a.py', '--main'],
    /^(?!.*--main).*no Bottle routes.*a function that returns it/s,
  ],
  [
    'a missing argument',
    { 'a.py': FACTORY + ARGUMENTS },
    ['a.py', '--main'],
    /exited \(2\).*give them after --/,
  ],
  ['a wrong argument', { 'a.py': FACTORY + ARGUMENTS }, ['a.py', '--main', '--', 'x'], /Check the arguments/],
  [
    'a server of its own as __main__',
    { 'a.py': 'import time\ntime.sleep(600)' },
    ['a.py', '--main', '--timeout', '500'],
    /in place of --main/,
  ],
  [
    'a Python without Bottle',
    { 'a.py': 'import sys\nsys.path[:] = []\nimport bottle' },
    ['a.py'],
    /cannot import Bottle.*--python/,
  ],
  ['an unknown name', { 'a.py': APP }, ['a.py:shop'], /a\.py has no shop.*a\.py:app/],
  ['several apps', { 'a.py': `${FACTORY}one, two = create(), create()` }, ['a.py'], /several apps: one, two/],
  [
    'an import that never ends',
    { 'a.py': 'import time\ntime.sleep(600)' },
    ['a.py', '--timeout', '500'],
    /still loading/,
  ],
])('%s is explained, and nothing is written', async (_, files, args, message) => {
  expect(await scaffold(files, ...args)).toMatchObject({
    code: 2,
    source: '',
    output: expect.stringMatching(message),
  });
});

describe.each(pythons)('with Bottle $bottle', ({ python }) => {
  const ownCopy = () =>
    readFileSync(execFileSync(python, ['-c', 'import bottle; print(bottle.__file__)']).toString().trim());
  const SERVED = "@route('/found')\ndef found(): pass\nrun(port=9123)";

  test.each([
    [
      'myapp/bottle.py',
      'from .bottle import Bottle\napp = Bottle()\napp.get("/found", callback=len)\napp.run(port=9123)',
      'myapp.web:app',
    ],
    [
      'myapp/bottle.py',
      `from . import bottle\nroute, run = bottle.route, bottle.run\n${SERVED}`,
      'myapp/web.py',
    ],
    ['myapp/framework.py', `from myapp.framework import *\n${SERVED}`, 'myapp.web'],
    [
      'lib/bottle.py',
      `import sys\nsys.path.insert(0, 'lib')\nfrom bottle import route, run, __file__ as f\nassert 'lib/bottle' in f\n${SERVED}`,
      'myapp.web',
    ],
  ])('an app may carry its own copy, as %s', async (place, web, target) => {
    const files = { 'myapp/__init__.py': '', 'myapp/web.py': web, [place]: ownCopy() };
    const { rules, output, source } = await scaffoldWith(python, files, target, '--timeout', '20000');
    expect(rules, output).toEqual(['get /found', CATCH_ALL]);
    expect(source).toContain(':9123');
    expect(source).toContain('no hooks, plugins or error handlers');
  });

  test("each view's template is named", async () => {
    const app = `from bottle import get, jinja2_view, template, view
@get('/a')
@view('pages/home')
def a(): pass
@get('/b')
@jinja2_view('b.html', title='B')
def b(): pass
@get('/c', template=('list', {}))
def c(): pass
@get('/d')
def d(): return template('form', x=1) if a else template("done") + template('Hi {{name}}')
`;
    const { source } = await scaffoldWith(python, { 'app.py': app }, 'app.py');
    expect(source.match(/renders .*/g)).toEqual([
      'renders pages/home',
      'renders b.html',
      'renders list',
      'renders form, done',
    ]);
  });

  test("a mounted app's routes get its prefix, and the first line of its hook is given", async () => {
    const files = { ...SHOP, 'app.py': SHOP['app.py'].replace("'/admin'", "'/admin/'") };
    const { rules, source } = await scaffoldWith(python, files, 'app.py');
    expect(rules).toEqual(
      expect.arrayContaining(['get /admin/', 'get /admin/<tool>', 'route /wsgi/<:re:.*>']),
    );
    expect(source).toContain('[ ] before_request hook under /admin: admin.py:3 require_login');
  });
});

describe.each(pythons)('with Bottle $bottle', ({ python }) => {
  const FILES = {
    'app.py': `import hashlib, bottle
bottle.BaseRequest.MEMFILE_MAX = 4 * 1024 * 1024
SECRET_KEY = 'swordfish'
PREFIX = '/api'
app, hidden = bottle.Bottle(), bottle.Bottle()

def auth(permission, **options):
    return lambda handler: lambda name: handler(name)

@app.post('/files/<name>')
@auth("download",  # Not everybody may.
      token='t0p-s3cret')
def download(name): pass

@app.post('/hook/' + SECRET_KEY)
def hook(): pass

@app.get('/%s/reset' % hashlib.sha1(SECRET_KEY.encode()).hexdigest()[:12])
def reset(): pass

@app.get(PREFIX + '/items')
def items(): pass

@hidden.hook('before_request')
def log(): pass
hidden.get('/panel', callback=items)
app.mount('/%s/' % SECRET_KEY, hidden)
`,
  };

  test('a decorator keeps its arguments, and a rule that is built from a secret is not written', async () => {
    const { output, source, rules } = await scaffoldWith(python, FILES, 'app.py');
    expect(source).toContain('decorated by auth("download", token=…)');
    expect(rules).toEqual(['post /files/<name>', 'get /api/items', CATCH_ALL]);
    expect(source + output).not.toMatch(/swordfish|s3cret|[\da-f]{12}/);
    expect(output.match(/(?<=the rule )\S+(?= is not literal)/g)).toEqual([
      '/hook/[withheld]',
      '/[withheld]/reset',
      '/api/items',
      '/[withheld]/panel',
    ]);
  });

  test('a live port takes the bodies that Python took', async () => {
    const { cwd, file, source } = await scaffoldWith(python, FILES, 'app.py');
    expect(source).toContain("app.config.set('limits.upload', Infinity)");
    const port = "async (args, { request }) => `${(await request.forms()).get('text')?.length}`";
    writeFileSync(file, source.replace(/(?<=name: 'download' \}, )migration\.forward/, port));
    const base = await startScaffold(cwd, { LEGACY_URL: (await legacyService()).url });
    const body = new URLSearchParams({ text: 'a'.repeat(1_250_000) });
    const answer = await fetch(`${base}files/a`, { method: 'POST', body });
    expect(await answer.text()).toBe('1250000');
  });
});
