import type { Route } from '../../app/route.js';
import type { Logger } from '../../app/types.js';
import { portablePattern } from '../engine/patterns.js';
import { Bundle } from '../load/bundle.js';
import { CONSTRAINTS } from '../load/drafts.js';
import {
  type Definitions,
  isDataReference,
  pick,
  rounded,
  type Schema,
  transform,
  typeOf,
} from '../load/schema.js';
import type { PartSchema } from '../validate.js';
import type { PublishedSchema } from './types.js';

/** Validation does not mind an annotation of another type, but OpenAPI does. */
const ANNOTATION_TYPES = new Map(
  Object.entries({
    title: 'string',
    description: 'string',
    $comment: 'string',
    contentEncoding: 'string',
    contentMediaType: 'string',
    examples: 'array',
    deprecated: 'boolean',
    readOnly: 'boolean',
    writeOnly: 'boolean',
    externalDocs: 'object',
    xml: 'object',
  }),
);

/** The schemas of one document. Those that are in files or are referred to become its components. */
export class Components {
  private readonly bundle = new Bundle();
  private readonly used = new Set<string>();

  /** `reserved` are the names of the user's own components. */
  constructor(reserved: readonly string[]) {
    for (const name of reserved) this.bundle.definitions.set(name, true);
  }

  get definitions(): Definitions {
    return this.bundle.definitions;
  }

  /** Throws if the schema is broken. */
  add({ source: given, compiler }: PartSchema, route: Route, logger: Logger): Schema {
    const { source, library } = compiler.describe(given, route, logger);
    const name = this.bundle.add(source, library);
    return 'file' in source || this.bundle.referenced.has(name)
      ? { $ref: name }
      : this.definitions.get(name)!;
  }

  publish(root: Schema): PublishedSchema {
    const published = transform(root, (given) => {
      const schema = pick(given, (keyword) => isPublished(keyword, given[keyword]));
      if (schema.$ref !== undefined) {
        this.used.add(schema.$ref);
        schema.$ref = `#/components/schemas/${schema.$ref}`;
      }
      if (Array.isArray(schema.required)) schema.required = [...new Set(schema.required)];
      if (typeof schema.pattern === 'string') schema.pattern = portablePattern(schema.pattern);
      if (schema.patternProperties) {
        const entries = Object.entries(schema.patternProperties);
        schema.patternProperties = Object.fromEntries(
          entries.map(([key, value]) => [portablePattern(key), value]),
        );
      }
      return schema;
    });
    return rounded(published);
  }

  /** Every definition that the schemas published so far lead to. */
  publishUsed(): Record<string, PublishedSchema> {
    const entries: [string, PublishedSchema][] = [];
    // The set grows while it is read.
    for (const name of this.used) entries.push([name, this.publish(this.definitions.get(name)!)]);
    return Object.fromEntries(entries);
  }
}

/** What is left out has no effect here, and may hold references that lead nowhere in the document. */
function isPublished(keyword: string, value: unknown): boolean {
  if (value === Infinity || value === -Infinity || isDataReference(keyword, value)) return false;
  if (CONSTRAINTS['2020-12'].has(keyword) || ANNOTATION_TYPES.get(keyword) === typeOf(value)) return true;
  return keyword === 'default' || keyword === 'example' || keyword.startsWith('x-');
}
