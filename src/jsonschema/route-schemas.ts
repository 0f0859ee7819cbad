// What can be known of a route's schemas without a request.
import type { Bottle } from '../bottle.js';
import { consoleLogger, safeLogger } from '../http/context/log.js';
import type { Route } from '../app/route.js';
import type { Logger } from '../app/types.js';
import { JSONSchemaPlugin } from './plugin.js';
import type { PartSchema } from './validate.js';

export function schemaPluginOf(route: Route): JSONSchemaPlugin | undefined {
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
