import { existsSync, rmSync, symlinkSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Bottle, debug, ResourceManager } from 'bottle-middleware';
import { expect, onTestFinished, test, vi } from 'vitest';
import { quietApp } from '../support/apps.js';
import { send } from '../support/client.js';
import { tempFolder, writeFiles } from '../support/files.js';
import { serve } from '../support/hosts.js';

function setUp(options = {}) {
  const base = tempFolder({
    'a/both': 'a',
    'a/sub/deep': '',
    'b/both': 'b',
    'b/only': '',
    'app.js': '',
    'ab/x': '',
  });
  const resources = new ResourceManager({ base, ...options });
  for (const folder of ['a', './b/']) resources.addPath(folder);
  return { base, resources };
}

test('finds the first file of a name, in the order of the folders', () => {
  const { base, resources } = setUp();
  expect(['both', 'only', 'sub/deep', 'sub', 'absent', 'a\0'].map((name) => resources.lookup(name))).toEqual([
    join(base, 'a/both'),
    join(base, 'b/only'),
    join(base, 'a/sub/deep'),
    undefined,
    undefined,
    undefined,
  ]);
});

test('a folder that is added again moves, and earlier lookups are forgotten', () => {
  const { base, resources } = setUp();
  expect(String(resources.read('both'))).toBe('a');
  resources.addPath('b', { index: 0 });
  expect(resources.path).toEqual([join(base, 'b/'), join(base, 'a/')]);
  expect(String(resources.read('both'))).toBe('b');
});

test('a file stands for its folder, as a path or as a URL', () => {
  const { base } = setUp();
  const file = join(base, 'app.js');
  for (const form of [file, pathToFileURL(file), pathToFileURL(file).href]) {
    const { resources } = new Bottle();
    resources.addPath('./a/both', { base: form });
    resources.addPath(form);
    expect(resources.path).toEqual([join(base, 'a/'), base + sep]);
  }
});

test('tells whether a folder exists, and creates it on request', () => {
  const { base, resources } = setUp();
  expect(resources.addPath('new/folder')).toBe(false);
  expect(resources.addPath('new/folder', { create: true })).toBe(true);
  expect(existsSync(join(base, 'new/folder'))).toBe(true);
});

test('the root of the file system can be a folder', () => {
  const { base, resources } = setUp();
  resources.addPath(sep);
  expect(resources.lookup(join(base, 'app.js'))).toBe(join(base, 'app.js'));
});

test('a name cannot lead out of the folders', () => {
  const { base, resources } = setUp();
  for (const name of ['../app.js', '../ab/x', join(base, 'app.js')])
    expect(resources.lookup(name)).toBeUndefined();
});

test.each([
  ['all', true, false],
  ['found', true, true],
  ['none', false, true],
])('cacheMode %s decides which lookups are remembered', (cacheMode, keepsGone, seesNew) => {
  const { base, resources } = setUp({ cacheMode });
  const found = () => ['only', 'new'].map((name) => Boolean(resources.lookup(name)));
  expect(found()).toEqual([true, false]);
  rmSync(join(base, 'b/only'));
  writeFiles(base, { 'a/new': '' });
  expect(found()).toEqual([keepsGone, seesNew]);
  debug();
  onTestFinished(() => debug(false));
  expect(found()).toEqual([false, true]);
});

test('the cache is bounded', () => {
  const resources = new ResourceManager();
  for (let index = 0; index < 25_000; index++) resources.lookup(`name${index}`);
  expect(resources.cache.size).toBeLessThanOrEqual(10_000);
});

test('opens a resource, or says where it searched', async () => {
  const { base, resources } = setUp();
  const file = await resources.open('both');
  expect(await file.readFile('utf8')).toBe('a');
  await file.close();
  await expect(resources.open('absent')).rejects.toMatchObject({
    code: 'RESOURCE',
    message: expect.stringContaining(join(base, 'b')),
  });
  expect(() => new ResourceManager().read('absent')).toThrow(/addPath/);
});

test('lists each file once, past missing folders, dead links and circular ones', () => {
  const { base, resources } = setUp();
  resources.addPath('absent');
  resources.addPath('a/sub');
  symlinkSync(join(base, 'a'), join(base, 'a/sub/circle'));
  symlinkSync(join(base, 'gone'), join(base, 'a/dead'));
  expect([...resources]).toEqual(
    ['a/both', 'a/sub/deep', 'b/both', 'b/only'].map((name) => join(base, name)),
  );
});

test('a folder that is pushed onto the path is searched, and cannot be left', () => {
  const { base } = setUp();
  for (const folder of [join(base, 'a'), `./${relative('.', join(base, 'a'))}`]) {
    const resources = new ResourceManager();
    resources.path.push(folder);
    expect([resources.lookup('both'), resources.lookup('../ab/x')]).toEqual([
      join(base, 'a/both'),
      undefined,
    ]);
    expect([...resources]).toContain(join(base, 'a/both'));
  }
});

test('a very long name is found, but not remembered', () => {
  const { base, resources } = setUp();
  expect([resources.lookup(`${'./'.repeat(200)}both`), resources.cache.size]).toEqual([
    join(base, 'a/both'),
    0,
  ]);
});

test('a failed open() that a handler never awaits is logged, and does not end the process', async () => {
  const app = quietApp().get('/', () => void app.resources.open('absent'));
  expect((await send(await serve(app), '/')).status).toBe(200);
  await vi.waitFor(() => expect(app.errors).toMatchObject([{ code: 'RESOURCE' }]));
});
