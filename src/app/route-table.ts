import type { Bottle } from '../bottle.js';
import type { Scope } from '../http/context/scope.js';
import { scriptPath } from '../http/url.js';
import { buildUrl } from '../routing/build-url.js';
import { RouteSyntaxError } from '../routing/errors.js';
import { parsePath, quotePath, type RoutePath, splitPath } from '../routing/path.js';
import type { Rule } from '../routing/rule.js';
import type { Args } from '../routing/types.js';
import { BottleError } from '../util/errors.js';
import type { Route } from './route.js';
import { argsOf, Router } from './router.js';

export interface Mount {
  readonly parent: RouteTable;
  readonly child: RouteTable;
  /** Without a trailing slash. */
  readonly prefix: Rule;
  readonly depth: number;
  /** Whether the prefix was given without its slash, and so stands for the child's root too. */
  readonly bare: boolean;
}

export interface TableEntry {
  /** With the prefixes of the mounts that lead to the route. */
  readonly rule: Rule;
  readonly route: Route;
}

const ROOT_PATH = parsePath('/');

/**
 * An app's routes together with those of the apps mounted in it. One lookup decides among them all,
 * with Bottle's precedence, and tells which mount the winner is behind.
 */
export class RouteTable {
  readonly router: Router<Route>;
  readonly entries: TableEntry[] = [];
  /** The `{ prefix }` that the app was first served with. */
  guestPrefix: string | undefined;
  /** The names of the app's own routes that a `bottleRoute` runs. */
  readonly placedNames = new Set<string>();

  readonly mounts: Mount[] = [];
  private readonly mountedAt: Mount[] = [];
  private readonly mountByRule = new Map<Rule, Mount>();
  private readonly ownNames = new Set<string | undefined>();

  constructor(
    readonly app: Bottle,
    strictOrder: boolean,
  ) {
    this.router = new Router({ strictOrder });
  }

  add(route: Route, rule: Rule): void {
    this.ownNames.add(route.name);
    this.insert({ rule, route }, route.name);
  }

  mount(prefixText: string, child: RouteTable): void {
    if (child.contains(this))
      throw new BottleError('MOUNT', `Cannot mount an app inside itself, at ${prefixText}.`);
    const prefix = this.router.compile(prefixText.replace(/\/$/, ''));
    if (prefix.wildcards.some(({ shape }) => shape.spansSlashes)) {
      throw new RouteSyntaxError(prefixText, 'a wildcard in a mount prefix must not match slashes');
    }
    const depth =
      prefix.parts
        .filter((part) => typeof part === 'string')
        .join('')
        .split('/').length - 1;
    const mount = { parent: this, child, prefix, depth, bare: !prefixText.endsWith('/') };
    for (const entry of child.entries) this.adopt(entry, mount);
    this.mounts.push(mount);
    this.mounts.sort((a, b) => b.depth - a.depth);
    child.mountedAt.push(mount);
    this.app.hookLists.interceptors.borrowFrom(child.app.hookLists.interceptors);
  }

  /** The mount that a matched rule is behind, if any. */
  mountBehind(rule: Rule): Mount | undefined {
    return this.mounts.length > 0 ? this.mountByRule.get(rule) : undefined;
  }

  /** The mounts whose prefixes the path starts with, the deepest first. */
  mountsOver(path: RoutePath): Mount[] {
    return this.mounts.filter(({ prefix, depth, bare }) => {
      const [head] = splitPath(path.raw, depth);
      return (bare || head !== path.raw) && prefix.match(parsePath(head));
    });
  }

  /** The URL of a rule of this app, for a request that stands in `scope`. */
  urlOf(rule: Rule, args: Readonly<Args>, scope: Scope | undefined): string {
    let outermost = scope;
    for (let outer = scope; outer; outer = outer.parent) {
      if (outer.app === this.app) return scriptPath(outer) + buildUrl(rule, args);
      outermost = outer;
    }
    const root = outermost?.app.routeTable;
    const mount = this.mountedAt.find(({ parent }) => root?.contains(parent)) ?? this.mountedAt[0];
    if (mount) return mount.parent.urlOf(rule.under(mount.prefix), args, scope);
    if (this.guestPrefix) return quotePath(this.guestPrefix) + buildUrl(rule, args);
    // Failing that, the app has lent its routes by a merge.
    return (scope ? scriptPath(scope) : '') + buildUrl(rule, args);
  }

  private contains(table: RouteTable): boolean {
    return table === this || this.mounts.some(({ child }) => child.contains(table));
  }

  private insert(entry: TableEntry, name: string | undefined): void {
    this.router.insert(entry.rule, entry.route.method, entry.route, name);
    this.entries.push(entry);
    for (const mount of this.mountedAt) mount.parent.adopt(entry, mount);
  }

  private adopt({ rule, route }: TableEntry, mount: Mount): void {
    const rules = [rule.under(mount.prefix)];
    if (mount.bare && rule.match(ROOT_PATH)) rules.unshift(mount.prefix);
    for (const prefixed of rules) {
      this.mountByRule.set(prefixed, mount);
      this.insert({ rule: prefixed, route }, this.ownNames.has(route.name) ? undefined : route.name);
    }
  }
}

/** The scope of a request that goes through `mount`. */
export function scopeBehind(mount: Mount, scope: Scope): Scope {
  const [head, rest] = splitPath(scope.path.raw, mount.depth);
  const { prefix } = mount;
  const args = prefix.wildcards.length > 0 ? argsOf(prefix, prefix.match(parsePath(head)) ?? []) : undefined;
  return {
    app: mount.child.app,
    parent: scope,
    script: scope.script + head,
    path: parsePath(rest),
    rulePrefix: scope.rulePrefix + prefix.text,
    prefixArgs: args ? { ...scope.prefixArgs, ...args } : scope.prefixArgs,
  };
}

/** `instanceof Bottle`, for the folders below that class. */
export function isApp(value: unknown): value is Bottle {
  return (value as Partial<Bottle> | null | undefined)?.routeTable instanceof RouteTable;
}
