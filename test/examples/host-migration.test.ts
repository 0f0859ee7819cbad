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
  const example = await startExample(`host-migration/${host}.ts`, { MIGRATION_INI: file });
  const { base } = example;
  const route = async (name) =>
    (await send(base, '/_migration?format=json')).json.routes.find((each) => each.name === name);

  await expect.poll(() => example.output, PATIENCE).toContain('The report:');
  expect(example.output).toContain('/products/<id:int> is live');
  expect(example.output).toMatch(
    /\/totals is caught.*\n {2}\$\.total: 6350 in the old route, 63.5 in the port/,
  );
  expect(example.output).toMatch(/\/orders is caught.*\n {2}status: 401 in the old route, 200 in the port/);
  expect((await send(base, '/totals')).json).toEqual({ count: 2, total: 6350 });
  expect((await send(base, '/orders')).status).toBe(401);

  const { served } = await route('product');
  expect((await send(base, '/products/2')).json.name).toBe('Kettle');
  expect((await route('product')).served).toBe(served + 1);

  writeFileSync(file, settings.replace(/^# (\[|mode)/gm, '$1'));
  await expect.poll(() => route('product'), PATIENCE).toMatchObject({ mode: 'legacy' });
});
