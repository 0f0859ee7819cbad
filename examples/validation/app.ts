// One route that is guarded by a schema file, one by an inline schema, and the OpenAPI document of both.
import { Bottle } from 'bottle-middleware';
import {
  checkSchemas,
  JSONSchemaPlugin,
  openapi,
  SchemaValidationError,
  validate,
} from 'bottle-middleware/jsonschema';

export const app = new Bottle();
app.resources.addPath('assets/', { base: __dirname });
app.install(new JSONSchemaPlugin());

app.error([400, 415], (error, { response }) =>
  error instanceof SchemaValidationError ? response : { error: error.body },
);

// The plugin finds assets/schemas/login.json by the rule.
app.put('/login', () => ({ code: 'success' }));

const tokenSchema = {
  type: 'object',
  properties: { token: { type: 'string', minLength: 100, maxLength: 100 } },
  required: ['token'],
} as const;

app.post(
  '/hello',
  validate({ body: tokenSchema }, (_args, { body }) =>
    body.token.startsWith('please') ? 'hello' : 'good bye',
  ),
);

app.get('/openapi.json', { 'openapi.hidden': true }, () => openapi(app, { info: { title: 'Login' } }));

checkSchemas(app);
