import { Validator } from '@seriousme/openapi-schema-validator';
import { toStandardJsonSchema } from '@valibot/to-json-schema';
import { type } from 'arktype';
import { checkSchemas, JSONSchemaPlugin, openapi, validate } from 'bottle-middleware/jsonschema';
import * as v from 'valibot';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import * as mini from 'zod/mini';
import * as z3 from 'zod/v3';
import { quietApp } from '../support/apps.js';
import { post, send } from '../support/client.js';
import { everyServer, serve } from '../support/hosts.js';
import { debugUntilTestEnds, sendJson } from './support.js';

const echo = (_args, { body, query }) => ({ body, query });
const served = (options, app = quietApp()) =>
  serve(app.route('/x', { method: ['GET', 'POST'] }, validate(options, echo)));
const placesOf = ({ json }) => json.details.map(({ part, path, key }) => [part, path, key]);

const libraries = [
  {
    name: 'Zod',
    number: z.number(),
    order: z.object({ n: z.number(), items: z.array(z.object({ id: z.string() })).optional() }),
    length: z.string().transform((text) => text.length),
    query: z.object({
      page: z.int().default(1),
      on: z.boolean().optional(),
      tag: z.array(z.string()).optional(),
      code: z.string().optional(),
    }),
    describable: (schema) => schema,
  },
  {
    name: 'Valibot',
    number: v.number(),
    order: v.object({ n: v.number(), items: v.optional(v.array(v.object({ id: v.string() }))) }),
    length: v.pipe(
      v.string(),
      v.transform((text) => text.length),
    ),
    query: v.object({
      page: v.optional(v.pipe(v.number(), v.integer()), 1),
      on: v.optional(v.boolean()),
      tag: v.optional(v.array(v.string())),
      code: v.optional(v.string()),
    }),
    describable: toStandardJsonSchema,
  },
  {
    name: 'ArkType',
    number: type('number'),
    order: type({ n: 'number', 'items?': type({ id: 'string' }).array() }),
    length: type('string').pipe((text) => text.length),
    query: type({ page: 'number.integer = 1', 'on?': 'boolean', 'tag?': 'string[]', 'code?': 'string' }),
    describable: (schema) => schema,
  },
];

