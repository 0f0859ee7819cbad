// For plugins that act before routing: where a request would go, and which of them applies there.
import { type Plugin, selects } from '../app/plugins.js';
import type { Route } from '../app/route.js';
import { scopeBehind } from '../app/route-table.js';
import { closest, type Scope } from '../http/context/scope.js';

export interface Destination {
  readonly route: Route | undefined;
  /** The innermost mounted app on the way. */
  readonly scope: Scope;
}

export function destinationOf(scope: Scope, method: string): Destination {
  const { app, path } = scope;
  if (!path.valid) return { route: undefined, scope };
  const entry = app.router.find(method, path)?.entry;
  const mount = entry ? app.routeTable.mountBehind(entry.rule) : app.routeTable.mountsOver(path)[0];
  return mount ? destinationOf(scopeBehind(mount, scope), method) : { route: entry?.target, scope };
}

/** The route's own plugin of a kind or else, unless it skips that, the one of the nearest app around it. */
export function pluginAt<Kind extends Plugin>(
  { route, scope }: Destination,
  kind: abstract new (...args: never[]) => Kind,
): Kind | undefined {
  const applies = (plugin: Plugin): plugin is Kind => plugin instanceof kind && !skips(route, plugin);
  return (
    route?.plugins.findLast(applies) ??
    route?.app.plugins.findLast(applies) ??
    closest(scope, (app) => app.plugins.findLast(applies))
  );
}

export function skips(route: Route | undefined, plugin: Plugin): boolean {
  return route?.skiplist.some((selector) => selects(selector, plugin)) ?? false;
}
