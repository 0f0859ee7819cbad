// What users name themselves must not upset the engine, and what they misspell must not pass in silence.
import { Bottle, HTTPError, requestListener } from 'bottle-middleware';
import * as forExpress from 'bottle-middleware/express';
import * as forKoa from 'bottle-middleware/koa';
import { expect, test } from 'vitest';
import { quietApp } from '../support/apps.js';
import { send } from '../support/client.js';
import { listen } from '../support/hosts.js';

test.each(['scope', 'host', 'cache', 'config', 'content', 'search', 'verb', 'finished', 'finish', 'user'])(
  'a hook may call a property of the request %s',
  async (name) => {
    const app = new Bottle().hook('before_request', ({ request }) => (request[name] = 'mine'));
    app.post('/', async (_, { request }) => [
      request.copy()[name],
      request.query.get('q'),
      await request.text(),
    ]);
    const { text } = await send(await listen(requestListener(app)), '/?q=1', {
      method: 'POST',
      body: 'sent',
    });
    expect(JSON.parse(text)).toEqual(['mine', '1', 'sent']);
  },
);

test('subclasses of the app and of its errors may have fields with plain names', async () => {
  class Store extends Bottle {
    table = 'users';
    hooks = [];
  }
  class Conflict extends HTTPError {
    code = 'TAKEN';
    reason = 'That name is taken';
    cookies = 0;
  }
  const app = new Store().get('/', () => new Conflict(409));
  app.error(409, (error, { response }) => [app.table, error.code, response.statusLine]);
  const { text } = await send(await listen(requestListener(app)), '/');
  expect(JSON.parse(text)).toEqual(['users', 'TAKEN', '409 Conflict']);
});

test("a near miss of an app's or a route's option gets a warning, and a plugin's own option none", () => {
  const app = quietApp({ catchAll: false, database: 'x' });
  app.get('/a', { aply: [], methods: ['POST'], roles: ['admin'], 'my.key': 1 }, () => {});
  expect(app.warnings).toEqual([
    "The app has the option 'catchAll'. Did you mean 'catchall'?",
    "The route /a has the option 'aply'. Did you mean 'apply'?",
    "The route /a has the option 'methods'. Did you mean 'method'?",
  ]);
});

test.each([
  [forExpress.bottleMiddleware, { hook: 'all' }, "{ prefix, hooks }, not { hook: 'all' }"],
  [forExpress.bottleSubApp, { hooks: 'all' }, "{ prefix }, not { hooks: 'all' }"],
  [forKoa.bottleSubApp, { prefx: '/a' }, "{ prefix, keepObjects }, not { prefx: '/a' }"],
  [forKoa.bottleMiddleware, '/api', "{ prefix, hooks, keepObjects }, not '/api'"],
  [requestListener, null, '{ prefix }, not null'],
])('mounting refuses options that it would ignore (%#)', (mount, options, message) => {
  expect(() => mount(new Bottle(), options)).toThrow(`The options are ${message}.`);
});
