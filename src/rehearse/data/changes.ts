// From what a reader gives, before and after a request, to what has changed.
import { createHash } from 'node:crypto';
import { types } from 'node:util';
import { isContainer } from '../../migrate/compare/json-values.js';
import { descend, type JsonPath } from '../../migrate/config/json-path.js';
import { isPlainObject, setOwn } from '../../util/objects.js';
import { timeOf } from '../fresh/times.js';

/** A row that was added or removed, or a value that was changed. */
export interface Change {
  readonly kind: 'added' | 'removed' | 'changed';
  /** The table or the column, such as `products.stock`. */
  readonly name: string;
  /** The keys that lead to it. A row in a list stands for itself, by its id if it has one. */
  readonly path: readonly unknown[];
  /** The key or id of its row, for people to read. */
  readonly row: unknown;
  readonly before?: unknown;
  readonly after?: unknown;
  /** For a new row in a list, the rows that were there before. */
  readonly siblings?: readonly unknown[];
  /** For a changed value, the row or object that holds it. */
  readonly holder?: unknown;
}

interface Place {
  readonly names: readonly string[];
  readonly path: readonly unknown[];
  readonly row?: unknown;
  readonly holder?: unknown;
  /** Inside a row, the order of a list counts. */
  readonly isInRow: boolean;
  readonly ignored: readonly JsonPath[];
}

/** Tables whose reader promises that they and their rows are snapshots already, and never change. */
export const unchanging = new WeakSet<object>();

const MAX_DEPTH = 200;
/** The most pairs of rows without ids that are tried, to find which became which. */
const MAX_PAIRS = 250_000;

/**
 * A copy of a reader's data as JSON, since it may be the server's own objects. Whatever is as in `previous` is
 * shared with it, which makes the unchanged parts free to compare.
 */
export function snapshot(value: unknown, previous?: unknown, depth = 0): unknown {
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (typeof value !== 'object' || value === null) return typeof value === 'function' ? undefined : value;
  if (depth > MAX_DEPTH) throw new TypeError('its data holds itself, or is nested too deeply');
  if (Array.isArray(value)) return unchanging.has(value) ? value : snapshotList(value, previous, depth);
  if (!isPlainObject(value)) {
    const plain = plainFormOf(value);
    if (plain !== value) return snapshot(plain, previous, depth + 1);
  }
  const old = isRecord(previous) ? previous : undefined;
  const record = value as Record<string, unknown>;
  if (old && isSameRow(record, old)) return old;
  const copy: Record<string, unknown> = {};
  for (const key of Object.keys(record)) {
    const member = snapshot(record[key], old && own(old, key), depth + 1);
    if (member !== undefined) setOwn(copy, key, member);
  }
  return old && isSameRow(copy, old) ? old : copy;
}

function snapshotList(list: readonly unknown[], previous: unknown, depth: number): unknown {
  const old: unknown[] = Array.isArray(previous) ? previous : [];
  const copy = list.map((item, index) => snapshot(item, old[index], depth + 1) ?? null);
  const isSame =
    old === previous && old.length === copy.length && copy.every((item, index) => item === old[index]);
  return isSame ? old : copy;
}

/** `for in` makes no lists of keys, which matters at 100,000 rows. */
function isSameRow(one: Record<string, unknown>, other: Record<string, unknown>): boolean {
  let count = 0;
  for (const key in one) {
    if (one[key] !== other[key] || one[key] === undefined) return false;
    count++;
  }
  for (const key in other) if (other[key] !== undefined) count--;
  return count === 0;
}

/** A date or an ObjectId keeps its type, since storing one as text is a mistake. */
function plainFormOf(value: object): unknown {
  if (types.isDate(value)) return `Date(${value.toJSON()})`;
  if (types.isUint8Array(value)) return describeBytes(value);
  if (types.isSet(value)) return [...value].sort();
  if (types.isMap(value)) {
    const keyOf = (key: unknown) => (typeof key === 'object' ? JSON.stringify(snapshot(key)) : key);
    return Object.fromEntries(Array.from(value, ([key, member]) => [keyOf(key), member]));
  }
  const { _bsontype: type, toJSON } = value as { _bsontype?: string; toJSON?: () => unknown };
  if (type === 'Binary') return describeBytes((value as { value(): Uint8Array }).value());
  if (type) return `${type}(${(value as { toString(): string }).toString()})`;
  if (typeof toJSON === 'function') return toJSON.call(value);
  return Symbol.iterator in value ? [...(value as Iterable<unknown>)] : value;
}

