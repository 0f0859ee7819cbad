import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Migration } from 'bottle-middleware/migrate';
import { describe, expect, onTestFinished, test } from 'vitest';
import { send } from '../../support/client.js';
import { expressHosts, koaHosts, serve } from '../../support/hosts.js';
import { ca, clientIdentity, serverIdentity, tlsPath } from '../../support/tls.js';
import { answering, forwardingAll, legacyService } from '../support.js';

async function proxied(options, answer, prefix = '/pre') {
  const { url, seen } = await legacyService(answer);
  const { app } = forwardingAll({ legacy: url, ...options });
  const base = await serve(app, prefix);
  const ask = (headers = {}) =>
    send(base, `${prefix.replace(/\/$/, '')}/x`, { headers: { host: 'www.shop.test', ...headers } });
  return { app, seen, url, ask };
}

async function started(server, ...address) {
  await once(server.listen(...address), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return server.address().port;
}

test("preserveHost sends the client's Host, as an option or as a config key", async () => {
  const { app, seen, url, ask } = await proxied({ preserveHost: true });
  await ask();
  app.config.set('migrate.preserve_host', 'off');
  await ask();
  expect(seen.map(({ headers }) => headers.host)).toEqual(['www.shop.test', new URL(url).host]);
});

describe('the headers of a proxy in front', () => {
  const signedOn = { 'x-forwarded-user': 'ada', 'x-forwarded-email': 'a@b.test', 'x-forwarded-port': '443' };
  const hosts = {
    Express: (app, trusts) => {
      const [, host] = expressHosts;
      const server = host.create().set('trust proxy', trusts ? 'loopback' : '192.0.2.1');
      return host.listen(server.use(host.bottleSubApp(app)));
    },
    Koa: (app, proxy) => {
      const [, host] = koaHosts;
      return host.listen(Object.assign(host.create(), { proxy }).use(host.bottleSubApp(app)));
    },
    'node:http': (app, trusts) => (app.config.set('trust_proxy', trusts), serve(app)),
  };

  test.each(Object.keys(hosts))("arrive only by the option and %s's trust", async (name) => {
    const { url, seen } = await legacyService();
    const headers = { ...signedOn, x_forwarded_groups: 'root' };
    for (const passProxyHeaders of [true, false]) {
      for (const trusts of [true, false])
        await send(await hosts[name](forwardingAll({ legacy: url, passProxyHeaders }).app, trusts), '/', {
          headers,
        });
    }
    const arrived = seen.map((request) => Object.keys(headers).filter((key) => key in request.headers));
    expect(arrived).toEqual([Object.keys(signedOn), [], [], []]);
  });

  test.each(Object.keys(hosts))('may name a path in X-Forwarded-Host, if %s trusts it', async (name) => {
    const { url, seen } = await legacyService();
    const { app } = forwardingAll({ legacy: url, preserveHost: true });
    app.get('/url', (_args, { request }) => request.url);
    const base = await hosts[name](app, true);
    const headers = { 'x-forwarded-host': 'example.test:80/pypi' };
    expect((await send(base, '/url', { headers })).text).toBe('http://example.test:80/pypi/url');
    await send(base, '/simple', { headers });
    expect(seen[0].headers).toMatchObject({ ...headers, host: new URL(base).host });

    for (const bad of [
      { host: 'example.test:80/pypi' },
      { 'x-forwarded-host': 'a.test/x?y' },
      { 'x-forwarded-host': '/pypi' },
    ])
      expect((await send(base, '/simple', { headers: bad })).status).toBe(400);
    const untrusting = await hosts[name](app, false);
    expect((await send(untrusting, '/url', { headers })).text).toBe(`${untrusting}/url`);
  });

  test('always arrive from a hook, as does a Host, even when the client has sent the same', async () => {
    const { app, seen, ask } = await proxied({});
    const own = { ...signedOn, host: 'inner.test', 'x-forwarded-proto': 'https' };
    app.addHook('before_request', ({ request }) => {
      for (const [name, value] of Object.entries(own)) request.headers.set(name, value);
      request.headers.append('X-Forwarded-Groups', 'staff');
    });
    await ask({ 'x-forwarded-user': 'ada', 'x-forwarded-groups': 'root', x_forwarded_email: 'forged' });
    expect(seen[0].headers).toMatchObject({ ...own, 'x-forwarded-groups': 'staff' });
    expect(seen[0].headers).not.toHaveProperty('x_forwarded_email');
  });
});

test.each([
  ['/pre', 'a=1; Path=/account; HttpOnly', 'a=1; Path=/pre/account; HttpOnly'],
  ['/pre', 'a=1; path=/', 'a=1; path=/pre'],
  ['/pre', 'a="path=/x"', 'a="path=/x"'],
  ['/pre', 'a=1; Domain=legacy.internal; Secure', 'a=1; Secure'],
  ['/pre', 'a=1; Domain=.shop.test', 'a=1; Domain=.shop.test'],
  ['/pre', '__Host-a=1; Path=/; Secure', '__Host-a=1; Path=/; Secure'],
  ['/', 'a=1; Domain=127.0.0.1; Path=/', 'a=1; Path=/'],
])('under %s, rewriteCookies turns %s into %s', async (prefix, given, expected) => {
  const answer = answering('', 'text/plain', 200, { 'set-cookie': given });
  const { app, ask } = await proxied({ rewriteCookies: true }, answer, prefix);
  expect((await ask()).headers['set-cookie']).toEqual([expected]);
  app.config.set('migrate.rewrite_cookies', false);
  expect((await ask()).headers['set-cookie']).toEqual([given]);
});

test.each([
  ['service', '/pre/x', '/pre/pre/x'],
  ['service', 'SELF/pre/x', 'http://www.shop.test/pre/pre/x'],
  ['service', 'http://www.shop.test/login', 'http://www.shop.test/login'],
  [false, '/pre/x', '/pre/x'],
  [false, 'http://www.shop.test/login', 'http://www.shop.test/login'],
])('with rewriteRedirects: %j, %s becomes %s', async (rewriteRedirects, given, expected) => {
  // As Bottle builds a redirect to one of its own paths.
  const answer = ({ headers }, res) => {
    const self = `http://${headers['x-forwarded-host'] ?? headers.host}`;
    res.writeHead(303, { location: given.replace('SELF', self) }).end();
  };
  const { ask } = await proxied({ rewriteRedirects }, answer);
  expect((await ask()).headers.location).toBe(expected);
});

describe('an https service that asks for a certificate', () => {
  async function ask(options, config = {}) {
    const tls = { ...serverIdentity, ca, requestCert: true };
    const server = createTlsServer(tls, (req, res) => res.end(req.headers.host));
    const legacy = `https://127.0.0.1:${await started(server, 0, '127.0.0.1')}`;
    const { app } = forwardingAll({ legacy, preserveHost: true, ...options });
    app.config.loadDict(config);
    return { app, ...(await send(await serve(app), '/', { headers: { host: 'shop.test' } })) };
  }

  test('is reached with PEM text or bytes, whatever Host it is sent', async () => {
    expect((await ask({ ca: [Buffer.from(ca)], ...clientIdentity })).text).toBe('shop.test');
  });

  test('is reached with the names of files, as config keys', async () => {
    const migrate = { ca: tlsPath('ca'), cert: tlsPath('client'), key: tlsPath('client-key') };
    expect((await ask({}, { migrate })).status).toBe(200);
  });

  test('gives 502 without the CA or without the certificate', async () => {
    expect([(await ask(clientIdentity)).status, (await ask({ ca })).status]).toEqual([502, 502]);
  });

  test('a mistake in them is named, and a key is never shown', async () => {
    expect(() => new Migration({ ca: ca.replaceAll('\n', ' ') })).toThrow('no readable certificate');
    expect(() => new Migration({ key: 'MIIEvsecret' })).toThrow(
      /^migrate.key is neither PEM text nor a readable file \(ENOENT\)\.$/,
    );
    expect(() => new Migration({ ca: join(import.meta.dirname, '../support.ts') })).toThrow(
      'not in PEM format',
    );
    expect(() => new Migration({ cert: clientIdentity.cert, key: serverIdentity.key })).toThrow(
      'must belong together',
    );
    expect((await ask({ cert: clientIdentity.cert })).app.errors).toMatchObject([
      { message: expect.stringContaining('Set both migrate.cert and migrate.key') },
    ]);
  });
});

test('the service may listen on a Unix socket', async () => {
  const file = join(tmpdir(), `legacy ${process.pid}.sock`);
  const redirecting = (req, res) =>
    res.writeHead(303, { location: `http://${req.headers.host}${req.url}/next` }).end();
  await started(createServer(redirecting), file);
  const base = await serve(forwardingAll({ legacy: `unix:${file}` }).app, '/pre');
  expect((await send(base, '/pre/x')).headers.location).toBe(`${base}/pre/x/next`);
});

test.each([
  [{ checkPaths: 'some' }, "expected true, false or 'rules'"],
  [{ readTimeout: 0 }, 'or Infinity'],
  [{ maxUpload: 'large' }, 'max_upload'],
  [{ legacy: 'unix://run/app.sock' }, 'unix:/run/app.sock'],
])('%j is refused', (options, message) => {
  expect(() => new Migration(options)).toThrow(message);
});
