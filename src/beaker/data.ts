import { randomUUID } from 'node:crypto';
import { type CompoundNode, pairsOf } from '../python/graph.js';
import type { Pickled } from '../python/graph-read-pickle.js';
import { writePickle } from '../python/graph-write-pickle.js';
import { messageOf } from '../util/errors.js';
import { sessionError } from './errors.js';
import { ValueMapper } from './value-mapper.js';

export const newId = () => randomUUID().replaceAll('-', '');
export const nowInSeconds = () => Date.now() / 1000;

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

  hasSameEntries(other: SessionData): boolean {
    return this.write(writePickle).equals(other.write(writePickle));
  }
}
