import { Bottle, ConfigDict } from 'bottle-middleware';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { runToEnd } from '../support/programs.js';

const plain = (config) => Object.fromEntries(config);
const withCode = (code) => expect.objectContaining({ code });

describe('as a Map', () => {
  test('has its methods, and a fallback for get', () => {
    const config = new ConfigDict({ a: 1 }).set('b', null).set('__proto__', 0);
    expect([...config]).toEqual([
      ['a', 1],
      ['b', null],
      ['__proto__', 0],
    ]);
    expect(['a', 'b', '__proto__', 'c'].map((key) => config.get(key, 9))).toEqual([1, null, 0, 9]);
    expect([config.delete('a'), config.delete('a'), config.has('a'), config.size]).toEqual([
      true,
      false,
      false,
      2,
    ]);
    config.clear();
    expect(config.size).toBe(0);
  });

  test('takes only strings as keys', () => {
    expect(() => new ConfigDict().set(1, 1)).toThrow(withCode('CONFIG_KEY'));
    expect(() => new ConfigDict().update('a', [[1, 1]])).toThrow(withCode('CONFIG_KEY'));
  });

  test('update takes a namespace, and keeps objects whole', () => {
    const config = new ConfigDict().update('a', { b: { c: 1 } }).update('d.', new Map([['e', 2]]));
    expect(plain(config)).toEqual({ 'a.b': { c: 1 }, 'd.e': 2 });
  });

  test('setDefault keeps a value that is there, and filters one that is not', () => {
    const config = new ConfigDict({ a: 0 }).metaSet('b', 'filter', Number);
    expect([config.setDefault('a', 1), config.setDefault('b', '2')]).toEqual([0, 2]);
  });

  test('loadDict flattens plain objects only, and refuses a cycle', () => {
    const source = { a: { b: { c: 1 }, list: [{ d: 1 }], date: new Date(0) } };
    expect(plain(new ConfigDict().loadDict(source, 'n'))).toEqual({
      'n.a.b.c': 1,
      'n.a.list': [{ d: 1 }],
      'n.a.date': new Date(0),
    });
    source.a.b = source;
    expect(() => new ConfigDict().loadDict(source)).toThrow(/"a\.b" contains itself/);
  });
});

describe('toObject', () => {
  test('nests a namespace, or everything', () => {
    const values = { db: { pool: { size: 4 }, name: 'x' }, dbx: 1 };
    const config = new ConfigDict().loadDict(values);
    expect([
      config.toObject(),
      config.toObject('db'),
      config.toObject('db.pool.'),
      config.toObject('d'),
    ]).toEqual([values, values.db, { size: 4 }, {}]);
  });

  test('reads a namespace that was stored as one object', () => {
    expect(new ConfigDict({ db: { a: 1 }, 'db.b': 2 }).toObject('db')).toEqual({ a: 1, b: 2 });
  });

  test('treats __proto__ and constructor as ordinary names', () => {
    const nested = new ConfigDict({ '__proto__.x': 1, 'constructor.prototype.y': 2 }).toObject();
    expect(JSON.stringify(nested)).toBe('{"__proto__":{"x":1},"constructor":{"prototype":{"y":2}}}');
    expect([{}.x, {}.y]).toEqual([undefined, undefined]);
  });

  test.each([
    { a: 1, 'a.b': 2 },
    { 'a.b': 2, a: 1 },
    { a: {}, 'a.b': 2 },
  ])('loses nothing of %j', (values) => {
    expect(() => new ConfigDict(values).toObject()).toThrow(/"a" is both a key and a namespace/);
  });
});

describe('meta fields', () => {
  test('are listed, have a fallback, and are shared by an overlay tree', () => {
    const config = new ConfigDict();
    const sibling = config.makeOverlay();
    config.makeOverlay().makeOverlay().metaSet('a', 'help', 'Text').metaSet('a', 'unit', null);
    expect([sibling.metaList('a'), config.metaList('b')]).toEqual([['help', 'unit'], []]);
    expect(['help', 'unit', 'other'].map((field) => config.metaGet('a', field, 0))).toEqual([
      'Text',
      null,
      0,
    ]);
  });

  test('a filter runs once for each new value, and not for overlays that follow', () => {
    const config = new ConfigDict().metaSet('ms', 'filter', (seconds) => seconds * 1000);
    const early = config.makeOverlay();
    config.update({ ms: 2 });
    expect([config, early, config.makeOverlay()].map((each) => each.get('ms'))).toEqual([2000, 2000, 2000]);
  });

  test("an app's filters apply to route options", () => {
    const app = new Bottle().get('/', { 'limits.body': '2 KiB' }, () => '');
    expect(app.routes[0].config.get('limits.body')).toBe(2048);
    expect(() => app.get('/b', { 'limits.body': '-1' }, () => '')).toThrow(withCode('CONFIG_VALUE'));
  });

  test('a filter that throws or is async leaves the old value', () => {
    const config = new ConfigDict({ a: 1, b: 1 }).metaSet('a', 'filter', JSON.parse);
    config.metaSet('b', 'filter', () => Promise.reject(new Error('late')));
    expect(() => config.set('a', '{')).toThrow(
      expect.objectContaining({ code: 'CONFIG_VALUE', cause: expect.any(SyntaxError) }),
    );
    expect(() => config.set('b', 2)).toThrow(withCode('CONFIG_ASYNC'));
    expect(plain(config)).toEqual({ a: 1, b: 1 });
  });
});

