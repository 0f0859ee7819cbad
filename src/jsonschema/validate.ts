import { loggerOf } from '../app/logger.js';
import type { Route } from '../app/route.js';
import type { Handler, Logger } from '../app/types.js';
import { layersOf, wraps } from '../app/wraps.js';
import type { Context } from '../http/context.js';
import { HTTPError } from '../http/response.js';
import type { Args } from '../routing/types.js';
import { andThen } from '../util/awaitable.js';
import { isDebug } from '../util/debug.js';
import { BottleError } from '../util/errors.js';
import { Compiler, type SchemaOptions } from './compiler.js';
import type { Validator } from './engine/validator.js';
import { SchemaValidationError, type SchemaViolation } from './errors.js';
import type { Source } from './load/library.js';
import { A_SCHEMA, checkOptions } from './options.js';
import { requirePayload, sendsJson } from './payload.js';
import { QueryReader } from './query.js';
import { checkResponse } from './response-check.js';
import type { JSONSchema, QueryType, SchemaType } from './types.js';

export interface ValidateOptions<Body = JSONSchema, Query = JSONSchema> extends SchemaOptions {
  /** The JSON body. It is never coerced. */
  body?: Body;
  /** The query, as an object. Its text is read as the types asked for, and defaults are filled in. */
  query?: Query;
  /** A successful answer. It is checked in debug mode only. */
  response?: JSONSchema;
}

/** A handler's context, with `body` and `query` where they have schemas. */
export type ValidatedContext<Body = undefined, Query = undefined> = Context &
  ([Body] extends [undefined] ? unknown : { readonly body: SchemaType<Body> }) &
  ([Query] extends [undefined] ? unknown : { readonly query: QueryType<Query> });

/** A schema of one part of a route, with the compiler that has its options. */
export interface PartSchema {
  readonly part: SchemaViolation['part'];
  readonly source: Source;
  readonly compiler: Compiler;
}

interface Validators {
  readonly body?: Validator;
  readonly query?: Validator;
  readonly response?: Validator;
  readonly queryReader?: QueryReader;
}

const PARTS = ['body', 'query', 'response'] as const;

const schemasByWrapper = new WeakMap<object, PartSchema[]>();

/**
 * Guards a handler with schemas. Another content type gets 415, and a mismatch 422.
 *
 * @example
 * const body = { type: 'object', properties: { token: { type: 'string' } }, required: ['token'] } as const;
 * app.post('/hello', validate({ body }, (_args, { body }) => body.token.toUpperCase()));
 */
export function validate<
  const Body extends JSONSchema | undefined = undefined,
  const Query extends JSONSchema | undefined = undefined,
  HandlerArgs = Args,
>(
  options: ValidateOptions<Body, Query>,
  handler: (args: HandlerArgs, context: NoInfer<ValidatedContext<Body, Query>>) => unknown,
): Handler<HandlerArgs>;
export function validate(
  options: ValidateOptions<unknown, unknown>,
  handler: (args: Args, context: never) => unknown,
): Handler {
  checkOptions('validate()', options, { body: A_SCHEMA, query: A_SCHEMA, response: A_SCHEMA });
  if (typeof handler !== 'function')
    throw new BottleError('ROUTE_HANDLER', 'validate() needs a handler after its schemas.');
  const schemas = PARTS.filter((part) => part in options).map((part) => ({
    part,
    source: { schema: options[part], label: `its ${part} schema` },
    compiler: new Compiler(options, {
      formats: true,
      patterns: 'javascript',
      ajv: { useDefaults: part === 'query' },
    }),
  }));
  const compiled = new WeakMap<Route, Validators>();

  const wrapper: Handler = (args, context) => {
    const { request } = context;
    const { route } = request;
    if (!route)
      throw new BottleError(
        'ROUTE_HANDLER',
        "validate() is for a route's handler, and no route has matched.",
      );
    let validators = isDebug() ? undefined : compiled.get(route);
    if (!validators) compiled.set(route, (validators = compile(schemas, route, loggerOf(request))));
    const { body, query, queryReader, response } = validators;

    if (body && !sendsJson(request)) throw new HTTPError(415, 'only JSON content is allowed');
    const checked: Context & { body?: unknown; query?: unknown } = { ...context };
    if (query) checked.query = accept(query, queryReader!.read(request.query), 'query');
    const run = () => {
      const output = handler(args, checked as never);
      if (!response || !isDebug()) return output;
      return andThen(output, (answer) => (checkResponse(response, answer, context), answer));
    };
    if (!body) return run();
    return request.json().then((payload) => {
      requirePayload(payload);
      checked.body = accept(body, payload, 'body');
      return run();
    });
  };
  schemasByWrapper.set(wrapper, schemas);
  return wraps(handler, wrapper);
}

/** The schemas that `validate` has put around a route's handler, under any other decorators. */
export function inlineSchemasOf(route: Route): PartSchema[] {
  return layersOf(route.callback).flatMap((layer) => schemasByWrapper.get(layer) ?? []);
}

function compile(schemas: PartSchema[], route: Route, logger: Logger): Validators {
  const validators: Validators = Object.fromEntries(
    schemas.map(({ part, source, compiler }) => [part, compiler.validatorOf(source, route, logger)]),
  );
  const { query } = validators;
  return { ...validators, queryReader: query && new QueryReader(query.root, query.bundle.definitions) };
}

function accept(validator: Validator, data: unknown, part: 'body' | 'query'): unknown {
  const report = validator.check(data, part);
  if (report) throw new SchemaValidationError([...report.constraints], report.details, 422);
  return data;
}
