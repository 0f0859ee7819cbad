import { join } from 'node:path';
import type { Bottle } from '../bottle.js';
import type { Route } from '../app/route.js';
import { BottleError, messageOf } from '../util/errors.js';
import { consoleLogger, safeLogger } from '../http/context/log.js';
import type { Logger } from '../app/types.js';
import type { User } from './compiler.js';
import { jsonFilesIn } from './load/library.js';
import { JSONSchemaPlugin } from './plugin.js';
import { takesAnyMethod } from './schema-files.js';
import { isStandardSchema } from './standard/standard-schema.js';
import { inlineSchemasOf, type PartSchema } from './validate.js';

/**
 * Compiles every schema of an app and of those mounted in it, and throws one error that lists the broken ones.
 * Call it at start-up, once the routes are added.
 *
 * @example checkSchemas(app);
 */
export function checkSchemas(app: Bottle): void {
  const routes = [...new Set(app.allRoutes().map(({ route }) => route))];
  const faults = new Set<string>();
  const usedFiles = new Set<string>();
  const compile = ({ source, compiler }: Omit<PartSchema, 'part'>, user: User) => {
    if ('file' in source) usedFiles.add(source.file);
    else if (isStandardSchema(source.schema)) return;
    try {
      const { library } = compiler.validatorOf(source, user, loggerFor(user, app));
      for (const file of library.files.keys()) usedFiles.add(file);
    } catch (error) {
      faults.add(messageOf(error));
    }
  };

  for (const route of routes) for (const schema of schemasOf(route, app)) compile(schema, route);

  // `schemaName` may pick any file, and without it a file that is left over probably has a wrong name.
  for (const [owner, { compiler, options }] of pluginsByApp(routes)) {
    const user = { app: owner, config: owner.config, toString: () => 'JSONSchemaPlugin' };
    const files = owner.resources.path.flatMap((folder) => jsonFilesIn(join(folder, 'schemas')));
    for (const file of options.schemaLookup ? [] : files) {
      if (usedFiles.has(file)) continue;
      compile({ source: { file }, compiler }, user);
      if (!options.schemaName && faults.size === 0) {
        compiler.warnOnce(
          loggerFor(user, app),
          `No route uses the schema ${file}. Is it named after its rule?`,
        );
      }
    }
  }
  if (faults.size > 0) throw new BottleError('SCHEMA', [...faults].join('\n'));
}

function schemasOf(route: Route, outermost: Bottle): PartSchema[] {
  const methods = takesAnyMethod(route) ? (schemaPluginOf(route)?.methods ?? []) : [route.method];
  const files = methods.flatMap((method) => fileSchemaOf(route, method, loggerFor(route, outermost)) ?? []);
  return [...files, ...inlineSchemasOf(route)];
}

function pluginsByApp(routes: Route[]): [Bottle, JSONSchemaPlugin][] {
  const pairs: [Bottle, JSONSchemaPlugin][] = [];
  for (const route of routes) {
    const plugin = schemaPluginOf(route);
    if (plugin && !pairs.some(([app, known]) => app === route.app && known === plugin))
      pairs.push([route.app, plugin]);
  }
  return pairs;
}

// What can be known of a route's schemas without a request.

function schemaPluginOf(route: Route): JSONSchemaPlugin | undefined {
  return route.allPlugins().find((plugin) => plugin instanceof JSONSchemaPlugin);
}

/** The file that the plugin checks this method's bodies against. */
export function fileSchemaOf(route: Route, method: string, logger: Logger): PartSchema | undefined {
  const plugin = schemaPluginOf(route);
  const source = plugin?.fileFor(route, method, logger);
  return source && { part: 'body', source, compiler: plugin!.compiler };
}

/** A mounted app without a logger of its own uses the outermost one's. */
export function loggerFor({ app }: Pick<Route, 'app'>, outermost: Bottle): Logger {
  return safeLogger(app.logger === consoleLogger ? outermost.logger : app.logger);
}
