// Narrows thousands of dynamic rules down to the few that could match. The rule itself has the last word.
import { getOrCreate } from '../util/objects.js';
import type { RoutePath } from './path.js';
import type { Rule } from './rule.js';

export interface Entry<Target> {
  rule: Rule;
  target: Target;
  /** Among rules that match, the lowest order wins. */
  readonly order: number;
}

/** The best match so far. */
export interface Search<Target> {
  readonly path: RoutePath;
  entry: Entry<Target> | undefined;
  values: readonly string[];
}

/** One level of a tree of path segments. */
export class SegmentTree<Target> {
  /** By hash, which spares cutting the path up. Segments that collide share a subtree, at no risk. */
  private literal: Map<number, SegmentTree<Target>> | undefined;
  /** Most levels have one literal segment at most, and so need no Map. */
  private first: SegmentTree<Target> | undefined;
  private firstHash = -1;
  private wildcard: SegmentTree<Target> | undefined;
  /** Rules that end here. */
  private complete: Candidates<Target> | undefined;
  /** Rules whose next segment has a wildcard that may take slashes, or that go deeper than the tree. */
  private openEnded: Candidates<Target> | undefined;

  add(entry: Entry<Target>, outline = outlineOf(entry.rule)): void {
    const segment = outline.segments.shift();
    if (segment === undefined) {
      (outline.open ? (this.openEnded ??= new Candidates()) : (this.complete ??= new Candidates())).add(
        entry,
      );
    } else if (segment === null) {
      (this.wildcard ??= new SegmentTree()).add(entry, outline);
    } else {
      this.below(hashOf(segment)).add(entry, outline);
    }
  }

  search(search: Search<Target>, start = 0): void {
    const { text } = search.path;
    if (start > text.length) return this.complete?.search(search);
    let end = start;
    let hash = 0;
    for (let code; end < text.length && (code = text.charCodeAt(end)) !== SLASH; end++)
      hash = mix(hash, code);
    (hash === this.firstHash ? this.first : this.literal?.get(hash))?.search(search, end + 1);
    this.wildcard?.search(search, end + 1);
    this.openEnded?.search(search);
  }

  private below(hash: number): SegmentTree<Target> {
    if (!this.first) this.firstHash = hash;
    if (hash === this.firstHash) return (this.first ??= new SegmentTree());
    return getOrCreate(
      (this.literal ??= new Map<number, SegmentTree<Target>>()),
      hash,
      () => new SegmentTree<Target>(),
    );
  }
}

const SLASH = 0x2f;
/** The tree is walked by recursion. */
const MAX_DEPTH = 64;

/** Stays within V8's small integers. */
function mix(hash: number, code: number): number {
  return (Math.imul(hash, 131) + code) & 0x3fffffff;
}

function hashOf(segment: string): number {
  return segment.split('').reduce((hash, unit) => mix(hash, unit.charCodeAt(0)), 0);
}

/** A rule's segments up to the first that may take slashes. One with a wildcard in it is `null`. */
function outlineOf(rule: Rule): { segments: (string | null)[]; open: boolean } {
  const segments: (string | null)[] = [];
  let current: string | null = '';
  for (const part of rule.parts) {
    if (typeof part !== 'string') {
      if (part.shape.spansSlashes) return { segments, open: true };
      current = null;
      continue;
    }
    const [first, ...others] = part.split('/');
    if (current !== null) current += first;
    for (const next of others) {
      if (segments.push(current) === MAX_DEPTH) return { segments, open: true };
      current = next;
    }
  }
  return { segments: [...segments, current], open: false };
}

const NONE: readonly never[] = [];
const UNINDEXED_RULES = 8;
const MAX_CLUE_LENGTH = 8;

/**
 * Rules that segments do not tell apart, like `/<page:path>/edit` and `/<page:path>/history`.
 * Past the first few, each is filed under a clue: a piece of its text that the path must contain.
 */
class Candidates<Target> {
  private unindexed: readonly Entry<Target>[] = NONE;
  private byClue: Map<string, Entry<Target>[]> | undefined;
  private clueLengths: readonly number[] = NONE;

  add(entry: Entry<Target>): void {
    const clue = this.unindexed.length < UNINDEXED_RULES ? undefined : this.rarestClue(entry.rule);
    // `push` would reserve room for many more, in each of thousands of leaves.
    if (clue === undefined) return void (this.unindexed = this.unindexed.concat(entry));
    this.byClue ??= new Map();
    getOrCreate(this.byClue, clue, () => []).push(entry);
    if (!this.clueLengths.includes(clue.length)) this.clueLengths = [...this.clueLengths, clue.length];
  }

  search(search: Search<Target>): void {
    tryInOrder(this.unindexed, search);
    if (!this.byClue) return;
    const { text } = search.path;
    const lists = new Set<Entry<Target>[]>();
    for (const length of this.clueLengths) {
      for (let start = 0; start + length <= text.length; start++) {
        const entries = this.byClue.get(text.slice(start, start + length));
        if (entries) lists.add(entries);
      }
    }
    for (const entries of lists) tryInOrder(entries, search);
  }

  private rarestClue(rule: Rule): string | undefined {
    let rarest: string | undefined;
    let fewest = Infinity;
    for (const part of rule.parts) {
      if (typeof part !== 'string') continue;
      const length = Math.min(part.length, MAX_CLUE_LENGTH);
      for (let start = 0; start + length <= part.length; start++) {
        const clue = part.slice(start, start + length);
        const rivals = this.byClue?.get(clue)?.length ?? 0;
        if (rivals < fewest) [rarest, fewest] = [clue, rivals];
      }
    }
    return rarest;
  }
}

function tryInOrder<Target>(entries: readonly Entry<Target>[], search: Search<Target>): void {
  for (const entry of entries) {
    if (search.entry && search.entry.order < entry.order) return;
    const values = entry.rule.match(search.path);
    if (values) {
      search.entry = entry;
      search.values = values;
      return;
    }
  }
}
