import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startChild } from '../faults/child.js';
import { send } from '../support/client.js';

test.each([
  ['express', 'with'],
  ['express', 'without'],
  ['koa', 'with'],
  ['node', 'without'],
])("the manual's recipe gives Sentry errors and route names on %s, %s tracing", async (host, tracing) => {
  const server = await startChild(join(import.meta.dirname, 'sentry.cjs'), host, tracing);
  const eventOf = (wanted, path) => server.next(({ type, url }) => type === wanted && url.endsWith(path));
  const paths = ['/api/abort', '/api/fail', '/api/upstream', '/api/escape'];
  for (const path of ['/api/stocks/7', ...paths]) await send(server.base, path);

  const { transaction, exception } = await eventOf('event', '/api/fail');
  expect([transaction, exception.type, exception.value]).toEqual([
    'GET /api/fail',
    'RangeError',
    'out of stock',
  ]);
  expect(exception.stacktrace.frames.at(-1).filename).toContain('service.cjs');
  await eventOf('event', '/api/upstream');
  await eventOf('event', '/api/escape');
  const errors = server.records().filter(({ type }) => type === 'event');
  expect(errors.map((error) => error.transaction).sort()).toEqual([
    'GET /api/escape',
    'GET /api/fail',
    'GET /api/upstream',
  ]);
  if (tracing === 'with')
    expect((await eventOf('transaction', '/api/stocks/7')).transaction).toBe('GET /api/stocks/<id:int>');
});
