// Hands a bundle's schemas to Ajv.
import { Ajv2020, type CodeKeywordDefinition, type Options, type ValidateFunction } from 'ajv/dist/2020.js';
import { getOrCreate, toList } from '../../util/objects.js';
import type { Bundle } from '../load/bundle.js';
import { CONSTRAINTS } from '../load/drafts.js';
import {
  defaultOf,
  limitsUnevaluated,
  pick,
  rounded,
  type Schema,
  type SchemaObject,
  transform,
} from '../load/schema.js';
import { ownKeywordsOf } from '../options.js';
import { containsKeyword } from './contains.js';
import { standardFormats } from './formats.js';
import { comparingKeywords, EXACT_TYPE } from './keywords.js';
import { compilePattern, type PatternDialect } from './patterns.js';
import { Recursion } from './recursion.js';
import type { Slot } from './slot.js';
import { synchronousKeyword, synchronousFormat } from './synchronous.js';
import { FIND_UNEVALUATED, UnevaluatedFinder, unevaluatedKeywords } from './unevaluated.js';

export interface Settings {
  readonly ajv: Options;
  readonly formats: boolean;
  readonly patterns: PatternDialect;
}

export interface Mode {
  /** Whether integers in the data may be BigInts. */
  readonly exact: boolean;
  readonly allErrors: boolean;
}

export function formatsOf({ formats, ajv }: Settings): NonNullable<Options['formats']> {
  const own = Object.entries(ajv.formats ?? {}).map(
    ([name, format]) => [name, format && synchronousFormat(name, format)] as const,
  );
  return { ...(formats ? standardFormats() : {}), ...Object.fromEntries(own) };
}

/** An Ajv of its own for one schema, so that no two schemas share a name or outlive each other. */
export class Engine {
  readonly unevaluated: UnevaluatedFinder;

  private readonly ajv: Ajv2020;
  private readonly recursion: Recursion;
  private readonly tests = new Map<Schema, ValidateFunction>();
  private readonly ownKeywords: string[];

  constructor(
    private readonly bundle: Pick<Bundle, 'definitions' | 'recursive'>,
    settings: Settings,
    private readonly mode: Mode,
  ) {
    const { keywords = [], schemas: _schemas, code, strict: _strict, ...options } = settings.ajv;
    const regExp = Object.assign((pattern: string) => compilePattern(pattern, settings.patterns), {
      code: 'pattern',
    });
    this.ownKeywords = ownKeywordsOf(settings.ajv);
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
    // The stand-ins do their own tracking, and Ajv's would make it try every branch of an `anyOf`.
    this.ajv.opts.unevaluated = false;
    this.recursion = new Recursion(new Set([...bundle.recursive].map(keyOf)), (key) =>
      this.ajv.getSchema(key)!,
    );
    this.unevaluated = new UnevaluatedFinder(bundle.definitions, settings.patterns, this.fits.bind(this));
    for (const definition of [
      ...comparingKeywords(options.multipleOfPrecision),
      containsKeyword,
      ...unevaluatedKeywords,
      this.recursion.keyword(this.ajv.getKeyword('$ref') as CodeKeywordDefinition),
    ]) {
      this.ajv.removeKeyword(definition.keyword as string).addKeyword(definition);
    }
    this.ajv.addVocabulary(keywords.map(synchronousKeyword));
    for (const [name, schema] of bundle.definitions) this.ajv.addSchema(this.adapt(schema), keyOf(name));
  }

  definition(name: string): ValidateFunction {
    return this.ajv.getSchema(keyOf(name)) as ValidateFunction;
  }

  compile(schema: Schema): ValidateFunction {
    return this.ajv.compile(this.adapt(schema));
  }

  fits(schema: Schema, data: unknown, slot: Slot): boolean {
    // As a branch, the schema fills in no defaults.
    return getOrCreate(this.tests, schema, () => this.compile({ anyOf: [schema] }))(data, slot);
  }

  /** Ends a check, and lets go of its data. */
  forget(): void {
    this.recursion.forget();
  }

  private adapt(root: Schema): Schema {
    return transform(root, (given, original) => {
      const schema = pick(
        given,
        (keyword) =>
          CONSTRAINTS['2020-12'].has(keyword) || keyword === 'default' || this.ownKeywords.includes(keyword),
      );
      if (schema.$ref !== undefined) schema.$ref = keyOf(schema.$ref);
      // Ajv does not look for a default behind a reference.
      const fallback = defaultOf(original, this.bundle.definitions);
      if (fallback !== undefined) schema.default = rounded(fallback);
      if (limitsUnevaluated(schema))
        schema[FIND_UNEVALUATED] = (data: object, slot: Slot) => this.unevaluated.find(original, data, slot);
      if (this.mode.exact && toList(schema.type).some((type) => type === 'integer' || type === 'number')) {
        schema[EXACT_TYPE] = schema.type;
        delete schema.type;
      }
      return withProtoProperty(schema);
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
