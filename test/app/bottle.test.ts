import { createHook } from 'node:async_hooks';
import * as bottle from 'bottle-middleware';
import { expect, onTestFinished, test } from 'vitest';
import { send } from '../support/client.js';
import { listen } from '../support/hosts.js';

const { Bottle, defaultApp, requestListener } = bottle;

test('lists of rules and methods give a route for each pair', () => {
  const app = new Bottle().route(['/a', '/b'], { method: ['get', 'POST'] }, () => {});
  expect(app.routes.map(String)).toEqual(['GET /a', 'POST /a', 'GET /b', 'POST /b']);
});

test.each(['get', 'post', 'put', 'delete', 'patch', 'head', 'options'])(
  '%s goes through an overridden route()',
  (shortcut) => {
    class Versioned extends Bottle {
      route(rules, options, handler) {
        return super.route(
          rules.map((rule) => `/v1${rule}`),
          options,
          handler,
        );
      }
    }
    expect(new Versioned()[shortcut]('/x', () => {}).routes.map(String)).toEqual([
      `${shortcut.toUpperCase()} /v1/x`,
    ]);
  },
);

test.each([
  [['/x'], 'needs a function'],
  [['/x', { name: 'x' }], 'needs a function'],
  [[/x/, () => {}], 'a rule is a string'],
  [['/x', { method: 'GET, POST' }, () => {}], 'not an HTTP method'],
])('a malformed call is refused (case %#)', (args, cause) => {
  expect(() => new Bottle().route(...args)).toThrow(cause);
});

test('the module-level shortcuts act on the top of the app stack', () => {
  const below = defaultApp();
  const top = defaultApp.push();
  onTestFinished(() => void defaultApp.pop());
  for (const name of ['route', 'post', 'put', 'patch', 'del', 'delete']) bottle[name](`/${name}`, () => {});
  bottle.get('/<id>', { name: 'item' }, () => {});
  bottle.error(404, () => {});
  bottle.hook('app_reset', () => 'reset');
  bottle.mount(
    '/child/',
    new Bottle().get('/', () => {}),
  );
  const plugin = bottle.install((callback) => callback);
  expect([bottle.app() === top, top.allRoutes().length, below.routes.length]).toEqual([true, 8, 0]);
  expect([bottle.url('item', { id: 1 }), top.errorHandlers.has(404), top.triggerHook('app_reset')]).toEqual([
    '/1',
    true,
    ['reset'],
  ]);
  expect(bottle.uninstall(plugin)).toEqual([plugin]);
});

test('the module-level request and response throw a clear error outside a request', () => {
  expect(() => bottle.request.path).toThrow('outside a request');
  expect(() => (bottle.response.status = 200)).toThrow('outside a request');
  expect(() => bottle.redirect('/')).toThrow('outside a request');
});

test.each(['/', '/child/', '/missing', '/stream'])(
  'a request to %s in which nothing is async creates no promise',
  async (path) => {
    const app = new Bottle()
      .get('/', () => ({}))
      .get('/stream', () => ['a'].values())
      .mount(
        '/child/',
        new Bottle().get('/', () => 'x'),
      );
    app.hook('before_request', () => {}).hook('after_request', () => {});
    let promises = 0;
    const hook = createHook({ init: (_id, type) => (promises += Number(type === 'PROMISE')) });
    const listener = requestListener(app);
    const base = await listen((req, res) => (hook.enable(), listener(req, res), hook.disable()));
    await send(base, path);
    expect(promises).toBe(0);
  },
);
