// Hands a bundle's schemas to Ajv.
import { Ajv2020, type CodeKeywordDefinition, type Options, type ValidateFunction } from 'ajv/dist/2020.js';
import type { Format, Vocabulary } from 'ajv';
import { getOrCreate, lazy, toList } from '../../util/objects.js';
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
import { dismiss, isThenable } from '../../util/awaitable.js';
import { BottleError } from '../../util/errors.js';
import { comparingKeywords, containsKeyword, EXACT_TYPE, type Slot } from './keywords.js';
import { compilePattern, type PatternDialect } from './patterns.js';
import { Recursion } from './recursion.js';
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

/** The formats of ajv-formats, two of them mended. */
const standardFormats = lazy((): Record<string, Format> => {
  const { fullFormats } =
    require('ajv-formats/dist/formats.js') as typeof import('ajv-formats/dist/formats.js');
  const { source, flags } = fullFormats.url as RegExp;
  const url = new RegExp(source.replace('\\S+(?::\\S*)?@', '\\S+@'), flags);
  return {
    ...fullFormats,
    // The original takes quadratic time to refuse a run of colons, or a space after many `@`.
    url: (text) => !/\s/.test(text) && url.test(text),
    // The original is content if any one line is Base64, even an empty one.
    byte: (text) => {
      const joined = text.replace(/\r?\n/g, '');
      return joined.length % 4 === 0 && /^[A-Za-z\d+/]*={0,2}$/.test(joined);
    },
  };
});

// Ajv takes any truthy result for a pass, so an async check that does not say `async: true` would pass everything.

function synchronousKeyword(definition: Vocabulary[number]): Vocabulary[number] {
  if (typeof definition === 'string') return definition;
  const label = `The keyword "${String(definition.keyword)}"`;
  if ('macro' in definition && definition.macro)
    return { ...definition, macro: refusingPromises(definition.macro, label) };
  if ('compile' in definition && definition.compile) {
    const compile = refusingPromises(definition.compile, label);
    return {
      ...definition,
      compile(...args: Parameters<typeof compile>) {
        return refusingPromises(compile.apply(this, args), label);
      },
    };
  }
  if (!('validate' in definition) || !definition.validate) return definition;
  return { ...definition, validate: refusingPromises(definition.validate, label) };
}

function synchronousFormat(name: string, format: Format): Format {
  const label = `The format "${name}"`;
  if (typeof format === 'function') return refusingPromises(format, label);
  if (typeof format !== 'object' || !('validate' in format) || typeof format.validate !== 'function')
    return format;
  return { ...format, validate: refusingPromises(format.validate, label) } as Format;
}

/** A proxy, because Ajv reads `errors` from the function after each call. */
function refusingPromises<Check extends (...args: never[]) => unknown>(check: Check, label: string): Check {
  return new Proxy(check, {
    apply(target, self, args) {
      const result: unknown = Reflect.apply(target, self, args);
      if (!isThenable(result)) return result;
      dismiss(result);
      const remedy = 'Check that in the handler, or use a Standard Schema, which may be async.';
      throw new BottleError('SCHEMA', `${label} returned a promise, and must be synchronous. ${remedy}`);
    },
  });
}
