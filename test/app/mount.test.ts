import { abort, Bottle, request } from 'bottle-middleware';
import { expect, test } from 'vitest';
import { quietApp } from '../support/apps.js';
import { send } from '../support/client.js';
import { serve } from '../support/hosts.js';

const where = (args) => ({ script: request.scriptName, path: request.path, ...args });

test("a child's hooks run inside its parent's, and each app sees its own path", async () => {
  const log = [];
  const [parent, child] = [new Bottle(), new Bottle()];
  for (const [name, app] of Object.entries({ parent, child })) {
    for (const hook of ['before_request', 'after_request'])
      app.hook(hook, () => log.push(`${name} ${request.path} ${request.app === app}`));
  }
  parent.mount('/c/', child.get('/x', where));
  expect((await send(await serve(parent), '/c/x')).json).toEqual({ script: '/c/', path: '/x' });
  expect(log).toEqual(['parent /c/x true', 'child /x true', 'child /x true', 'parent /c/x true']);
});

test("a child keeps its own plugins, and gets none of its parent's", async () => {
  const [parent, child] = [new Bottle(), new Bottle().get('/', () => 'x')];
  parent.install(() => () => 'parent plugin');
  child.install((callback) => () => `child(${callback()})`);
  expect((await send(await serve(parent.mount('/c/', child)), '/c/')).text).toBe('child(x)');
});

test('an app may be mounted twice, nested, under wildcards, and gain routes later', async () => {
  const [parent, child, grandchild] = [new Bottle(), new Bottle(), new Bottle()];
  parent.mount('/a/', child).mount('/org/<org:int>/', child);
  child.mount('/g/', grandchild);
  grandchild.get('/<name>', where);
  const base = await serve(parent, '/host');
  expect((await send(base, '/host/a/g/x')).json).toEqual({ script: '/host/a/g/', path: '/x', name: 'x' });
  expect((await send(base, '/host/org/7/g/x')).json).toEqual({
    script: '/host/org/7/g/',
    path: '/x',
    org: 7,
    name: 'x',
  });
  expect(parent.match('GET', '/org/7/g/x')).toEqual([grandchild.routes[0], { org: 7, name: 'x' }]);
  expect(parent.allRoutes().map(({ rule }) => rule)).toEqual(['/a/g/<name>', '/org/<org:int>/g/<name>']);
});

test("a prefix without its slash serves the child's root there too", async () => {
  const child = new Bottle().get('/', where);
  const base = await serve(new Bottle().mount('/bare', child).mount('/slash/', child));
  const statuses = await Promise.all(
    ['/bare', '/bare/', '/slash', '/slash/', '/barely'].map(async (path) => (await send(base, path)).status),
  );
  expect(statuses).toEqual([200, 200, 404, 200, 404]);
});

test("routes of parent and child compete by Bottle's precedence, and share a 405", async () => {
  const child = new Bottle().get('/static', () => 'child').get('/<any:path>', () => 'child');
  const base = await serve(
    new Bottle()
      .get('/c/<name>', () => 'parent')
      .mount('/c/', child)
      .put('/c/static', () => ''),
  );
  expect([(await send(base, '/c/static')).text, (await send(base, '/c/other')).text]).toEqual([
    'child',
    'parent',
  ]);
  expect((await send(base, '/c/static', { method: 'POST' })).headers.allow).toBe('GET,PUT');
});

test("errors go to the child's handlers, and then to the parent's", async () => {
  const child = new Bottle().get('/<code:int>', ({ code }) => abort(code)).error([404, 418], () => 'child');
  const base = await serve(new Bottle().error([404, 409, 418], () => 'parent').mount('/c/', child));
  const texts = await Promise.all(
    ['/c/418', '/c/409', '/c/missing', '/missing'].map(async (path) => (await send(base, path)).text),
  );
  expect(texts).toEqual(['child', 'parent', 'child', 'parent']);
});

test("a child's generator keeps the child's view to its end", async () => {
  const child = new Bottle().get('/x', function* () {
    for (let step = 0; step < 3; step++) yield request.scriptName;
  });
  expect((await send(await serve(new Bottle().mount('/c/', child)), '/c/x')).text).toBe('/c//c//c/');
});

test("getUrl gives each app's own prefix, from whichever app it is called", async () => {
  const [parent, child, sibling] = [new Bottle(), new Bottle(), new Bottle()];
  const links = () => [
    parent.getUrl('home'),
    child.getUrl('page'),
    sibling.getUrl('other'),
    parent.getUrl('other'),
  ];
  parent.get('/', { name: 'home' }, links).mount('/one/', child).mount('/two/', child).mount('/s/', sibling);
  child.get('/p', { name: 'page' }, links);
  sibling.get('/o', { name: 'other' }, links);
  const base = await serve(parent, '/host');
  expect((await send(base, '/host/two/p')).json).toEqual(['/host/', '/host/two/p', '/host/s/o', '/host/s/o']);
  expect((await send(base, '/host/')).json).toEqual(['/host/', '/host/one/p', '/host/s/o', '/host/s/o']);
  expect(links()).toEqual(['/host/', '/host/one/p', '/host/s/o', '/host/s/o']);
});

test('a mount that cannot work is refused', () => {
  const [parent, child] = [new Bottle(), new Bottle()];
  parent.mount('/c/', child);
  expect(() => child.mount('/p/', parent)).toThrow('inside itself');
  expect(() => parent.mount('c/', child)).toThrow('starts with a slash');
  expect(() => parent.mount('/<p:path>/', child)).toThrow('must not match slashes');
  expect(() => parent.mount('/d/', child, { apply: [] })).toThrow('no route options');
});

test('merged routes keep their app, plugins and filters, and hooks that stay behind get a warning', async () => {
  const source = new Bottle()
    .addFilter('up', () => ['\\w+', (text) => text.toUpperCase()])
    .get('/<a:up>', ({ a }) => a);
  source.install((callback) => (args) => `source(${callback(args)})`);
  const app = quietApp().merge(source);
  expect([app.routes[0].app === source, app.warnings]).toEqual([true, []]);
  expect((await send(await serve(app), '/x')).text).toBe('source(X)');
  expect(quietApp().merge(source.hook('before_request', () => {})).warnings).toEqual([
    expect.stringContaining('mount()'),
  ]);
  expect(new Bottle().merge(source.routes).routes).toEqual(source.routes);
});
