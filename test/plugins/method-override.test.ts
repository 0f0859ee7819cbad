import { methodOverride } from 'bottle-middleware';
import { describe, expect, test } from 'vitest';
import { quietApp } from '../support/apps.js';
import { post, send } from '../support/client.js';
import { expressHosts, hosts, serve } from '../support/hosts.js';
import { serveInHost } from './guest.js';

const FORM = 'application/x-www-form-urlencoded';
const MULTIPART = '--B\r\nContent-Disposition: form-data; name="_method"\r\n\r\nPUT\r\n--B--\r\n';

const echo = async (_, { request }) => ({
  method: request.method,
  sent: request.native.req.method,
  form: await request.forms(),
});

function stocks(options, method = ['PUT', 'DELETE']) {
  const app = quietApp();
  if (options) app.install(methodOverride(options));
  return app.route('/stocks', { method }, echo);
}

describe.each(hosts)('inside $name', (host) => {
  describe.each(['matched', 'all'])('with hooks: %s', (hooks) => {
    test('takes an override by query, header or form', async () => {
      const base = await serveInHost(host, stocks({ form: true }), { hooks });
      const answers = await Promise.all([
        post(base, '/stocks?_method=put', FORM, 'a=1'),
        post(base, '/stocks', FORM, 'a=1', { 'x-http-method-override': 'PUT' }),
        post(base, '/stocks', FORM, ['a=1&_met', 'hod=PUT']),
        post(base, '/stocks', 'multipart/form-data; boundary=B', MULTIPART),
      ]);
      for (const { json } of answers) expect(json).toMatchObject({ method: 'PUT', sent: 'POST' });
      expect(answers[2].json.form).toEqual({ a: '1', _method: 'PUT' });
    });

    test("leaves the host's requests as they came", async () => {
      const app = stocks({ form: true });
      app.config.set('limits.body', 100);
      const base = await serveInHost(host, app, { hooks });
      for (const [path, body, type = FORM] of [
        ['/legacy?_method=PUT', 'a=1'],
        ['/legacy', '_method=PUT'],
        ['/stocks?_method=PATCH', 'a=1'],
        ['/stocks', '_method=PATCH'],
        ['/stocks', ''],
        ['/stocks', `_method=PUT&a=${'x'.repeat(200_000)}`],
        ['/stocks', MULTIPART.slice(0, -8), 'multipart/form-data; boundary=B'],
        ['/stocks', '_method=PUT', 'text/plain'],
      ]) {
        expect((await post(base, path, type, [body])).json).toEqual({ host: `POST ${path}`, body });
      }
    });
  });

  test.each(['matched', 'all'])(
    "with hooks: %s, the host gets an override for its method at the path of the app's POST",
    async (hooks) => {
      const base = await serveInHost(host, stocks({ form: true }, 'POST'), { hooks });
      const body = '_method=DELETE';
      expect((await post(base, '/stocks', FORM, body)).json).toEqual({ host: 'POST /stocks', body });
    },
  );

  test("takes overrides for one route's plugin, and for a mounted app's", async () => {
    const app = stocks().put('/open', { apply: methodOverride() }, echo).mount('/child', stocks({}));
    const base = await serveInHost(host, app);
    expect((await post(base, '/open?_method=PUT', FORM)).json.method).toBe('PUT');
    expect((await post(base, '/child/stocks?_method=PUT', FORM)).json.method).toBe('PUT');
    expect((await post(base, '/stocks?_method=PUT', FORM)).json.host).toBe('POST /stocks?_method=PUT');
  });
});

test.each(expressHosts)('finds the field in a form that $name has parsed', async (host) => {
  const server = host.create().use(host.framework.urlencoded({ extended: false }));
  const base = await host.listen(server.use(host.bottleMiddleware(stocks({ form: true }))));
  expect((await post(base, '/stocks', FORM, '_method=DELETE')).json.method).toBe('DELETE');
});

