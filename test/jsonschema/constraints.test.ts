// The expected lines are in the form of Python's jsonschema 4.10: the path in the schema, and str() of the value.
import { validate } from 'bottle-middleware/jsonschema';
import { describe, expect, test } from 'vitest';
import { quietApp } from '../support/apps.js';
import { serve } from '../support/hosts.js';
import { DRAFTS, guarded, sendJson } from './support.js';

describe('a failed constraint reads as in Python', () => {
  test.each([
    [{ type: 'string' }, 1, ['type: string']],
    [{ type: ['string', 'null'] }, 1, ["type: ['string', 'null']"]],
    [
      { enum: ["it's", 'a"\'\n\u00a0é', null, true, { a: [] }] },
      1,
      [`enum: ["it's", 'a"\\'\\n\\xa0é', None, True, {'a': []}]`],
    ],
    [
      '{"minimum": 2.0, "enum": [1e-5, 1e16, 0.5, 9223372036854775807]}',
      1,
      ['enum: [1e-05, 1e+16, 0.5, 9223372036854775807]', 'minimum: 2.0'],
    ],
    [{ pattern: '^\\d+$' }, '"a"', ['pattern: ^\\d+$']],
    [{ items: { minimum: 1 } }, [0, 0, 0], ['items.minimum: 1']],
    [{ anyOf: [{ type: 'string' }, { minimum: 5 }] }, 1, ["anyOf: [{'type': 'string'}, {'minimum': 5}]"]],
    [{ oneOf: [{}, true], not: {} }, 1, ['oneOf: [{}, True]', 'not: {}']],
    [{ allOf: [{}, { maximum: 0 }] }, 1, ['allOf.1.maximum: 0']],
    [{ if: { const: 1 }, then: { maximum: 0 }, else: false }, 1, ['then.maximum: 0']],
    [{ properties: { a: false } }, { a: 1 }, ['properties.a: None']],
    [
      { properties: { a: { $ref: '#' } }, type: 'object' },
      { a: { a: 1 } },
      ['properties.a.properties.a.type: object'],
    ],
    [
      { patternProperties: { '^a': { const: 0 } }, additionalProperties: { const: 2 } },
      { a: 1, b: 1 },
      ['patternProperties.^a.const: 0', 'additionalProperties.const: 2'],
    ],
    [{ propertyNames: { maxLength: 1 } }, { ab: 1 }, ['propertyNames.maxLength: 1']],
    [{ contains: { const: 1 } }, [], ["contains: {'const': 1}"]],
    [{ contains: { const: 1 }, maxContains: 1 }, [1, 1], ['contains: 1']],
    [{ prefixItems: [{ const: 0 }], items: false }, [1, 2], ['items: False', 'prefixItems.0.const: 0']],
    [
      { allOf: [{ properties: { a: {} } }], unevaluatedProperties: false },
      { a: 1, b: 1 },
      ['unevaluatedProperties: False'],
    ],
    [{ $schema: DRAFTS['04'], minimum: 1, exclusiveMinimum: true }, 1, ['minimum: 1']],
    [
      { $schema: DRAFTS['07'], items: [{ const: 0 }], additionalItems: false },
      [1, 2],
      ['additionalItems: False', 'items.0.const: 0'],
    ],
    [
      { $schema: DRAFTS['07'], dependencies: { a: ['b'], c: { maxProperties: 1 } } },
      { a: 1, c: 1 },
      ["dependencies: {'a': ['b'], 'c': {'maxProperties': 1}}", 'dependencies.c.maxProperties: 1'],
    ],
  ])('%j', async (schema, body, expected) => {
    expect(await (await guarded(schema)).faults(body)).toEqual(expected);
  });
});

describe('verdicts', () => {
  test.each([
    [
      'inherited names are not present',
      { required: ['constructor', '__proto__'] },
      '{"constructor":1,"__proto__":1}',
      '{}',
    ],
    [
      'inherited names are not checked',
      { properties: { toString: { type: 'string' } } },
      '{}',
      '{"toString":1}',
    ],
    [
      '__proto__ is a property',
      '{"properties":{"__proto__":{"type":"string"}}}',
      '{"__proto__":""}',
      '{"__proto__":1}',
    ],
    [
      'members may have the names of methods',
      { uniqueItems: true, items: { not: { const: { a: 1 } } } },
      '[{"valueOf":1},{"valueOf":2}]',
      '[{"constructor":{},"b":1},{"b":1,"constructor":{}}]',
    ],
    [
      'text is not equal to what it spells',
      { uniqueItems: true },
      '["[]",[],"1",1,true]',
      '["__proto__","__proto__"]',
    ],
    [
      'long items may differ at their very end',
      { uniqueItems: true },
      [
        [...Array(99).keys(), 0],
        [...Array(99).keys(), 1],
      ],
      [[...Array(99).keys()], [...Array(99).keys()]],
    ],
    ["Python's Infinity is a limit", '{"minimum": -Infinity, "maximum": 0, "title": "Infinity"}', '-1', '1'],
    ['an overflowing number is too large', { maximum: 10 }, '10', '1e999'],
    ['large numbers have multiples', { multipleOf: 2 }, '1e22', '3'],
    ['contains counts in an empty array', { items: { contains: { const: 1 } } }, '[[1]]', '[[1],[]]'],
    [
      'contains counts in a short tuple',
      { prefixItems: [{}, { const: 2 }], contains: { const: 1 } },
      '[1]',
      '[0]',
    ],
    [
      'patterns evaluate beside anyOf',
      {
        anyOf: [{ properties: { b: { const: 1 } } }, {}],
        patternProperties: { '^a': {} },
        unevaluatedProperties: { const: 2 },
      },
      '{"a":1,"b":2}',
      '{"c":1}',
    ],
  ])('%s', async (_name, schema, good, bad) => {
    const { post } = await guarded(schema);
    expect([(await post(good)).status, (await post(bad)).status]).toEqual([200, 400]);
  });

  test('with json.bigint, large integers are judged exactly', async () => {
    const schema =
      '{"items": {"type": "integer", "maximum": 9223372036854775807, "multipleOf": 7}, "uniqueItems": true}';
    const { faults, post } = await guarded(schema, { config: { 'json.bigint': true } });
    expect((await post('[9223372036854775807,9223372036854775800]')).text).toContain('9223372036854775807');
    expect(await faults('[9223372036854775814]')).toEqual(['items.maximum: 9223372036854775807']);
    expect(await faults('[9223372036854775806]')).toEqual(['items.multipleOf: 7']);
    expect(await faults('["7"]')).toEqual(['items.type: integer']);
  });
});

