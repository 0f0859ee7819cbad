import type { Bottle } from '../../bottle.js';
import type { TableEntry } from '../../app/route-table.js';
import { contextStorage } from '../../http/context/context.js';
import type { Scope } from '../../http/context/scope.js';
import { scriptPath } from '../../http/url.js';
import { getOrCreate } from '../../util/objects.js';
import { loggerFor } from '../check-schemas.js';
import { Components } from './components.js';
import { operationOf } from './operation.js';
import { parameterNamesOf, pathParametersOf, templateOf } from './paths.js';
import type { OpenAPIDocument, OpenAPIOptions, Operation } from './types.js';

const ANY_METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'];
const METHODS = [...ANY_METHODS, 'HEAD', 'OPTIONS', 'TRACE'];

/**
 * Describes an app, and those mounted in it, as an OpenAPI 3.1 document. Throws if a schema is broken.
 *
 * @example app.get('/openapi.json', () => openapi(app, { info: { title: 'Stocks', version: '2.0' } }));
 */
export function openapi(app: Bottle, options: OpenAPIOptions = {}): OpenAPIDocument {
  const { info, servers = serversOf(app), components: ownComponents, ...rest } = structuredClone(options);
  const components = new Components(Object.keys(ownComponents?.schemas ?? {}));
  const operationIds = new Set<string>();
  const paths: OpenAPIDocument['paths'] = {};

  for (const entries of groupByTemplate(app)) {
    const names = parameterNamesOf(entries[0]!.rule);
    const operations: Record<string, Operation> = {};
    for (const method of METHODS) {
      const serving = entriesServing(method, entries);
      if (serving.length === 0) continue;
      const { route } = serving[0]!;
      const parameters = pathParametersOf(
        serving.map(({ rule }) => rule),
        names,
      );
      operations[method.toLowerCase()] = {
        ...(route.name && { operationId: claimId(route.name, method, operationIds) }),
        ...operationOf(route, method, parameters, components, loggerFor(route, app)),
      };
    }
    paths[templateOf(entries[0]!.rule, names)] = operations;
  }

  const schemas = { ...ownComponents?.schemas, ...components.publishUsed() };
  return {
    openapi: '3.1.0',
    info: { title: 'API', version: '1.0.0', ...info },
    ...(servers && { servers }),
    ...rest,
    paths,
    components: { ...ownComponents, schemas },
  };
}

/** OpenAPI takes templates that differ only in their parameters' names for one. */
function groupByTemplate(app: Bottle): TableEntry[][] {
  // A later route for the same method and rule replaces the earlier.
  const live = new Map(
    app.routeTable.entries.map((entry) => [entry.route.method + entry.rule.signature, entry]),
  );
  const groups = new Map<string, TableEntry[]>();
  for (const entry of live.values()) {
    const { method, config } = entry.route;
    if ((method !== 'ANY' && !METHODS.includes(method)) || config.getBoolean('openapi.hidden', false))
      continue;
    getOrCreate(groups, templateOf(entry.rule, []), () => []).push(entry);
  }
  return [...groups.values()];
}

function entriesServing(method: string, entries: TableEntry[]): TableEntry[] {
  const own = entries.filter(({ route }) => route.method === method);
  return own.length > 0 || !ANY_METHODS.includes(method)
    ? own
    : entries.filter(({ route }) => route.method === 'ANY');
}

/** A route's name is shared by all its methods and mounts, but an operation's id must be unique. */
function claimId(name: string, method: string, taken: Set<string>): string {
  const stem = `${name}_${method.toLowerCase()}`;
  let id = taken.has(name) ? stem : name;
  for (let number = 2; taken.has(id); number++) id = `${stem}_${number}`;
  taken.add(id);
  return id;
}

function serversOf(app: Bottle): OpenAPIOptions['servers'] {
  let scope: Scope | undefined = contextStorage.getStore()?.request.appScope;
  while (scope && scope.app !== app) scope = scope.parent;
  const url = scope && scriptPath(scope);
  return url ? [{ url }] : undefined;
}
