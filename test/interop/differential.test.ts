// Sends the same requests to real Bottle, directly and through the untouched output of `scaffold`,
// with and without nginx in front of both.
// What is excused here is the list under "What still differs" in docs/reference/forwarding.md.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { redirect } from 'bottle-middleware';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { forwardingAll, migrating, stoppedService } from '../migrate/support.js';
import { post, send } from '../support/client.js';
import { tempFolder } from '../support/files.js';
import { everyServer, serve } from '../support/hosts.js';
import { start } from '../support/programs.js';
import { nginx, pythons } from './programs.js';
import { scaffoldWith, startScaffold } from './scaffolding.js';

const SERVICE = join(import.meta.dirname, 'differential.py');
const SEED = Number(process.env.SEED ?? 12);
const REQUESTS = Number(process.env.REQUESTS ?? 400);

const oneOf = fc.constantFrom;
const joined = (pieces, maxLength) =>
  fc.array(oneOf(...pieces), { maxLength }).map((parts) => parts.join(''));
const spelt = (text) => text.split(' ');

const value = joined(
  spelt(
    "a Zq 7 - _ ~ a.b + : @ ! ( ' , ; = & * | [ \\ % %2B %21 %7E a%2Eb %3A %28 %40 %61 %2F %2f / // %20 %25 %3F %23 %00 %0Aa %C3%A9 %e6%9d%8e http://x.example/y",
  ),
  5,
);
const path = fc.oneof(
  {
    weight: 3,
    arbitrary: fc
      .tuple(oneOf(...spelt('/users/ /wiki/ /packages/ /shop/cart/ /missing/')), value)
      .map((parts) => parts.join('')),
  },
  {
    weight: 2,
    arbitrary: oneOf(
      ...spelt(
        '/ /form /form /login /stream /zipped /file /file /broken /account/ /shop /items/-07 /items/x /items/18446744073709551615',
      ),
    ),
  },
  {
    weight: 1,
    arbitrary: oneOf(200, 201, 204, 299, 304, 401, 418, 502, 503).map((status) => `/status/${status}`),
  },
);
const query = fc.option(joined(spelt('a b[] = & + %20 %2F %zz %C3%A9 %FF ; ? / " {'), 6), { freq: 2 });
const headers = fc.record(
  {
    Accept: oneOf('*/*', 'application/json', ''),
    'Accept-Encoding': oneOf('gzip, br'),
    Authorization: oneOf('Basic YTpi', 'Bearer a.b'),
    Cookie: oneOf('a=1; b="x y"', 'caf\xe9=\xff'),
    Origin: oneOf('http://shop.test', 'http://other.test'),
    Range: oneOf('bytes=3-40', 'bytes=-5', 'bytes=999999-'),
    'If-Modified-Since': oneOf('Fri, 01 Jan 2100 00:00:00 GMT'),
    'X-Requested-With': oneOf('XMLHttpRequest'),
    'x-odd.name': oneOf('caf\xc3\xa9', 'a,  b\tc', 'x'.repeat(4000)),
    api_key: oneOf('k'),
  },
  { requiredKeys: [] },
);
const content = fc.record({
  type: oneOf('application/x-www-form-urlencoded', 'application/json', 'application/octet-stream'),
  bytes: fc.oneof(
    oneOf('', 'a=1&b=%C3%A9', '{"id": 9007199254740993, "v": NaN}').map((text) => Buffer.from(text)),
    fc.integer({ min: 1, max: 1_500_000 }).map((size) => Buffer.alloc(size, `\xff${size}\r\n`, 'latin1')),
  ),
  isChunked: fc.boolean(),
});
const method = oneOf(...spelt('GET GET GET GET HEAD POST POST PUT DELETE PATCH OPTIONS PROPFIND'));
const requests = fc.sample(fc.record({ method, path, query, headers, content }), {
  seed: SEED,
  numRuns: REQUESTS,
  unbiased: true,
});

async function startService(python, ...args) {
  const program = start(python, ['-B', SERVICE, ...args]);
  // gunicorn's worker would outlive a master that is killed outright.
  onTestFinished(async () => void (program.child.kill('SIGQUIT'), await program.exited));
  await vi.waitFor(() => expect(program.stdout, program.output).toMatch(/port \d+\n/), 30_000);
  return `http://127.0.0.1:${/port (\d+)/.exec(program.stdout)[1]}`;
}

