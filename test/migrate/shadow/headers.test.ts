// Shadow mode judges the headers that the client would get.
import { cors, HTTPResponse, response } from 'bottle-middleware';
import { expect, test } from 'vitest';
import { send } from '../../support/client.js';
import { hosts, serve } from '../../support/hosts.js';
import { answering, legacyService, migrating } from '../support.js';

const JSON_TYPE = 'application/json';

/** The headers in which the two sides differ. */
async function differing({ legacy = {}, port = {}, hook, plugin, start = serve }) {
  const { url } = await legacyService(answering('[]', JSON_TYPE, 200, legacy));
  const { app, diffs, reportOf } = migrating({ legacy: url });
  if (hook) app.addHook('after_request', hook);
  if (plugin) app.install(plugin);
  app.get('/', { 'migrate.mode': 'shadow' }, () => new HTTPResponse([], 200, port));
  await send(await start(app), '/', { headers: { origin: 'https://shop.test' } });
  const { matches, differences } = await reportOf();
  expect(matches + differences).toBe(1);
  return diffs.flatMap((diff) => diff.differences.map(({ where }) => where));
}

const noStore = { 'Cache-Control': 'no-store' };
const cacheable = { 'Cache-Control': 'max-age=60' };
const set = () => response.setHeader('Cache-Control', 'no-store');
const fillIn = () => void (response.headers.has('Cache-Control') || set());
const addVary = () => response.setHeader('Vary', [...response.headers.getAll('Vary'), 'Origin'].join(', '));

test.each([
  ['sets what only the legacy side sends', { legacy: noStore, hook: set }, []],
  ['replaces what both send', { legacy: noStore, port: cacheable, hook: set }, []],
  ["replaces the port's", { port: cacheable, hook: set }, []],
  ['deletes it', { legacy: noStore, hook: () => response.headers.delete('Cache-Control') }, []],
  ['fills in what neither sends', { hook: fillIn }, []],
  ['fills in what the port sends too', { port: noStore, hook: fillIn }, []],
  ["fills in what the port's would keep out", { port: cacheable, hook: fillIn }, ['cache-control']],
  [
    'adds to a list that is the same',
    { legacy: { Vary: 'Cookie' }, port: { Vary: 'Cookie' }, hook: addVary },
    [],
  ],
  ['adds to a list that is not', { legacy: { Vary: 'Cookie' }, hook: addVary }, ['vary']],
  [
    'appends to a list that is not',
    { legacy: { Vary: 'Cookie' }, hook: () => response.addHeader('Vary', 'Origin') },
    ['vary'],
  ],
  ['sets a cookie', { hook: () => response.setCookie('seen', '1') }, []],
  [
    'sets another header',
    { legacy: cacheable, hook: () => response.setHeader('X-Frame-Options', 'DENY') },
    ['cache-control'],
  ],
])('after_request %s', async (_, setup, expected) => {
  expect(await differing(setup)).toEqual(expected);
});

test('a hook that answers anew hides no difference', async () => {
  const { app, diffs, reportOf } = migrating({ legacy: () => new HTTPResponse([], 200, noStore) });
  app.addHook('after_request', () => {
    throw new HTTPResponse('busy', 503, noStore);
  });
  app.get('/', { 'migrate.mode': 'shadow' }, () => []);
  expect((await send(await serve(app), '/')).status).toBe(503);
  expect((await reportOf()).matches).toBe(0);
  expect(diffs[0].differences.map(({ where }) => where)).toEqual(['cache-control']);
});

test("the cors plugin stands in for the service's own headers", async () => {
  const legacy = { 'Access-Control-Allow-Origin': 'https://shop.test', Vary: 'Origin' };
  expect(await differing({ legacy, plugin: cors({ origin: ['https://shop.test'] }) })).toEqual([]);
  expect(await differing({ legacy })).toContain('access-control-allow-origin');
});

test.each(hosts)("a header of $name's middleware is on both sides", async (host) => {
  const middleware =
    host.family === 'koa'
      ? (ctx, next) => (ctx.set(noStore), next())
      : (_req, res, next) => (res.set(noStore), next());
  const start = (app) => host.listen(host.create().use(middleware).use(host.bottleMiddleware(app)));
  expect(await differing({ legacy: noStore, start })).toEqual([]);
  expect(await differing({ legacy: cacheable, start })).toEqual(['cache-control']);
});
