import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { bottleRoute } from 'bottle-middleware/express';
import express from 'express';
import { expect, test } from 'vitest';
import { rulesOf } from '#src/cli/host/rules';
import { hostScaffold } from '#src/cli/scaffold/host-code';
import { shownCall } from '#src/cli/scaffold/source-text';
import { send } from '../support/client.js';
import { tempFolder, writeFiles } from '../support/files.js';
import { listen } from '../support/hosts.js';
import { cli, runToEnd } from '../support/programs.js';

async function command(files, ...args) {
  const cwd = tempFolder(files, { inProject: true });
  const result = await runToEnd(process.execPath, [cli, ...args], { cwd });
  return { ...result, cwd, source: () => readFileSync(join(cwd, 'ported/app.ts'), 'utf8') };
}

async function routesOf(files, target) {
  const { code, output, stdout } = await command(files, 'routes', target, '--json');
  expect(code, output).toBe(0);
  return JSON.parse(stdout).map(({ method, path, source, middleware, handler }) =>
    [method, path, source, ...middleware, handler].join(' '),
  );
}

/** Only listens, once its database has answered, and holds that open. */
const expressApp = (name) => ({
  'users.cjs': `const router = require('${name}').Router();
    const auth = () => (req, res, next) => next();
    const users = { list() {}, show() {}, remove() {} };
    router.param('id', function loadUser(req, res, next, id) {});
    router.get('/', auth('users:read'), users.list);
    router.use(auth('admin'));
    router.route('/:id')
      .get(users.show)
      .delete([auth('sk_live_4eC39HqLyjWD'), auth({ secret: 'hunter2' })], users.remove);
    module.exports = router;`,
  'app.cjs': `const express = require('${name}');
    const app = express(), v1 = express.Router(), admin = express();
    app.use(express.json());
    v1.param('org', (req, res, next) => next()).use(['/users', '/orgs/:org/users'], require('./users.cjs'));
    admin.all('/stats', function count() {}).get(['/stats', '/stats/old'], (req, res) => res.end());
    app.use('/v1', v1).use('/admin', admin);
    app.get(/^\\/old-\\d+$/, function old() {});
    app.use(function onError(error, req, res, next) {});
    console.log('connecting');
    setInterval(() => {}, 1000);
    setTimeout(() => app.listen(1, () => console.log('listening')), 20);`,
});

test.each(['express', 'express4'])(
  'routes finds each route of %s with its prefixes, place and chain',
  async (name) => {
    const users = (prefix, ahead) => [
      `GET ${prefix} users.cjs:5 ${ahead} auth('users:read') users.list`,
      `GET ${prefix}/:id users.cjs:8 ${ahead} auth('admin') param id: loadUser users.show`,
      `DELETE ${prefix}/:id users.cjs:9 ${ahead} auth('admin') param id: loadUser auth(…) users.remove`,
    ];
    expect(await routesOf(expressApp(name), 'app.cjs')).toEqual([
      ...users('/v1/users', 'express.json()'),
      ...users('/v1/orgs/:org/users', 'express.json() param org: (app.cjs:4)'),
      'ANY /admin/stats app.cjs:5 express.json() count',
      'GET /admin/stats app.cjs:5 express.json() count (anonymous)',
      'GET /admin/stats/old app.cjs:5 express.json() (anonymous)',
      String.raw`GET /^\/old-\d+$/ app.cjs:7 express.json() old`,
    ]);
  },
);

test('scaffold writes named, forwarded rules, and marks what it cannot translate', async () => {
  const { code, output, source, cwd } = await command(expressApp('express4'), 'scaffold', './app.cjs');
  expect(code, output).toBe(0);
  expect(output).toMatch(/warning: app\.cjs:7 GET .*old.* is not translated/);
  expect(output).toContain("bottleRoute(app, 'list'), users.list); // users.cjs:5");
  for (const text of [
    "new Migration({ legacy: 'host', verify: true })",
    "// users.cjs:8 GET /v1/users/:id\n//   auth('admin') > param id: loadUser > users.show\napp.get('/v1/users/<id>', { name: 'show' }, migration.forward);",
    "app.get('/v1/orgs/<org>/users/<id>', { name: 'show' }, migration.forward);",
    "app.route('/admin/stats', { method: 'ANY', name: 'count' }, migration.forward);",
    '// Ahead of every route:\n//   express.json()',
    '//   onError, for errors',
    '// NOT TRANSLATED.',
  ])
    expect(source()).toContain(text);
  expect(source()).not.toMatch(/sk_live|hunter2/);
  expect(readdirSync(join(cwd, 'ported'))).toEqual(['app.ts']);

  // It is plain JavaScript, and one bottleRoute serves each mount of a router.
  const ported = source().replaceAll("'show' }, migration.forward", "'show' }, (args) => args");
  writeFiles(cwd, { 'app.mjs': ported });
  const { app } = await import(join(cwd, 'app.mjs'));
  const users = express.Router().get('/:id', bottleRoute(app, 'show'));
  const base = await listen(express().use(['/v1/users', '/v1/orgs/:org/users'], users));
  expect((await send(base, '/v1/users/7')).json).toEqual({ id: '7' });
  expect((await send(base, '/v1/orgs/acme/users/7')).json).toEqual({ org: 'acme', id: '7' });
});

const KOA = `
  const guard = () => (ctx, next) => next();
  const app = new Koa(), shop = new Koa(), api = new Router({ prefix: '/api' }), articles = new Router();
  articles.get('/feed', guard('user'), function feed() {});
  articles.get('article', '/:slug', () => {});
  api.use(guard('api')).use('/articles', articles.routes());
  shop.use(new Router().all('/cart{/:id}', function cart() {}).routes());
  app.use(function log(ctx, next) {}).use(api.routes()).use(mount('/shop', shop));`;

