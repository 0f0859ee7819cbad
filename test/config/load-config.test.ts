import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Bottle, ConfigDict } from 'bottle-middleware';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { conformance, tempFolder } from '../support/files.js';

const fileWith = (content) => join(tempFolder({ 'app.ini': content }), 'app.ini');
const read = (content, options?) =>
  Object.fromEntries(new ConfigDict().loadConfig(fileWith(content), options));
const failure = (code, pattern) => expect.objectContaining({ code, message: expect.stringMatching(pattern) });

test.each(conformance('ini'))('reads recording %# as Bottle does', ({ text, values, error }) => {
  if (error) expect(() => read(text)).toThrow(failure('CONFIG_SYNTAX', /app\.ini:\d+: /));
  else expect(read(text)).toEqual(values);
});

describe.each(['configparser', 'ini'])('encodings in the %s dialect', (dialect) => {
  const text = '[größe]\nprice = 5 €\n\nname = “Zoë”\n';
  const values = { 'größe.price': '5 €', 'größe.name': '“Zoë”' };

  test.each([
    ['utf-8', true],
    ['utf-16le', true],
    ['utf-16be', true],
    ['utf-16le', false],
    ['utf-16be', false],
    ['utf-32le', true],
    ['windows-1252', false],
  ])('%s (BOM: %s) gives the same values with any line ending', (encoding, addBOM) => {
    for (const ending of ['\n', '\r\n', '\r'])
      expect(read(iconv.encode(text.replaceAll('\n', ending), encoding, { addBOM }), { dialect })).toEqual(
        values,
      );
  });

  test('another code page can be named', () => {
    expect(read(iconv.encode('[a]\nx = да', 'koi8-r'), { dialect, encoding: 'koi8-r' })).toEqual({
      'a.x': 'да',
    });
  });

  test('joined files may each start with a byte-order mark', () => {
    expect(read('\ufeff[a]\nx = 1\n\ufeff[b]\nx = 2\n', { dialect })).toEqual({ 'a.x': '1', 'b.x': '2' });
  });

  test.each([
    ['mixed encodings', Buffer.concat([Buffer.from('[a]\nx = é\n'), Buffer.from('y = é', 'latin1')]), {}],
    ['bytes that are not the named encoding', Buffer.from('[a]\n\ny = é', 'latin1'), { encoding: 'utf-8' }],
    ['a byte that Windows-1252 lacks', Buffer.from('[a]\n\ny = \x81', 'latin1'), {}],
    ['binary data', '[a]\n\n\0\0\0', {}],
  ])('a file with %s is refused by line', (_, content, options) => {
    expect(() => read(content, { dialect, ...options })).toThrow(
      failure('CONFIG_FILE', /app\.ini:3: .*UTF-8/),
    );
  });
});

test.each([
  ['# note\nx = 1', /:2: .*before any \[section\].*dialect/],
  ['[a]\nx = 1\nX = 2', /:3: The key "x" is repeated/],
  ['[a]\r\n\r\n[a]', /:3: The section "a" is repeated/],
  ['[a]\r= 1', /:2: Expected "key = value"/],
  ['[a]\nflag\n  more', /:3: .*has no value/],
  ['[a]\nx = ${y}\ny = ${b:z}', /:3: .*"b:z" finds no key/],
  ['[a]\nflag\nx = ${flag}', /:3: .*without a value/],
  ['[a]\nx = ${a:b:c}', /:2: .*more than one colon/],
  ['[a]\nx = ${x}', /:2: .*circle/],
  ['[a]\nx = ${open', /:2: .*Write \$\$/],
])('the error for %j names the line and the cause', (text, message) => {
  expect(() => read(text)).toThrow(failure('CONFIG_SYNTAX', message));
});

test('a syntax error does not repeat the value, which may be a secret', () => {
  expect(() => read('[a]\npassword = pa$hunter2')).toThrow(failure('CONFIG_SYNTAX', /^(?!.*hunter2)/));
});

test.each([
  [{ interpolation: false }, '[a]\nx = pa$word ${y}', { 'a.x': 'pa$word ${y}' }],
  [{ interpolation: 'basic' }, '[a]\nx = $1\ny = %(X)s 5%%', { 'a.x': '$1', 'a.y': '$1 5%' }],
  [{ strict: false }, '[a]\nx = 1\n[a]\nx = 2', { 'a.x': '2' }],
  [{ delimiters: ['=>'] }, '[a]\nx:y => 1', { 'a.x:y': '1' }],
  [{ commentPrefixes: ['//'] }, '[a]\n// no\n#x = 1', { 'a.#x': '1' }],
  [{ inlineCommentPrefixes: [';'] }, '[a]\nx = a;b ; note', { 'a.x': 'a;b' }],
  [{ emptyLinesInValues: false }, '[a]\nx = 1\n\n  y = 2', { 'a.x': '1', 'a.y': '2' }],
  [{ defaultSection: 'all' }, '[all]\nx = 1\n[DEFAULT]', { 'default.x': '1' }],
  [
    { defaults: { Home: '/srv', no: undefined } },
    '[a]\nx = ${home}/x',
    { 'a.x': '/srv/x', 'a.home': '/srv' },
  ],
])('takes the option %j', (options, text, values) => {
  expect(read(text, options)).toEqual(values);
});

