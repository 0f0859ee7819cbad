import { loggerOf } from '../http/context/log.js';
import type { PluginObject } from '../app/plugins.js';
import type { ResourceManager } from '../app/resources.js';
import type { Route } from '../app/route.js';
import type { Handler, Logger } from '../app/types.js';
import type { Context } from '../http/context/context.js';
import type { BaseRequest } from '../http/request.js';
import { HTTPError } from '../http/response.js';
import { andThen, type Awaitable, safeToHold } from '../util/awaitable.js';
import { getOrCreate, type OneOrMany, toList } from '../util/objects.js';
import { type Checker, checkPayload, sendsJson } from './checker.js';
import { Compiler, type SchemaOptions } from './compiler.js';
import { SchemaValidationError } from './errors.js';
import type { Source } from './load/library.js';
import { A_FUNCTION, checkOptions, METHODS } from './options.js';
import { SchemaFiles, schemaNamesOf, spellingsOf, takesAnyMethod } from './schema-files.js';
import type { JSONSchema } from './types.js';

/** The options of `new JSONSchemaPlugin()`. */
export interface JSONSchemaPluginOptions extends SchemaOptions {
  /** The methods whose requests are checked. The default is POST, PATCH and PUT. */
  methods?: OneOrMany<string>;
  /** Gives the names to try in `app.resources`, in order: `schemas/login.json`, or `login` for short. */
  schemaName?: (context: Context) => Awaitable<OneOrMany<string> | null | undefined>;
  /** Gives the request's JSON Schema or Standard Schema, or nothing to let it pass. No file is looked up then. */
  schemaLookup?: (context: Context) => Awaitable<JSONSchema | null | undefined>;
}

/**
 * Checks JSON bodies against the files `schemas/<rule>[.METHOD].json` in `app.resources`.
 *
 * @example
 * app.resources.addPath('assets/');
 * app.install(new JSONSchemaPlugin());
 * app.put('/login', handler); // Guarded by assets/schemas/login.PUT.json, or else by login.json.
 */
export class JSONSchemaPlugin implements PluginObject {
  readonly name = 'jsonschema';
  readonly api = 2;
  /** The methods whose requests are checked. */
  readonly methods: readonly string[];

  /** @internal */
  readonly compiler: Compiler;
  /** @internal */
  readonly options: JSONSchemaPluginOptions;

  private readonly files = new WeakMap<ResourceManager, SchemaFiles>();

  constructor(options: JSONSchemaPluginOptions = {}) {
    checkOptions('JSONSchemaPlugin', options, {
      methods: METHODS,
      schemaName: A_FUNCTION,
      schemaLookup: A_FUNCTION,
    });
    this.options = options;
    this.methods = toList(options.methods ?? ['POST', 'PATCH', 'PUT']).map((method) => method.toUpperCase());
    this.compiler = new Compiler(options, { formats: false, patterns: 'python', ajv: {} });
  }

  apply(callback: Handler, route: Route): Handler {
    if (!takesAnyMethod(route) && !this.covers(route, route.method)) return callback;
    const names = new Map<string, string[]>();
    const namesFor = (method: string) => getOrCreate(names, method, () => schemaNamesOf(route, method));
    return (args, context) => {
      const { request } = context;
      const methods = methodsOf(route, request).filter((method) => this.covers(route, method));
      if (methods.length === 0) return callback(args, context);
      const result = andThen(this.find(route, context, methods.flatMap(namesFor)), (source) => {
        if (!source) return callback(args, context);
        const checker = this.compiler.checkerOf(source, route, loggerOf(request));
        return checkBody(checker, request).then(() => callback(args, context));
      });
      return safeToHold(result);
    };
  }

  /** @internal The file for a route and a method, where that does not depend on the request. */
  fileFor(route: Route, method: string, logger: Logger): Source | undefined {
    const { schemaName, schemaLookup } = this.options;
    if (schemaName || schemaLookup || !this.covers(route, method)) return undefined;
    return this.firstFile(route, schemaNamesOf(route, method), logger);
  }

  private covers(route: Route, method: string): boolean {
    return this.methods.includes(method) || this.methods.includes(route.method);
  }

  private find(route: Route, context: Context, usualNames: string[]): Awaitable<Source | undefined> {
    const { schemaName, schemaLookup } = this.options;
    if (schemaLookup) {
      return andThen(schemaLookup(context), (schema) =>
        schema === undefined || schema === null ? undefined : { schema, label: 'the result of schemaLookup' },
      );
    }
    const logger = loggerOf(context.request);
    if (!schemaName) return this.firstFile(route, usualNames, logger);
    return andThen(schemaName(context), (names) =>
      this.firstFile(route, toList(names ?? []).flatMap(spellingsOf), logger),
    );
  }

  private firstFile({ app: { resources } }: Route, names: string[], logger: Logger): Source | undefined {
    let files = this.files.get(resources);
    if (!files) {
      files = new SchemaFiles(resources, this.options.schemaName ? '' : 'schemas');
      this.files.set(resources, files);
    }
    const file = files.find(names, (message) => this.compiler.warnOnce(logger, message));
    return file === undefined ? undefined : { file };
  }
}

/** On a route for any method, the one on the wire counts too: an override must not take a POST past its schema. */
function methodsOf(route: Route, request: BaseRequest): string[] {
  if (!takesAnyMethod(route)) return [route.method];
  const methods = new Set([request.method, request.native.req.method!]);
  return [...(methods.has('HEAD') ? methods.add('GET') : methods)];
}

async function checkBody(checker: Checker, request: BaseRequest): Promise<void> {
  if (!sendsJson(request)) throw new HTTPError(400, 'content type application/json required');
  const payload = await request.json().catch((error: unknown) => {
    if (!(error instanceof HTTPError && error.exception instanceof SyntaxError)) throw error;
    throw new HTTPError(400, 'json payload could not be parsed', { exception: error.exception });
  });
  const { report } = await checkPayload(checker, payload, request);
  if (report) throw new SchemaValidationError([...report.constraints], report.details);
}
