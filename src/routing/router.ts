import { HTTPError } from '../http/response.js';
import { getOrCreate } from '../util/objects.js';
import { buildUrl } from './build-url.js';
import { RouteBuildError } from './errors.js';
import { BUILT_IN_FILTERS, type Filter } from './filters.js';
import { canonicalPath, type RoutePath } from './path.js';
import { Rule } from './rule.js';
import { type Entry, type Search, SegmentTree } from './tree.js';
import type { Args } from './types.js';

export interface Match<Target> {
  readonly entry: Entry<Target>;
  readonly values: readonly string[];
}

const NO_VALUES: readonly string[] = [];

/** The rules of one HTTP method. */
class MethodTable<Target> {
  private readonly fixed = new Map<string, Match<Target>>();
  private readonly bySignature = new Map<string, Entry<Target>>();
  private readonly tree = new SegmentTree<Target>();

  add(rule: Rule, target: Target, strictOrder: boolean): void {
    const entry = { rule, target, order: this.bySignature.size };
    if (rule.wildcards.length === 0 && !strictOrder) {
      this.fixed.set((rule.parts[0] as string | undefined) ?? '', { entry, values: NO_VALUES });
      return;
    }
    const { signature } = rule;
    const replaced = this.bySignature.get(signature);
    if (replaced) return void Object.assign(replaced, { rule, target });
    this.bySignature.set(signature, entry);
    this.tree.add(entry);
  }

  find(path: RoutePath): Match<Target> | undefined {
    const fixed = path.disguised || this.fixed.size === 0 ? undefined : this.fixed.get(path.text);
    if (fixed) return fixed;
    const search: Search<Target> = { path, entry: undefined, values: NO_VALUES };
    this.tree.search(search);
    return search.entry && (search as Match<Target>);
  }
}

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

  addFilter<T>(name: string, filter: Filter<T>): void {
    this.filters.set(name, filter as Filter);
  }

  add(rule: string, method: string, target: Target, name?: string): void {
    this.insert(this.compile(rule), method.toUpperCase(), target, name);
  }

  /** Looks up a decoded path. Throws an HTTPError: 404, 405, or 400 for a value that its filter rejects. */
  match(method: string, path: string): [target: Target, args: Args] {
    const routePath = { raw: path, text: path || '/', disguised: undefined, valid: true };
    const found = this.find(this.tables.has(method) ? method : method.toUpperCase(), routePath);
    if (!found) throw this.missError(routePath);
    return [found.entry.target, found.entry.rule.toArgs(found.values)];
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
  methodsAt(path: RoutePath): string[] {
    return [...this.tables].flatMap(([method, table]) => (table.find(path) ? method : [])).sort();
  }

  /** @internal */
  missError(path: RoutePath): HTTPError {
    const allowed = this.methodsAt(path);
    if (allowed.length > 0)
      return new HTTPError(405, 'Method not allowed.', { headers: { Allow: allowed.join(',') } });
    return new HTTPError(404, `Not found: '${path.disguised ? canonicalPath(path) : path.text}'`);
  }
}
