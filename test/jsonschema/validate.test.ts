import { createRequire } from 'node:module';
import { join } from 'node:path';
import { HTTPResponse } from 'bottle-middleware';
import { SchemaValidationError, validate } from 'bottle-middleware/jsonschema';
import { describe, expect, test } from 'vitest';
import { quietApp } from '../support/apps.js';
import { post, send } from '../support/client.js';
import { tempFolder } from '../support/files.js';
import { everyServer, serve } from '../support/hosts.js';
import { appWithSchemas, debugUntilTestEnds, sendJson } from './support.js';

const echo = (args, { body, query }) => ({ args, body, query });
const served = (options, app = quietApp()) =>
  serve(app.route('/x', { method: 'ANY' }, validate(options, echo)));

describe('body', () => {
  const body = {
    type: 'object',
    properties: { n: { type: 'integer' } },
    required: ['n'],
    additionalProperties: false,
  };

  test.each(everyServer)('is checked and handed on in $name', async (server) => {
    const base = await server.serve(quietApp().post('/x/<id:int>', validate({ body }, echo)));
    expect((await sendJson(base, '/x/7', { n: 1 })).json).toEqual({ args: { id: 7 }, body: { n: 1 } });
    expect((await post(base, '/x/7', 'text/plain', '{"n":1}')).status).toBe(415);
    expect((await send(base, '/x/7', { method: 'POST' })).status).toBe(415);
    expect((await sendJson(base, '/x/7', '')).status).toBe(400);
    expect((await sendJson(base, '/x/7', '{')).status).toBe(400);
    expect((await sendJson(base, '/x/7', { n: '1' })).status).toBe(422);
  });

  test('a mismatch names the part, the path and the key', async () => {
    const base = await served({ body: { items: body } });
    expect((await sendJson(base, '/x', [{ n: 1.5 }, { m: 1 }])).json).toEqual({
      error: 'JSON does not satisfy scheme',
      details: [
        { part: 'body', path: '/0/n', keyword: 'type', message: 'must be integer' },
        {
          part: 'body',
          path: '/1',
          key: 'n',
          keyword: 'required',
          message: "must have required property 'n'",
        },
        {
          part: 'body',
          path: '/1',
          key: 'm',
          keyword: 'additionalProperties',
          message: 'must NOT have additional properties',
        },
      ],
    });
  });

  test('a mismatch goes to the handler for 422', async () => {
    const app = quietApp().error(
      422,
      (error) => error instanceof SchemaValidationError && error.validationErrors,
    );
    expect((await sendJson(await served({ body }, app), '/x', {})).json).toEqual([
      "failed constraint: required: ['n']",
    ]);
  });

  test.each([null, 0, false])('%s is a payload', async (value) => {
    expect((await sendJson(await served({ body: {} }), '/x', value)).json.body).toBe(value);
    expect((await sendJson(await served({ body: false }), '/x', value)).status).toBe(422);
  });

  test('formats are checked unless turned off', async () => {
    const body = { format: 'email' };
    expect((await sendJson(await served({ body }), '/x', '"x"')).status).toBe(422);
    expect((await sendJson(await served({ body, formats: false }), '/x', '"x"')).status).toBe(200);
  });

  test.each(
    [
      ['byte', 'YWJj\r\nYQ==', '<script>\n'],
      ['url', 'https://me:secret@example.com/a', `http://${':'.repeat(500_000)}`],
      ['url', 'https://example.com/@me', `http://${'a@a.bc/'.repeat(100_000)} `],
    ].map(([format, good, bad]) => ({ format, good, bad })),
  )('the format $format takes $good, and is not fooled or stalled', async ({ format, good, bad }) => {
    const base = await served({ body: { items: { format } } });
    expect((await sendJson(base, '/x', [good, bad])).json.details).toMatchObject([{ path: '/1' }]);
  });

  test("a pattern is JavaScript's unless Python's is asked for", async () => {
    const body = { pattern: '^\\d\\-$' };
    const base = await served({ body });
    expect([
      (await sendJson(base, '/x', '"1-"')).status,
      (await sendJson(base, '/x', '"1-\\n"')).status,
    ]).toEqual([200, 422]);
    expect((await sendJson(await served({ body, patterns: 'python' }), '/x', '"1-\\n"')).status).toBe(200);
  });

  test('may refer to a file in app.resources', async () => {
    const base = await served(
      { body: { items: { $ref: 'schemas/item.json' } } },
      appWithSchemas({ 'item.json': body }),
    );
    expect((await sendJson(base, '/x', [{}])).json.details).toMatchObject([{ path: '/0', key: 'n' }]);
  });

  test('keeps a BigInt', async () => {
    const base = await served({ body }, quietApp({ config: { 'json.bigint': true } }));
    expect((await sendJson(base, '/x', '{"n":9007199254740993}')).text).toContain('"n":9007199254740993');
  });
});

