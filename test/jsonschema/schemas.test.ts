import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { Bottle } from 'bottle-middleware';
import { checkSchemas, validate } from 'bottle-middleware/jsonschema';
import { describe, expect, test } from 'vitest';
import { listen, serve } from '../support/hosts.js';
import { appWithSchemas, DRAFTS, guarded, sendJson } from './support.js';

const ok = () => 'ok';

describe('drafts', () => {
  test('stand side by side, and refer to each other', async () => {
    const files = {
      'a.json': { $schema: DRAFTS['04'], maximum: 5, exclusiveMaximum: true, const: 0, required: [] },
      'b.json': { $schema: DRAFTS['06'], exclusiveMaximum: 5, if: true, then: false },
      'c.json': {
        $schema: DRAFTS['07'],
        $ref: '#/definitions/n',
        minimum: 9,
        definitions: { n: { if: { const: 5 }, then: false } },
      },
      'd.json': { $schema: DRAFTS['2019-09'], $ref: '#n', maximum: 4, $defs: { n: { $anchor: 'n' } } },
    };
    const prefixItems = Object.keys(files).map(($ref) => ({ $ref }));
    const { faults } = await guarded({ $schema: DRAFTS['2020-12'], prefixItems }, { files });
    expect(await faults([4, 4, 4, 4])).toEqual([]);
    expect(await faults([5, 5, 5, 5])).toEqual([
      'prefixItems.0.maximum: 5',
      'prefixItems.1.exclusiveMaximum: 5',
      'prefixItems.2.then: None',
      'prefixItems.3.maximum: 4',
    ]);
  });

  test.each([undefined, 'http://json-schema.org/schema#', 'https://json-schema.org/draft-04/schema'])(
    'the old spellings work under $schema %s',
    async ($schema) => {
      const { app, faults } = await guarded({
        $schema,
        id: 'x',
        items: [{ minimum: 1, exclusiveMinimum: true }],
      });
      expect([await faults([1]), await faults([2, 0]), app.warnings]).toEqual([
        ['items.0.minimum: 1'],
        [],
        [],
      ]);
    },
  );

  test.each([
    ['2019-09', { $recursiveAnchor: true }, { $recursiveRef: '#' }],
    ['2020-12', { $dynamicAnchor: 'node' }, { $dynamicRef: '#node' }],
  ])('a dynamic reference of %s leads to the outermost anchor', async (draft, anchor, reference) => {
    const head = { $schema: DRAFTS[draft], ...anchor };
    const files = {
      'tree.json': { ...head, properties: { child: reference } },
      'strict.json': { ...head, $ref: 'tree.json', unevaluatedProperties: false },
    };
    const { faults } = await guarded(
      { properties: { a: { $ref: 'tree.json' }, b: { $ref: 'strict.json' } } },
      { files },
    );
    expect(await faults({ a: { child: { x: 1 } }, b: { child: {} } })).toEqual([]);
    expect(await faults({ b: { child: { x: 1 } } })).toEqual([
      'properties.b.properties.child.unevaluatedProperties: False',
    ]);
  });

  test.each(Object.values(DRAFTS))('%s can be referred to', async ($ref) => {
    const { post } = await guarded({ $ref });
    expect((await post({ properties: { a: { type: 'string' } } })).status).toBe(200);
    expect((await post({ properties: { a: { minLength: -1 } } })).status).toBe(400);
  });
});

