import { abort, Bottle } from 'bottle-middleware';
import pino from 'pino';
import pinoHttp from 'pino-http';
import { expect, test, vi } from 'vitest';
import { HOST_NAMES } from '../faults/child.js';
import { listenerOn } from '../faults/any-host.cjs';
import { quietApp } from '../support/apps.js';
import { post, send } from '../support/client.js';
import { listen, serve } from '../support/hosts.js';

const fail = () => {
  throw new RangeError('out of stock');
};
const FAILURE = {
  type: 'RangeError',
  message: 'out of stock',
  stack: expect.stringContaining('logging.test'),
};

function memoryLogger(options = {}) {
  const lines = [];
  return { lines, logger: pino(options, { write: (line) => lines.push(JSON.parse(line)) }) };
}

test('pino and its children log the error with its stack, and warnings', async () => {
  const { lines, logger } = memoryLogger();
  const child = new Bottle({ logger: logger.child({ part: 'shop' }) }).get('/<name>', fail);
  const app = new Bottle({ logger }).get('/x', fail).mount('/shop/', child);
  app.post('/forgot', (_, { request }) => void request.text());
  const base = await serve(app);
  await send(base, '/x');
  await send(base, '/shop/%d0%b0');
  await post(base, '/forgot', 'text/plain', 'text');
  await vi.waitFor(() => expect(lines).toHaveLength(3), 20_000);
  expect(lines).toMatchObject([
    { level: 50, msg: 'Error in GET /x', err: FAILURE },
    { level: 50, msg: 'Error in GET /shop/%D0%B0', err: FAILURE, part: 'shop' },
    { level: 40, msg: expect.stringContaining('never awaited') },
  ]);
});

test('pino gets the error under the key that it was given for errors', async () => {
  const { lines, logger } = memoryLogger({
    errorKey: 'error',
    serializers: { error: pino.stdSerializers.err },
  });
  await send(await serve(new Bottle({ logger }).get('/', fail)), '/');
  expect(lines).toMatchObject([{ error: FAILURE }]);
});

test.each(HOST_NAMES)('pino-http sees the real error on %s, and none for an abort', async (host) => {
  const { lines, logger } = memoryLogger();
  const app = quietApp().get('/fail', fail);
  app.get('/abort', () => abort(403));
  const [logRequest, listener] = [pinoHttp({ logger }), listenerOn(host, app, '/api')];
  const base = await listen((req, res) => logRequest(req, res, () => listener(req, res)));
  await send(base, '/api/fail');
  await send(base, '/api/abort');
  await vi.waitFor(() => expect(lines).toHaveLength(2), 20_000);
  expect(lines[0]).toMatchObject({ res: { statusCode: 500 }, err: FAILURE });
  expect([lines[1].res.statusCode, lines[1].err]).toEqual([403, undefined]);
});

test.each([
  ['text', 'text'],
  [undefined, 'undefined was thrown'],
  [null, 'null was thrown'],
  [{ code: 7 }, '{ code: 7 } was thrown'],
  [{ message: 'plain' }, 'plain'],
  [Object.create(null), 'was thrown'],
  [new TypeError(), 'TypeError without a message'],
  [new AggregateError([new Error('first'), Object.create(null), 'last']), /first; .*; last/],
])('a logger gets a real Error when a handler throws %o', async (thrown, message) => {
  const app = quietApp().get('/', () => Promise.reject(thrown));
  expect((await send(await serve(app), '/')).status).toBe(500);
  expect(app.errors).toEqual([expect.any(Error)]);
  expect(app.errors[0].message).toMatch(message);
  expect(app.errors[0].cause).toBe(thrown);
});
