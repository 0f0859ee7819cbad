import { loggerOf } from '../http/context/log.js';
import type { Route } from '../app/route.js';
import type { Handler, Logger } from '../app/types.js';
import { layersOf, wraps } from '../app/signature.js';
import type { Context } from '../http/context/context.js';
import { HTTPError } from '../http/response.js';
import type { Args } from '../routing/types.js';
import { andThen, type Awaitable, safeToHold } from '../util/awaitable.js';
import { isDebug } from '../util/debug.js';
import { BottleError } from '../util/errors.js';
import { type Checker, checkPayload, sendsJson, type Verdict } from './checker.js';
import { Compiler, type SchemaOptions } from './compiler.js';
import { SchemaValidationError, type SchemaViolation } from './errors.js';
import type { Source } from './load/library.js';
import { A_SCHEMA, checkOptions } from './options.js';
import type { QueryReader } from './query.js';
import { checkResponse } from './response-check.js';
import type { JSONSchema, QueryType, SchemaType } from './types.js';

/** Each schema is a JSON Schema, or a Standard Schema of a library such as Zod, Valibot or ArkType. */
export interface ValidateOptions<Body = JSONSchema, Query = JSONSchema> extends SchemaOptions {
  /** The JSON body. A JSON Schema never coerces it. */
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

interface Checkers {
  readonly body?: Checker;
  readonly query?: Checker;
  readonly response?: Checker;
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
 * @example
 * app.get('/notes', validate({ query: z.object({ page: z.number() }) }, (_args, { query }) => notesOn(query.page)));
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
  const compiled = new WeakMap<Route, Checkers>();

  const wrapper: Handler = (args, context) => {
    const { request } = context;
    const { route } = request;
    if (!route)
      throw new BottleError(
        'ROUTE_HANDLER',
        "validate() is for a route's handler, and no route has matched.",
      );
    let checkers = isDebug() ? undefined : compiled.get(route);
    if (!checkers) {
      checkers = compile(schemas, route, loggerOf(request));
      compiled.set(route, checkers);
    }
    const { response } = checkers;

    const result = andThen(checkRequest(checkers, context), (checked) => {
      const output = handler(args, checked as never);
      if (!response || !isDebug()) return output;
      return andThen(output, (answer) => andThen(checkResponse(response, answer, context), () => answer));
    });
    return safeToHold(result);
  };
  schemasByWrapper.set(wrapper, schemas);
  return wraps(handler, wrapper);
}

/** The schemas that `validate` has put around a route's handler, under any other decorators. */
export function inlineSchemasOf(route: Route): PartSchema[] {
  return layersOf(route.callback).flatMap((layer) => schemasByWrapper.get(layer) ?? []);
}

function compile(schemas: PartSchema[], route: Route, logger: Logger): Checkers {
  const checkers: Checkers = Object.fromEntries(
    schemas.map(({ part, source, compiler }) => [part, compiler.checkerOf(source, route, logger)]),
  );
  return { ...checkers, queryReader: checkers.query?.createQueryReader() };
}

/** Gives the handler's context, with the query and the body as their schemas give them back. */
function checkRequest({ body, query, queryReader }: Checkers, context: Context): Awaitable<Context> {
  const { request } = context;
  if (body && !sendsJson(request)) throw new HTTPError(415, 'only JSON content is allowed');
  const checked: Context & { body?: unknown; query?: unknown } = { ...context };
  return andThen(query && checkQuery(query, queryReader!.readings(request.query)), (verdict) => {
    if (verdict) checked.query = accept(verdict);
    if (!body) return checked;
    return request.json().then((payload) =>
      andThen(checkPayload(body, payload, request), (bodyVerdict) => {
        checked.body = accept(bodyVerdict);
        return checked;
      }),
    );
  });
}

/** Takes the first reading that fits. If none does, the client hears of the one with the fewest faults. */
function checkQuery(
  checker: Checker,
  readings: Iterator<object, undefined>,
  best?: Verdict,
): Awaitable<Verdict> {
  const { value } = readings.next();
  if (!value) return best!;
  return andThen(checker.check(value, 'query'), (verdict) => {
    if (!verdict.report) return verdict;
    const isCloser = !best?.report || verdict.report.details.length < best.report.details.length;
    return checkQuery(checker, readings, isCloser ? verdict : best);
  });
}

function accept(verdict: Verdict): unknown {
  if (!verdict.report) return verdict.value;
  throw new SchemaValidationError([...verdict.report.constraints], verdict.report.details, 422);
}
