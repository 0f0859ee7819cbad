import { etag, response } from 'bottle-middleware';
import { describe, expect, it } from 'vitest';
import { quietApp } from '../support/apps.js';
import { send } from '../support/client.js';
import { everyServer, expressHosts, serve as servePlain } from '../support/hosts.js';

const MODIFIED = 'Mon, 01 Jan 2024 00:00:00 GMT';
const BODIES = { json: { name: 'é' }, text: 'héllo', bytes: Buffer.from([0, 255]), empty: '' };

describe.each(everyServer)('etag() in $name', ({ serve }) => {
  it.each(['weak', 'strong'])('tags and revalidates as Express does: %s', async (kind) => {
    const old = expressHosts[1].create().set('etag', kind);
    old.all('/:name/:status', ({ params }, res) =>
      res.status(Number(params.status)).set('Last-Modified', MODIFIED).send(BODIES[params.name]),
    );
    const app = quietApp().route('/<name>/<status:int>', { method: 'ANY' }, ({ name, status }) => {
      response.status = status;
      response.setHeader('Last-Modified', MODIFIED);
      return BODIES[name];
    });
    app.install(etag({ weak: kind === 'weak' }));
    const bases = [await expressHosts[1].listen(old), await serve(app)];
    for (const path of ['/json/200', '/text/201', '/bytes/200', '/empty/200', '/json/404']) {
      const tag = (await send(bases[0], path)).headers.etag;
      for (const options of [
        { headers: { 'if-none-match': `"other", ${tag}` } },
        { headers: { 'if-none-match': '"other"', 'if-modified-since': MODIFIED } },
        { headers: { 'if-modified-since': MODIFIED } },
        { headers: { 'if-none-match': tag, 'cache-control': 'no-cache' } },
        { headers: { 'if-none-match': tag }, method: 'HEAD' },
        { headers: { 'if-none-match': tag }, method: 'POST' },
      ]) {
        const [expected, actual] = await Promise.all(
          bases.map(async (base) => {
            const { status, text, headers } = await send(base, path, options);
            return [status, text, headers.etag, headers['last-modified'], headers['content-length']];
          }),
        );
        expect(actual).toEqual(expected);
      }
    }
  });
});

it("etag() keeps a route's own tag, and leaves streams and other routes alone", async () => {
  const apply = [etag()];
  const child = quietApp()
    .get('/own', { apply }, () => (response.setHeader('ETag', '"v1"'), 'x'))
    .get('/chunks', { apply }, () => ['x'].values())
    .get('/other', () => 'x');
  const base = await servePlain(quietApp().mount('/a/', child));
  expect((await send(base, '/a/own', { headers: { 'if-none-match': '"v1"' } })).status).toBe(304);
  for (const path of ['/a/chunks', '/a/other'])
    expect((await send(base, path)).headers).not.toHaveProperty('etag');
});

it('etag() tags the body that after_request has left', async () => {
  const app = quietApp()
    .get('/changed', () => 'before')
    .get('/plain', () => 'after');
  app.addHook('after_request', () => void (response.body = 'after')).install(etag());
  const base = await servePlain(app);
  const { etag: tag } = (await send(base, '/plain')).headers;
  expect((await send(base, '/changed', { headers: { 'if-none-match': tag } })).status).toBe(304);
});

it('etag() refuses bad options', () => {
  expect(() => etag({ strong: true })).toThrow('"strong" is not one of its options');
  expect(() => etag({ weak: 'no' })).toThrow('true or false');
});