/** Bytes, as a text that is equal only for equal bytes. */
export function describeBytes(bytes: Uint8Array): string {
  return `Bytes(${bytes.length}, ${createHash('sha256').update(bytes).digest('hex').slice(0, 32)})`;
}

/** The changes between two snapshots of one reader. Paths to ignore may begin with the reader's name. */
export function changesBetween(
  reader: string,
  before: unknown,
  after: unknown,
  ignore: readonly JsonPath[],
): Change[] {
  const changes: Change[] = [];
  const ignored = [...ignore, ...descend(ignore, reader)];
  diff(before, after, { names: [reader], path: [reader], isInRow: false, ignored }, changes);
  return changes;
}

function diff(before: unknown, after: unknown, place: Place, changes: Change[]): void {
  if (Object.is(before, after) || isIgnored(place.ignored)) return;
  if (Array.isArray(before ?? []) && Array.isArray(after ?? []) && before !== null && after !== null) {
    const [old, rows] = [(before ?? []) as unknown[], (after ?? []) as unknown[]];
    const isTable = !place.isInRow && (place.path.length <= 2 || [...old, ...rows].every(isContainer));
    if (isTable) return diffRows(old, rows, place, changes);
    if (before && old.length === rows.length) {
      rows.forEach((item, index) => diff(old[index], item, inside(place, `${index}`), changes));
      return;
    }
  } else if (isRecord(before) && isRecord(after)) {
    const at = (key: string) => ({ ...inside(place, key), holder: after });
    for (const key in before)
      if (before[key] !== after[key]) diff(before[key], own(after, key), at(key), changes);
    for (const key in after) if (!Object.hasOwn(before, key)) diff(undefined, after[key], at(key), changes);
    return;
  }
  if (place.isInRow || (before !== undefined && after !== undefined)) {
    changes.push(changeAt(place, 'changed', { before, after }));
    return;
  }
  const key = place.path.at(-1);
  const names = place.names.at(-1) === key && place.names.length > 1 ? place.names.slice(0, -1) : place.names;
  changes.push(
    changeAt({ ...place, names, row: key }, after === undefined ? 'removed' : 'added', { before, after }),
  );
}

/** The order of rows does not count: PostgreSQL moves a row when it updates it. */
function diffRows(before: unknown[], after: unknown[], place: Place, changes: Change[]): void {
  const [gone, come] = withoutCommon(...withoutShared(before, after), (row) => JSON.stringify(row));
  const at = (row: unknown): Place => ({
    names: place.names,
    path: [...place.path, idOf(row) === undefined ? pruned(row, place.ignored) : { id: idOf(row) }],
    row: idOf(row),
    isInRow: true,
    ignored: [...place.ignored, ...descend(place.ignored, '0')],
  });
  const added = new Set(come.keys());
  const byId = new Map(come.map((row, index) => [JSON.stringify(idOf(row)), index]));
  const mayGuess = gone.length * come.length <= MAX_PAIRS;
  for (const row of gone) {
    const id = idOf(row);
    const guess = id === undefined && mayGuess ? mostAlike(row, come, added) : undefined;
    const index = id === undefined ? guess : byId.get(JSON.stringify(id));
    if (index !== undefined && added.delete(index)) diff(row, come[index], at(row), changes);
    else changes.push(changeAt(at(row), 'removed', { before: row }));
  }
  for (const row of [...added].map((index) => come[index]))
    changes.push({
      ...changeAt({ ...at(row), path: place.path }, 'added', { after: row }),
      siblings: before,
    });
}

