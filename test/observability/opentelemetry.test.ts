import { join } from 'node:path';
import { SpanStatusCode } from '@opentelemetry/api';
import { expect, test } from 'vitest';
import { HOST_NAMES, startChild } from '../faults/child.js';
import { send } from '../support/client.js';
import { runToEnd } from '../support/programs.js';

const SETUPS = HOST_NAMES.flatMap((host) =>
  (host === 'node' ? ['without'] : ['without', 'with']).map((instrumented) => [host, instrumented]),
);

test.each(SETUPS)('server spans on %s, %s its own instrumentation', async (host, instrumented) => {
  const server = await startChild(join(import.meta.dirname, 'traced.cjs'), host, instrumented);
  async function spanOf(method, target) {
    const agent = `${method} ${target}`;
    // A stream that fails ends in a broken connection.
    await send(server.base, target, { method, headers: { 'user-agent': agent } }).catch(() => {});
    return server.next(({ attributes }) => Object.values(attributes ?? {}).includes(agent));
  }
  async function expectSpan(method, target, route, failure) {
    const { name, attributes, status, exceptions } = await spanOf(method, target);
    expect([name, attributes['http.route']]).toEqual([`${method} ${route}`, route]);
    expect(exceptions.map((exception) => exception['exception.message'])).toEqual(failure ? [failure] : []);
    expect(status, target).toBe(failure ? SpanStatusCode.ERROR : SpanStatusCode.UNSET);
    if (failure) expect(exceptions[0]['exception.stacktrace']).toContain('service.cjs');
  }

  await expectSpan('GET', '/api/stocks/7', '/api/stocks/<id:int>');
  await expectSpan('HEAD', '/api/stocks/7', '/api/stocks/<id:int>');
  await expectSpan('GET', '/api/stocks/7?refuse', '/api/stocks/<id:int>');
  await expectSpan('GET', '/api/old/7', '/api/stocks/<id:int>');
  await expectSpan('POST', '/api/shops/north/orders/7', '/api/shops/<shop>/orders/<id>');
  await expectSpan('GET', '/api/abort', '/api/abort');
  await expectSpan('GET', '/api/fail', '/api/fail', 'out of stock');
  await expectSpan('GET', '/api/escape', '/api/escape', 'out of stock');
  await expectSpan('GET', '/api/stream', '/api/stream', 'out of stock');
  await expectSpan('GET', '/api/upstream', '/api/upstream', 'refused');
  // It matches a rule until the hook has rewritten it.
  expect((await spanOf('GET', '/api/old/text')).name).toMatch(/^GET(?: \/api)?$/);
  if (host === 'node') return;

  await expectSpan('GET', '/v2/stocks/7', '/v2/stocks/<id:int>');
  await expectSpan('GET', '/outer/inner/stocks/7', '/outer/inner/stocks/<id:int>');
  if (host.startsWith('express')) await expectSpan('GET', '/t/acme/stocks/7', '/t/:tenant/stocks/<id:int>');
  const isInstrumented = instrumented === 'with';
  expect((await spanOf('GET', '/api/own/7')).name).toBe(isInstrumented ? 'GET /api/own/:id' : 'GET');
  expect(server.records().some(({ innerSpan }) => innerSpan)).toBe(isInstrumented);
});

test('the API is not loaded until an SDK has been registered', async () => {
  const program = `
    const { Bottle, run } = require('bottle-middleware');
    run(new Bottle().get('/', () => 'served'), { port: 0, quiet: true }).then(async (server) => {
      const text = await (await fetch(server.url)).text();
      console.log(text, Object.keys(require.cache).some((file) => file.includes('@opentelemetry')));
      await server.close();
    });`;
  expect((await runToEnd(process.execPath, ['--eval', program])).output).toBe('served false\n');
});
