import { expect, test } from 'vitest';
import { post, send } from '../support/client.js';
import { startExample } from '../support/programs.js';

test.each(['express', 'koa'])('the stocks API runs beside the routes of %s', async (host) => {
  const { base, output } = await startExample(`stocks/${host}.ts`);
  expect(output).toContain(`curl ${base}/api/stocks`);
  expect((await send(base, '/health')).json).toEqual({ ok: true });
  expect((await send(base, '/api/stocks')).json).toMatchObject({ num_results: 3, total_pages: 1, page: 1 });
  expect((await send(base, '/api/stocks/AAPL')).json).toEqual({ symbol: 'AAPL', price: 114.18 });

  const added = await post(base, '/api/stocks', 'application/x-www-form-urlencoded', '{"symbol": "FB"}');
  expect([added.status, added.headers.location]).toEqual([201, '/api/stocks/FB']);
  expect((await send(base, added.headers.location)).json).toEqual({ symbol: 'FB', price: 75.42 });
  expect((await post(base, '/api/stocks', 'application/json', 'null')).status).toBe(400);

  expect(await send(base, '/api/stocks/FB', { method: 'DELETE' })).toMatchObject({ status: 200, text: '' });
  expect((await send(base, '/api/stocks/FB', { method: 'DELETE' })).status).toBe(404);
  expect(await send(base, '/api/stocks', { method: 'PUT' })).toMatchObject({
    status: 405,
    headers: { allow: 'GET,POST' },
  });
});
