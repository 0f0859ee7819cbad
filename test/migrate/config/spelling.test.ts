import { join } from 'node:path';
import { expect, test } from 'vitest';
import { send } from '../../support/client.js';
import { tempFolder } from '../../support/files.js';
import { serve } from '../../support/hosts.js';
import { migrating } from '../support.js';

async function stockWith({ options = {}, ini }) {
  const { app, migration } = migrating({ legacy: () => 'old' });
  app.get('/', { name: 'stock', ...options }, () => 'new');
  if (ini !== undefined) migration.watch(join(tempFolder({ 'a.ini': ini }), 'a.ini'));
  const base = await serve(app);
  return { app, answer: async () => (await send(base, '/')).text };
}

test.each([
  ['migrate.mdoe', 'shadow', 'migrate.mode'],
  ['migration.mode', 'shadow', 'migrate.mode'],
  ['migrate.percnt', 0, 'migrate.percent'],
])('with %s the legacy side answers, until it is mended', async (key, value, meant) => {
  const { app, answer } = await stockWith({ options: { [key]: value } });
  expect(await answer()).toBe('old');
  expect(app.warnings.join()).toContain(`write "${meant}". Until then, the legacy side answers`);
  app.routes[0].config.delete(key);
  expect(await answer()).toBe('new');
});

test.each([
  ['[stock]\nmode = legacy', 'mode under [migrate.stock]'],
  ['[migrate:stock]\nmode = legacy', 'mode under [migrate.stock]'],
  ['[migrate stock]\nmode = legacy', 'mode under [migrate.stock]'],
  ['[migration.stock]\nmode = legacy', 'mode under [migrate.stock]'],
  ['[migrate]\nignore = updated  # note', 'a line of its own'],
])('%j gets a warning with the right spelling', async (ini, advice) => {
  const { app, answer } = await stockWith({ ini });
  await answer();
  expect(app.warnings).toEqual([expect.stringContaining(advice)]);
});

test("the app's own section with a route's name is left alone", async () => {
  const { app, answer } = await stockWith({ ini: '[stock]\ntimeout = 5' });
  expect([await answer(), app.warnings]).toEqual(['new', []]);
});

test.each(['', '\n'])('a watched file that holds only %j at the start is refused', async (ini) => {
  await expect(stockWith({ ini })).rejects.toThrow('is empty');
});
