import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { quietApp } from '../../support/apps.js';
import { post } from '../../support/client.js';
import { hosts } from './hosts.js';

const JSON_TYPE = 'application/json';
const FORM_TYPE = 'application/x-www-form-urlencoded';

function readerApp(config = {}) {
  const app = quietApp({ config });
  app.post('/json', async (_, { request }) => ({ value: await request.json() }));
  app.post('/forms', async (_, { request }) => ({ value: (await request.forms()).allItems() }));
  app.post('/text', async (_, { request }) => ({ value: await request.text() }));
  return app.post('/body', (_, { request }) => request.body());
}

const gzip = { 'content-encoding': 'gzip' };
const bodies = [
  ['JSON', '/json', JSON_TYPE, '{"a":[1,null],"é":{}}', { a: [1, null], é: {} }],
  ['an empty JSON body', '/json', JSON_TYPE, '', undefined],
  ['an empty, chunked JSON body', '/json', JSON_TYPE, [''], undefined, { 'transfer-encoding': 'chunked' }],
  ['chunked JSON', '/json', JSON_TYPE, ['{"a"', ':1}'], { a: 1 }],
  ['gzipped JSON', '/json', JSON_TYPE, gzipSync('{"a":1}'), { a: 1 }, gzip],
  ['JSON of a type that the parser may skip', '/json', 'application/x.y+json', '{"a":1}', { a: 1 }],
  ['a form read as JSON', '/json', FORM_TYPE, 'a=1', undefined],
  ['JSON read as a form', '/forms', JSON_TYPE, '{"a":1}', []],
  ['text', '/text', 'text/plain', 'café', 'café'],
  ['gzipped text', '/text', 'text/plain', gzipSync('café'), 'café', gzip],
  ['a type that no parser reads', '/text', 'application/xml', '<a/>', '<a/>'],
  [
    'a form',
    '/forms',
    FORM_TYPE,
    'a=1&a=2&b=caf%C3%A9+x&c=',
    [
      ['a', '1'],
      ['a', '2'],
      ['b', 'café x'],
      ['c', ''],
    ],
  ],
  [
    'a nested form',
    '/forms',
    FORM_TYPE,
    'u[name]=ada&u[pets][0][n]=rex&t[]=x',
    [
      ['u[name]', 'ada'],
      ['u[pets][0][n]', 'rex'],
      ['t[]', 'x'],
    ],
  ],
].map(([label, path, type, body, value, headers]) => ({ label, path, type, body, value, headers }));