describe('the config hook', () => {
  function watched(vetoes = (_key, _value) => false) {
    const app = new Bottle({ config: { a: 1, z: 1 } }).get('/', () => '');
    const heard = [];
    app.hook('config', (key, value) => {
      if (vetoes(key, value)) throw new Error('veto');
      heard.push([key, value, app.config.get(key)]);
    });
    return { app, config: app.config, route: app.routes[0].config, heard };
  }

  test('hears the filtered value before each real change', () => {
    const { config, route, heard } = watched();
    config.metaSet('a', 'filter', Number).set('a', '1').set('a', '2').delete('a');
    route.set('own', 1);
    expect(heard).toEqual([
      ['a', 2, 1],
      ['a', undefined, 2],
    ]);
  });

  test('vetoes by throwing, for the routes too', () => {
    const { config, route } = watched(() => true);
    expect(() => config.set('a', 2)).toThrow('veto');
    expect(() => config.delete('a')).toThrow('veto');
    expect([config.get('a'), route.get('a')]).toEqual([1, 1]);
  });

  test('must be synchronous', () => {
    const { app, config } = watched();
    app.hook('config', async () => {});
    expect(() => config.set('a', 2)).toThrow(withCode('CONFIG_ASYNC'));
    expect(config.get('a')).toBe(1);
  });

  test('a veto undoes the rest of a batch, and the hook hears of that', () => {
    const { config, route, heard } = watched((key) => key === 'z');
    const before = plain(config);
    expect(() => config.update({ a: 2, b: 2, z: 2 })).toThrow('veto');
    expect(heard).toEqual([
      ['a', 2, 1],
      ['b', 2, undefined],
      ['b', undefined, 2],
      ['a', 1, 2],
    ]);
    expect(() => config.clear()).toThrow('veto');
    expect([plain(config), plain(route)]).toEqual([before, before]);
  });

  test('hears nothing of a batch with a rejected value', () => {
    const { config, heard } = watched();
    expect(() => config.loadDict({ a: 2, catchall: 'maybe' })).toThrow(withCode('CONFIG_VALUE'));
    expect([config.get('a'), heard]).toEqual([1, []]);
  });
});

describe('overlays', () => {
  test('behave as a chain of maps, whatever is done to the tree', () => {
    const key = fc.constantFrom('a', 'b', 'c', 'd');
    const step = fc.record({
      action: fc.constantFrom('set', 'set', 'delete', 'clear', 'update', 'vetoed', 'setDefault', 'overlay'),
      at: fc.nat(),
      key,
      value: fc.nat(2),
      batch: fc.dictionary(key, fc.nat(2), { maxKeys: 3 }),
    });
    const visible = (node) => (node ? { ...visible(node.source), ...node.own } : {});
    const nodeOf = (config, source?) => {
      config.onChange((name) => name === 'vetoed' && expect.unreachable('veto'));
      return { config, source, own: {} };
    };

    const property = fc.property(fc.array(step, { maxLength: 40, size: 'max' }), (steps) => {
      const nodes = [nodeOf(new ConfigDict())];
      for (const { action, at, key, value, batch } of steps) {
        const node = nodes[at % nodes.length];
        const { config, own } = node;
        const isVisible = key in visible(node);
        const actions = {
          set: () => (config.set(key, value), (own[key] = value)),
          setDefault: () => (config.setDefault(key, value), isVisible || (own[key] = value)),
          update: () => (config.update(batch), Object.assign(own, batch)),
          vetoed: () => expect(() => config.update({ ...batch, vetoed: 1 })).toThrow('veto'),
          clear: () => (config.clear(), (node.own = {})),
          overlay: () => nodes.push(nodeOf(config.makeOverlay(), node)),
          delete() {
            if (isVisible && !(key in own))
              expect(() => config.delete(key)).toThrow(withCode('CONFIG_INHERITED'));
            else expect(config.delete(key)).toBe(isVisible);
            delete own[key];
          },
        };
        actions[action]();
        expect(nodes.map((each) => plain(each.config))).toEqual(nodes.map(visible));
      }
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
  });

  test('are not kept alive by their source, and those in use go on following', async () => {
    const program = `const source = new (require('bottle-middleware').ConfigDict)();
      const dropped = new WeakRef(source.makeOverlay()), kept = source.makeOverlay().makeOverlay();
      setImmediate(() => {
        gc();
        for (let index = 0; index < 500; index++) source.makeOverlay();
        source.set('a', 1);
        console.log(JSON.stringify([dropped.deref() === undefined, kept.get('a')]));
      });`;
    const { output } = await runToEnd(process.execPath, ['--expose-gc', '-e', program]);
    expect(output).toBe('[true,1]\n');
  });
});

test("Node 26's ways to insert pass through filters, and reach overlays", () => {
  const config = new ConfigDict().metaSet('a', 'filter', Number).metaSet('b', 'filter', Number);
  const overlay = config.makeOverlay();
  expect([config.getOrInsert('a', '1'), config.getOrInsert('a', '2')]).toEqual([1, 1]);
  expect([config.getOrInsertComputed('b', () => '3'), config.getOrInsertComputed('b', () => '4')]).toEqual([
    3, 3,
  ]);
  expect(Object.fromEntries(overlay)).toEqual({ a: 1, b: 3 });
});