test.each([
  [
    'app.cjs',
    `const Koa = require('koa2'), { Router } = require('@koa/router'), mount = require('koa-mount');${KOA} module.exports = app;`,
  ],
  [
    'app.mjs',
    `import Koa from 'koa'; import Router from '@koa/router'; import mount from 'koa-mount';${KOA} await new Promise((done) => app.listen(1, done));`,
  ],
])('routes follows nested routers and koa-mount in %s', async (file, source) => {
  expect(await routesOf({ [file]: source }, file)).toEqual([
    `GET /api/articles/feed ${file}:4 log guard('api') guard('user') feed`,
    `GET /api/articles/:slug ${file}:5 log guard('api') (anonymous)`,
    `ANY /shop/cart{/:id} ${file}:7 log cart`,
  ]);
});

test('an ES module may export a factory', async () => {
  const files = {
    'app.mjs':
      "import express from 'express';\nexport const make = (at) => express().post(at, function add() {});",
  };
  expect(await routesOf(files, "app.mjs:make('/a')")).toEqual(['POST /a app.mjs:2 add']);
});

test('an app that starts only as the main module needs --main, and is told so', async () => {
  const files = {
    'app.cjs': "if (require.main === module) require('express')().get(process.argv[2], () => {}).listen(1);",
  };
  expect(await command(files, 'scaffold', 'app.cjs')).toMatchObject({
    code: 2,
    output: expect.stringContaining('add --main'),
  });
  const { source } = await command(files, 'scaffold', 'app.cjs', '--main', '--', '/a');
  expect(source()).toContain("app.get('/a', { name: 'get_a' }");
});

test.each([
  ['throws', ''],
  ['exits', '.catch(() => process.exit(1))'],
])('an app that %s when its database is down still shows its routes', async (_what, onError) => {
  const app = `const app = require('express')().get('/a', function a() {});
    Promise.reject(new Error('ECONNREFUSED')).then(() => app.listen(1))${onError};`;
  expect(await routesOf({ 'app.cjs': app }, 'app.cjs')).toEqual(['GET /a app.cjs:1 a']);
});

test('an app that exits before it has a route is an error', async () => {
  expect(await command({ 'app.cjs': 'process.exit(0);' }, 'scaffold', 'app.cjs')).toMatchObject({
    code: 2,
    output: expect.stringContaining('ended before its routes could be read'),
  });
});

test('routes whose handlers have one name are named after their paths', () => {
  const routes = [
    ['/users', 'users.list'],
    ['/orders', 'orders.list'],
    ['/me', 'users.me'],
  ].map(([path, handler]) => ({ method: 'GET', path, handler, chain: [], identity: {} }));
  const { files } = hostScaffold({ kind: 'koa', routes, shared: [], others: [] }, 'app.ts');
  expect(files['app.ts'].match(/(?<=name: ')\w+/g)).toEqual(['get_users', 'get_orders', 'me']);
});

test.each([
  [5, '/files/*path', ['/files/<path:path>']],
  [5, '/a{/:id{.:format}}', ['/a/<id>.<format>', '/a/<id>', '/a']],
  [5, '/{*all}', ['/<all:path>', '/']],
  [5, String.raw`/jobs/:"job-id"\:run`, [String.raw`/jobs/<job_id>\:run`]],
  [5, '/users/:id/posts/:id', ['/users/<id_1>/posts/<id>']],
  [
    4,
    String.raw`/users/:id(\d+)/:tab?`,
    [String.raw`/users/<id:re:\d+>/<tab>`, String.raw`/users/<id:re:\d+>`],
  ],
  [4, '/files/*', ['/files/<rest:re:.*>']],
  [4, '/:from-:to', ['/<from>-<to>']],
  [4, '/docs/:path+', ['/docs/<path:path>']],
  [4, '/ab?cd', []],
  [4, '/a(bc)+d', []],
  [4, '/:a?/:b?/:c?/:d?/:e?', []],
])('the rules of Express %i for %s', (version, path, rules) => {
  expect(rulesOf({ path, isRegExp: false }, version === 4)).toEqual(rules);
});

test.each([
  ['auth("download")', 'auth("download")'],
  ["allow(roles=['admin', 'owner'], per_minute=60)", "allow(roles=['admin', 'owner'], per_minute=60)"],
  ["body('email').matches(/[)']/).trim()", "body('email').matches(…).trim()"],
  ["passport.authenticate('jwt', { session: false })", "passport.authenticate('jwt', …)"],
  ["cookieParser('keyboard cat')", 'cookieParser(…)'],
  ["guard('admin', password='letmein')", "guard('admin', password=…)"],
  ["guard('a8f5f167f44f4964', 12345678)", 'guard(…, …)'],
  ['async (req, res) => {}', undefined],
  ['ctx => ctx.body', undefined],
])('%s is shown as %s', (text, shown) => {
  expect(shownCall(text)).toBe(shown);
});

test('a path that is built from a secret is not written', async () => {
  const app = `process.env.HOOK_TOKEN = 'swordfish';
    const digest = require('crypto').createHash('sha1').digest('hex');
    module.exports = require('express')().post('/hook/' + process.env.HOOK_TOKEN, () => {})
      .get(\`/\${digest}/reset\`, () => {}).get('/a1b2c3', () => {});`;
  const { output, source } = await command({ 'app.cjs': app }, 'scaffold', 'app.cjs');
  expect(output + source()).not.toMatch(/swordfish|da39a3ee/);
  expect(output).toMatch(/\/hook\/\[withheld\] .* not literal.*\/\[withheld\]\/reset/s);
  expect(source()).toContain("app.get('/a1b2c3'");
});
