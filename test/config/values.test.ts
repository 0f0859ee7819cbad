import { Bottle, ConfigDict } from 'bottle-middleware';
import { expect, test } from 'vitest';

class Client {
  #address;

  constructor(address) {
    this.#address = address;
  }

  toString() {
    return this.#address;
  }
}

function changesFrom(values, filter = (value) => value) {
  const heard = [];
  const { config } = new Bottle().hook('config', (_, value) => void heard.push(value));
  config.metaSet('key', 'filter', filter);
  for (const value of values) config.set('key', value);
  return heard;
}

test('the hook hears of an object that differs only in private fields', () => {
  expect(changesFrom([new Client('a'), new Client('b')]).map(String)).toEqual(['a', 'b']);
  expect(changesFrom([[new Client('a')], [new Client('b')]]).map(String)).toEqual(['a', 'b']);
  expect(changesFrom(['a', 'a', 'b'], (text) => new Client(text)).map(String)).toEqual(['a', 'b']);
});

test('equal data is no change, even if it contains itself', () => {
  const data = () => {
    const list = [{ at: new Date(0) }, new Map([['a', new Set([1])]]), Buffer.from('x'), /x/];
    list.push(list);
    return list;
  };
  expect(changesFrom([data(), data()])).toHaveLength(1);
});

test.each([
  [Number, 'not an int'],
  [Number, ' '],
  [Number, null],
  [parseInt, 'x'],
])('the filter %o rejects %j', (filter, value) => {
  const config = new ConfigDict().metaSet('size', 'filter', filter).set('size', '0');
  expect(() => config.set('size', value)).toThrow(/"size" is rejected: expected a number/);
  expect(config.get('size')).toBe(0);
});

test.each([[undefined], [null], ['{"a":1}'], [['ab']], [Promise.resolve({ a: 1 })]])(
  'loadDict refuses %o',
  (source) => {
    expect(() => new ConfigDict().loadDict(source)).toThrow(/Settings come as an object/);
  },
);

test('a path that is undefined is an error, not an empty config', async () => {
  const config = new ConfigDict();
  for (const paths of [undefined, ['a.ini', undefined]])
    expect(() => config.loadConfig(paths, { optional: true })).toThrow(/paths or file URLs, not undefined/);
  await expect(config.loadModule(undefined)).rejects.toThrow(/a module or its path, not undefined/);
});

test('loadModule takes an import that is still pending', async () => {
  expect((await new ConfigDict().loadModule(Promise.resolve({ DEBUG: true }))).get('debug')).toBe(true);
});
