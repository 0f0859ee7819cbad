import type { RoutePath } from './path.js';
import type { Rule } from './rule.js';
import { type Entry, type Search, SegmentTree } from './tree.js';

export interface Match<Target> {
  readonly entry: Entry<Target>;
  readonly values: readonly string[];
}

const NO_VALUES: readonly string[] = [];

/** The rules of one HTTP method. */
export class MethodTable<Target> {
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
    if (replaced) {
      Object.assign(replaced, { rule, target });
      return;
    }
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
