import { Bottle, redirect } from 'bottle-middleware';
import { describe, expect, test } from 'vitest';
import { send } from '../../support/client.js';
import { serve } from '../../support/hosts.js';
import { hosts } from './hosts.js';

function addressApp() {
  const app = new Bottle();
  app.get(['/', '/where'], (_, { request }) => {
    const { scriptName, path, url, remoteAddr } = request;
    return { scriptName, path, url, remoteAddr, link: app.getUrl('item', { id: 7 }) };
  });
  app.get('/away', () => redirect('where'));
  return app.get('/items/<id:int>', { name: 'item' }, () => 'item');
}

const headers = { host: 'example.org:8080' };
const forwarded = {
  ...headers,
  'x-forwarded-for': '203.0.113.9',
  'x-forwarded-proto': 'https',
  'x-forwarded-host': 'shop.example:444',
};
const direct = { url: 'http://example.org:8080/where', remoteAddr: '127.0.0.1' };
const proxied = { url: 'https://shop.example:444/where', remoteAddr: '203.0.113.9' };

describe.each(hosts)('$name: prefixes and addresses', (host) => {
  test('the prefix shows in scriptName, url and getUrl, for each request', async () => {
    const app = addressApp();
    const base = await host.start(
      ['/one', host.bottleSubApp(app)],
      ['/two', host.bottleMiddleware(app, { prefix: '/v2/' })],
      host.bottleMiddleware(app),
    );
    for (const prefix of ['/one', '/two/v2', '']) {
      expect((await send(base, `${prefix}/where?a=1`, { headers })).json).toMatchObject({
        scriptName: `${prefix}/`,
        path: '/where',
        url: `http://example.org:8080${prefix}/where?a=1`,
        link: `${prefix}/items/7`,
      });
    }
    expect((await send(base, '/one')).json).toMatchObject({ scriptName: '/one/', path: '/' });
  });

  test('nested prefixes add up', async () => {
    const inner = host.stack(['/b', host.bottleSubApp(addressApp())]);
    const base = await host.start(['/a', inner]);
    expect((await send(base, '/a/b/where')).json).toMatchObject({
      scriptName: '/a/b/',
      link: '/a/b/items/7',
    });
    expect((await send(base, '/a/b')).json).toMatchObject({ scriptName: '/a/b/', path: '/' });
  });

  test('nested prefixes survive a host that strips trailing slashes', async () => {
    const strip = host.step((req) => (req.url = req.url.replace(/\/$/, '')));
    const base = await host.start(strip, ['/a', host.stack(['/b', host.bottleSubApp(addressApp())])]);
    expect((await send(base, '/a/b/where/')).json.scriptName).toBe('/a/b/');
  });

  test('the prefix of a mount that passed the request on does not linger', async () => {
    const base = await host.start(['/where', host.step(() => {})], host.bottleSubApp(addressApp()));
    expect((await send(base, '/where')).json).toMatchObject({ scriptName: '/', path: '/where' });
  });

  test.runIf(host.family === 'express')('a prefix may have parameters', async () => {
    const base = await host.start(['/t/:tenant', host.bottleSubApp(addressApp())]);
    expect((await send(base, '/t/caf%C3%A9/where')).json).toMatchObject({
      scriptName: '/t/café/',
      link: '/t/caf%C3%A9/items/7',
    });
  });

  test.runIf(host.name === 'Express 5')("what a mount's last wildcard took is the app's path", async () => {
    const app = addressApp().get('/files/<name:path>', ({ name }) => name);
    const base = await host.start(
      ['/t/:tenant/{*rest}', host.bottleSubApp(app)],
      ['/any/*dirs/end', host.bottleSubApp(app)],
    );
    const expectAddress = async (target, scriptName, path) =>
      expect((await send(base, target)).json).toMatchObject({ scriptName, path });
    await expectAddress('/t/acme/where?a=1', '/t/acme/', '/where');
    await expectAddress('/t/acme/', '/t/acme/', '/');
    await expectAddress('/any/a/b/end', '/any/a/b/end/', '/');
    for (const name of ['a/b', 'a/', 'a//', 'caf%C3%A9%2Fx'])
      expect((await send(base, `/t/acme/files/${name}`)).text).toBe(decodeURIComponent(name));
    expect((await send(base, '/t/acme/%77here')).status).toBe(404);
  });

  test("forwarded headers count only with the host's trust", async () => {
    const server = host.stack(host.bottleSubApp(addressApp()));
    const base = await host.listen(server);
    expect((await send(base, '/where', { headers: forwarded })).json).toMatchObject(direct);
    host.trustProxy(server);
    expect((await send(base, '/where', { headers: forwarded })).json).toMatchObject(proxied);
  });

  test.each(['a b', 'evil.example/path', 'user@evil.example', 'a:b', '[::1', 'a:99999'])(
    'the Host header %s is a 400 where a URL is needed',
    async (name) => {
      const base = await host.start(host.bottleSubApp(addressApp()));
      expect(await send(base, '/away', { headers: { host: name } })).toMatchObject({
        status: 400,
        text: expect.stringContaining('Host'),
      });
      expect((await send(base, '/items/1', { headers: { host: name } })).status).toBe(200);
    },
  );
});

test('standalone, forwarded headers count only with trust_proxy', async () => {
  const app = addressApp();
  const base = await serve(app);
  expect((await send(base, '/where', { headers: forwarded })).json).toMatchObject(direct);
  app.config.set('trust_proxy', 'yes');
  expect((await send(base, '/where', { headers: forwarded })).json).toMatchObject(proxied);
});
