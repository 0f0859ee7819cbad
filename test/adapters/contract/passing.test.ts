import { abort, Bottle, defaultApp, get, HTTPResponse } from 'bottle-middleware';
import supertest from 'supertest';
import { describe, expect, onTestFinished, test } from 'vitest';
import { post, send } from '../../support/client.js';
import { hosts } from './hosts.js';

describe.each(hosts)('$name: what is taken and what is passed on', (host) => {
  const hello = () => new Bottle().get('/hello', () => 'bottle');

  test('middleware takes a request only if its path and method match', async () => {
    const seen = [];
    const app = hello().hook('before_request', ({ request }) => void seen.push(request.path));
    const client = supertest(await host.start(host.bottleMiddleware(app), host.echo()));
    await client.get('/hello').expect(200, 'bottle');
    expect((await client.get('/other?a=%20')).body).toMatchObject({ host: true, url: '/other?a=%20' });
    const other = await client.post('/hello').set('x-probe', 'kept').send('payload');
    expect(other.body).toMatchObject({ host: true, method: 'POST', probe: 'kept', body: 'payload' });
    expect(seen).toEqual(['/hello']);
  });

  test('a sub-app answers its own 404 and 405, with hooks', async () => {
    const app = hello().hook('after_request', ({ response }) => response.setHeader('X-App', 'yes'));
    const client = supertest(await host.start(['/api', host.bottleSubApp(app)], host.echo()));
    await client.get('/api/missing').expect(404).expect('X-App', 'yes');
    await client.post('/api/hello').expect(405).expect('Allow', 'GET');
    expect((await client.get('/apiary')).body.host).toBe(true);
  });

  test("a handler's own 404 is final, and so is a rewrite to a miss", async () => {
    const app = hello().get('/gone', () => abort(404));
    app.hook(
      'before_request',
      ({ request }) => void (request.path === '/hello' && (request.path = '/nowhere')),
    );
    const client = supertest(await host.start(host.bottleMiddleware(app), host.echo()));
    await client.get('/gone').expect(404);
    await client.get('/hello').expect(404);
  });

  test('passed uncalled, both serve the default app', async () => {
    const base = await host.start(['/sub', host.bottleSubApp], host.bottleMiddleware, host.echo());
    defaultApp.push();
    onTestFinished(() => void defaultApp.pop());
    get('/hello', () => 'default');
    expect((await send(base, '/hello')).text).toBe('default');
    expect((await send(base, '/sub/hello')).text).toBe('default');
    expect((await send(base, '/sub/other')).status).toBe(404);
    expect((await send(base, '/other')).json.host).toBe(true);
  });

  test('a path that is not UTF-8 is passed on by middleware, and a 400 in a sub-app', async () => {
    const app = new Bottle().get('/x/<name>', ({ name }) => name);
    const base = await host.start(['/sub', host.bottleSubApp(app)], host.bottleMiddleware(app), host.echo());
    expect((await send(base, '/x/%ff')).json).toMatchObject({ host: true, url: '/x/%ff' });
    expect(await send(base, '/sub/x/%ff')).toMatchObject({
      status: 400,
      text: expect.stringContaining('UTF-8'),
    });
  });

  test('a whole URL as the target, as proxies send it, is routed by its path', async () => {
    const base = await host.start(['/api', host.bottleSubApp(hello())]);
    expect((await send(base, 'http://example.org/api/hello?x=1')).text).toBe('bottle');
  });

  describe("with { hooks: 'all' }", () => {
    const start = (app, ...after) =>
      host.start(host.bottleMiddleware(app, { hooks: 'all' }), ...after, host.echo());

    test('a hook may rewrite a request into a match, or answer it', async () => {
      const app = hello().hook('before_request', ({ request }) => {
        if (request.path === '/old') request.path = '/hello';
        if (request.path === '/closed') return new HTTPResponse('closed', 503);
      });
      const client = supertest(await start(app));
      await client.get('/old').expect(200, 'bottle');
      await client.get('/closed').expect(503, 'closed');
    });

    test('a miss goes on unchanged, after after_request, whose headers are dropped', async () => {
      const app = hello().hook('before_request', ({ request }) => {
        Object.assign(request, { path: '/rewritten', method: 'PUT' });
        request.environ.HTTP_X_PROBE = 'changed';
      });
      let cleanedUp = 0;
      app.hook('after_request', ({ response }) => response.setHeader('X-App', ++cleanedUp));
      const answer = await send(await start(app), '/other', { headers: { 'x-probe': 'original' } });
      expect(answer.json).toMatchObject({ method: 'GET', url: '/other', probe: 'original' });
      expect([cleanedUp, answer.headers['x-app']]).toEqual([1, undefined]);
    });

    const large = 'x'.repeat(700_000);
    const readers = {
      'all of it': (request) => request.text(),
      'a part of it': (request) => request.stream().iterator().next(),
      'it as a stream': (request) => request.stream().toArray(),
      'it without waiting': (request) => void request.text().catch(() => {}),
    };
    const bodies = { small: 'payload', large, chunked: ['a', large, 'b'], 'empty and chunked': [''] };
    const cases = Object.keys(readers).flatMap((reader) => Object.keys(bodies).map((body) => [body, reader]));

    test.each(cases)('a %s body stays readable after a hook read %s', async (body, reader) => {
      const app = hello().hook('before_request', ({ request }) => readers[reader](request));
      const headers = Array.isArray(bodies[body]) ? { 'transfer-encoding': 'chunked' } : {};
      const answer = await post(await start(app), '/other', 'text/plain', bodies[body], headers);
      expect(answer.json.body === [bodies[body]].flat().join('')).toBe(true);
    });

    test("the host's parser and a second app can read what a hook has read", async () => {
      const first = hello().hook('before_request', ({ request }) => request.json());
      const second = new Bottle().post('/second', (_, { request }) => request.json());
      const base = await start(first, host.bottleMiddleware(second), ...host.parsers());
      expect((await post(base, '/other', 'application/json', '{"a":1}')).json.parsed).toEqual({ a: 1 });
      expect((await post(base, '/second', 'application/json', '{"a":2}')).json).toEqual({ a: 2 });
    });
  });
});
