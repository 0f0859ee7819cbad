import { rmSync } from 'node:fs';
import { Validator } from '@seriousme/openapi-schema-validator';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { Bottle, wraps } from 'bottle-middleware';
import { openapi, validate } from 'bottle-middleware/jsonschema';
import { expect, test } from 'vitest';
import { quietApp } from '../support/apps.js';
import { send } from '../support/client.js';
import { hosts } from '../support/hosts.js';
import { appWithSchemas, DRAFTS } from './support.js';

const ok = () => 'ok';
const bodyOf = (operation) => operation.requestBody.content['application/json'].schema;

/** The document as a client gets it, once an independent validator has passed it. */
async function documentOf(app, options) {
  const text = JSON.stringify(openapi(app, options));
  expect(await new Validator().validate(JSON.parse(text))).toEqual({ valid: true });
  const document = JSON.parse(text);
  for (const schema of Object.values(document.components.schemas))
    expect(new Ajv2020().validateSchema(schema)).toBe(true);
  return document;
}

test('an app without routes has a valid document', async () => {
  expect(await documentOf(new Bottle())).toMatchObject({ openapi: '3.1.0', paths: {} });
});

test('filters become the schemas of path parameters', async () => {
  const app = new Bottle().addFilter('hex', () => ['(?i)[a-f]+']);
  app.get('/{a b}/<i:int>/<f:float>/<s>/<:re:\\d\\-x>/<h:hex>/<p:path>', ok);
  const { parameters } = (await documentOf(app)).paths['/%7Ba%20b%7D/{i}/{f}/{s}/{param4}/{h}/{p}'].get;
  expect(parameters.map(({ schema }) => schema.type)).toEqual([
    'integer',
    'number',
    ...Array(4).fill('string'),
  ]);
  const accepts = (index, text) => new RegExp(parameters[index].schema.pattern, 'u').test(text);
  expect([accepts(3, '1-x'), accepts(3, '1-xy'), accepts(4, 'aF'), accepts(4, 'g')]).toEqual([
    true,
    false,
    true,
    false,
  ]);
});

test('rules of one shape share a path, and a replaced route is gone', async () => {
  const app = new Bottle().get('/u/<id:int>', { name: 'old' }, ok).get('/u/<id:int>', { name: 'new' }, ok);
  const { paths } = await documentOf(app.get('/u/<name>', ok).put('/u/<key>', ok));
  expect(Object.keys(paths)).toEqual(['/u/{id}']);
  expect(paths['/u/{id}']).toMatchObject({
    get: {
      operationId: 'new',
      parameters: [{ name: 'id', schema: { anyOf: [{ type: 'integer' }, { type: 'string' }] } }],
    },
    put: { parameters: [{ name: 'id' }] },
  });
});

test('ANY stands for the usual methods, each with an id and a schema of its own', async () => {
  const app = appWithSchemas({ 'x.PUT.json': {} }).route('/x', { method: 'ANY', name: 'x' }, ok);
  const { paths } = await documentOf(app.delete('/x', ok).route('/y', { method: 'PURGE' }, ok));
  expect(Object.keys(paths)).toEqual(['/x']);
  expect(
    Object.entries(paths['/x']).map(([method, each]) => [method, each.operationId, 'requestBody' in each]),
  ).toEqual([
    ['get', 'x', false],
    ['post', 'x_post', false],
    ['put', 'x_put', true],
    ['patch', 'x_patch', false],
    ['delete', undefined, false],
  ]);
});

