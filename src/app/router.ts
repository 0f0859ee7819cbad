import { HTTPError, HTTPResponse } from '../http/response.js';
import { getOrCreate } from '../util/objects.js';
import { buildUrl } from '../routing/build-url.js';
import { FilterRejection, RouteBuildError } from '../routing/errors.js';
import { BUILT_IN_FILTERS, type Filter } from '../routing/filters.js';
import { type Match, MethodTable } from '../routing/method-table.js';
import { canonicalPath, type RoutePath } from '../routing/path.js';
import { Rule } from '../routing/rule.js';
import type { Args } from '../routing/types.js';

/**
 * Maps a method and a path to a target, with Bottle's precedence.
 *
 * @example
 * const router = new Router<string>();
 * router.add('/users/<id:int>', 'GET', 'show');
 * router.match('GET', '/users/7'); // ['show', { id: 7 }]
 */
export class Router<Target = unknown> {
  /** When true, static rules added from now on take their turn instead of coming first. */
  strictOrder: boolean;

  private readonly filters = new Map(Object.entries(BUILT_IN_FILTERS));
  private readonly tables = new Map<string, MethodTable<Target>>();
  private readonly named = new Map<string, Rule>();
  private proxies: MethodTable<Target> | undefined;

  constructor({ strictOrder = false } = {}) {
    this.strictOrder = strictOrder;
  }

  /** Adds a wildcard filter, for the rules that are added after it. */
  addFilter<T>(name: string, filter: Filter<T>): void {
    this.filters.set(name, filter as Filter);
  }

  /** Adds a rule for a method. `name` is for `build`. */
  add(rule: string, method: string, target: Target, name?: string): void {
    this.insert(this.compile(rule), method.toUpperCase(), target, name);
  }

  /** Looks up a decoded path. Throws an HTTPError: 404, 405, or 400 for a value that its filter rejects. */
  match(method: string, path: string): [target: Target, args: Args] {
    const routePath = { raw: path, text: path || '/', disguised: undefined, valid: true };
    const found = this.find(this.tables.has(method) ? method : method.toUpperCase(), routePath);
    if (!found) throw this.missError(routePath);
    return [found.entry.target, argsOf(found.entry.rule, found.values)];
  }

  /** The path of a named route, or of a rule. Arguments that fill no wildcard form the query. */
  build(name: string, args: Readonly<Args> = {}): string {
    return buildUrl(this.ruleNamed(name), args);
  }

  /** @internal */
  compile(rule: string): Rule {
    return Rule.compile(rule, this.filters);
  }

  /** @internal */
  insert(rule: Rule, method: string, target: Target, name?: string): void {
    getOrCreate(this.tables, method, () => new MethodTable<Target>()).add(rule, target, this.strictOrder);
    this.proxies = this.tables.get('PROXY');
    this.named.set(rule.text, rule);
    if (name !== undefined) this.named.set(name, rule);
  }

  /** @internal */
  ruleNamed(name: string): Rule {
    const rule = this.named.get(name);
    if (!rule) throw new RouteBuildError(JSON.stringify(name), 'no route has that name');
    return rule;
  }

  /** @internal */
  find(method: string, path: RoutePath): Match<Target> | undefined {
    return (
      this.proxies?.find(path) ??
      this.tables.get(method)?.find(path) ??
      (method === 'HEAD' ? this.tables.get('GET')?.find(path) : undefined) ??
      this.tables.get('ANY')?.find(path)
    );
  }

  /** @internal */
  methodsAt(path: RoutePath, except?: string): string[] {
    const methods: string[] = [];
    for (const [method, table] of this.tables)
      if (method !== except && table.find(path)) methods.push(method);
    return methods.length > 1 ? methods.sort() : methods;
  }

  /** @internal */
  missError(path: RoutePath): HTTPError {
    const allowed = this.methodsAt(path);
    if (allowed.length > 0)
      return new HTTPError(405, 'Method not allowed.', { headers: { Allow: allowed.join(',') } });
    return new HTTPError(404, `Not found: '${path.disguised ? canonicalPath(path) : path.text}'`);
  }
}

/** The handler's arguments for the texts that a rule matched. A value that its filter rejects is a 400. */
export function argsOf(rule: Rule, values: readonly string[]): Args {
  try {
    return rule.toArgs(values);
  } catch (error) {
    if (!(error instanceof FilterRejection)) throw error;
    if (error.cause instanceof HTTPResponse) throw error.cause;
    throw new HTTPError(400, error.message, { exception: error.cause });
  }
}
