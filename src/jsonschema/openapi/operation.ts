import type { Route } from '../../app/route.js';
import type { Logger } from '../../app/types.js';
import { getOrCreate, toList } from '../../util/objects.js';
import { defaultOf, facetsOf, type Schema } from '../load/schema.js';
import { fileSchemaOf } from '../check-schemas.js';
import { inlineSchemasOf, type PartSchema } from '../validate.js';
import type { Components } from './components.js';
import type { Content, Operation, Parameter, PublishedSchema } from './types.js';

/** The route's config keys under `openapi.` that go into its operation as they are. */
const COPIED_FIELDS = ['summary', 'description', 'security'];

export function operationOf(
  route: Route,
  method: string,
  pathParameters: Parameter[],
  components: Components,
  logger: Logger,
): Operation {
  const file = fileSchemaOf(route, method, logger);
  const inline = inlineSchemasOf(route);
  const schemaOf = (wanted: PartSchema['part']) => {
    const parts = [...toList(file), ...inline].filter(({ part }) => part === wanted);
    return combine(
      'allOf',
      parts.map((each) => components.add(each, route, logger)),
    );
  };
  const [body, query, response] = [schemaOf('body'), schemaOf('query'), schemaOf('response')];
  const parameters = [
    ...pathParameters,
    ...(query === undefined ? [] : queryParametersOf(query, components)),
  ];

  const responses: Operation['responses'] = { 200: { description: 'Success' } };
  if (response !== undefined) responses[200]!.content = json(components.publish(response));
  if (body !== undefined) responses[400] = { description: 'The body is missing or is not JSON.' };
  if (file)
    responses[400] = {
      description: 'The body is missing, is not JSON or does not fit the schema.',
      content: json(pluginFailure()),
    };
  if (inline.some(({ part }) => part === 'body'))
    responses[415] = { description: 'The content type is not JSON.' };
  if (inline.some(({ part }) => part !== 'response')) {
    responses[422] = { description: 'The request does not fit the schema.', content: json(inlineFailure()) };
  }
  return {
    ...describedFields(route),
    ...(parameters.length > 0 && { parameters }),
    ...(body !== undefined && { requestBody: { required: true, content: json(components.publish(body)) } }),
    responses,
  };
}

function describedFields({ config }: Route): Record<string, unknown> {
  const fields: Record<string, unknown> = {};
  for (const field of COPIED_FIELDS) {
    if (config.has(`openapi.${field}`)) fields[field] = structuredClone(config.get(`openapi.${field}`));
  }
  if (config.has('openapi.tags')) fields.tags = toList(config.get('openapi.tags'));
  if (config.getBoolean('openapi.deprecated', false)) fields.deprecated = true;
  return fields;
}

function queryParametersOf(query: Schema, components: Components): Parameter[] {
  const binding = facetsOf(query, components.definitions, 'must');
  const required = new Set(binding.flatMap((facet) => (Array.isArray(facet.required) ? facet.required : [])));
  const byName = new Map<string, { must: Schema[]; may: Schema[] }>();
  const listsFor = (name: string) => getOrCreate(byName, name, () => ({ must: [], may: [] }));
  for (const facet of facetsOf(query, components.definitions, 'may')) {
    for (const [name, schema] of Object.entries(facet.properties ?? {})) {
      listsFor(name)[binding.includes(facet) ? 'must' : 'may'].push(schema);
    }
  }
  required.forEach(listsFor);
  return [...byName].map(([name, { must, may }]) => {
    const schema = components.publish(combine('allOf', must) ?? combine('anyOf', may) ?? { type: 'string' });
    const { description } = schema as { description?: string };
    const hasDefault = must.some((each) => defaultOf(each, components.definitions) !== undefined);
    return {
      name,
      in: 'query',
      required: required.has(name) && !hasDefault,
      ...(description && { description }),
      schema,
    };
  });
}

function combine(keyword: 'allOf' | 'anyOf', schemas: Schema[]): Schema | undefined {
  return schemas.length > 1 ? { [keyword]: schemas } : schemas[0];
}

function json(schema: PublishedSchema): Content {
  return { 'application/json': { schema } };
}

function objectOf(properties: Record<string, PublishedSchema>, required: string[]): PublishedSchema {
  return { type: 'object', properties, required };
}

const text = () => ({ type: 'string' });

function pluginFailure(): PublishedSchema {
  return objectOf({ error: text(), validation_errors: { type: 'array', items: text() } }, ['error']);
}

function inlineFailure(): PublishedSchema {
  const fields = {
    part: { enum: ['body', 'query'] },
    path: text(),
    key: text(),
    keyword: text(),
    message: text(),
  };
  const items = objectOf(fields, ['part', 'path', 'keyword', 'message']);
  return objectOf({ error: text(), details: { type: 'array', items } }, ['error', 'details']);
}
