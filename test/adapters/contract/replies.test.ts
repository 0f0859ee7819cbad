import { Readable } from 'node:stream';
import { Bottle, HTTPResponse } from 'bottle-middleware';
import supertest from 'supertest';
import { describe, expect, test, vi } from 'vitest';
import { send } from '../../support/client.js';
import { everyServer } from '../../support/hosts.js';
import { hosts } from './hosts.js';

const HTML = 'text/html; charset=UTF-8';

describe.each(everyServer)('$name: status, type, length and bytes', (server) => {
  const stream = () => Readable.from(['a', 'b']);
  test.each([
    ['GET', 200, () => undefined, HTML, '0', ''],
    ['GET', 201, () => '', HTML, '0', ''],
    ['GET', 200, () => 'é', HTML, '2', 'é'],
    ['GET', 200, () => Buffer.from('raw'), HTML, '3', 'raw'],
    ['GET', 200, () => ({ a: 1 }), 'application/json', '7', '{"a":1}'],
    ['GET', 200, stream, HTML, undefined, 'ab'],
    ['GET', 404, () => '', HTML, '0', ''],
    ['GET', 799, () => 'odd', HTML, '3', 'odd'],
    ['GET', 204, () => 'dropped', undefined, undefined, ''],
    ['GET', 205, () => 'dropped', undefined, undefined, ''],
    ['GET', 304, stream, undefined, undefined, ''],
    ['HEAD', 200, () => 'é', HTML, '2', ''],
    ['HEAD', 200, () => '', HTML, '0', ''],
    ['HEAD', 200, stream, HTML, undefined, ''],
  ])('%s with %d (case %#)', async (method, status, body, type, length, text) => {
    const base = await server.serve(new Bottle().get('/', () => new HTTPResponse(body(), status)));
    const answer = await send(base, '/', { method });
    expect([
      answer.status,
      answer.headers['content-type'],
      answer.headers['content-length'],
      answer.text,
    ]).toEqual([status, type, length, text]);
  });

  test.each([
    ['attachment; filename=上海.pdf', "attachment; filename*=UTF-8''%E4%B8%8A%E6%B5%B7.pdf"],
    ['attachment; filename="ačĊX: 1"; size=1', "attachment; filename*=UTF-8''a%C4%8D%C4%8AX%3A%201; size=1"],
    ['inline; name=é', 'inline; name=%C3%A9'],
  ])('Content-Disposition: %s goes as ASCII', async (given, sent) => {
    const app = new Bottle().get(
      '/',
      () => new HTTPResponse('x', 200, { 'Content-Disposition': given, Trailer: 'X' }),
    );
    expect((await send(await server.serve(app), '/')).headers['content-disposition']).toBe(sent);
  });

  test('a reason phrase, repeated headers and text outside ASCII arrive as set', async () => {
    const headers = {
      'X-Many': ['1', '2'],
      'X-Name': 'café 日本',
      'Content-Length': 99,
      'Transfer-Encoding': 'chunked',
    };
    const answer = await send(
      await server.serve(new Bottle().get('/', () => new HTTPResponse('é', '404 Brain not found', headers))),
      '/',
    );
    expect(answer).toMatchObject({
      statusText: 'Brain not found',
      text: 'é',
      allHeaders: { 'x-many': ['1', '2'], 'content-length': ['2'] },
    });
    expect(Buffer.from(answer.headers['x-name'], 'latin1').toString()).toBe('café 日本');
  });
});

describe.each(hosts)("$name: replying beside the host's middleware", (host) => {
  test("the host's headers stay, cookies add up and Vary merges", async () => {
    const app = new Bottle().get('/', (_, { response }) => {
      response.setCookie('ours', '2');
      response.setHeader('Vary', 'origin, Cookie');
    });
    const setHeaders = host.step((_, res) =>
      res.setHeader('X-Host', 'kept').setHeader('Set-Cookie', 'theirs=1'),
    );
    const base = await host.start(host.cors(), setHeaders, host.bottleMiddleware(app));
    expect((await send(base, '/', { headers: { origin: 'https://a.example' } })).headers).toMatchObject({
      'x-host': 'kept',
      'access-control-allow-origin': 'https://a.example',
      'set-cookie': ['theirs=1', 'ours=2'],
      vary: 'Origin, Cookie',
    });
  });

  test("the host's session is saved", async () => {
    const app = new Bottle().get('/', (_, { request, response }) => {
      const session = host.sessionOf(request);
      response.setCookie('ours', '1');
      return String((session.visits = (session.visits ?? 0) + 1));
    });
    const server = host.create();
    server.use(host.sessions(server)).use(host.bottleMiddleware(app));
    const browser = supertest.agent(await host.listen(server));
    await browser
      .get('/')
      .expect('1')
      .expect('Set-Cookie', /ours=1/);
    await browser.get('/').expect('2');
  });

  test('compression and the access log see the reply', async () => {
    const lines = [];
    const app = new Bottle().get('/', () => new HTTPResponse({ text: 'x'.repeat(2000) }, 201));
    const log = host.morgan(':method :url :status :res[content-type]', (line) => lines.push(line));
    const client = supertest(await host.start(log, host.compression(), ['/api', host.bottleSubApp(app)]));
    await client
      .get('/api/')
      .expect('Content-Encoding', 'gzip')
      .expect(201, { text: 'x'.repeat(2000) });
    await vi.waitFor(() => expect(lines).toEqual(['GET /api/ 201 application/json\n']));
  });

  test.runIf(host.family === 'koa')('outer middleware resumes, and can change the reply', async () => {
    const outer = async (ctx, next) => {
      await next();
      ctx.body = `${ctx.status} ${ctx.body}, changed`;
    };
    const base = await host.start(
      outer,
      host.bottleMiddleware(new Bottle().get('/', () => new HTTPResponse('ours', 201))),
    );
    expect(await send(base, '/')).toMatchObject({ status: 201, text: '201 ours, changed' });
  });

  test('a reply is dropped quietly if the host has answered meanwhile', async () => {
    const source = Readable.from(['late']);
    const app = new Bottle().get(
      '/',
      async (_, { request }) => (request.native.res.writeHead(503).end('timeout'), source),
    );
    const server = host.stack(host.bottleMiddleware(app));
    const errors = host.collectErrors(server);
    expect(await send(await host.listen(server), '/')).toMatchObject({ status: 503, text: 'timeout' });
    await vi.waitFor(() => expect(source.destroyed).toBe(true));
    expect(errors).toEqual([]);
  });
});