describe.each(hosts)('$name: bodies', (host) => {
  const arrangements = {
    'before the app': (bottle) => [...host.parsers(), bottle],
    'before the app, keeping rawBody': (bottle) => [...host.parsers({ keepRaw: true }), bottle],
    'after the app': (bottle) => [bottle, ...host.parsers()],
    absent: (bottle) => [bottle],
  };
  const start = (arrangement, app) => host.start(...arrangements[arrangement](host.bottleMiddleware(app)));

  describe.each(Object.keys(arrangements))('with parsers %s', (arrangement) => {
    test.each(bodies)('$label gives the same value', async ({ path, type, body, value, headers }) => {
      const answer = await post(await start(arrangement, readerApp()), path, type, body, headers);
      expect([answer.status, answer.text]).toEqual([200, JSON.stringify({ value })]);
    });

    test('limits hold', async () => {
      const base = await start(arrangement, readerApp({ limits: { body: 60, depth: 3, fields: 2 } }));
      const long = JSON.stringify({ a: 'x'.repeat(100) });
      const refusals = [
        [await post(base, '/json', JSON_TYPE, long), 413, 'limits.body'],
        [await post(base, '/json', JSON_TYPE, [long]), 413, 'limits.body'],
        [await post(base, '/json', JSON_TYPE, gzipSync(long), gzip), 413, 'limits.body'],
        [await post(base, '/json', JSON_TYPE, '[[[[]]]]'), 400, 'limits.depth'],
        [await post(base, '/forms', FORM_TYPE, 'a=1&b=2&c=3'), 413, 'limits.fields'],
      ];
      for (const [answer, status, key] of refusals)
        expect(answer).toMatchObject({ status, text: expect.stringContaining(key) });
      expect((await post(base, '/json', JSON_TYPE, '[[[]]]')).status).toBe(200);
    });
  });

  test('rawBody is preferred, so large integers stay exact', async () => {
    const base = await start('before the app, keeping rawBody', readerApp({ 'json.bigint': true }));
    expect((await post(base, '/json', JSON_TYPE, '[12345678901234567891]')).text).toBe(
      '{"value":[12345678901234567891]}',
    );
    expect((await post(base, '/body', JSON_TYPE, '{ "a": 1.0 }')).text).toBe('{ "a": 1.0 }');
  });

  test.each([
    ['/body', '{}'],
    ['/text', '{}'],
    ['/json', '[12345678901234567891]'],
  ])('%s fails at once, with the remedy, for what the host has not kept', async (path, body) => {
    const app = readerApp({ 'json.bigint': true });
    expect((await post(await start('before the app', app), path, JSON_TYPE, body)).status).toBe(500);
    expect(app.errors).toMatchObject([
      { code: 'BODY_CONSUMED', message: expect.stringMatching(/Mount the app before.*rawBody/) },
    ]);
  });

  test('a body that the host has drained fails at once', async () => {
    const app = readerApp();
    let drained;
    const drain = [
      host.step((req) => (drained = req.toArray())),
      host.around((next) => drained.then(() => next())),
    ];
    expect(
      (await post(await host.start(...drain, host.bottleMiddleware(app)), '/json', JSON_TYPE, '{}')).status,
    ).toBe(500);
    expect(app.errors).toMatchObject([{ code: 'BODY_CONSUMED' }]);
  });

  test.each([10, 500_000])('a body of %d bytes is whole when the host listens for data too', async (size) => {
    let counted = 0;
    const count = host.step((req) => req.on('data', (chunk) => (counted += chunk.length)));
    const base = await host.start(count, host.bottleMiddleware(readerApp()));
    for (const body of ['x'.repeat(size), ['x'.repeat(size)]])
      expect((await post(base, '/body', 'text/plain', body)).bytes.length).toBe(size);
    expect(counted).toBe(size * 2);
  });

  test('a gzipped body that is as long either way is not decompressed twice', async () => {
    const texts = Array.from({ length: 60 }, (_, length) => JSON.stringify({ a: 'x'.repeat(length) }));
    const text = texts.find((each) => gzipSync(each).length === each.length);
    const base = await start('before the app, keeping rawBody', readerApp());
    expect((await post(base, '/json', JSON_TYPE, gzipSync(text), gzip)).json.value).toEqual(JSON.parse(text));
  });

  test('text that the host has decoded gives its bytes back, or fails if it was misread', async () => {
    const app = readerApp();
    const answer = await post(
      await start('before the app', app),
      '/body',
      'text/plain; charset=latin1',
      Buffer.from([0xe9]),
    );
    if (host.family === 'express') expect(answer.bytes).toEqual(Buffer.from([0xe9]));
    else expect(app.errors).toMatchObject([{ code: 'BODY_CONSUMED' }]);
  });

  test.runIf(host.family === 'express')('chunked JSON that the host kept as text is parsed', async () => {
    const base = await host.start(host.framework.text({ type: '*/*' }), host.bottleMiddleware(readerApp()));
    expect((await post(base, '/json', JSON_TYPE, ['{"a":1}'])).json.value).toEqual({ a: 1 });
  });

  test("with catchall off, the host's own error page follows a half-read body", async () => {
    const app = quietApp({ catchall: false }).post(
      '/',
      async (_, { request }) => (await request.stream().iterator().next(), JSON.parse('{')),
    );
    const server = Object.assign(host.stack(host.bottleMiddleware(app)));
    server.set?.('env', 'test');
    const headers = { connection: 'keep-alive' };
    expect(
      (await post(await host.listen(server), '/', 'text/plain', 'x'.repeat(900_000), headers)).status,
    ).toBe(500);
  });

  test('a request that the host has paused can be read', async () => {
    const base = await host.start(
      host.step((req) => req.pause()),
      host.bottleMiddleware(readerApp()),
    );
    expect((await post(base, '/text', 'text/plain', 'paused')).json.value).toBe('paused');
  });
});
