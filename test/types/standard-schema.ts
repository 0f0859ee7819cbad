import { type } from 'arktype';
import { Bottle } from 'bottle-middleware';
import {
  JSONSchemaPlugin,
  type SchemaType,
  type StandardSchema,
  validate,
} from 'bottle-middleware/jsonschema';
import * as v from 'valibot';
import { expectTypeOf } from 'vitest';
import { z } from 'zod';

const zod = z.object({ n: z.number().default(1), size: z.string().transform((text) => text.length) });
const valibot = v.object({ n: v.optional(v.number(), 1), size: v.pipe(v.string(), v.transform(Number)) });
const ark = type({ n: 'number = 1', size: 'string.numeric.parse' });

type Output = { n: number; size: number };
expectTypeOf<SchemaType<typeof zod>>().toEqualTypeOf<Output>();
expectTypeOf<SchemaType<typeof valibot>>().toEqualTypeOf<Output>();
expectTypeOf<SchemaType<typeof ark>>().toEqualTypeOf<Output>();
expectTypeOf<SchemaType<StandardSchema<Date>>>().toEqualTypeOf<Date>();

const app = new Bottle();
app.install(new JSONSchemaPlugin({ schemaLookup: () => ark }));
app.post(
  '/<id:int>',
  validate({ body: ark, query: valibot, response: zod }, ({ id }, { body, query }) => {
    expectTypeOf(id).toEqualTypeOf<number>();
    expectTypeOf(body).toEqualTypeOf<Output>();
    expectTypeOf(query).toEqualTypeOf<Output>();
  }),
);

// The two kinds mix, and a schema may be written in place.
validate({ body: { type: 'string' }, query: z.object({ n: z.number() }) }, (_args, { body, query }) =>
  body.repeat(query.n),
);
// @ts-expect-error The schema has no such property.
validate({ body: zod }, (_args, { body }) => body.other);
