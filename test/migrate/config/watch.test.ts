import { renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Bottle } from 'bottle-middleware';
import { expect, test } from 'vitest';
import { send } from '../../support/client.js';
import { eventually } from '../../support/eventually.js';
import { tempFolder } from '../../support/files.js';
import { serve } from '../../support/hosts.js';
import { migrating } from '../support.js';

const LEGACY = '[migrate.stock]\nmode = legacy\n';

async function watching(text, config = {}) {
  const folder = tempFolder({ 'migration.ini': text });
  const path = join(folder, 'migration.ini');
  const { app, migration } = migrating({ legacy: () => 'legacy' }, { config });
  let reloads = 0;
  const watcher = migration.watch(path, { onReload: () => reloads++ });
  const base = await serve(app.get('/', { name: 'stock' }, () => 'port'));
  async function change(edit) {
    const before = reloads + app.warnings.length;
    if (typeof edit === 'string') writeFileSync(path, edit);
    else edit();
    await eventually(() => expect(reloads + app.warnings.length).toBeGreaterThan(before));
  }
  return { app, migration, folder, path, watcher, change, who: async () => (await send(base, '/')).text };
}

test('a file holds from the call on, and a line that is removed gives way to what it covered', async () => {
  const { app, change, who } = await watching(`[migrate]\npercent = 0\n${LEGACY}`, {
    'migrate.percent': 100,
  });
  expect(await who()).toBe('legacy');
  await change('# Nothing is held back.\n');
  expect([await who(), app.config.get('migrate.percent'), app.config.has('migrate.stock.mode')]).toEqual([
    'port',
    100,
    false,
  ]);
  expect(app.warnings).toEqual([]);
});

test('it follows a file that an editor replaces, and a link that is swapped', async () => {
  const { folder, path, change, who } = await watching('# None\n');
  const replaceWith = (make) => () => {
    make(join(folder, 'next'));
    renameSync(join(folder, 'next'), path);
  };
  await change(replaceWith((next) => writeFileSync(next, LEGACY)));
  expect(await who()).toBe('legacy');
  writeFileSync(join(folder, 'target'), '[migrate.stock]\nmode = live\n');
  await change(replaceWith((next) => symlinkSync('target', next)));
  expect(await who()).toBe('port');
});

test.for([
  ['has a bad value', '[migrate.stock]\nmode = live\npercent = half\n', /migration\.ini.*3.*0 to 100/],
  ['is no INI', 'mode = live\n', /migration\.ini/],
  ['is empty', '', /is empty/],
  ['is half written', '[migrate.stock]\nmode = leg', /middle of a line/],
  ['is missing', undefined, /cannot be read \(missing\)/],
])('a file that %s keeps a rollback in place, with a warning', async ([, text, warning]) => {
  const { app, path, change, who } = await watching(LEGACY);
  await change(text ?? (() => rmSync(path)));
  expect([await who(), app.warnings]).toEqual(['legacy', [expect.stringMatching(warning)]]);
});

test('a file that is mended takes effect', async () => {
  const { path, change, who } = await watching(LEGACY);
  await change(() => rmSync(path));
  await change('[migrate.stock]\nmode = live\n');
  expect(await who()).toBe('port');
});

test('an edit leaves alone what code has set since', async () => {
  const { app, change, who } = await watching('[migrate.stock]\nmode = live\n');
  app.config.set('migrate.stock.mode', 'legacy');
  await change('[migrate.stock]\nmode = live\npercent = 100\n');
  expect(await who()).toBe('legacy');
});

test('every app that has the migration gets the file, or none does', async () => {
  const { app, migration, change } = await watching('[migrate]\nmode = shadow\n');
  const child = new Bottle();
  child.install(migration);
  const modes = () => [app, child].map(({ config }) => config.get('migrate.mode'));
  expect(modes()).toEqual(['shadow', 'shadow']);
  child.addHook('config', (_key, value) => {
    if (value === 'live') throw new Error('Not on a Friday.');
  });
  await change('[migrate]\nmode = live\n');
  expect([modes(), app.warnings]).toEqual([['shadow', 'shadow'], [expect.stringContaining('Friday')]]);
});

test('a later file wins, and a watcher that is closed keeps its values', async () => {
  const { migration, folder, path, watcher, who } = await watching(LEGACY);
  watcher.close();
  writeFileSync(path, '# Unseen\n');
  const local = join(folder, 'local.ini');
  writeFileSync(local, '[migrate.stock]\nmode = live\n');
  migration.watch(pathToFileURL(local));
  expect(await who()).toBe('port');
  writeFileSync(local, '# None\n');
  await eventually(async () => expect(await who()).toBe('legacy'));
});

test('at the start, a missing file is an error unless it is optional, and so is a bad one', async () => {
  const folder = tempFolder({ 'bad.ini': '[migrate]\nmode = lagacy\n' });
  const { app, migration } = migrating({ legacy: () => 'legacy' });
  const path = join(folder, 'later.ini');
  expect(() => migration.watch(path)).toThrow(/later\.ini/);
  expect(() => migration.watch(join(folder, 'bad.ini'))).toThrow(/bad\.ini.*auto, live, legacy or shadow/);
  expect(() => migration.watch(['a.ini'])).toThrow(/a path or a file URL/);
  migration.watch(path, { optional: true });
  writeFileSync(path, '[migrate]\nmode = legacy\n');
  await eventually(() => expect(app.config.get('migrate.mode')).toBe('legacy'));
});

test('an error in onReload is logged, and the change holds', async () => {
  const path = join(tempFolder({ 'migration.ini': '# None\n' }), 'migration.ini');
  const { app, migration } = migrating({ legacy: () => 'legacy' });
  migration.watch(path, { onReload: () => Promise.reject(new Error('No pager')) });
  writeFileSync(path, LEGACY);
  await eventually(() => expect(app.errors).toEqual([new Error('No pager')]));
  expect([app.config.get('migrate.stock.mode'), app.warnings]).toEqual(['legacy', []]);
});
