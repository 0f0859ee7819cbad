// What needs Python is in test/interop/scaffold.test.ts.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { tempFolder } from '../support/files.js';
import { cli, runToEnd } from '../support/programs.js';

const scaffold = (cwd, ...args) => runToEnd(process.execPath, [cli, 'scaffold', ...args], { cwd });

test("the help says that it runs the app's code", async () => {
  const { output } = await scaffold(tempFolder(), '--help');
  expect(output.replace(/\s+/g, ' ')).toContain('has your Python import the app, with run() disabled');
});

test.each(['app.ts', 'server.ts'])(
  'an existing %s is left alone, and nothing else is written',
  async (name) => {
    const cwd = tempFolder({ [`ported/${name}`]: 'mine' });
    expect(await scaffold(cwd, 'app.py')).toMatchObject({
      code: 2,
      output: expect.stringMatching(/exists.*--out/),
    });
    expect([readdirSync(join(cwd, 'ported')), readFileSync(join(cwd, 'ported', name), 'utf8')]).toEqual([
      [name],
      'mine',
    ]);
  },
);

test('a Python that is not there is named, with the remedy', async () => {
  const cwd = tempFolder();
  const { code, output } = await scaffold(cwd, 'app.py', '--python', join(cwd, 'python'));
  expect([code, output, readdirSync(cwd)]).toEqual([
    2,
    expect.stringMatching(/Cannot run .*python.*--python/),
    [],
  ]);
});
