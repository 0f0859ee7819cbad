/** The parts of an OpenAPI document that the routes do not give. They are copied into it. */
export interface OpenAPIOptions {
  /** The API's title, version and description. */
  info?: { title?: string; version?: string; description?: string; [field: string]: unknown };
  /** By default, inside a request, the prefix that the app is mounted at. */
  servers?: readonly { url: string; [field: string]: unknown }[];
  /** Components of your own, such as `securitySchemes`. The routes' schema files are added to them. */
  components?: Record<string, Record<string, unknown>>;
  /** The security requirements of all operations. A route states its own with `openapi.security`. */
  security?: readonly Record<string, readonly string[]>[];
  /** Describes the tags that routes name in `openapi.tags`. */
  tags?: readonly { name: string; [field: string]: unknown }[];
  /** A link to further documentation. */
  externalDocs?: { url: string; description?: string };
  [extension: `x-${string}`]: unknown;
}

/** What `openapi` gives: an OpenAPI 3.1 document, ready to be sent as JSON. */
export interface OpenAPIDocument extends OpenAPIOptions {
  /** The version of OpenAPI. */
  openapi: string;
  /** The `info` of the options, with a default for a missing title or version. */
  info: { title: string; version: string; [field: string]: unknown };
  /** By path, and then by method in lower case. */
  paths: Record<string, Record<string, Operation>>;
}

export type PublishedSchema = boolean | Record<string, unknown>;

export type Content = Record<string, { schema: PublishedSchema }>;

export interface Parameter {
  name: string;
  in: 'path' | 'query';
  required: boolean;
  description?: string;
  schema: PublishedSchema;
}

export interface Operation {
  operationId?: string;
  parameters?: Parameter[];
  requestBody?: { required: boolean; content: Content };
  responses: Record<string, { description: string; content?: Content }>;
  [field: string]: unknown;
}
