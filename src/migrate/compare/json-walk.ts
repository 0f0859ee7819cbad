// Goes through two JSON values side by side.
import { getOrCreate } from '../../util/objects.js';
import { descend, formatStep, type JsonPath } from '../config/json-path.js';
import { type Container, isContainer } from './json-values.js';

/** Two values at the same place. `undefined` is a value that one side lacks. */
export interface Pair {
  readonly legacy: unknown;
  readonly port: unknown;
  /** What is left, from here, of the paths that are ignored, and of those whose order does not count. */
  readonly ignored: readonly JsonPath[];
  readonly unordered: readonly JsonPath[];
  readonly depth: number;
  readonly key?: string | number;
  readonly parent?: Pair;
}

/** Gives the port's list in the order in which to walk it. */
export type Arrange = (pair: Pair, legacy: unknown[], port: unknown[]) => unknown[];

/** Members that differ only further down than this are paired as they come. */
const MAX_KEY_DEPTH = 8;
const MAX_ID_FIELDS = 20;

/**
 * Gives the pairs that are not two objects or two arrays, in order, but none that is ignored. Equal ones come only
 * `withEqual`. It keeps its own stack, so no nesting is too deep.
 */
export function* leavesOf(root: Pair, withEqual: boolean, arrange?: Arrange): Generator<Pair> {
  const stack: Iterator<Pair>[] = [[root].values()];
  while (stack.length > 0) {
    const next = stack.at(-1)!.next();
    if (next.done) stack.pop();
    else if (areAlikeContainers(next.value)) stack.push(childrenOf(next.value, withEqual, arrange));
    else yield next.value;
  }
}

function areAlikeContainers({ legacy, port }: Pair): boolean {
  return isContainer(legacy) && isContainer(port) && Array.isArray(legacy) === Array.isArray(port);
}

function* childrenOf(parent: Pair, withEqual: boolean, arrange: Arrange | undefined): Generator<Pair> {
  const old = parent.legacy as Container;
  const ported = arranged(parent, arrange) as Container;
  for (const key of keysOf(old, ported)) {
    const legacy = Object.hasOwn(old, key) ? old[key] : undefined;
    const port = Object.hasOwn(ported, key) ? ported[key] : undefined;
    if (legacy === port && !withEqual) continue;
    const ignored = descend(parent.ignored, String(key));
    if (hasArrived(ignored)) continue;
    const unordered = descend(parent.unordered, String(key));
    yield { legacy, port, ignored, unordered, depth: parent.depth + 1, key, parent };
  }
}

function hasArrived(rests: readonly JsonPath[]): boolean {
  return rests.some(({ length }) => length === 0);
}

function arranged(pair: Pair, arrange: Arrange | undefined): unknown {
  const { legacy, port } = pair;
  if (!Array.isArray(legacy) || !Array.isArray(port) || legacy.length + port.length < 3) return port;
  if (hasArrived(pair.unordered)) return pairMembers(legacy, port, pair.ignored).members;
  return arrange ? arrange(pair, legacy, port) : port;
}

function keysOf(legacy: Container, port: Container): Iterable<string | number> {
  if (Array.isArray(legacy) && Array.isArray(port))
    return (legacy.length > port.length ? legacy : port).keys();
  return new Set([...Object.keys(legacy), ...Object.keys(port)]);
}

/**
 * The port's members, each at the index of its counterpart: an equal member, else one with the same id, else the
 * next in sorted order. `areSame` tells whether none was left for the last way.
 */
export function pairMembers(
  legacy: readonly unknown[],
  port: readonly unknown[],
  ignored: readonly JsonPath[],
): { members: unknown[]; areSame: boolean } {
  const members = new Array<unknown>(legacy.length).fill(undefined);
  let open = [...legacy.keys()];
  let spare = [...port];
  const pairBy = (keyOf: (member: unknown) => unknown) => {
    const byKey = new Map<unknown, unknown[]>();
    for (const member of spare.toReversed()) getOrCreate(byKey, keyOf(member), () => []).push(member);
    for (const index of open) members[index] = byKey.get(keyOf(legacy[index]))?.pop();
    open = open.filter((index) => members[index] === undefined);
    spare = [...byKey.values()].flat();
  };

  const inMember = descend(ignored, '*');
  pairBy((member) => spell(member, inMember, false));
  const id = open.length > 0 ? idFieldOf(legacy, port) : undefined;
  if (id !== undefined) pairBy((member) => fieldOf(member, id));
  // Lists inside the members may have no order either.
  const looseKeyOf = (member: unknown) => spell(member, inMember, true);
  pairBy(looseKeyOf);
  const areSame = open.length === 0 && spare.length === 0;

  const sortKeyOf = (member: unknown) => (typeof member === 'number' ? member : looseKeyOf(member));
  const rest = sortedBy(spare, sortKeyOf);
  for (const [rank, index] of sortedBy(open, (at) => sortKeyOf(legacy[at])).entries())
    members[index] = rest[rank];
  return { members: members.concat(rest.slice(open.length)), areSame };
}

function sortedBy<T>(items: readonly T[], keyOf: (item: T) => string | number): T[] {
  const keyed = items.map((item) => ({ item, key: keyOf(item) }));
  return keyed.sort((a, b) => Number(a.key > b.key) - Number(a.key < b.key)).map(({ item }) => item);
}

/** One text for all values that are equal, but for what is ignored. */
function spell(value: unknown, ignored: readonly JsonPath[], sortsLists: boolean, depth = 0): string {
  if (!isContainer(value)) return JSON.stringify(value);
  if (depth === MAX_KEY_DEPTH) return '';
  const isList = Array.isArray(value);
  const parts = Object.keys(value).flatMap((key) => {
    const rests = descend(ignored, key);
    if (hasArrived(rests)) return [];
    return (isList ? '' : JSON.stringify(key)) + spell(value[key], rests, sortsLists, depth + 1);
  });
  return isList ? `[${(sortsLists ? parts.sort() : parts).join()}]` : `{${parts.sort().join()}}`;
}

/** Of the fields that tell the legacy side's members apart, the one whose values the port has most of. */
function idFieldOf(legacy: readonly unknown[], port: readonly unknown[]): string | undefined {
  let best: string | undefined;
  let most = 0;
  for (const field of Object.keys(isContainer(legacy[0]) ? legacy[0] : {}).slice(0, MAX_ID_FIELDS)) {
    const ids = new Set(legacy.map((member) => fieldOf(member, field)));
    if (ids.size < legacy.length) continue;
    const shared = port.filter((member) => ids.delete(fieldOf(member, field))).length;
    if (shared > most) [best, most] = [field, shared];
  }
  return best;
}

function fieldOf(member: unknown, field: string): unknown {
  return isContainer(member) ? member[field] : member;
}

/** The keys from the root to a pair. */
export function keysTo(pair: Pair): (string | number)[] {
  const keys: (string | number)[] = [];
  for (let step = pair; step.parent; step = step.parent) keys.push(step.key!);
  return keys.reverse();
}

/** Such as `$.items[0].price`. The members of a list without an order have no index, and neither have `anyRow`'s. */
export function pathOf(pair: Pair, anyRow = false): string {
  const steps: string[] = [];
  for (let { key, parent } = pair; parent; { key, parent } = parent)
    steps.push(
      typeof key === 'number' && (anyRow || hasArrived(parent.unordered)) ? '[*]' : formatStep(key!),
    );
  return `$${steps.reverse().join('')}`;
}
