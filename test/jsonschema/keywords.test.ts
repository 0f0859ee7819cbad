import { Ajv2020 } from 'ajv/dist/2020.js';
import { bottleMiddleware } from 'bottle-middleware/express';
import { JSONSchemaPlugin, validate } from 'bottle-middleware/jsonschema';
import express from 'express';
import { describe, expect, test } from 'vitest';
import { quietApp } from '../support/apps.js';
import { listen, serve } from '../support/hosts.js';
import { guarded, sendJson } from './support.js';

async function poster(body, ajv = {}, app = quietApp()) {
  const base = await serve(
    app.post(
      '/x',
      validate({ body, ajv }, () => 'ok'),
    ),
  );
  return (data) => sendJson(base, '/x', JSON.stringify(data));
}

describe.each(['oneOf', 'anyOf'])('%s', (keyword) => {
  const shape = (kind, size) => ({
    type: 'object',
    properties: { kind: { const: kind }, [size]: { type: 'number' } },
    required: ['kind', size],
  });
  const union = { [keyword]: [shape('circle', 'radius'), { $ref: '#/$defs/square' }, { type: 'null' }] };
  const schema = { ...union, $defs: { square: shape('square', 'side') } };

  test.each([
    [{ kind: 'square', side: 'x' }, [{ path: '/side', keyword: 'type' }]],
    [{ kind: 'circle' }, [{ path: '', key: 'radius', keyword: 'required' }]],
    [{ kind: 'blob' }, [{ path: '/kind', keyword: 'enum' }]],
    [{ side: 1 }, [{ path: '', key: 'kind', keyword: 'required' }]],
    [5, [{ path: '', keyword }]],
  ])('names what is wrong with %j', async (data, details) => {
    const post = await poster(schema);
    expect((await post(data)).json.details).toMatchObject(details);
  });

  test("is still the plugin's one failed constraint, as in Python", async () => {
    const { faults } = await guarded(schema);
    expect(await faults({ kind: 'square', side: 'x' })).toEqual([expect.stringMatching(`^${keyword}: `)]);
  });
});

describe("Ajv's options that change the data", () => {
  const ajv = { useDefaults: true, removeAdditional: 'all' };
  const inner = { type: 'object', properties: { size: { default: 1 } } };
  const schema = { type: 'object', properties: { inner } };
  const plugin = new JSONSchemaPlugin({ schemaLookup: () => schema, ajv });

  test.each([
    ['validate', {}, validate({ body: schema, ajv }, (_args, { body }) => body)],
    ['the plugin', { apply: plugin }, (_args, { request }) => request.json()],
  ])("in %s reach the handler, and leave the host's req.body alone", async (_name, options, handler) => {
    let hostBody;
    const server = express().use(express.json(), (req, _res, next) => {
      hostBody = req.body;
      next();
    });
    server.use(bottleMiddleware(quietApp().post('/x', options, handler)));
    const sent = { inner: { extra: 1 }, extra: 2 };
    expect((await sendJson(await listen(server), '/x', sent)).json).toEqual({ inner: { size: 1 } });
    expect(hostBody).toEqual(sent);
  });
});

test.each(
  `const enum uniqueItems minimum maximum exclusiveMinimum exclusiveMaximum multipleOf minLength maxItems required
  pattern`.split(/\s+/),
)("%s takes its value from $data as Ajv's own does", async (keyword) => {
  const schema = { type: 'object', properties: { d: { [keyword]: { $data: '1/e' } } } };
  const own = new Ajv2020({ $data: true, strict: false }).compile(schema);
  const post = await poster(schema, { $data: true });
  for (const d of [1, 10, 'a', [1, 1], { a: 1 }]) {
    for (const e of [undefined, null, 0, 5, '5', '(', true, false, [1], ['a'], { a: 1 }]) {
      const data = e === undefined ? { d } : { d, e };
      expect((await post(data)).status, JSON.stringify(data)).toBe(own(data) ? 200 : 422);
    }
  }
});

test.each([
  [0.01, [1.11, 19.99, 0.07, -4.35, 0, 1234567890.12, 1e21], [1.111, 0.001, 1e-9]],
  [0.1, [0.3, 0.7], [0.35, 0.30000000000000004 + 1e-9]],
  [1e-8, [0.00000123], [1.5e-8]],
  [3, [9, 9e15], [10, 4.5]],
])('multipleOf %d compares numbers as they are written', async (multipleOf, fitting, others) => {
  const post = await poster({ multipleOf });
  for (const number of fitting) expect((await post(number)).status, String(number)).toBe(200);
  for (const number of others) expect((await post(number)).status, String(number)).toBe(422);
});

describe('a check that cannot work lets nothing pass', () => {
  const refuse = async () => false;

  test.each([
    ['an async keyword', { free: true }, { keywords: [{ keyword: 'free', validate: refuse }] }],
    ['a compiled async keyword', { free: true }, { keywords: [{ keyword: 'free', compile: () => refuse }] }],
    ['an async format', { format: 'free' }, { formats: { free: refuse } }],
    ['an async format in an object', { format: 'free' }, { formats: { free: { validate: refuse } } }],
    ['a property whose schema is undefined', { properties: { n: undefined } }, {}],
    ['a property whose schema is a constructor', { properties: { n: Number } }, {}],
    ['a RegExp for a pattern', { pattern: /^b/ }, {}],
  ])('%s', async (_name, schema, ajv) => {
    const app = quietApp();
    const post = await poster(schema, ajv, app);
    expect((await post('a')).status).toBe(500);
    expect(app.errors).toMatchObject([{ code: 'SCHEMA' }]);
  });

  test.each([
    ['a whole module', { default: { type: 'string' } }],
    ['text', 'login.json'],
    ['false as text', 'false'],
  ])('%s from schemaLookup', async (_name, schema) => {
    const { post } = await guarded({}, { options: { schemaLookup: () => schema } });
    expect((await post({})).status).toBe(500);
  });
});
