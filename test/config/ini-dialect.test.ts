import { chmodSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { Bottle, ConfigDict } from 'bottle-middleware';
import fc from 'fast-check';
import ini from 'ini';
import { describe, expect, test } from 'vitest';
import { tempFolder } from '../support/files.js';
import { runToEnd } from '../support/programs.js';

const dialect = { dialect: 'ini' };
const fileWith = (content) => join(tempFolder({ 'app.ini': content }), 'app.ini');
const read = (content) => new ConfigDict().loadConfig(fileWith(content), dialect);

describe('reading', () => {
  test('gives what the ini package gives', () => {
    const text = String.raw`top = level ; note
      flag
      //registry/:_token = a\;b
[Db.Pool]
      on = true
      off = "false"
      none = null
      quoted = " a \"b\" \u00e9 "
      single = 'x = y'
      money = $5 100%
      list[] = 1
      list[] = 2
      again = 1
      again = 2
      empty =`;
    expect(read(text).toObject()).toEqual(ini.parse(text));
  });

  test('keeps what the package would drop or misplace', () => {
    const text = 'a = 1\n[a] ; note\n__proto__ = 2\n  [b]\nx = 3\n[bottle]\ny = 4';
    expect(Object.fromEntries(read(text))).toEqual({ a: '1', 'a.__proto__': '2', 'b.x': '3', y: '4' });
  });

  test.each(['[open', '= 1', '[a] b'])('refuses the line %j', (line) => {
    expect(() => read(`x = 1\n\n${line}`)).toThrow(/app\.ini:3: Expected/);
  });

  test('our own switches take any case, which the dialect leaves as text', () => {
    expect(new Bottle().config.loadConfig(fileWith('catchall = FALSE'), dialect).get('catchall')).toBe(false);
  });

  test('names the line of a rejected value', () => {
    expect(() => new Bottle().config.loadConfig(fileWith('\ncatchall = 2'), dialect)).toThrow(/app\.ini:2: /);
  });
});

describe('writing', () => {
  test('gives a file that the ini package reads to the same values', () => {
    const values = {
      debug: true,
      db: { path: String.raw`\\server\a;b`, port: 5432, pool: { tags: ['a', 'b'], none: [] } },
    };
    const text = new ConfigDict().loadDict(values).toIni();
    expect(text).toBe(String.raw`debug = true

[db]
path = "\\\\server\\a;b"
port = '5432'

[db.pool]
tags[] = a
tags[] = b
none = '[]'
`);
    expect(ini.parse(text)).toEqual(values);
  });

  test("an app's config reads back into another app", () => {
    const file = fileWith('');
    const { config } = new Bottle({
      catchall: false,
      config: { limits: { upload: Infinity }, word: 'true' },
    });
    config.saveConfig(file);
    expect(readFileSync(file, 'utf8')).toContain('body = 1048576\n');
    expect([...new Bottle().config.loadConfig(file, dialect)]).toEqual([...config]);
  });

  test('any keys and JSON values read back whole', () => {
    const file = fileWith('');
    const pieces = [...'ab.=;#[]\\"\' \n\r\t\0\u2028\ufeff\ud800é', 'true', 'bottle', '__proto__', '1'];
    const text = fc.string({ unit: fc.constantFrom(...pieces), maxLength: 5 });
    const key = text.filter((name) => name !== '' && !name.endsWith('[]'));
    const scalar = fc.oneof(text, fc.integer(), fc.constantFrom(true, false, null, 0.5));
    const value = fc.oneof(
      scalar,
      fc.array(scalar, { maxLength: 3 }),
      scalar.map((inner) => [{ inner }, [inner]]),
    );
    const property = fc.property(
      fc.array(fc.tuple(key, value), { maxLength: 30, size: 'max' }),
      (entries) => {
        const config = new ConfigDict(entries).saveConfig(file);
        expect(new Map(new ConfigDict().loadConfig(file, dialect))).toEqual(new Map(config));
      },
    );
    fc.assert(property, { seed: 1, numRuns: 100 });
  });

  test.each([[() => {}], [new Date(0)], [NaN], [1n], [new Map()], [[undefined]]])(
    'refuses %o by key, and leaves the old file',
    (value) => {
      const file = fileWith('old');
      const config = new ConfigDict({ 'a.bad': value, ab: 'kept' });
      expect(() => config.saveConfig(file)).toThrow(/Cannot write "a\.bad".*omit/);
      expect(readFileSync(file, 'utf8')).toBe('old');
      expect([config.toIni({ omit: 'a' }), config.toIni({ omit: ['a.bad'] })]).toEqual([
        'ab = kept\n',
        'ab = kept\n',
      ]);
    },
  );

  test("a value counts as whole if the key's filter gives it back", () => {
    const config = new ConfigDict().metaSet('id', 'filter', BigInt).metaSet('ms', 'filter', (s) => s * 1000);
    expect(config.set('id', 2n ** 70n).toIni()).toBe(`id = ${2n ** 70n}\n`);
    expect(() => config.set('ms', 1).toIni()).toThrow(/Cannot write "ms"/);
  });

  test('keeps the permissions of a file, and a link to it', () => {
    const file = fileWith('');
    chmodSync(file, 0o640);
    symlinkSync(file, `${file}.link`);
    new ConfigDict({ a: 'b' }).saveConfig(`${file}.link`);
    expect([statSync(file).mode & 0o777, lstatSync(`${file}.link`).isSymbolicLink()]).toEqual([0o640, true]);
    expect(readFileSync(file, 'utf8')).toBe('a = b\n');
  });

  test('a write that fails midway leaves the old file and no other', async () => {
    const folder = tempFolder({ 'app.ini': 'old' });
    const program = `new (require('bottle-middleware').ConfigDict)({ a: 'x'.repeat(1e6) }).saveConfig(process.argv[1])`;
    const limited = [
      '-c',
      'ulimit -f 8; exec "$@"',
      'sh',
      process.execPath,
      '-e',
      program,
      join(folder, 'app.ini'),
    ];
    expect((await runToEnd('sh', limited)).output).toMatch(/Cannot write .*app\.ini: EFBIG/);
    expect([readdirSync(folder), readFileSync(join(folder, 'app.ini'), 'utf8')]).toEqual([
      ['app.ini'],
      'old',
    ]);
  });
});
