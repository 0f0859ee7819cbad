import type { Options } from 'ajv';
import type { ResourceManager } from '../app/resources.js';
import type { Route } from '../app/route.js';
import type { Logger } from '../app/types.js';
import { isDebug } from '../util/debug.js';
import { BottleError, messageOf } from '../util/errors.js';
import { stringifyJson } from '../util/json.js';
import { getOrCreate, lazy } from '../util/objects.js';
import type { Checker } from './checker.js';
import type { Settings } from './engine/engine.js';
import type { Validator } from './engine/validator.js';
import { Library, type Source } from './load/library.js';
import { ownKeywordsOf } from './options.js';
import { StandardChecker } from './standard/checker.js';
import { jsonSchemaOf } from './standard/json-schema.js';
import { isStandardSchema } from './standard/standard-schema.js';
import { whyUnfit } from './unfit-schema.js';

const engine = lazy(() => require('./engine/validator.js') as typeof import('./engine/validator.js'));

/** The options that `JSONSchemaPlugin` and `validate` share. */
export interface SchemaOptions {
  /** Whether `format` is checked. By default it is in `validate`, and not in the plugin. */
  formats?: boolean;
  /** How a pattern is read that is valid in both languages. By default as Python in the plugin, and as JavaScript in `validate`. */
  patterns?: 'python' | 'javascript';
  /** Ajv's options, among them `keywords`, `formats` and `schemas`. */
  ajv?: Omit<Options, 'allErrors' | 'coerceTypes' | 'loadSchema'>;
}

/** Who wants a schema: as a rule, a route. */
export type User = Pick<Route, 'app' | 'config'> & { toString(): string };

/** Bounds the memory that a `schemaLookup` with ever new schemas can take. */
const MAX_KEPT = 1000;

/** Compiles each schema once, and remembers a failure too. In debug mode it follows changes to the files. */
export class Compiler {
  private readonly settings: Settings;
  private readonly kept = new WeakMap<ResourceManager, Map<string, Validator | { cause: unknown }>>();
  private readonly warned = new Set<string>();

  constructor({ formats, patterns, ajv = {} }: SchemaOptions, defaults: Settings) {
    this.settings = {
      formats: formats ?? ajv.validateFormats ?? defaults.formats,
      patterns: patterns ?? defaults.patterns,
      ajv: { ...defaults.ajv, ...ajv },
    };
  }

  /** Throws, naming the schema and its user, if the schema is broken. */
  checkerOf(source: Source, user: User, logger: Logger): Checker {
    if ('file' in source) return this.validatorOf(source, user, logger);
    const { schema } = source;
    const reason = whyUnfit(schema, ownKeywordsOf(this.settings.ajv));
    if (reason) throw brokenSchema(source, user, new TypeError(reason));
    if (isStandardSchema(schema)) return new StandardChecker(schema, new Library(user.app.resources));
    return this.validatorOf(source, user, logger);
  }

  /** The schema as JSON Schema, with the library that its references lead into. Throws if it is broken. */
  describe(source: Source, user: User, logger: Logger): { source: Source; library: Library } {
    if ('file' in source || !isStandardSchema(source.schema))
      return { source, library: this.validatorOf(source, user, logger).library };
    let schema: unknown = {};
    try {
      schema = jsonSchemaOf(source.schema);
    } catch (cause) {
      const reason = messageOf(cause).replace(/\.$/, '');
      this.warnOnce(logger, `${String(user)} is in the OpenAPI document without ${source.label}: ${reason}.`);
    }
    return { source: { ...source, schema }, library: new Library(user.app.resources) };
  }

  /** For a JSON Schema only. Throws if it is broken. */
  validatorOf(source: Source, user: User, logger: Logger): Validator {
    const { resources } = user.app;
    if (!this.kept.has(resources)) this.kept.set(resources, new Map());
    const kept = this.kept.get(resources)!;
    const exact = user.config.get('json.bigint', false);
    const key = `${exact} ${keyOf(source, user)}`;
    const known = kept.get(key);
    if (known && isDebug() && ('cause' in known || known.isStale())) kept.delete(key);
    if (!known && kept.size >= MAX_KEPT) kept.delete(kept.keys().next().value!);

    const result = getOrCreate(kept, key, () => {
      const library = new Library(resources, this.settings.ajv.schemas);
      let validator: Validator;
      try {
        validator = new (engine().Validator)(source, library, this.settings, exact);
      } catch (cause) {
        return { cause };
      }
      for (const warning of validator.warnings) {
        this.warnOnce(logger, warning, `${String(user)} uses ${nameOf(source)}, in which ${warning}.`);
      }
      return validator;
    });
    if ('cause' in result) throw brokenSchema(source, user, result.cause);
    return result;
  }

  warnOnce(logger: Logger, subject: string, message = subject): void {
    if (this.warned.has(subject)) return;
    this.warned.add(subject);
    logger.warn(printable(message));
  }
}

function keyOf(source: Source, user: User): string {
  try {
    return 'file' in source ? source.file : `${source.label} ${stringifyJson(source.schema)}`;
  } catch (cause) {
    throw brokenSchema(source, user, cause);
  }
}

function nameOf(source: Source): string {
  return 'file' in source ? source.file : source.label;
}

function brokenSchema(source: Source, user: User, cause: unknown): BottleError {
  const message = `${String(user)} cannot use ${nameOf(source)}: ${messageOf(cause)}.`;
  return new BottleError('SCHEMA', printable(message), { cause });
}

/** Messages quote keys from the schema, which must not break the line or steer a terminal. */
function printable(text: string): string {
  return text.replace(/\p{Cc}+/gu, ' ');
}