describe('query', () => {
  const query = {
    properties: {
      n: { type: 'integer' },
      x: { $ref: '#/$defs/real' },
      on: { type: 'boolean' },
      zip: { type: ['string', 'integer'] },
      size: { enum: [10, 20, 'all'] },
      limit: { anyOf: [{ type: 'integer' }, { type: 'null' }] },
      tag: { type: 'array', items: { type: 'string' } },
      id: { type: 'array', items: { type: 'integer' } },
    },
    patternProperties: { '^min_': { type: 'number' } },
    $defs: { real: { type: 'number' } },
  };

  test('text is read as the types asked for', async () => {
    const base = await served({ query });
    const read = async (text) => (await send(base, `/x?${text}`)).json.query;
    expect(await read('n=4&x=-1.5e2&on=True&tag=a&id=1&id=2')).toEqual({
      n: 4,
      x: -150,
      on: true,
      tag: ['a'],
      id: [1, 2],
    });
    expect(await read('zip=007&size=20&limit=&min_a=1')).toEqual({
      zip: '007',
      size: 20,
      limit: null,
      min_a: 1,
    });
    expect(await read('n=1&n=2&a=1&b=1&b=2')).toEqual({ n: 2, a: '1', b: ['1', '2'] });
    expect(Object.entries(await read('__proto__=a&__proto__=b'))).toEqual([['__proto__', ['a', 'b']]]);
  });

  test('text that is not of its type is refused', async () => {
    const base = await served({ query });
    for (const text of [
      'n=',
      'n=+',
      'n=0x10',
      'n=1.5',
      'n=9007199254740993',
      'x=Infinity',
      'x=1e999',
      'on=maybe',
    ]) {
      expect((await send(base, `/x?${text}`)).json, text).toMatchObject({
        error: 'query does not satisfy scheme',
        details: [{ part: 'query', path: `/${text.split('=')[0]}`, keyword: 'type' }],
      });
    }
  });

  test('defaults are filled in on the copy, and request.query keeps its text', async () => {
    const withDefault = { properties: { n: { type: 'integer' }, page: { default: 1 } } };
    const handler = (_args, { query, request }) => [query, request.query];
    const base = await serve(quietApp().get('/x', validate({ query: withDefault }, handler)));
    expect((await send(base, '/x?n=4')).json).toEqual([{ n: 4, page: 1 }, { n: '4' }]);
  });

  test('a default behind a reference is filled in too', async () => {
    const properties = { page: { $ref: '#/$defs/page' }, size: { $ref: '#/$defs/page', default: 9 } };
    const base = await served({ query: { properties, $defs: { page: { type: 'integer', default: 1 } } } });
    expect((await send(base, '/x')).json.query).toEqual({ page: 1, size: 9 });
  });
});

describe('response', () => {
  const response = { type: 'object', properties: { at: { type: 'string' } }, required: ['at'] };
  const answers = {
    good: () => ({ at: new Date(0) }),
    bad: async () => ({ at: undefined }),
    wrapped: () => new HTTPResponse({}, 201),
    failure: () => new HTTPResponse({}, 404),
    empty: () => new HTTPResponse('', 204),
    bytes: () => Buffer.from('{}'),
  };

  async function statuses(app) {
    const base = await serve(
      app.get(
        '/<name>',
        validate({ response }, ({ name }) => answers[name]()),
      ),
    );
    return Promise.all(Object.keys(answers).map(async (name) => (await send(base, `/${name}`)).status));
  }

  test('is not checked outside debug mode', async () => {
    expect(await statuses(quietApp())).toEqual([200, 200, 201, 404, 204, 200]);
  });

  test('is checked in debug mode, as the JSON that a success sends', async () => {
    debugUntilTestEnds();
    const app = quietApp();
    expect(await statuses(app)).toEqual([200, 500, 500, 404, 204, 200]);
    expect(app.errors[0]).toMatchObject({
      code: 'SCHEMA_RESPONSE',
      message: expect.stringMatching(/GET \/<name>.*'at'/),
    });
  });

  test('text that is declared as JSON must be JSON', async () => {
    debugUntilTestEnds();
    const answer = () => new HTTPResponse('{', 200, { 'Content-Type': 'application/json' });
    const app = quietApp().get('/x', validate({ response }, answer));
    await send(await serve(app), '/x');
    expect(app.errors).toMatchObject([{ code: 'SCHEMA_RESPONSE' }]);
  });
});

describe('mistakes in use', () => {
  test.each([{ bdy: {} }, { body: undefined }, { body: 'login.json' }, { type: 'object' }, undefined])(
    '%o is refused at once',
    (options) => {
      expect(() => validate(options, echo)).toThrow(expect.objectContaining({ code: 'SCHEMA_OPTION' }));
    },
  );

  test('a whole module is no schema', () => {
    const file = join(tempFolder({ 'schema.mjs': 'export default {};' }), 'schema.mjs');
    const body = createRequire(file)(file);
    expect(() => validate({ body }, echo)).toThrow(expect.objectContaining({ code: 'SCHEMA_OPTION' }));
  });

  test('a broken schema stops the request, and names the route', async () => {
    const app = quietApp();
    expect((await sendJson(await served({ body: { type: 'text' } }, app), '/x', {})).status).toBe(500);
    expect(app.errors[0].message).toMatch(/^ANY \/x cannot use its body schema/);
  });
});

test("introspection sees the handler's own arguments", () => {
  const app = quietApp().get(
    '/<id>',
    validate({ query: {} }, ({ id }) => id),
  );
  expect(app.routes[0].getCallbackArgs()).toEqual(['id']);
});
