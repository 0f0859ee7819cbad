import { join } from 'node:path';
import { ConfigDict } from 'bottle-middleware';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { quietApp } from '../support/apps.js';
import { tempFolder } from '../support/files.js';

const fileWith = (name, text) => join(tempFolder({ [name]: text }), name);

describe('a key that nearly spells one of ours', () => {
  test.each([
    ['limit.body', 'limits.body'],
    ['limits.uplaod', 'limits.upload'],
    ['limits.uploads', 'limits.upload'],
    ['Limits.Body', 'limits.body'],
    ['trustProxy', 'trust_proxy'],
    ['trust proxy', 'trust_proxy'],
    ['catch_all', 'catchall'],
    ['json.enabled', 'json.enable'],
    ['openapi.hiden', 'openapi.hidden'],
  ])('%s gets one warning, which names %s', (key, meant) => {
    const app = quietApp();
    app.get('/a', { [key]: 1 }, () => '').get('/b', { [key]: 1 }, () => '');
    app.config.set(key, 2);
    expect(app.warnings).toEqual([`The config key "${key}" has no effect. Did you mean "${meant}"?`]);
  });

  test('is noticed however it comes', () => {
    const app = quietApp({ config: { limit: { body: 1 } } });
    app.config.loadConfig(fileWith('app.ini', '[limits]\nfield = 5'));
    app.config.loadEnv('SHOP', { SHOP_LIMITS_DEPTH: '3' });
    app.config.update({ json: { bigint: true } });
    expect(app.warnings).toEqual(
      ['limits.body', 'limits.fields', 'limits.depth', 'json.bigint'].map((key) =>
        expect.stringContaining(`"${key}"`),
      ),
    );
  });

  test("is not confused with the user's own keys, or with one that has been declared", () => {
    const app = quietApp();
    app.config.update({
      'limits.users': 1,
      'json.indent': 2,
      'sqlite.db': 3,
      debug: 4,
      limits: { users: 5 },
    });
    app.config.metaSet('limit.body', 'help', 'The length of a post.').set('limit.body', 280);
    app.get('/', { 'limits.body': 1, 'openapi.tags': ['a'] }, () => '');
    expect(app.warnings).toEqual([]);
  });
});

describe('get with a boolean fallback', () => {
  test.each(['false', 'False', 'no', 'off', '0'])('warns once of the text %s, and still gives it', (text) => {
    const app = quietApp({ config: { debug: text } }).get('/', () => '');
    expect([app.config.get('debug', false), app.routes[0].getConfig('debug', true)]).toEqual([text, text]);
    expect(app.warnings).toEqual([expect.stringContaining('config.getBoolean("debug")')]);
  });

  test('is silent about other values and other fallbacks', () => {
    const app = quietApp({ config: { a: false, b: 'auto', c: 'false', catchall: 'false' } });
    for (const key of ['a', 'b', 'catchall', 'unset']) app.config.get(key, false);
    expect([app.config.get('c'), app.config.get('c', 'true')]).toEqual(['false', 'false']);
    expect(app.warnings).toEqual([]);
  });

  test('warns on the console for a config without an app', () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    new ConfigDict({ debug: 'false' }).get('debug', false);
    expect(warn.mock.calls).toEqual([['%s', expect.stringContaining('getBoolean')]]);
  });
});

describe('a file of another format', () => {
  test.each([
    ['x.json', '{\n  "debug": true\n}', 'is JSON. Use loadDict('],
    ['X.JSON', '{ "debug": true, }', 'is JSON. Use loadDict('],
    ['x.conf', '{ "debug": true }', 'is JSON. Use loadDict('],
    ['x.mjs', 'export const DEBUG = true;', 'loadModule(path)'],
    ['x.yml', 'debug: true', 'is YAML'],
    ['x.toml', 'debug = true', 'is TOML'],
    ['settings.py', 'DEBUG = True', 'is Python'],
    ['.env', 'SHOP_DEBUG=1', 'loadEnv('],
    ['x.ini', 'debug = true', 'Put [bottle] above it'],
  ])('%s gets advice that fits from loadConfig', (name, text, advice) => {
    expect(() => new ConfigDict().loadConfig(fileWith(name, text))).toThrow(advice);
  });

  test('JSON is not read as keys of the ini dialect', () => {
    const file = fileWith('x.json', '{\n  "debug": true\n}');
    expect(() => new ConfigDict().loadConfig(file, { dialect: 'ini' })).toThrow('is JSON');
  });

  test('INI is read under any name', () => {
    expect(new ConfigDict().loadConfig(fileWith('x.toml', '[a]\nb = 1')).get('a.b')).toBe('1');
  });

  test('loadModule reads JSON whatever the case of its extension', async () => {
    const config = await new ConfigDict().loadModule(fileWith('X.JSON', '\ufeff{ "DEBUG": true }'));
    expect(config.get('debug')).toBe(true);
  });

  test.each([
    ['x.ini', '[a]\nb = 1', 'Use loadConfig()'],
    ['X.JSON', '{ "DEBUG": true, }', 'X.JSON: it is not JSON'],
  ])('%s gets advice that fits from loadModule', async (name, text, advice) => {
    await expect(new ConfigDict().loadModule(fileWith(name, text))).rejects.toThrow(advice);
  });
});