describe('a large body full of mistakes gets a small answer', () => {
  const list = (item) => `[${Array(Math.floor(2 ** 20 / (item.length + 1)) - 1).fill(item)}]`;
  const keys = (count, length) =>
    Object.fromEntries(Array.from({ length: count }, (_, n) => [String(n).padEnd(length, 'k'), 0]));
  const tree = { type: 'array', items: { $ref: '#/$defs/tree' } };

  test.each([
    ['many items', { items: { required: [...'abcdefghijklmnopqrst'] } }, () => list('{}')],
    ['items behind a reference', { $ref: '#/$defs/tree', $defs: { tree } }, () => list('0')],
    [
      'no item that it must contain',
      { contains: { $ref: '#/$defs/tree' }, $defs: { tree } },
      () => list('0'),
    ],
    ['a mistake at the very end', { items: { type: 'integer' } }, () => list('0').replace(/0,0]$/, '""]')],
    [
      'a repeat among many objects',
      { uniqueItems: true },
      () => [{ n: 0 }, ...Array.from({ length: 70_000 }, (_, n) => ({ n }))],
    ],
    [
      'unique items at every depth',
      { uniqueItems: true, items: { $ref: '#' } },
      () => `${'[[0,1],'.repeat(200)}[${Array(400_000).fill(0)}]${']'.repeat(200)}`,
    ],
    ['many keys', { additionalProperties: false }, () => keys(70_000, 6)],
    ['long keys', { additionalProperties: { type: 'string' } }, () => keys(100, 10_000)],
    [
      'a mistake at every depth',
      { items: { $ref: '#' }, enum: [...Array(500).keys()] },
      () => '['.repeat(250) + ']'.repeat(250),
    ],
  ])('%s', async (_name, schema, body) => {
    const { app, post } = await guarded(schema);
    app.error(400, ({ validationErrors, details }) => ({ validationErrors, details }));
    const { status, bytes, json } = await post(body());
    expect([status, json.validationErrors.length > 0]).toEqual([400, true]);
    expect(bytes.length).toBeLessThan(40_000);
  });
});

describe('a body cannot stall the server', () => {
  const kinds = ['a', 'b'].map((kind) => ({
    allOf: [{ $ref: '#/$defs/node' }, { properties: { kind: { const: kind } } }],
  }));
  const union = { oneOf: kinds, $defs: { node: { properties: { child: { $ref: '#' } } } } };
  const chain = (last) => `${'{"kind":"b","child":'.repeat(200)}{"kind":"${last}"}${'}'.repeat(200)}`;

  test.each([union, { ...union, unevaluatedProperties: false }])(
    'with a deep chain under a recursive union (%#)',
    async (schema) => {
      const { faults } = await guarded(schema);
      expect([await faults(chain('a')), await faults(chain('c'))]).toEqual([
        [],
        [expect.stringMatching(/^oneOf/)],
      ]);
    },
  );

  const slow = { pattern: '^(a+)+$' };
  test.each([
    [{ maxLength: 10, ...slow }, 'maxLength: 10'],
    [{ allOf: [{ maxLength: 10 }, slow] }, 'allOf.0.maxLength: 10'],
    [{ $ref: '#/$defs/short', ...slow, $defs: { short: { maxLength: 10 } } }, 'maxLength: 10'],
  ])('with long text for the pattern in %j', async (schema, fault) => {
    expect(await (await guarded(schema)).faults(`"${'a'.repeat(5000)}!"`)).toEqual([fault]);
  });
});

test('a verdict on a recursive schema does not outlive its check', async () => {
  const schema = { required: ['n'], properties: { child: { $ref: '#' } } };
  const child = { n: 1 };
  const app = quietApp().post(
    '/x',
    validate({ body: schema }, () => 'ok'),
  );
  app.addHook('before_request', async ({ request }) => void Object.assign(await request.json(), { child }));
  const base = await serve(app);
  expect((await sendJson(base, '/x', { n: 1 })).status).toBe(200);
  delete child.n;
  expect((await sendJson(base, '/x', { n: 1 })).status).toBe(422);
});
