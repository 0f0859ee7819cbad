import { expect, test } from 'vitest';
import { guarded } from './support.js';

const has = (key, schema = {}) => ({ properties: { [key]: schema } });
const needs = (key) => ({ ...has(key), required: [key] });
const closed = (schema) => ({ ...schema, unevaluatedProperties: false, unevaluatedItems: false });
const either = closed({ anyOf: [has('a'), has('b')] });

test.each([
  ['an inherited name is not evaluated', either, { a: 1 }, { constructor: 1 }],
  ['__proto__ is not evaluated', either, { b: 1 }, '{"__proto__":{}}'],
  [
    'only an `if` that holds evaluates',
    closed({ if: has('a', { const: 1 }), else: has('b') }),
    { a: 1 },
    { a: 2 },
  ],
  ['an `if` evaluates without a branch', closed({ if: has('a', { const: 1 }) }), { a: 1 }, { a: 2 }],
  [
    'a reference evaluates beside a branch that fails',
    closed({ $ref: '#/$defs/a', $defs: { a: has('a') }, anyOf: [needs('b'), {}] }),
    { a: 1 },
    { c: 1 },
  ],
  [
    'a dependent schema evaluates only with its key',
    closed({ ...has('a'), dependentSchemas: { b: has('c') } }),
    { a: 1 },
    { c: 1 },
  ],
  [
    'one item does not evaluate for the next',
    { items: closed({ anyOf: [{ properties: { a: {}, b: {} }, required: ['a'] }, has('c')] }) },
    [{ a: 1, b: 1 }, { c: 1 }],
    [{ a: 1 }, { b: 1 }],
  ],
  [
    'only a branch that holds evaluates items',
    closed({ anyOf: [{ items: { type: 'string' } }, true] }),
    ['a', 'b'],
    [1],
  ],
  ['contains evaluates the items that match', closed({ contains: { const: 1 } }), [1, 1], [1, 2]],
  [
    'what is left may have a schema',
    { ...has('a'), unevaluatedProperties: { const: 1 } },
    { a: 2, b: 1 },
    { b: 2 },
  ],
])('%s', async (_name, schema, good, bad) => {
  const { faults } = await guarded(schema);
  expect([await faults(good), await faults(bad)]).toEqual([[], [expect.stringContaining('unevaluated')]]);
});

test('each unevaluated member is named, however deep it lies', async () => {
  const { app, post } = await guarded(closed(has('a', { $ref: '#' })));
  app.error(400, (error) => error.details);
  const path = '/a'.repeat(20);
  expect((await post(`${'{"a":'.repeat(20)}{"x":1,"y":1}${'}'.repeat(20)}`)).json).toMatchObject([
    { path, key: 'x', keyword: 'unevaluatedProperties' },
    { path, key: 'y', keyword: 'unevaluatedProperties' },
  ]);
});