describe('what Python accepted', () => {
  test('annotations compile without a warning', async () => {
    const example = { $id: 'same', $ref: 'nowhere' };
    const note = { example, 'x-internal': example, examples: 'one', description: 5 };
    const { app, faults } = await guarded({ ...note, properties: { id: note }, required: ['id', 'id'] });
    expect([await faults({ id: 1 }), app.warnings]).toEqual([[], []]);
  });

  test.each([
    ['^\\d{3}\\-\\_\\@\\ $', '123-_@ ', '123'],
    ['^\\p{L}+$', 'Zoë', 'p{L}'],
    ['^[\\p{L}\\-\\_]+\\!$', 'Zoë-_!', 'Zoë1!'],
    ['^\\w+$', 'Zoë', 'Zoë!'],
    ['(?i)^(?P<a>x)\\Z', 'X', 'X\n'],
    ['^$', '', '😀'],
  ])('the pattern %s', async (pattern, good, bad) => {
    const { faults } = await guarded({ items: { pattern } });
    expect([await faults([good]), await faults([bad])]).toEqual([[], [`items.pattern: ${pattern}`]]);
  });

  const text = '{"enum": ["é"]}\r\n';
  test.each([
    ['UTF-8 with a BOM', Buffer.from(`\ufeff${text}`)],
    ['UTF-16LE', Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['UTF-16BE', Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
    ['unmarked UTF-16', Buffer.from(text, 'utf16le')],
  ])('a file in %s', async (_name, bytes) => {
    expect(await (await guarded(bytes)).faults(1)).toEqual(["enum: ['é']"]);
  });
});

describe('options', () => {
  test('formats are ignored unless asked for', async () => {
    const schema = { format: 'email' };
    expect(await (await guarded(schema)).faults('"x"')).toEqual([]);
    expect(await (await guarded(schema, { options: { formats: true } })).faults('"x"')).toEqual([
      'format: email',
    ]);
  });

  test("Ajv's options, keywords, formats and schemas apply", async () => {
    const ajv = {
      useDefaults: true,
      removeAdditional: true,
      keywords: [{ keyword: 'even', type: 'number', validate: (_wanted, n) => n % 2 === 0 }],
      formats: { sku: /^S\d$/ },
      schemas: [{ $id: 'https://example.com/n', even: true }],
    };
    const properties = { n: { $ref: 'https://example.com/n' }, sku: { format: 'sku', default: 'S0' } };
    const schema = { properties, required: ['sku'], additionalProperties: false };
    const { app, post, faults } = await guarded(schema, { options: { ajv } });
    expect((await post({ n: 2, extra: 1 })).json.payload).toEqual({ n: 2, sku: 'S0' });
    expect(await faults({ n: 1, sku: 'x' })).toEqual([
      'properties.n.even: True',
      'properties.sku.format: sku',
    ]);
    expect(app.warnings).toEqual([]);
  });

  test('a keyword sees where its value sits, also in a body that is refused', async () => {
    const same = {
      keyword: 'same',
      validate: (key, value, _schema, { parentData }) => parentData[key] === value,
    };
    const b = { same: 'a' };
    const schema = {
      properties: {
        b,
        c: { if: b, else: false },
        d: { not: b },
        e: { anyOf: [{}, b], unevaluatedProperties: false },
      },
    };
    const { faults } = await guarded(schema, { options: { ajv: { keywords: [same] } } });
    expect(await faults({ a: 1, b: 1, c: 1, d: 2, e: {} })).toEqual([]);
    expect(await faults({ a: 1, b: 2, c: 2, d: 1, e: { x: 1 } })).toEqual([
      'properties.b.same: a',
      'properties.c.else: None',
      "properties.d.not: {'same': 'a'}",
      'properties.e.unevaluatedProperties: False',
    ]);
  });

  test('a discriminator may lead to a recursive schema', async () => {
    const a = { properties: { kind: { const: 'a' }, next: { $ref: '#/$defs/a' } } };
    const schema = {
      type: 'object',
      required: ['kind'],
      discriminator: { propertyName: 'kind' },
      oneOf: [{ $ref: '#/$defs/a' }],
      $defs: { a },
    };
    const { post } = await guarded(schema, { options: { ajv: { discriminator: true } } });
    expect((await post({ kind: 'a', next: { kind: 'a' } })).status).toBe(200);
    expect((await post({ kind: 'a', next: { kind: 'b' } })).status).toBe(400);
  });

  test('$data references work', async () => {
    const schema = { properties: { again: { const: { $data: '1/password' } } } };
    const { faults } = await guarded(schema, { options: { ajv: { $data: true } } });
    expect(await faults({ password: 'a', again: 'a' })).toEqual([]);
    expect(await faults({ password: 'a', again: 'b' })).toEqual([
      expect.stringContaining('properties.again.const'),
    ]);
  });
});

describe('references', () => {
  test.each([undefined, 'https://example.com/v1/x.json', 'urn:example:x'])(
    'resolve from disk, also in a circle, under the id %s',
    async ($id) => {
      const files = {
        'sub dir/pet.json': { $defs: { 'a/b': { properties: { owner: { $ref: '../x.json' } } } } },
      };
      const schema = { $id, type: 'object', properties: { pet: { $ref: 'sub%20dir/pet.json#/$defs/a~1b' } } };
      const { faults } = await guarded(schema, { files });
      expect(await faults({ pet: { owner: { pet: { owner: {} } } } })).toEqual([]);
      expect(await faults({ pet: { owner: 1 } })).toEqual(['properties.pet.properties.owner.type: object']);
    },
  );

  test('an absolute one finds the neighbour with that id', async () => {
    const files = { 'other.json': { $id: 'https://example.com/address', type: 'string' } };
    expect(await (await guarded({ $ref: 'https://example.com/address' }, { files })).faults(1)).toEqual([
      'type: string',
    ]);
  });

  test('files with one id keep their own definitions', async () => {
    const file = (value) => ({
      $id: 'https://example.com/s',
      allOf: [{ $ref: 'https://example.com/s#/$defs/v' }],
      $defs: { v: { const: value } },
    });
    const files = { 'a.json': file(1), 'b.json': file(2) };
    const { faults } = await guarded({ prefixItems: [{ $ref: 'a.json' }, { $ref: 'b.json' }] }, { files });
    expect([await faults([1, 2]), await faults([1, 1])]).toEqual([[], ['prefixItems.1.allOf.0.const: 2']]);
  });

  test('are never fetched', async () => {
    let requests = 0;
    const origin = await listen((_req, res) => (requests++, res.end('{}')));
    await expect((await guarded({ $ref: `${origin}/y.json` })).faults({})).rejects.toThrow('never fetched');
    expect(requests).toBe(0);
  });
});

describe('a broken schema', () => {
  test.each([
    ['{\n"type": "object",\n}', 'line 3'],
    ['', 'is empty'],
    ['null', 'expected a schema'],
    [Buffer.from('{"const": "é"}', 'latin1'), 'Save it as UTF-8'],
    [{ properties: { a: 'string' } }, '#/properties/a'],
    [{ properties: { a: { type: 'strnig' } } }, '"type" must be among'],
    [{ minLength: '8' }, '"minLength" must be integer'],
    [{ required: 'a' }, '"required" must be array'],
    [{ pattern: '(' }, 'not a regular expression'],
    [{ $ref: 'gone.json' }, '"gone.json"'],
    [{ $ref: '#/constructor' }, 'points at nothing'],
    [{ anyOf: [{ $ref: '#' }] }, 'circle'],
    [{ not: { $ref: '#' } }, 'circle'],
    [{ if: { $ref: '#' }, then: false }, 'circle'],
    [{ $schema: 'http://json-schema.org/draft-03/schema#' }, 'must name draft 04'],
  ])('%j stops every request, and names its file and route', async (schema, reason) => {
    const { app, post } = await guarded(schema);
    expect([(await post({})).status, (await post({})).status]).toEqual([500, 500]);
    for (const part of ['POST /x', join(app.folder, 'schemas', 'x.json'), reason]) {
      expect(app.errors[1]).toMatchObject({ code: 'SCHEMA', message: expect.stringContaining(part) });
    }
  });

  test('$async does not turn a refusal into a promise', async () => {
    expect(await (await guarded({ $async: true, type: 'string' })).faults(1)).toEqual(['type: string']);
  });
});

describe('warnings', () => {
  test.each([
    [
      { properties: { a: { minLenght: 1 } } },
      /POST \/x.*"minLenght".*Did you mean "minLength".*x\.json#\/properties\/a/,
    ],
    [{ $schema: DRAFTS['04'], const: 1 }, /draft 04 does not have it/],
    [{ nullable: true }, /add "null" to "type"/],
    [{ properties: { a: { type: 'string', required: true } } }, /"required" is ignored/],
    [{ $schema: 'https://example.com/mine' }, /not a known draft/],
    [{ format: 'emial' }, /the format "emial"/],
  ])('%j gets one', async (schema, warning) => {
    const { app, faults } = await guarded(schema, { options: { formats: true } });
    expect([await faults({}), await faults({})]).toEqual([[], []]);
    expect(app.warnings).toEqual([expect.stringMatching(warning)]);
  });

  test("are errors under Ajv's strict", async () => {
    const { faults } = await guarded({ requried: ['a'] }, { options: { ajv: { strict: true } } });
    await expect(faults({})).rejects.toThrow('Did you mean "required"');
  });
});

describe('checkSchemas', () => {
  test('lists every broken schema, in mounted apps and inline too', () => {
    const child = appWithSchemas({ 'a.PUT.json': '{', 'good.json': {}, 'spare.json': { type: 1 } });
    child.route(['/a', '/good'], { method: 'ANY' }, ok);
    const app = new Bottle().mount('/child/', child).get('/b', validate({ response: { minimum: 'x' } }, ok));
    expect(() => checkSchemas(app)).toThrow(
      /^ANY \/a .*a\.PUT\.json.*\nGET \/b .*response schema.*\n.*spare\.json.*$/,
    );
  });

  test('warns of a file that no route uses', async () => {
    const app = appWithSchemas({
      'login.json': { $ref: 'defs.json' },
      'defs.json': {},
      'logout.PUT.json': {},
    });
    checkSchemas(app.post(['/login', '/logout'], ok));
    expect(app.warnings).toEqual([expect.stringMatching(/No route uses .*logout\.PUT\.json/)]);
    expect((await sendJson(await serve(app), '/login', {})).text).toBe('ok');
  });

  test('finds a link that leads nowhere', () => {
    const app = appWithSchemas({ 'a.json': {} }).post(['/a', '/b'], ok);
    symlinkSync('gone.json', join(app.folder, 'schemas', 'b.json'));
    expect(() => checkSchemas(app)).toThrow('b.json');
  });

  test('passes over the side files of macOS and Emacs', () => {
    const app = appWithSchemas({ 'a.json': {}, '._a.json': '\0', '.#a.json': '' }).post('/a', ok);
    checkSchemas(app);
    expect(app.warnings).toEqual([]);
  });

  test('warns of a default that would get its request refused', () => {
    const query = { properties: { q: { type: 'string', default: null } } };
    const app = appWithSchemas({}).get('/a', validate({ query }, ok));
    checkSchemas(app);
    expect(app.warnings).toEqual([expect.stringMatching(/"default" does not have.*#\/properties\/q/)]);
  });

  test('checks each file that schemaName might pick', () => {
    const app = appWithSchemas({ 'v2/a.json': '[]' }, { schemaName: () => [] }).post('/x', ok);
    expect(() => checkSchemas(app)).toThrow('a.json');
  });
});
