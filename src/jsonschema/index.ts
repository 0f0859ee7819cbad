export { checkSchemas } from './check-schemas.js';
export type { SchemaOptions } from './compiler.js';
export { SchemaValidationError, type SchemaViolation } from './errors.js';
export { openapi } from './openapi/openapi.js';
export type { OpenAPIDocument, OpenAPIOptions } from './openapi/types.js';
export { JSONSchemaPlugin, type JSONSchemaPluginOptions } from './plugin.js';
export type { StandardSchema } from './standard/standard-schema.js';
export type { JSONSchema, SchemaType } from './types.js';
export { validate, type ValidatedContext, type ValidateOptions } from './validate.js';
