import type { Plugin } from '../../app/plugins.js';
import type { Route } from '../../app/route.js';
import type { Bottle } from '../../bottle.js';
import { getOrCreate } from '../../util/objects.js';
import type { MigratedRoute } from './migrated-route.js';
import { type Overrides, targetsOf } from './overrides.js';

/** The routes that a migration applies to, in all the apps that have installed it. */
export class RouteList {
  readonly apps = new Set<Bottle>();

  private readonly known = new Map<Route, MigratedRoute>();
  private readonly byKey = new Map<string, MigratedRoute>();

  constructor(
    private readonly plugin: Plugin,
    private readonly overrides: Overrides,
    private readonly create: (route: Route) => MigratedRoute,
    private readonly isLeftAlone: (route: Route) => boolean,
  ) {}

  get(route: Route): MigratedRoute {
    if (!this.known.has(route)) this.current();
    return getOrCreate(this.known, route, () => this.create(route));
  }

  /** Nothing for a route that the migration has not been applied to. */
  find(route: Route): MigratedRoute | undefined {
    return this.known.get(route);
  }

  /** The route with this key, if it took part when `current` was last called. */
  at(key: string): MigratedRoute | undefined {
    return this.byKey.get(key);
  }

  /** Grows whenever a route is added or mounted. */
  get version(): number {
    let entries = 0;
    for (const app of this.apps) entries += app.routeTable.entries.length + 1;
    return entries;
  }

  /** Every route that has been seen, also one that takes no part now. */
  everSeen(): Iterable<MigratedRoute> {
    return this.known.values();
  }

  /** The routes that take part now. Their rules, keys and overrides are brought up to date. */
  current(): MigratedRoute[] {
    const namesakes = new Map<string, number>();
    this.byKey.clear();
    for (const [route, rule] of this.fullRules()) {
      if (!route.allPlugins().includes(this.plugin) || this.isLeftAlone(route)) continue;
      const migrated = getOrCreate(this.known, route, () => this.create(route));
      // Two apps may each have a `GET /`, and must not share their evidence.
      const label = `${route.method} ${rule}`;
      const earlier = namesakes.get(label) ?? 0;
      namesakes.set(label, earlier + 1);
      migrated.rule = rule;
      migrated.key = earlier > 0 ? `${label} (${earlier + 1})` : label;
      migrated.override = this.overrides.latestOf(
        targetsOf({ method: route.method, rule, name: route.name }),
      );
      if (migrated.takesPart) this.byKey.set(migrated.key, migrated);
    }
    return [...this.byKey.values()];
  }

  /** A mounted route is listed by its own app and by the parent, whose rule for it has the prefix. */
  private fullRules(): Map<Route, string> {
    const rules = new Map<Route, string>();
    for (const { route, rule } of [...this.apps].flatMap((app) => app.allRoutes()))
      if (rule.length > (rules.get(route)?.length ?? -1)) rules.set(route, rule);
    for (const [route, { stats }] of this.known)
      if (stats.calls > 0 && !rules.has(route)) rules.set(route, route.rule);
    return rules;
  }
}