describe.each(libraries)('$name', ({ number, order, length, query, describable }) => {
  test.each(everyServer)('gets the answers of a JSON Schema in $name', async (server) => {
    const base = await server.serve(quietApp().post('/x', validate({ body: order }, echo)));
    expect((await sendJson(base, '/x', { n: 1 })).json).toEqual({ body: { n: 1 } });
    expect((await post(base, '/x', 'text/plain', '{"n":1}')).status).toBe(415);
    expect((await sendJson(base, '/x', '')).status).toBe(400);
    const refused = await sendJson(base, '/x', { n: 'x' });
    expect([refused.status, refused.json.error]).toEqual([422, 'JSON does not satisfy scheme']);
  });

  test('a refusal names the path, and the key that is missing', async () => {
    const base = await served({ body: order });
    expect(placesOf(await sendJson(base, '/x', { n: 1, items: [{ id: 5 }, {}] }))).toEqual([
      ['body', '/items/0/id', undefined],
      ['body', '/items/1', 'id'],
    ]);
    expect(placesOf(await sendJson(base, '/x', 'null'))).toEqual([['body', '', undefined]]);
  });

  test('a refusal is bounded', async () => {
    const base = await served({ body: order });
    const { json } = await sendJson(base, '/x', { n: 'x'.repeat(50_000), items: Array(500).fill(1) });
    expect(json.details).toHaveLength(50);
    expect(JSON.stringify(json).length).toBeLessThan(20_000);
  });

  test("the handler gets the schema's output", async () => {
    expect((await sendJson(await served({ body: length }), '/x', '"four"')).json).toEqual({ body: 4 });
  });

  test.each([
    ['as it is', (schema) => schema],
    ['made describable', describable],
  ])("a query's text is read as the types that the schema asks for, %s", async (_name, prepare) => {
    const base = await served({ query: prepare(query) });
    expect((await send(base, '/x')).json.query).toEqual({ page: 1 });
    const { json } = await send(base, '/x?page=2&on=false&tag=a&code=007');
    expect(json.query).toEqual({ page: 2, on: false, tag: ['a'], code: '007' });
    expect(placesOf(await send(base, '/x?page=two'))).toEqual([['query', '/page', undefined]]);
  });

  test('checks a response in debug mode', async () => {
    debugUntilTestEnds();
    const app = quietApp().get(
      '/<n>',
      validate({ response: order }, ({ n }) => ({ n: Number(n) || n })),
    );
    const base = await serve(app);
    expect([(await send(base, '/1')).status, (await send(base, '/a')).status]).toEqual([200, 500]);
    expect(app.errors).toMatchObject([{ code: 'SCHEMA_RESPONSE' }]);
  });

  test('may come from schemaLookup', async () => {
    const app = quietApp().post('/x', () => 'ok');
    app.install(new JSONSchemaPlugin({ schemaLookup: () => order }));
    const base = await serve(app);
    expect((await sendJson(base, '/x', { n: 1 })).status).toBe(200);
    const { status, json } = await sendJson(base, '/x', { n: 'x' });
    expect([status, json.validation_errors]).toEqual([
      400,
      [expect.stringMatching(/^failed constraint: n\./)],
    ]);
  });

  test('is refused inside a plain object, when the route is defined', () => {
    for (const body of [{ n: number }, { type: 'object', properties: { n: number } }, { anyOf: [number] }])
      expect(() => validate({ body }, echo)).toThrow(/holds a library's schema at #\/.*z\.object/);
    expect(() => validate(order, echo)).toThrow('such as { body: schema }');
    expect(() => validate({ body: {}, ajv: { schemas: { order } } }, echo)).toThrow('$ref cannot lead');
  });

  test('is described in OpenAPI', async () => {
    const schemas = { body: describable(order), query: describable(query), response: describable(length) };
    const app = quietApp().post('/x', validate(schemas, echo));
    checkSchemas(app);
    const document = openapi(app);
    const { requestBody, parameters, responses } = document.paths['/x'].post;
    expect(requestBody.content['application/json'].schema).toMatchObject({
      properties: { n: { type: 'number' } },
      required: ['n'],
    });
    expect(parameters.find(({ name }) => name === 'page')).toMatchObject({
      required: false,
      schema: { type: 'integer', default: 1 },
    });
    expect(Object.keys(responses)).toEqual(['200', '400', '415', '422']);
    expect(await new Validator().validate(document)).toEqual({ valid: true });
    expect(app.warnings).toEqual([]);
  });
});

describe('OpenAPI', () => {
  test('a schema that gives no JSON Schema is left open, with one warning that has the remedy', () => {
    const app = quietApp().post('/x', validate({ body: v.object({ n: v.number() }) }, echo));
    openapi(app);
    expect(openapi(app).paths['/x'].post.requestBody.content['application/json'].schema).toEqual({});
    expect(app.warnings).toEqual([expect.stringMatching(/POST \/x .*toStandardJsonSchema/)]);
  });

  test('recursive schemas and types that JSON lacks give a valid document', async () => {
    const tree = z.object({
      at: z.coerce.date(),
      get children() {
        return z.array(tree);
      },
    });
    const app = quietApp()
      .post('/tree', validate({ body: tree }, echo))
      .post('/named', validate({ body: z.array(z.email().meta({ id: 'Email' })) }, echo));
    const document = openapi(app);
    expect(Object.keys(document.components.schemas)).toHaveLength(2);
    expect(await new Validator().validate(document)).toEqual({ valid: true });
  });
});

describe('other forms', () => {
  test.each([
    ['Zod Mini', mini.object({ n: mini.number() })],
    ['Zod 3', z3.object({ n: z3.number() })],
    ["Zod's JSON Schema", z.toJSONSchema(z.object({ n: z.number() }))],
  ])('%s checks a body', async (_name, body) => {
    const base = await served({ body });
    expect((await sendJson(base, '/x', { n: 1 })).status).toBe(200);
    expect(placesOf(await sendJson(base, '/x', { n: 'x' }))).toEqual([['body', '/n', undefined]]);
  });

  test.each([
    ['Zod', z.object({ n: z.number() })],
    ['z.coerce', z.object({ n: z.coerce.number() })],
    ['z.preprocess', z.object({ n: z.preprocess((text) => Number(text.trim()), z.number()) })],
    ['Zod 3, with z.coerce', z3.object({ n: z3.coerce.number() })],
    ['a Valibot pipe', v.object({ n: v.pipe(v.string(), v.transform(Number)) })],
    ['an ArkType morph', type({ n: 'string.numeric.parse' })],
  ])('%s reads a number in a query', async (_name, query) => {
    expect((await send(await served({ query }), '/x?n=4')).json).toEqual({ query: { n: 4 } });
  });
});

describe('async checks', () => {
  const isFree = async (name) => name !== 'ada';

  test.each([
    ['Zod', z.string().refine(isFree)],
    ['Valibot', v.pipeAsync(v.string(), v.checkAsync(isFree))],
  ])('are awaited in %s', async (_name, body) => {
    const base = await served({ body });
    expect((await sendJson(base, '/x', '"bob"')).status).toBe(200);
    expect((await sendJson(base, '/x', '"ada"')).status).toBe(422);
  });

  test('one that rejects runs once, and is a 500', async () => {
    const app = quietApp();
    let calls = 0;
    const body = z.string().refine(() => Promise.reject(new Error(`call ${++calls}`)));
    expect((await sendJson(await served({ body }, app), '/x', '"a"')).status).toBe(500);
    expect([calls, app.errors]).toMatchObject([1, [{ message: 'call 1' }]]);
  });

  const free = v.pipeAsync(v.string(), v.checkAsync(isFree));

  test.each([
    ['v.objectAsync()', v.object({ name: free })],
    ['v.strictObjectAsync()', v.objectAsync({ a: free, b: v.strictObject({ name: free }) })],
    ['v.pipeAsync()', v.pipe(v.string(), v.checkAsync(isFree))],
    ['v.checkAsync()', v.pipe(v.string(), v.check(isFree))],
    ['v.pipeAsync()', v.pipe(v.objectAsync({ name: free }), v.check(Boolean))],
    ['v.pipeAsync()', v.objectAsync({ name: v.pipe(free, v.minLength(2)) })],
    ['v.transformAsync()', v.pipe(v.string(), v.transform(isFree))],
    ['v.customAsync()', v.object({ name: v.custom(isFree) })],
    ['v.optionalAsync()', v.object({ name: v.optional(v.string(), isFree) })],
  ])('one that Valibot would not await is refused, with %s as the remedy', (remedy, body) => {
    expect(() => validate({ body }, echo)).toThrow(`Use ${remedy}`);
  });

  test('one that ArkType would not await is refused, and a synchronous one is not', () => {
    const narrowed = (check) => ({ body: type({ name: type('string').narrow(check) }) });
    expect(() => validate(narrowed(isFree), echo)).toThrow('async narrow()');
    expect(() => validate(narrowed(Boolean), echo)).not.toThrow();
  });

  test('an async morph of ArkType is refused', () => {
    expect(() => validate({ body: type({ name: type('string').pipe(isFree) }) }, echo)).toThrow(
      'async pipe()',
    );
  });

  const lookUp = () => Promise.reject(new Error('no such user'));

  test.each([
    ['an ArkType morph', type({ names: type('string').pipe(lookUp).array() })],
    ['a morph of the whole value', type('object').pipe(lookUp)],
    ['a Valibot transform', v.object({ names: v.array(v.pipe(v.string(), v.transform(lookUp))) })],
    ['a transform beside a fault', v.object({ names: v.pipe(v.any(), v.transform(lookUp)), n: v.number() })],
  ])('%s that returns a promise is a 500, and no unhandled rejection', async (_what, body) => {
    const app = quietApp();
    expect((await sendJson(await served({ body }, app), '/x', { names: ['a', 'b'] })).status).toBe(500);
    expect(app.errors).toMatchObject([{ code: 'SCHEMA', message: expect.stringContaining('promise') }]);
  });

  test('an async Valibot pipe may be wrapped', async () => {
    const body = v.message(v.pipeAsync(v.objectAsync({ name: free }), v.readonly()), 'taken');
    expect((await sendJson(await served({ body }), '/x', { name: 'ada' })).status).toBe(422);
  });

  test.each(['macro', 'compile'])("an async %s of Ajv's is a 500", async (kind) => {
    const app = quietApp();
    const ajv = { keywords: [{ keyword: 'known', [kind]: lookUp }] };
    expect((await sendJson(await served({ body: { known: true }, ajv }, app), '/x', {})).status).toBe(500);
    expect(app.errors[0].message).toContain('must be synchronous');
  });

  test('an async Valibot schema may hold both kinds', async () => {
    const body = v.pipeAsync(v.objectAsync({ name: free, n: v.number() }), v.readonly());
    expect((await sendJson(await served({ body }), '/x', { name: 'ada', n: 1 })).status).toBe(422);
  });
});

describe('a schema written by hand', () => {
  const handMade = (validate, version = 1) => ({ '~standard': { version, vendor: 'own', validate } });

  test.each([
    [{ value: 1 }, 200],
    [{ issues: [] }, 422],
    [{ issues: [{ message: 'no', path: [{ key: 'a' }, Symbol('b')] }] }, 422],
    [{}, 500],
    [undefined, 500],
    [true, 500],
  ])('that gives %o answers %i', async (result, status) => {
    const base = await served({ body: handMade(() => result) });
    expect((await sendJson(base, '/x', {})).status).toBe(status);
  });

  test('is refused if it is of another version, or cannot validate', () => {
    for (const body of [handMade(() => ({ value: 1 }), 2), handMade(undefined)])
      expect(() => validate({ body }, echo)).toThrow('not version 1 of Standard Schema');
  });
});

describe('a query', () => {
  const branch = (by, q) => ({ properties: { by: { const: by }, q }, required: ['by', 'q'] });
  const list = { type: 'array', items: { type: 'string' } };

  test.each(
    Object.entries({
      'JSON Schema': {
        oneOf: [branch('id', { type: 'number' }), branch('zip', { type: 'string' }), branch('tags', list)],
      },
      'if and else': {
        if: branch('id', true),
        then: branch('id', { type: 'number' }),
        else: { anyOf: [branch('zip', { type: 'string' }), branch('tags', list)] },
      },
      Zod: z.discriminatedUnion('by', [
        z.object({ by: z.literal('id'), q: z.number() }),
        z.object({ by: z.literal('zip'), q: z.string() }),
        z.object({ by: z.literal('tags'), q: z.array(z.string()) }),
      ]),
      Valibot: v.variant('by', [
        v.object({ by: v.literal('id'), q: v.number() }),
        v.object({ by: v.literal('zip'), q: v.string() }),
        v.object({ by: v.literal('tags'), q: v.array(v.string()) }),
      ]),
      ArkType: type({ by: "'id'", q: 'number' })
        .or({ by: "'zip'", q: 'string' })
        .or({ by: "'tags'", q: 'string[]' }),
    }),
  )('is read as the branch of a union that it fits, in %s', async (_, query) => {
    const base = await served({ query });
    const read = async (search) => {
      const { status, json } = await send(base, `/x?${search}`);
      return json.query?.q ?? status;
    };
    const searches = ['by=zip&q=90210', 'by=id&q=90210', 'by=id&q=007', 'by=tags&q=1', 'by=id&q=x'];
    expect(await Promise.all(searches.map(read))).toEqual(['90210', 90210, 7, ['1'], 422]);
  });

  test.each([
    ['Valibot', v.object({ id: v.pipe(v.number(), v.integer()) })],
    ['a nested pipe', v.object({ id: v.optional(v.pipe(v.pipe(v.number(), v.integer()), v.minValue(1))) })],
    ['Zod', z.object({ id: z.number().int() })],
    ['ArkType', type({ id: 'number.integer' })],
  ])('never has an integer rounded, in %s', async (_, query) => {
    const base = await served({ query });
    expect((await send(base, '/x?id=9007199254740991')).json.query).toEqual({ id: 9007199254740991 });
    expect((await send(base, '/x?id=9007199254740993')).status).toBe(422);
  });
});
