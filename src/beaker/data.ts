import { createHash, randomUUID } from 'node:crypto';
import { type CompoundNode, pairsOf, type PyNode } from '../python/graph.js';
import type { Pickled } from '../python/graph-read-pickle.js';
import { writePickle } from '../python/graph-write-pickle.js';
import { messageOf } from '../util/errors.js';
import { sessionError } from './errors.js';
import { ValueMapper } from './value-mapper.js';

export const newId = () => randomUUID().replaceAll('-', '');
export const nowInSeconds = () => Date.now() / 1000;

export const BEAKERS_KEYS = new Set([
  '_id',
  '_creation_time',
  '_accessed_time',
  '_expires',
  '_path',
  '_domain',
]);

/** For each of the app's keys, a text that is the same for equal values. */
export type Digests = ReadonlyMap<string, string>;

export function changedKeys(before: Digests, after: Digests): string[] {
  return [...new Set([...before.keys(), ...after.keys()])].filter(
    (key) => before.get(key) !== after.get(key),
  );
}

/** One session's dict, as JavaScript values that can be written back. */
export class SessionData {
  /** Beaker's own, such as `_accessed_time`, are among them. */
  readonly entries = new Map<string, unknown>();

  private readonly mapper = new ValueMapper();

  private constructor(private readonly source: Pickled & { root: CompoundNode }) {
    for (const [key, value] of pairsOf(source.root))
      this.entries.set(this.mapper.valueOf(key) as string, this.mapper.valueOf(value));
  }

  static empty(): SessionData {
    const data = new SessionData({ root: { kind: 'dict', items: [] }, protocol: 2 });
    data.entries.set('_creation_time', nowInSeconds());
    return data;
  }

  /** Gives `undefined` for what is damaged, in whatever way. */
  static read(parse: () => Pickled | undefined): SessionData | undefined {
    try {
      const { root, protocol = 2 } = parse() ?? {};
      return root?.kind === 'dict' ? new SessionData({ root, protocol }) : undefined;
    } catch {
      return undefined;
    }
  }

  /** Gives the entries, as they are now, to a serializer. */
  write<Result>(serialize: (data: Pickled) => Result): Result {
    try {
      this.mapper.update(this.source.root, this.entries);
      return serialize(this.source);
    } catch (cause) {
      const reason =
        cause instanceof RangeError ? 'a value is nested too deeply, or holds itself' : messageOf(cause);
      throw sessionError(`Cannot save the session: ${reason}.`, cause);
    }
  }

  digests(): Digests {
    const known = new Map<PyNode, string>();
    const own = [...this.pairs()].filter(([key]) => !BEAKERS_KEYS.has(key));
    return new Map(own.map(([key, [, value]]) => [key, digestOf(value, known)]));
  }

  /** Whether this is still the session that `earlier` was, and no logout or other login has come in between. */
  continues(earlier: SessionData): boolean {
    const created = earlier.entries.get('_creation_time');
    if (created !== this.entries.get('_creation_time')) return false;
    if (created !== undefined) return true;
    // Python's `clear()` drops the time of creation too. Then only entries that have stayed can tell.
    const [old, now] = [earlier.digests(), this.digests()];
    return [...old].some(([key, digest]) => now.get(key) === digest);
  }

  /**
   * `latest`, with the changes that this has made since `before`. A key that `latest` has removed or set to `None`
   * stays so, since that is how many apps log out.
   */
  rebased(before: SessionData, latest: SessionData): SessionData {
    const [ours, merged] = [this.pairs(), latest.pairs()];
    const changed = changedKeys(before.digests(), this.digests());
    for (const key of changed) {
      const isRevoked =
        (before.entries.get(key) ?? null) !== null && (latest.entries.get(key) ?? null) === null;
      if (!ours.has(key)) merged.delete(key);
      else if (!isRevoked) merged.set(key, ours.get(key)!);
    }
    const protocol = Math.max(this.source.protocol, latest.source.protocol);
    return new SessionData({ root: { kind: 'dict', items: [...merged.values()].flat() }, protocol });
  }

  hasSameEntries(other: SessionData): boolean {
    return this.write(writePickle).equals(other.write(writePickle));
  }

  private pairs(): Map<string, [key: PyNode, value: PyNode]> {
    return this.write(
      ({ root }) => new Map(pairsOf(root).map((pair) => [this.mapper.valueOf(pair[0]) as string, pair])),
    );
  }
}

/** Python may spell one value in several ways, and lists a set's members in any order. */
function digestOf(node: PyNode, known: Map<PyNode, string>): string {
  if (node.kind === 'scalar') {
    const { value } = node;
    return typeof value === 'object' && value
      ? `b${Buffer.from(value).toString('hex')}`
      : `${typeof value} ${value}`;
  }
  if (!known.has(node)) {
    known.set(node, 'itself');
    const digestAll = (nodes: readonly PyNode[]) => nodes.map((each) => digestOf(each, known));
    const items =
      node.kind === 'dict'
        ? pairsOf(node).map((pair) => JSON.stringify(digestAll(pair)))
        : digestAll(node.items);
    if (node.kind !== 'list' && node.kind !== 'tuple') items.sort();
    const making = [node.maker, ...(node.steps ?? [])].map((step) => digestAll(step?.operands ?? []));
    const text = JSON.stringify([node.kind, node.name, items, making]);
    known.set(node, createHash('sha256').update(text).digest('base64'));
  }
  return known.get(node)!;
}