test('a key needs a value when allowNoValue is off', () => {
  expect(() => read('[a]\nflag', { allowNoValue: false })).toThrow(/:2: Expected/);
});

test.each([
  { allow_no_value: false },
  { dialect: 'toml' },
  { delimiters: '=' },
  { inlineCommentPrefixes: [''] },
  { dialect: 'ini', strict: true },
])('refuses the option %j', (options) => {
  expect(() => read('[a]', options)).toThrow(/does not take/);
});

describe('bounds', () => {
  const chain = (levels, references, leaf) =>
    `[a]\nk0 = ${leaf}\n` +
    Array.from(
      { length: levels },
      (_, level) => `k${level + 1} = ${`\${k${level}}`.repeat(references)}\n`,
    ).join('');

  test('references nest ten deep and no deeper', () => {
    expect(read(chain(10, 1, 'x'))['a.k10']).toBe('x');
    expect(() => read(chain(11, 1, 'x'))).toThrow(/over 10 deep/);
  });

  test('references that multiply are refused, or cost nothing if they are empty', () => {
    expect(() => read(chain(10, 100, 'x'))).toThrow(/exceeds 16 MiB/);
    expect(read(chain(10, 100, ''))['a.k10']).toBe('');
  });

  test('defaults that multiply over sections are refused', () => {
    const sections = Array.from({ length: 5000 }, (_, index) => `[s${index}]`).join('\n');
    expect(() => read(`[DEFAULT]\nx = ${'x'.repeat(10_000)}\n${sections}`)).toThrow(/exceeds 16 MiB/);
  });

  test.each(['configparser', 'ini'])('long runs of spaces are read in the %s dialect', (dialect) => {
    const gap = ' '.repeat(500_000);
    expect(read(`[a]\nx${gap}y = 1${gap}2${gap}`, { dialect })).toEqual({ [`a.x${gap}y`]: `1${gap}2` });
  });
});

describe('several files', () => {
  test('later ones win, references cross them, and missing ones are skipped', () => {
    const base = fileWith('[a]\nhome = /srv\nlog = ${home}/log');
    const config = new ConfigDict().loadConfig([
      base,
      `${base}.absent`,
      pathToFileURL(fileWith('[a]\nhome = /opt')),
    ]);
    expect(config.get('a.log')).toBe('/opt/log');
  });

  test('finding none is an error unless they are optional', () => {
    const path = join(tempFolder(), 'absent.ini');
    expect(() => new ConfigDict().loadConfig(path)).toThrow(failure('CONFIG_FILE', /absent\.ini.*optional/));
    expect(new ConfigDict().loadConfig([path], { optional: true }).size).toBe(0);
  });

  test('one that cannot be read is an error even if optional', () => {
    expect(() => new ConfigDict().loadConfig(tempFolder(), { optional: true })).toThrow(/Cannot read/);
  });
});

describe('in an app', () => {
  test('our own keys take INI spellings and carry help', () => {
    const app = new Bottle();
    app.config.loadConfig(fileWith('[bottle]\ncatchall = false\ntrust_proxy = On\n[limits]\nbody = 2 MiB'));
    expect([app.catchall, app.config.get('trust_proxy'), app.config.get('limits.body')]).toEqual([
      false,
      true,
      2 ** 21,
    ]);
    for (const key of app.config.keys()) expect(app.config.metaGet(key, 'help')).toMatch(/\w/);
  });

  test.each([
    ['[a]\nx = 1\n[limits]\nbody = lots', /app\.ini:4: .*"limits\.body".*2 MiB/],
    ['[bottle]\ncatchall = false  # checked', /app\.ini:2: .*not 'false {2}# checked'/],
    ['[bottle]\ncatchall = "false"', /app\.ini:2: .*not '"false"'/],
    ['[a]\nx = 1\n\ny = $', /app\.ini:4: /],
  ])('the bad file %j changes nothing', (text, message) => {
    const heard = [];
    const app = new Bottle().hook('config', (key) => heard.push(key));
    const before = [...app.config];
    expect(() => app.config.loadConfig([fileWith('[b]\nx = 1'), fileWith(text)])).toThrow(message);
    expect([...app.config]).toEqual(before);
    expect(heard).toEqual([]);
  });

  test('loading again fires the hook only for what changed', () => {
    const text = '[bottle]\nmode = a\n[ROOT]\nmode = b\n[a]\nflag\nlist = x;y\nsize = 1';
    const file = fileWith(text);
    const app = new Bottle();
    app.config.metaSet('a.list', 'filter', (value) => value.split(';')).loadConfig(file);
    const heard = [];
    app.hook('config', (...change) => heard.push(change));
    writeFileSync(file, `${text}0`);
    app.config.loadConfig(file);
    expect(heard).toEqual([['a.size', '10']]);
  });
});