/** Drops the rows that are plainly the same, in one quick pass if they are in the same order. */
function withoutShared(before: unknown[], after: unknown[]): [unknown[], unknown[]] {
  const [gone, come]: [unknown[], unknown[]] = [[], []];
  let [left, right] = [0, 0];
  while (left < before.length && right < after.length) {
    const [old, row] = [before[left], after[right]];
    if (old === row || (isRecord(old) && isRecord(row) && isSameRow(old, row))) {
      left++;
      right++;
    } else if (before[left + 1] === after[right]) gone.push(before[left++]);
    else if (before[left] === after[right + 1]) come.push(after[right++]);
    else {
      gone.push(before[left++]);
      come.push(after[right++]);
    }
  }
  return withoutCommon(gone.concat(before.slice(left)), come.concat(after.slice(right)), (row) => row);
}

/** What is left of two lists when each item has cancelled one with the same key in the other. */
export function withoutCommon<T>(
  one: readonly T[],
  other: readonly T[],
  keyOf: (item: T) => unknown,
): [T[], T[]] {
  if (one.length === 0 || other.length === 0) return [[...one], [...other]];
  const less = (keys: unknown[], items: readonly T[], own: unknown[]) => {
    const counts = new Map<unknown, number>();
    for (const key of keys) counts.set(key, (counts.get(key) ?? 0) + 1);
    return items.filter((_, index) => {
      const count = counts.get(own[index]) ?? 0;
      counts.set(own[index], count - 1);
      return count <= 0;
    });
  };
  const [first, second] = [one.map(keyOf), other.map(keyOf)];
  return [less(second, one, first), less(first, other, second)];
}

/** Times do not count, since they may be equal by chance on one side alone. */
function mostAlike(row: unknown, rows: readonly unknown[], indexes: Iterable<number>): number | undefined {
  if (!isContainer(row)) return undefined;
  const keys = Object.keys(row).filter((key) => !timeOf(row[key]));
  let [best, most]: [number | undefined, number] = [undefined, 0];
  for (const index of indexes) {
    const other = rows[index];
    const count = isContainer(other) ? keys.filter((key) => row[key] === other[key]).length : 0;
    if (count > most) [best, most] = [index, count];
  }
  return best;
}

/** A row's `id` or `_id`. */
export function idOf(row: unknown): unknown {
  return isContainer(row) ? (row.id ?? row._id) : undefined;
}

/** A key that is a word names a table or a column. Any other is a row's. */
function inside(place: Place, key: string): Place {
  const isName = /^[\p{L}_$][\p{L}_$.]{0,39}\d{0,3}$/u.test(key) && !/[a-z][A-Z]{2}.*[a-z]/.test(key);
  const ignored = descend(place.ignored, key);
  const path = [...place.path, key];
  if (isName) return { ...place, path, names: [...place.names, key], ignored };
  return { ...place, path, row: place.row ?? key, ignored: [...place.ignored, ...ignored] };
}

function changeAt(
  { names, path, row, holder, ignored }: Place,
  kind: Change['kind'],
  values: Pick<Change, 'before' | 'after'>,
): Change {
  const hasTable = names.length > (kind === 'changed' ? 2 : 1);
  const name = names.slice(hasTable ? 1 : 0).join('.');
  return {
    kind,
    name,
    path,
    row,
    holder,
    before: pruned(values.before, ignored),
    after: pruned(values.after, ignored),
  };
}

/** A value without the members that are ignored. */
export function pruned(value: unknown, ignored: readonly JsonPath[]): unknown {
  if (ignored.length === 0 || !isContainer(value)) return value;
  const members = Object.entries(value).flatMap(([key, member]) => {
    const rest = descend(ignored, key);
    return isIgnored(rest) ? [] : [[key, pruned(member, rest)] as const];
  });
  return Array.isArray(value) ? members.map(([, member]) => member) : Object.fromEntries(members);
}

function isIgnored(rests: readonly JsonPath[]): boolean {
  return rests.some(({ length }) => length === 0);
}

function isRecord(value: unknown): value is Record<string, unknown> {
  return isContainer(value) && !Array.isArray(value);
}

function own(record: Record<string, unknown>, key: string): unknown {
  return Object.hasOwn(record, key) ? record[key] : undefined;
}
