import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Bottle, ConfigDict } from 'bottle-middleware';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { tempFolder } from '../support/files.js';

const plain = (config) => Object.fromEntries(config);

describe('loadModule', () => {
  const values = `{ DEBUG: true, SQLITE: { Db: ':memory:' }, helper: 1, _: 2 }`;

  test.each([
    ['named.mjs', `await null; export const { DEBUG, SQLITE, helper } = ${values};`],
    ['default.mjs', `export default ${values};`],
    ['whole.cjs', `module.exports = Object.freeze(${values});`],
    ['compiled.cjs', `Object.assign(exports, { __esModule: true, default: ${values} });`],
    ['data.json', '{ "DEBUG": true, "SQLITE": { "Db": ":memory:" } }'],
  ])('takes the upper-case exports of %s', async (name, source) => {
    const file = join(tempFolder({ [name]: source }), name);
    expect(plain(await new ConfigDict().loadModule(file))).toEqual({ debug: true, 'sqlite.db': ':memory:' });
    expect(plain(await new ConfigDict().loadModule(pathToFileURL(file), { squash: false }))).toEqual({
      debug: true,
      sqlite: { Db: ':memory:' },
    });
  });

  test.each(['latin1', 'utf16le'])('refuses JSON in %s, and does not garble it', async (encoding) => {
    const file = join(tempFolder({ 'a.json': Buffer.from('{"NAME": "Café"}', encoding) }), 'a.json');
    await expect(new ConfigDict().loadModule(file)).rejects.toThrow(/a\.json: it is not valid UTF-8/);
  });

  test('takes a module that is imported already', async () => {
    expect(plain(await new ConfigDict().loadModule({ PORT_2: 1 }))).toEqual({ port_2: 1 });
  });

  test.each([
    ['absent', /no file or package/],
    ['lower', /upper-case name/],
    ['bad', /bad: The value of "catchall"/],
    ['throws', /boom/],
  ])('the module %s changes nothing', async (name, message) => {
    const folder = tempFolder({
      'lower.mjs': 'export const a = 1',
      'bad.mjs': 'export const A = 1, CATCHALL = 2',
      'throws.mjs': 'export const A = 1; throw Object.assign(new Error("boom"), { code: 42 })',
    });
    const { config } = new Bottle();
    await expect(config.loadModule(join(folder, name))).rejects.toThrow(message);
    expect(config.has('a')).toBe(false);
  });
});

describe('loadEnv', () => {
  test.each(['SHOP', 'SHOP_'])('takes the variables that start with %s', (prefix) => {
    const env = {
      SHOP_DB__POOL_SIZE: '4',
      SHOP__EMPTY: '',
      SHOPPING_X: '1',
      SHOP_: '1',
      SHOP_UNSET: undefined,
    };
    expect(plain(new ConfigDict().loadEnv(prefix, env))).toEqual({ 'db.pool_size': '4', empty: '' });
  });

  test("reads the process's environment through the filters", () => {
    vi.stubEnv('SHOP_CATCHALL', 'off');
    onTestFinished(() => void vi.unstubAllEnvs());
    expect(new Bottle().config.loadEnv('SHOP').get('catchall')).toBe(false);
  });

  test('names a rejected variable, and changes nothing', () => {
    const { config } = new Bottle();
    expect(() => config.loadEnv('S', { S_A: '1', S_LIMITS__BODY: 'big' })).toThrow(/^S_LIMITS__BODY: /);
    expect(config.has('a')).toBe(false);
  });

  test('needs a prefix', () => {
    expect(() => new ConfigDict().loadEnv()).toThrow(/prefix/);
  });
});
