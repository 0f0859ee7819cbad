import { expect, test } from 'vitest';
import { tempFolder } from '../support/files.js';
import { cli, runToEnd } from '../support/programs.js';

const check = (files, ...args) =>
  runToEnd(process.execPath, [cli, 'templates', ...args], { cwd: tempFolder(files) });

test('lists what would not compile, and the modules to register', async () => {
  const files = {
    'views/good.tpl': '% import json, os\n% from bottle import request\n{{json.dumps(1)}} {{os.environ}}',
    'views/shop/cart.html': '\n% from shop.helpers import money, tax\n% import arrow',
    'views/class.tpl': 'a\n% class A:\n',
    'views/latin.tpl': Buffer.from('é', 'latin1'),
    'views/\x1b[2J.tpl': '{{',
    'views/\x1b[3J.tpl': '% if',
    'views/notes.txt': '% class',
    'views/.old/a.tpl': '% class',
  };
  const { code, output } = await check(files, 'views');
  expect(code).toBe(1);
  expect(output.split('\n')).toEqual([
    'Would not compile:',
    expect.stringContaining('  views/\\x1b[3J.tpl:1: '),
    expect.stringContaining('  views/class.tpl:2: "class" is outside'),
    expect.stringContaining('  views/latin.tpl:1: the template is not valid UTF-8'),
    '',
    'Modules to register:',
    "  registerModule('os', { environ })  views/good.tpl:3",
    "  registerModule('shop.helpers', { money, tax })  views/shop/cart.html:2",
    "  registerModule('arrow', { … })  views/shop/cart.html:3",
    '',
    '3 of 6 templates compile.',
    '',
  ]);
});

test('succeeds when all compile, under the extensions and syntax that it is given', async () => {
  const result = await check({ 'a.txt': '% class\n[[1]]' }, '.', '--ext', 'txt', '--syntax', '[% %] @ [[ ]]');
  expect(result).toMatchObject({ code: 0, output: '1 of 1 templates compile.\n' });
});

test('fails for a folder that is missing or has no templates', async () => {
  expect(await check({}, 'nowhere')).toMatchObject({
    code: 2,
    output: 'error: "nowhere" is not a folder.\n',
  });
  expect(await check({}, '.')).toMatchObject({
    code: 1,
    output: expect.stringContaining('No file in . has'),
  });
});