test('files of mounted apps become components in draft 2020-12', async () => {
  const pet = {
    $schema: DRAFTS['04'],
    id: 'https://example.com/pet.json',
    description: 7,
    properties: {
      age: { minimum: 0, exclusiveMinimum: true },
      tags: { items: [{ pattern: '^\\_' }] },
      friend: { $ref: '#' },
      owner: { $ref: 'common.json#/definitions/owner' },
    },
  };
  const common = '{"definitions": {"owner": {"maximum": 9223372036854775807}}}';
  const pets = appWithSchemas({ 'pet.json': pet, 'common.json': common }).post('/pet', ok);
  const toys = appWithSchemas({ 'pet.json': { type: 'string' } }).post('/pet', ok);
  const app = new Bottle().mount('/<shop:int>/', pets).mount('/again/', pets).mount('/toys/', toys);
  const { paths, components } = await documentOf(app, {
    components: { schemas: { owner: { title: 'Mine' } } },
  });

  const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
  expect(Object.entries(paths).map(([path, { post }]) => [path, bodyOf(post)])).toEqual([
    ['/{shop}/pet', ref('pet')],
    ['/again/pet', ref('pet')],
    ['/toys/pet', ref('pet_2')],
  ]);
  expect(components.schemas).toEqual({
    owner: { title: 'Mine' },
    owner_2: { maximum: 2 ** 63 },
    pet_2: { type: 'string' },
    pet: {
      properties: {
        age: { exclusiveMinimum: 0 },
        tags: { prefixItems: [{ pattern: '^\\u{5f}' }] },
        friend: ref('pet'),
        owner: ref('owner_2'),
      },
    },
  });
});

test('inline schemas give the body, the query and the response, also under a decorator', async () => {
  const query = {
    allOf: [{ $ref: '#/$defs/paged' }],
    required: ['q'],
    $defs: { paged: { properties: { page: { type: 'integer', description: 'From 1' } } } },
  };
  const inner = validate(
    { body: { type: 'object' }, query, response: { title: 'Tree', items: { $ref: '#' } } },
    ok,
  );
  const app = appWithSchemas({ 'x.json': {} }).post(
    '/x',
    wraps(inner, (...args) => inner(...args)),
  );
  const { post } = (await documentOf(app)).paths['/x'];
  expect(bodyOf(post)).toEqual({ allOf: [{ $ref: '#/components/schemas/x' }, { type: 'object' }] });
  expect(post.parameters).toEqual([
    {
      name: 'page',
      in: 'query',
      required: false,
      description: 'From 1',
      schema: { type: 'integer', description: 'From 1' },
    },
    { name: 'q', in: 'query', required: true, schema: { type: 'string' } },
  ]);
  expect(post.responses[200].content['application/json'].schema).toEqual({
    $ref: '#/components/schemas/Tree',
  });
  expect(Object.keys(post.responses)).toEqual(['200', '400', '415', '422']);
});

test('route options describe or hide an operation, and a skipped plugin gives no body', async () => {
  const app = appWithSchemas({ 'a.json': {} }, {}, { config: { 'openapi.tags': 'all' } });
  app.post(
    '/a',
    {
      skip: 'jsonschema',
      'openapi.summary': 'Add',
      'openapi.deprecated': true,
      'openapi.security': [{ key: [] }],
    },
    ok,
  );
  app.get('/b', { 'openapi.hidden': true }, ok);
  const { paths, info } = await documentOf(app, { info: { title: 'Shop' } });
  expect(info).toEqual({ title: 'Shop', version: '1.0.0' });
  expect(paths).toEqual({
    '/a': {
      post: {
        summary: 'Add',
        tags: ['all'],
        deprecated: true,
        security: [{ key: [] }],
        responses: { 200: { description: 'Success' } },
      },
    },
  });
});

test.each(hosts)('served under a prefix in $name, the document names it as its server', async (host) => {
  const app = quietApp().get('/doc', () => openapi(app));
  expect((await send(await host.serve(app, '/api'), '/api/doc')).json.servers).toEqual([{ url: '/api' }]);
});

test('the files are needed only once', () => {
  const files = {
    'x.json': { items: { $ref: 'y.json' }, not: { $ref: 'urn:z' } },
    'y.json': {},
    'z.json': { $id: 'urn:z' },
  };
  const app = appWithSchemas(files).post('/x', ok);
  const first = openapi(app);
  rmSync(app.folder, { recursive: true });
  expect(openapi(app)).toEqual(first);
});

test('a parameter with a default behind a reference is optional', async () => {
  const query = { properties: { n: { $ref: '#/$defs/n' } }, required: ['n'], $defs: { n: { default: 1 } } };
  const { paths } = await documentOf(new Bottle().get('/x', validate({ query }, ok)));
  expect(paths['/x'].get.parameters).toMatchObject([{ name: 'n', required: false }]);
});

test('a broken schema is an error', () => {
  expect(() => openapi(appWithSchemas({ 'x.json': '{' }).post('/x', ok))).toThrow(/POST \/x .*x\.json/);
});