/** nginx with its defaults, but for where it keeps files. It speaks HTTP/1.0 to `base`, which it calls shop.test. */
async function startNginx(base, directives = '') {
  const front = await stoppedService();
  const folders = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${name};`,
  );
  const config = `daemon off; master_process off; pid nginx.pid; events {}
    http {
      access_log off; ${folders.join(' ')}
      upstream shop.test { server ${new URL(base).host}; }
      server { listen ${new URL(front).host}; location / { proxy_pass http://shop.test; ${directives} } }
    }`;
  const program = start(nginx, [
    '-e',
    'stderr',
    '-p',
    tempFolder({ 'nginx.conf': config }),
    '-c',
    'nginx.conf',
  ]);
  await vi.waitFor(() => send(front, '/').catch(() => expect.unreachable(program.output)), 30_000);
  return front;
}

/** Python's servers mishandle chunked uploads, so only the proxy gets those. */
async function ask(base, { method, path, query, headers, content }, number, mayChunk) {
  const options = { method, headers: { Host: 'shop.test', 'X-Case': number, ...headers } };
  if (/^(?:P|DELETE)/.test(method)) {
    const isChunked = mayChunk && content.isChunked;
    options.headers['Content-Type'] = content.type;
    if (isChunked) options.headers['Transfer-Encoding'] = 'chunked';
    else options.headers['Content-Length'] = content.bytes.length;
    options.body = content.bytes;
  }
  const { status, statusText, allHeaders, bytes } = await send(
    base,
    query === null ? path : `${path}?${query}`,
    options,
  );
  // nginx puts its own port in redirects.
  allHeaders.location &&= allHeaders.location.map((url) => url.replace(`:${new URL(base).port}/`, '/'));
  return { status, statusText, headers: { ...allHeaders }, body: bytes.toString('latin1') };
}

function without(object, names) {
  return Object.fromEntries(Object.entries(object).filter(([name]) => !names.includes(name)));
}

/** `Date` moves on between the two requests. A reply that had no length may gain a true one, and a 204 must have none. */
function comparableAnswer(answer, direct) {
  const ignored = ['connection', 'keep-alive', 'transfer-encoding', 'date'];
  const length = answer.headers['content-length']?.[0];
  if (!direct.headers['content-length'] && length === `${answer.body.length}`) ignored.push('content-length');
  if (direct.status === 204) ignored.push('content-length');
  return { ...answer, headers: without(answer.headers, ignored) };
}

function comparableRequest(environ) {
  const added = ['X_FORWARDED_FOR', 'X_FORWARDED_HOST', 'X_FORWARDED_PROTO', 'X_REAL_IP', 'CONNECTION'];
  const rest = without(
    environ,
    added.map((name) => `HTTP_${name}`),
  );
  return { ...rest, CONTENT_LENGTH: Number(rest.CONTENT_LENGTH ?? 0) };
}

function serveTrusting(server, app) {
  if (server.family === 'node') return serve(app);
  const host = server.create();
  if (server.family === 'koa') host.proxy = true;
  else host.set('trust proxy', 'loopback');
  return server.listen(host.use(server.bottleSubApp(app)));
}

describe.each(pythons)('Bottle $bottle', ({ python }) => {
  test.each(
    ['wsgiref', 'gunicorn'].flatMap((server) => [
      [server, 'nothing'],
      [server, 'nginx'],
    ]),
  )(
    'under %s, with %s in front, the scaffold changes nothing for either side',
    async (server, front) => {
      const legacy = await startService(python, server);
      const { code, output, cwd } = await scaffoldWith(
        python,
        { 'app.py': readFileSync(SERVICE) },
        'app.py:app',
      );
      expect(code, output).toBe(0);
      const base = await startScaffold(cwd, { LEGACY_URL: legacy });

      const [before, after] =
        front === 'nginx' ? [await startNginx(legacy), await startNginx(base)] : [legacy, base];

      const statuses = new Set();
      for (const [number, request] of requests.entries()) {
        const direct = await ask(before, request, number, front === 'nginx');
        const forwarded = await ask(after, request, number, true);
        const label = `seed ${SEED}, case ${number}: ${request.method} ${request.path}`;
        expect.soft(comparableAnswer(forwarded, direct), label).toEqual(comparableAnswer(direct, direct));
        statuses.add(direct.status);
      }
      const { json: seen } = await send(legacy, '/seen');
      for (const number of requests.keys()) {
        // nginx refuses some itself, such as a body over 1 MiB.
        if (front === 'nginx' && !seen[number]) continue;
        const [direct, ...forwarded] = seen[number].map(comparableRequest);
        expect.soft(forwarded, `seed ${SEED}, case ${number}`).toEqual([direct]);
      }
      const redirected = front === 'nginx' ? 302 : 303;
      expect([...statuses]).toEqual(expect.arrayContaining([200, 204, redirected, 304, 404, 405, 500]));
    },
    180_000,
  );

  test.each([
    ['its defaults', '', 302],
    ['HTTP/1.1', 'proxy_http_version 1.1;', 303],
    ['a path in X-Forwarded-Host', 'proxy_set_header X-Forwarded-Host example.test:80/pypi;', 302],
  ])(
    'behind nginx with %s, both sides of a shadow see one request, and the live port answers alike',
    async (_, directives, status) => {
      const legacy = await startService(python, 'gunicorn');
      const paths = ['/where?a=1', '/moved/new', '/moved//new'];
      const answersOf = async (base) => {
        const answers = [];
        for (const path of paths) {
          const { status, headers, json } = await send(base, path, { headers: { host: 'shop.test' } });
          const location = headers.location?.replace(`:${new URL(base).port}/`, '/').replace(':80/', '/');
          answers.push(location ? [status, location] : json);
        }
        return answers;
      };
      const before = await answersOf(await startNginx(legacy, directives));
      expect(before[1][0]).toBe(status);

      for (const server of everyServer) {
        const options = { legacy, preserveHost: true, checkPaths: 'rules' };
        const { app, diffs, reportOf } = migrating(options, {
          config: { trust_proxy: true, 'migrate.mode': 'shadow' },
        });
        app.get('/where', (_args, { request: { url, environ, remoteAddr } }) => ({
          url,
          protocol: environ.SERVER_PROTOCOL,
          address: remoteAddr,
        }));
        app.get('/moved/<to:re:.*>', ({ to }) => redirect(to));
        const front = await startNginx(await serveTrusting(server, app), directives);
        expect(await answersOf(front), server.name).toEqual(before);
        expect([(await reportOf(0)).matches, (await reportOf(1)).matches, diffs], server.name).toEqual([
          1,
          2,
          [],
        ]);
        app.config.set('migrate.mode', 'live');
        expect(await answersOf(front), server.name).toEqual(before);
      }
    },
  );

  test("the manual's recipe tells Python its prefix", async () => {
    const recipe = /```python\n(def with_prefix[^]*?return prefixed\n)/;
    const manual = readFileSync(join(import.meta.dirname, '../../docs/reference/forwarding.md'), 'utf8');
    expect(readFileSync(SERVICE, 'utf8')).toContain(recipe.exec(manual)[1]);
    const legacy = await startService(python, 'gunicorn', 'prefixed');
    const options = { legacy, preserveHost: true, rewriteRedirects: false, rewriteCookies: true };
    const base = await serve(forwardingAll(options).app, '/pre');
    const { headers } = await send(base, '/pre/login', { headers: { 'x-forwarded-prefix': '/forged' } });
    expect(headers.location).toBe(`${base}/pre/account`);
    expect(headers['set-cookie'].join()).toContain('Path=/pre/account');
    expect((await send(base, '/pre/account')).text).toBe('<a href="/pre/account">');
  });
});

test('writes that come just as gunicorn closes its idle connections all get through', async () => {
  const { port } = new URL(await startService(pythons[1].python, 'gunicorn'));
  // With 10 ms each way, a close and a request can cross.
  const delay = (from, to) => {
    from.on('data', (data) => setTimeout(() => to.write(data), 10));
    from.on('error', () => {}).on('close', () => setTimeout(() => to.destroy(), 10));
  };
  const link = createServer((near) => {
    const far = connect(Number(port), '127.0.0.1');
    delay(near, far);
    delay(far, near);
  });
  await once(link.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void link.close());

  const writeTwice = async (_, index) => {
    const base = await serve(forwardingAll({ legacy: `http://127.0.0.1:${link.address().port}` }).app);
    const write = async () => (await post(base, '/status/201', 'text/plain', 'x')).status;
    const first = await write();
    await sleep(1950 + 15 * index);
    return [first, await write()];
  };
  const statuses = await Promise.all(Array.from({ length: 70 }, writeTwice));
  expect(new Set(statuses.flat())).toEqual(new Set([201]));
});
