// Hands a bundle's schemas to Ajv.
import { Ajv2020, type Options, type ValidateFunction } from 'ajv/dist/2020.js';
import { lazy, toList } from '../../util/objects.js';
import { CONSTRAINTS } from '../load/drafts.js';
import {
  type Definitions,
  pick,
  rounded,
  type Schema,
  type SchemaObject,
  transform,
} from '../load/schema.js';
import { containsKeyword } from './contains.js';
import { comparingKeywords, EXACT_TYPE } from './keywords.js';
import { compilePattern, type PatternDialect } from './patterns.js';

export interface Settings {
  readonly ajv: Options;
  readonly formats: boolean;
  readonly patterns: PatternDialect;
}

export interface Mode {
  /** Whether integers in the data may be BigInts. */
  readonly exact: boolean;
  readonly allErrors: boolean;
  /** Whether a schema asks which members were evaluated. Keeping track makes Ajv try every branch of an `anyOf`. */
  readonly tracksEvaluated: boolean;
}

const standardFormats = lazy(
  () => (require('ajv-formats/dist/formats.js') as typeof import('ajv-formats/dist/formats.js')).fullFormats,
);

export function formatsOf({ formats, ajv }: Settings): NonNullable<Options['formats']> {
  return { ...(formats ? standardFormats() : {}), ...ajv.formats };
}

export function ownKeywordsOf({ ajv }: Settings): string[] {
  const names = (ajv.keywords ?? []).flatMap((each) => (typeof each === 'string' ? each : each.keyword));
  return ajv.discriminator ? [...names, 'discriminator'] : names;
}

/** An Ajv of its own for one schema, so that no two schemas share a name or outlive each other. */
export class Engine {
  private readonly ajv: Ajv2020;
  private readonly ownKeywords: string[];

  constructor(
    definitions: Definitions,
    settings: Settings,
    private readonly mode: Mode,
  ) {
    const { keywords = [], schemas: _schemas, code, strict: _strict, ...options } = settings.ajv;
    const regExp = Object.assign((pattern: string) => compilePattern(pattern, settings.patterns), {
      code: 'pattern',
    });
    this.ownKeywords = ownKeywordsOf(settings);
    this.ajv = new Ajv2020({
      strict: false,
      strictNumbers: true,
      ownProperties: true,
      logger: false,
      ...options,
      formats: formatsOf(settings),
      code: { regExp, ...code },
      allErrors: mode.allErrors,
      coerceTypes: false,
      verbose: true,
      // `checkBundle` has looked at the schemas, and says where a fault is.
      meta: false,
      validateSchema: false,
      strictSchema: false,
    });
    this.ajv.opts.unevaluated = mode.tracksEvaluated;
    for (const definition of [...comparingKeywords(options.multipleOfPrecision), containsKeyword]) {
      this.ajv.removeKeyword(definition.keyword as string).addKeyword(definition);
    }
    this.ajv.addVocabulary(keywords);
    for (const [name, schema] of definitions) this.ajv.addSchema(this.adapt(schema), keyOf(name));
  }

  definition(name: string): ValidateFunction {
    return this.ajv.getSchema(keyOf(name)) as ValidateFunction;
  }

  compile(schema: Schema): ValidateFunction {
    return this.ajv.compile(this.adapt(schema));
  }

  private adapt(root: Schema): Schema {
    return transform(root, (given) => {
      const schema = pick(
        given,
        (keyword) =>
          CONSTRAINTS['2020-12'].has(keyword) || keyword === 'default' || this.ownKeywords.includes(keyword),
      );
      if (schema.$ref !== undefined) schema.$ref = keyOf(schema.$ref);
      if ('default' in schema) schema.default = rounded(schema.default);
      if (this.mode.exact && toList(schema.type).some((type) => type === 'integer' || type === 'number')) {
        schema[EXACT_TYPE] = schema.type;
        delete schema.type;
      }
      const safe = withProtoProperty(schema);
      return this.mode.tracksEvaluated ? withPatternsApart(safe) : safe;
    });
  }
}

/** The prefix keeps a name such as `constructor` from meeting a member of Ajv's own tables. */
function keyOf(name: string): string {
  return `definition-${name}`;
}

/** Ajv passes over a property called `__proto__`, but not over a pattern for it. */
function withProtoProperty(schema: SchemaObject): SchemaObject {
  if (!schema.properties || !Object.hasOwn(schema.properties, '__proto__')) return schema;
  const patternProperties = { ...schema.patternProperties, '^__proto__$': schema.properties.__proto__! };
  return { ...schema, patternProperties };
}

/** Beside an `anyOf` or an `if`, Ajv notes the properties that match a pattern in a table that may not exist. */
function withPatternsApart(schema: SchemaObject): SchemaObject {
  const { patternProperties, ...rest } = schema;
  if (!patternProperties || 'additionalProperties' in schema) return schema;
  return { ...rest, allOf: [...(rest.allOf ?? []), { patternProperties }] };
}
