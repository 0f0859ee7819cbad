import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { legacyService } from '../migrate/support.js';
import { send } from '../support/client.js';
import { root, tempFolder } from '../support/files.js';
import { cli, runToEnd, start, withTsx } from '../support/programs.js';

const python = process.env.PYTHON ?? '/usr/bin/python3';

async function scaffold(files, ...args) {
  const cwd = tempFolder(files, { inProject: true });
  const result = await runToEnd(process.execPath, [cli, 'scaffold', '--python', python, ...args], { cwd });
  const file = join(cwd, 'ported/app.ts');
  const source = existsSync(file) ? readFileSync(file, 'utf8') : '';
  const rules = [...source.matchAll(/^app\.(\w+)\('(.*?)', \{/gm)].map(([, call, rule]) => `${call} ${rule}`);
  return { ...result, cwd, file, source, rules };
}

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
    'route /<:re:.*>',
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
    const server = start(process.execPath, [...withTsx, 'ported/server.ts'], {
      cwd,
      env: { PORT: '0', LEGACY_URL: legacy.url },
    });
    await vi.waitFor(() => expect(server.output).toContain('Listening'), 45_000);
    const base = /http:\S+/.exec(server.output)[0];
    const paths = ['/users/ada', '/a/b', '/users/new', '/admin/x', '/wsgi/x', '/odd/x/1', '/un/known/path'];
    const answers = await Promise.all(paths.map(async (path) => (await send(base, path)).text));
    expect(answers).toEqual(['port', 'port', ...Array(5).fill('legacy')]);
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
  expect(rules, output).toEqual(['get /api/admin/users', 'get /about', 'route /<:re:.*>']);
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
    'an app with a thread',
    { 'a.py': `${APP}import threading\nthreading.Thread(target=threading.Event().wait).start()` },
    ['a.py'],
  ],
])('it finds %s', async (_, files, args) => {
  const { rules, output } = await scaffold(files, ...args);
  expect(rules, output).toEqual(['get /found', 'route /<:re:.*>']);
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
  ['an uncalled factory', { 'a.py': FACTORY }, ['a.py:create'], /write create\(\)/],
  ['an unknown name', { 'a.py': APP }, ['a.py:shop'], /a\.py has no shop/],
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
