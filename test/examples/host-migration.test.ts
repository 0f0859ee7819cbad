import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { send } from '../support/client.js';
import { root, tempFolder } from '../support/files.js';
import { startExample } from '../support/programs.js';

const settings = readFileSync(join(root, 'examples/host-migration/migration.ini'), 'utf8');
const PATIENCE = { timeout: 20_000 };

test.each(['express', 'koa'])('in %s a good port goes live, and a wrong one is caught', async (host) => {
  const file = join(tempFolder({ 'migration.ini': settings }), 'migration.ini');
  const { base } = await startExample(`host-migration/${host}.ts`, { MIGRATION_INI: file });
  const route = async (name) =>
    (await send(base, '/_migration?format=json')).json.routes.find((each) => each.name === name);

  expect((await send(base, '/totals')).json).toEqual({ count: 2, total: 6350 });
  await expect
    .poll(() => route('totals'), PATIENCE)
    .toMatchObject({ verdict: 'differs', samples: [{ differences: [{ where: '$.total' }] }] });

  for (let id = 1; id <= 12; id++) await send(base, `/products/${id}`);
  await expect.poll(() => route('product'), PATIENCE).toMatchObject({ mode: 'live', differences: 0 });
  const { served } = await route('product');
  expect((await send(base, '/products/2')).json.name).toBe('Kettle');
  expect((await route('product')).served).toBe(served + 1);

  writeFileSync(file, settings.replace(/^# (\[|mode)/gm, '$1'));
  await expect.poll(() => route('product'), PATIENCE).toMatchObject({ mode: 'legacy' });
});
