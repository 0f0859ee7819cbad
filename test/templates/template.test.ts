import { join } from 'node:path';
import { debug, template, TEMPLATE_PATH } from 'bottle-middleware';
import { BaseTemplate, SimpleTemplate, TEMPLATES } from 'bottle-middleware/templates';
import { describe, expect, onTestFinished, test } from 'vitest';
import { root, tempFolder, writeFiles } from '../support/files.js';
import { runToEnd } from '../support/programs.js';
import { errorOf, render } from './support.js';

function onPath(files) {
  const folder = tempFolder(files);
  TEMPLATE_PATH.unshift(folder);
  onTestFinished(() => void TEMPLATE_PATH.shift());
  return folder;
}

describe('template()', () => {
  test('tells a source from a name as Bottle does', () => {
    onPath({ 'page.tpl': 'file', '50%.tpl': 'half' });
    expect(['page', 'page\n', '{page', 'page 5%', '$page'].map((text) => template(text))).toEqual([
      'file',
      'page\n',
      '{page',
      'page 5%',
      '$page',
    ]);
    expect([template({ name: '50%' }), template({ source: 'page' }), template({ source: '' })]).toEqual([
      'half',
      'page',
      '',
    ]);
  });

  test('takes the first folder, and then the first extension, that has the name', () => {
    const lookup = [
      tempFolder({ 'a.html': '1', 'b.html': 'html', 'b.tpl': 'tpl' }),
      tempFolder({ 'a.tpl': '2', 'c.stpl': '3' }),
    ];
    expect(['a', 'b', 'c'].map((name) => template({ name, lookup }))).toEqual(['1', 'tpl', '3']);
  });

  test('accepts an extension in capitals', () => {
    expect(template({ name: 'PAGE.TPL', lookup: tempFolder({ 'PAGE.TPL': 'a' }) })).toBe('a');
  });

  test('says where it looked', () => {
    const folder = onPath({});
    expect(() => template('nowhere')).toThrow(`There is no template "nowhere" in ${folder} or `);
  });

  test('lets later variables win, and all of them over the defaults', () => {
    Object.assign(BaseTemplate.defaults, { a: 'default', b: 'default', c: 'default' });
    onTestFinished(() => ['a', 'b', 'c'].forEach((name) => delete BaseTemplate.defaults[name]));
    expect(template('{{a}} {{b}} {{c}}', { b: 1, c: 1 }, new Map([['c', 2]]))).toBe('default 1 2');
  });

  test('keeps what it has compiled until the cache is cleared', () => {
    const folder = onPath({ 'page.tpl': '% include("part")\n1', 'part.tpl': '1' });
    expect(template('page')).toBe('11');
    writeFiles(folder, { 'page.tpl': '% include("part")\n2', 'part.tpl': '2' });
    expect([template('page'), template({ name: 'page' })]).toEqual(['11', '11']);
    TEMPLATES.clear();
    expect(template('page')).toBe('22');
  });

  test('reads files anew in debug mode, also for a template that the app holds', () => {
    const folder = onPath({ 'page.tpl': '% include("part")\n1', 'part.tpl': '1' });
    const held = new SimpleTemplate({ name: 'page' });
    expect([template('page'), held.render()]).toEqual(['11', '11']);
    writeFiles(folder, { 'page.tpl': '% include("part")\n2', 'part.tpl': '2' });
    debug();
    onTestFinished(() => debug(false));
    expect([template('page'), held.render()]).toEqual(['22', '22']);
  });

  test('keeps templates with other settings apart, and its cache bounded', () => {
    expect([false, true].map((noescape) => template({ source: '{{"<"}}', noescape }))).toEqual(['&lt;', '<']);
    for (let index = 0; index < 1100; index++) template({ source: String(index) });
    expect(TEMPLATES.size).toBe(1000);
  });

  test('loads the compiler only when it is first used', async () => {
    const program = `const { Bottle, template } = require('bottle-middleware');
      const isLoaded = () => Object.keys(require.cache).some((file) => /lezer|python.runtime|templates.compiler/.test(file));
      new Bottle().get('/', { template: 'page' }, () => {});
      console.log(String(isLoaded()), template('{{1}}'), String(isLoaded()));`;
    expect((await runToEnd(process.execPath, ['-e', program], { cwd: root })).output).toBe('false 1 true\n');
  });
});

describe('settings', () => {
  test('change the escaping and the delimiters', () => {
    expect(render('{{a}} {{!a}}', { a: '<' }, { noescape: true })).toBe('< &lt;');
    expect(render('{{a}} {{!a}}', { a: 1 }, { escapeFunc: (text) => `[${text}]` })).toBe('[1] 1');
    const lookup = tempFolder({ 'part.tpl': '[[a]] {{a}}' });
    expect(render('[% a = 1 %]\n@ include("part")', {}, { syntax: '[% %] @ [[ ]]', lookup })).toBe('1 {{a}}');
  });

  test('change with prepare()', () => {
    const page = new SimpleTemplate({ source: '{{"<"}}' });
    expect(page.render()).toBe('&lt;');
    page.prepare({ noescape: true });
    expect(page.render()).toBe('<');
  });

  test('of a subclass, like its extensions and defaults, are its own', () => {
    class Mail extends SimpleTemplate {
      static extensions = ['txt'];
      static defaults = { sender: '<shop>' };
    }
    Mail.globalConfig('noescape', true);
    const lookup = tempFolder({ 'mail.txt': '% include("footer")', 'footer.txt': '{{sender}}' });
    expect(template({ name: 'mail', lookup, adapter: Mail })).toBe('<shop>');
    expect([Mail.globalConfig('noescape'), SimpleTemplate.globalConfig('noescape')]).toEqual([
      true,
      undefined,
    ]);
  });
});

test('rebase and include take dicts of variables, as before Bottle 0.12', () => {
  const lookup = tempFolder({ 'layout.tpl': '{{a}}{{b}}\n%include\n' });
  expect(render('%rebase layout {"a": 1, "b": 1}, b=2\nbody', {}, { lookup })).toBe('12\nbody');
});

describe('a file', () => {
  const text = '% a = "é"\r\n{{a}} €\r\n';
  const utf16 = (content) => Buffer.from(content, 'utf16le');

  test.each([
    ['with a BOM', Buffer.from(`\ufeff${text}`)],
    ['in UTF-16LE', utf16(`\ufeff${text}`)],
    ['in UTF-16BE', utf16(`\ufeff${text}`).swap16()],
    ['in UTF-16 without a BOM', utf16(text)],
  ])('%s is read', (_, bytes) => {
    expect(template({ name: 'page', lookup: tempFolder({ 'page.tpl': bytes }) })).toBe('é €\r\n');
    expect(render(bytes)).toBe('é €\r\n');
  });

  test('in a legacy code page is refused by name and line, unless its encoding is given', () => {
    const lookup = tempFolder({ 'page.tpl': Buffer.from('a\ncafé', 'latin1') });
    expect(errorOf(() => template({ name: 'page', lookup })).message).toContain(
      `${join(lookup, 'page.tpl')}:2: the template is not valid UTF-8`,
    );
    expect(template({ name: 'page', lookup, encoding: 'latin1' })).toBe('a\ncafé');
  });
});
