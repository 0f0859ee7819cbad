import { Bottle, debug, HTTPResponse, JSONPlugin, wraps } from 'bottle-middleware';
import { expect, onTestFinished, test, vi } from 'vitest';
import { quietApp } from '../support/apps.js';
import { send } from '../support/client.js';
import { serve } from '../support/hosts.js';

const tag = (label) => (callback) => (args, context) => `${label}(${callback(args, context)})`;

class Named {
  setup = vi.fn();
  close = vi.fn();
  constructor(name, label = name) {
    Object.assign(this, { name, apply: vi.fn(tag(label)) });
  }
}

const call = (app) => app.routes.at(-1).call({}, {});

test("the first installed is outermost, and a route's own are innermost", () => {
  const app = new Bottle().get('/', { apply: [tag('c'), tag('d')] }, () => 'x');
  app.install(tag('a'));
  app.install(new Named('b'));
  expect(call(app)).toBe('a(b(c(d(x))))');
});

test('of two objects with one name the later applies, but functions never displace each other', () => {
  const app = new Bottle().get('/', { apply: new Named('db', 'own') }, () => 'x');
  app.install(new Named('db', 'installed'));
  for (const label of 'ab')
    app.install(function same(callback) {
      return tag(label)(callback);
    });
  expect(call(app)).toBe('a(b(own(x)))');
});

const selectors = [
  ['instance', (plugin) => plugin, 'f(x)'],
  ['class', () => Named, 'f(x)'],
  ['name', () => 'a', 'f(x)'],
  ['true', () => true, 'x'],
  ["a function's name, which does not count", () => 'f', 'a(f(x))'],
];

test.each(selectors)('skip by %s', (_by, select, expected) => {
  const app = new Bottle();
  const plugin = app.install(new Named('a'));
  app.install(function f(callback) {
    return tag('f')(callback);
  });
  expect(call(app.get('/', { skip: [select(plugin)] }, () => 'x'))).toBe(expected);
});

test.each(selectors)('uninstall by %s', (_by, select, expected) => {
  const app = new Bottle().get('/', () => 'x');
  const plugin = app.install(new Named('a'));
  app.install(function f(callback) {
    return tag('f')(callback);
  });
  call(app);
  const isRemoved = app.uninstall(select(plugin)).includes(plugin);
  expect([call(app), isRemoved, plugin.close.mock.calls.length]).toEqual([
    expected,
    !expected.includes('a'),
    Number(isRemoved),
  ]);
});

test('plugins are set up at once, applied lazily, cached, and applied again on a reset', () => {
  const reset = vi.fn();
  const app = new Bottle().get('/', () => 'x');
  const plugin = app.install(new Named('a'));
  app.hook('app_reset', reset);
  expect([plugin.setup.mock.calls, plugin.apply.mock.calls]).toEqual([[[app]], []]);
  call(app);
  call(app);
  expect(plugin.apply.mock.calls).toEqual([[app.routes[0].callback, app.routes[0]]]);
  for (const which of [undefined, 0, app.routes[0]]) {
    app.reset(which);
    call(app);
  }
  expect([plugin.apply.mock.calls.length, reset.mock.calls.length]).toEqual([4, 3]);
});

test('debug mode applies plugins at once', () => {
  debug();
  onTestFinished(() => debug(false));
  const plugin = new Named('a');
  new Bottle().get('/', { apply: plugin }, () => 'x');
  expect(plugin.apply).toHaveBeenCalledOnce();
});

test('close closes every plugin, even after one has failed', async () => {
  const app = new Bottle();
  app.install({ apply: tag('a'), close: () => Promise.reject(new Error('stuck')) });
  const second = app.install(new Named('b'));
  await expect(app.close()).rejects.toThrow('stuck');
  expect(second.close).toHaveBeenCalledOnce();
});

test('what is not a plugin is refused with the cause', () => {
  expect(() => new Bottle().install(Named)).toThrow('new Named()');
  expect(() => new Bottle().get('/', { apply: [undefined] }, () => {})).toThrow('A plugin is');
  expect(() => call(new Bottle().get('/x', { apply: function forgetful() {} }, () => {}))).toThrow(
    /forgetful.*GET \/x/,
  );
  expect(() => new Bottle().get('/x', tag('a'), () => {})).toThrow('{ apply }');
});

test("a route's config is a live overlay of the app's, with the app's filters", () => {
  const app = new Bottle();
  app.config.metaSet('my.size', 'filter', Number);
  const [route] = app.get('/', { name: 'home', 'my.size': '2' }, () => {}).routes;
  app.config.update('my', { size: 1, late: true });
  expect([route.config.get('my.size'), route.getConfig('my.late'), route.config.has('name')]).toEqual([
    2,
    true,
    false,
  ]);
});

test('a route tells what it is made of', () => {
  const inner = ({ id, page = 1 }) => [id, page];
  const plugin = new Named('a');
  const app = new Bottle().post(
    '/<id>',
    { name: 'n', apply: plugin, skip: ['json', 'template'] },
    wraps(inner, (args) => inner(args)),
  );
  const [route] = app.routes;
  expect(route).toMatchObject({
    app,
    rule: '/<id>',
    method: 'POST',
    name: 'n',
    plugins: [plugin],
    skiplist: ['json', 'template'],
  });
  expect([route.allPlugins(), route.getUndecoratedCallback(), route.getCallbackArgs()]).toEqual([
    [plugin],
    inner,
    ['id', 'page'],
  ]);
});

test.each([
  ['skip', (app) => app.get('/', { skip: JSONPlugin }, () => ({}))],
  ['autojson', (app) => app.config.set('autojson', 'false')],
  ['json.enable', (app) => app.get('/', { 'json.enable': false }, () => ({}))],
  ['uninstall', (app) => app.uninstall('json')],
])('the json plugin can be turned off by %s', async (_by, turnOff) => {
  const app = quietApp().get('/', () => ({}));
  turnOff(app);
  expect((await send(await serve(app), '/')).status).toBe(500);
  expect(app.errors[0].message).toContain('json plugin is off');
});

test('the JSON serializer is replaceable, by config or by plugin', async () => {
  const app = new Bottle()
    .get('/', () => ({ a: 1 }))
    .get('/own', { apply: new JSONPlugin(() => '"own"') }, () => ({}));
  app.config.set('json.dump_func', (value) => JSON.stringify(value, null, 1));
  const base = await serve(app);
  expect([(await send(base, '/')).text, (await send(base, '/own')).text]).toEqual(['{\n "a": 1\n}', '"own"']);
});

test("a JSON plugin's serializer also writes the body of an HTTPResponse", async () => {
  const app = new Bottle().get('/', () => new HTTPResponse({}, 201));
  app.install(new JSONPlugin(() => '"own"'));
  expect((await send(await serve(app), '/')).text).toBe('"own"');
});

test('an undefined selector is refused, and skips nothing', () => {
  expect(() => new Bottle().get('/', { skip: [undefined] }, () => {})).toThrow('Pick plugins');
  expect(() => new Bottle().uninstall(undefined)).toThrow('Pick plugins');
});