test.each([
  [{}, 'GET', '?_method=DELETE', {}, '', 'GET'],
  [{}, 'PUT', '?_method=DELETE', {}, '', 'PUT'],
  [{}, 'POST', '?_method=GET', {}, '', 'POST'],
  [{}, 'POST', '?_method=%0D%0A', {}, '', 'POST'],
  [{}, 'POST', '', {}, '_method=PUT', 'POST'],
  [{}, 'POST', '?_method=PUT', { 'x-http-method-override': 'delete' }, '', 'DELETE'],
  [{ form: true }, 'POST', '?_method=PUT', {}, '_method=DELETE', 'PUT'],
  [{ form: 'verb' }, 'POST', '', {}, 'verb=DELETE', 'DELETE'],
  [{ query: false }, 'POST', '?_method=PUT', {}, '', 'POST'],
  [{ query: 'verb' }, 'POST', '?verb=PUT', {}, '', 'PUT'],
  [{ header: false }, 'POST', '', { 'x-http-method-override': 'PUT' }, '', 'POST'],
  [{ header: 'X-Verb' }, 'POST', '', { 'x-verb': 'PUT' }, '', 'PUT'],
  [{ methods: ['get'] }, 'POST', '?_method=GET', {}, '', 'GET'],
])('with %j, %s %s %j %s is a %s', async (options, method, query, headers, body, expected) => {
  const base = await serve(stocks(options, 'ANY'));
  const answer = await send(base, `/stocks${query}`, {
    method,
    headers: { ...headers, 'content-type': FORM },
    body,
  });
  expect(answer.json.method).toBe(expected);
});

test('hooks see the new method, whenever they were added', async () => {
  const seen = [];
  const app = stocks().hook('before_request', ({ request }) => seen.push(request.method));
  app.install(methodOverride());
  await post(await serve(app), '/stocks?_method=DELETE', FORM);
  expect(seen).toEqual(['DELETE']);
});

test("a parent's hooks see the method that a mounted app's plugin gives", async () => {
  const seen = [];
  const app = quietApp()
    .get('/<page:path>', echo)
    .hook('before_request', ({ request }) => seen.push(request.method));
  const answer = await post(await serve(app.mount('/child', stocks({}))), '/child/stocks?_method=PUT', FORM);
  expect([answer.json.method, seen]).toEqual(['PUT', ['PUT']]);
});

test("a route's own limits hold for a form that was read for its field", async () => {
  const app = stocks({ form: true }).put('/small', { 'limits.body': 20 }, echo);
  expect((await post(await serve(app), '/small', FORM, `_method=PUT&a=${'x'.repeat(50)}`)).status).toBe(413);
});

test('a method without a route gets 405, and not the POST handler', async () => {
  const base = await serve(stocks({ form: true }, 'POST'));
  expect((await post(base, '/stocks?_method=DELETE', FORM)).status).toBe(405);
  expect((await post(base, '/stocks', FORM, '_method=DELETE')).status).toBe(405);
});

test('a route that skips it is neither reached nor left by an override', async () => {
  const skip = 'methodOverride';
  const app = stocks({}).post('/stocks', { skip }, echo).delete('/closed', { skip }, echo);
  const base = await serve(app);
  expect((await post(base, '/stocks?_method=PUT', FORM)).json.method).toBe('POST');
  expect((await post(base, '/closed?_method=DELETE', FORM)).status).toBe(405);
});

test("a mounted app has its own plugin, or else its parent's", async () => {
  const base = await serve(
    stocks({})
      .mount('/plain', stocks())
      .mount('/strict', stocks({ query: false })),
  );
  expect((await post(base, '/plain/stocks?_method=PUT', FORM)).json.method).toBe('PUT');
  expect((await post(base, '/strict/stocks?_method=PUT', FORM)).status).toBe(405);
});

test('an unknown option is refused', () => {
  expect(() => methodOverride({ body: true })).toThrow(/"body" is not one of/);
});
