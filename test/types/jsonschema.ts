import { Bottle } from 'bottle-middleware';
import { JSONSchemaPlugin, openapi, type SchemaType, validate } from 'bottle-middleware/jsonschema';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
const same = <A, B>(proof: Same<A, B>) => proof;

const app = new Bottle<{ db: Map<string, string> }>();
app.install(
  new JSONSchemaPlugin({ methods: ['PUT'], schemaName: ({ request }) => `schemas${request.path}.json` }),
);
openapi(app, { info: { title: 'Types' } });

app.post(
  '/x/<id:int>',
  validate(
    {
      body: {
        type: 'object',
        properties: { name: { type: 'string', example: 'a' }, size: { type: 'integer', default: 1 } },
        required: ['name'],
        additionalProperties: false,
      },
      query: {
        type: 'object',
        properties: {
          page: { type: 'integer', default: 1 },
          tag: { type: 'array', items: { enum: ['a', 'b'] } },
        },
      },
    },
    ({ id, db }, { body, query, request }) => {
      same<typeof id, number>(true);
      same<typeof db, Map<string, string>>(true);
      same<typeof body.name, string>(true);
      same<typeof body.size, number | undefined>(true);
      same<typeof query.page, number>(true);
      same<typeof query.tag, ('a' | 'b')[] | undefined>(true);
      // @ts-expect-error The schema allows no other property.
      return [body.other, id, db, query, request.path];
    },
  ),
);

app.get(
  '/y/<name>',
  { name: 'y' },
  // @ts-expect-error There is no such wildcard.
  validate({ query: {} }, ({ nmae }) => nmae),
);

validate(
  { query: { properties: { n: { type: 'integer' } }, required: ['n'] } },
  (_args, { query }) => query.n + 1,
);

// @ts-expect-error There is no body without a schema for it.
validate({ query: {} }, (_args, { body }) => body);

// @ts-expect-error There is no such option.
validate({ body: {}, qeury: {} }, () => '');

type Tree = SchemaType<{
  $ref: '#/$defs/node';
  $defs: {
    node: {
      type: 'object';
      properties: { n: { type: 'number' }; next: { $ref: '#/$defs/node' } };
      required: ['n'];
    };
  };
}>;
same<Tree['n'], number>(true);
same<Tree['next'], unknown>(true);

same<SchemaType<{ $ref: 'schemas/login.json' }>, unknown>(true);
same<SchemaType<{ type: string }>, unknown>(true);
same<SchemaType<Record<string, unknown>>, unknown>(true);
same<SchemaType<{ type: 'number'; minimum: 0; exclusiveMinimum: true }>, number>(true);
same<SchemaType<{ type: 'array'; prefixItems: [{ type: 'string' }]; items: false }>, unknown[]>(true);

const paging = { properties: { page: { type: 'integer', default: 1 } } } as const;
validate({ query: { allOf: [paging] } }, (_args, { query }) => query.page + 1);
validate({ query: { $ref: '#/$defs/paging', $defs: { paging } } }, (_args, { query }) => query.page + 1);
validate({ query: { $ref: 'schemas/query.json' } }, (_args, { query }) => query.page);
validate({ query: paging as object }, (_args, { query }) => query.page);

type Extended = {
  $ref: '#/$defs/named';
  properties: { age: { type: 'number' } };
  required: ['age'];
  $defs: { named: { type: 'object'; properties: { name: { type: 'string' } }; required: ['name'] } };
};
same<SchemaType<Extended>['name'], string>(true);
same<SchemaType<Extended>['age'], number>(true);
same<SchemaType<Extended & { $schema: 'http://json-schema.org/draft-07/schema#' }>['age'], unknown>(true);

const settings = { servers: [{ url: '/' }], tags: [{ name: 'a' }], security: [{ key: [] }] } as const;
openapi(app, settings);
