import { types } from 'node:util';
import {
  type CompoundNode,
  isScalar,
  itemsOf,
  pairsOf,
  type PyNode,
  type Scalar,
  scalarOf,
} from '../python/graph.js';
import { getOrCreate, isPlainObject, setOwn } from '../util/objects.js';
import { attributesOf, PythonValue } from './python-value.js';

/**
 * Shows Python data as JavaScript values, and turns those into Python data again. It remembers the node behind each
 * value, so that what JavaScript cannot tell apart, such as `1.0` and `1`, goes back as it came.
 */
export class ValueMapper {
  private readonly values = new Map<PyNode, object>();
  private readonly origins = new Map<object, PyNode>();

  valueOf(node: PyNode): unknown {
    const known = this.values.get(node);
    if (known) return known;
    if (node.kind === 'scalar')
      return types.isUint8Array(node.value) ? this.link(node, Buffer.from(node.value)) : node.value;
    if (node.kind === 'object') return this.objectOf(node);
    if (node.kind === 'dict') return this.dictOf(node);
    if (node.kind === 'set' || node.kind === 'frozenset') {
      const set = this.link(node, new Set());
      for (const item of node.items) set.add(this.valueOf(item));
      return set;
    }
    const array = this.link<unknown[]>(node, []);
    for (const item of node.items) array.push(this.valueOf(item));
    return node.kind === 'tuple' ? Object.freeze(array) : array;
  }

  /** Gives a dict these entries. Throws a TypeError that names a value which Python could not read. */
  update(dict: CompoundNode, entries: Map<unknown, unknown>): void {
    new Update(this, this.origins).fillDict(dict, entries, 'session');
  }

  private objectOf(node: CompoundNode): PythonValue {
    const object = this.link(node, PythonValue.of(node));
    const attributes = attributesOf(node);
    return attributes ? Object.assign(object, { attributes: this.valueOf(attributes) }) : object;
  }

  private dictOf(node: CompoundNode): object {
    const pairs = pairsOf(node);
    if (pairs.every(([key]) => typeof scalarOf(key) === 'string')) {
      const record = this.link(node, {});
      for (const [key, item] of pairs) setOwn(record, scalarOf(key) as string, this.valueOf(item));
      return record;
    }
    const map = this.link(node, new Map());
    for (const [key, item] of pairs) map.set(this.valueOf(key), this.valueOf(item));
    return map;
  }

  private link<Value extends object>(node: PyNode, value: Value): Value {
    this.values.set(node, value);
    this.origins.set(value, node);
    return value;
  }
}

/** One pass over the values. A collection's own node is refilled, since Python objects may refer to it too. */
class Update {
  private readonly done = new Map<object, PyNode>();
  /** What each refilled node held before. A copy, such as `{ ...cart }`, takes its types from there. */
  private readonly earlier = new Map<PyNode, CompoundNode>();

  constructor(
    private readonly mapper: ValueMapper,
    private readonly origins: ReadonlyMap<object, PyNode>,
  ) {}

  /** Keys keep their order, which an object changes for those that look like numbers. */
  fillDict(dict: CompoundNode, entries: Map<unknown, unknown>, path: string, model: PyNode = dict): void {
    const before = pairsOf(this.asItWas(model));
    const old = new Map(before.map((pair) => [this.mapper.valueOf(pair[0]), pair]));
    const keys = new Set([...old.keys(), ...entries.keys()].filter((key) => entries.has(key)));
    dict.items = [...keys].flatMap((key) => {
      const [oldKey, oldValue] = old.get(key) ?? [];
      const place = `${path}[${typeof key === 'string' ? JSON.stringify(key) : String(key)}]`;
      return [oldKey ?? this.keyOf(key, path), this.nodeOf(entries.get(key), oldValue, place)];
    });
  }

  /** `previous` is what stood in the value's place. */
  private nodeOf(value: unknown, previous: PyNode | undefined, path: string): PyNode {
    if (value === undefined || isScalar(value))
      return scalarNode(value ?? null, (types.isUint8Array(value) && this.origins.get(value)) || previous);
    const known = this.done.get(value);
    if (known) return known;
    if (value instanceof PythonValue) {
      this.done.set(value, value.node);
      if (value.attributes) this.nodeOf(value.attributes, undefined, `${path}.attributes`);
      return value.node;
    }
    const origin = this.origins.get(value) as CompoundNode | undefined;
    const node = origin ?? { kind: kindOf(value, path), items: [] };
    const model = origin ?? previous ?? node;
    this.done.set(value, node);
    this.asItWas(node);
    if (Array.isArray(value) || types.isSet(value)) this.fillSequence(node, [...value], path, model);
    else this.fillDict(node, types.isMap(value) ? value : new Map(Object.entries(value)), path, model);
    return node;
  }

  /** Items move, so each is first looked for by its value. */
  private fillSequence(node: CompoundNode, values: unknown[], path: string, model: PyNode): void {
    const before = itemsOf(this.asItWas(model));
    const byValue = new Map<unknown, PyNode[]>();
    for (const item of before.toReversed())
      getOrCreate(byValue, this.mapper.valueOf(item), () => []).push(item);
    const isSet = node.kind === 'set' || node.kind === 'frozenset';
    node.items = values.map((value, index) => {
      const same = byValue.get(value)?.pop();
      if (isSet) return same ?? this.keyOf(value, path);
      const inItsPlace = values.length === before.length ? before[index] : undefined;
      return this.nodeOf(value, same ?? inItsPlace, `${path}[${index}]`);
    });
  }

  /** Python could not load the session at all with a key that it cannot hash. */
  private keyOf(key: unknown, path: string): PyNode {
    if (Array.isArray(key)) return { kind: 'tuple', items: key.map((item) => this.keyOf(item, path)) };
    const node = this.nodeOf(key, undefined, path);
    if (node.kind !== 'dict' && node.kind !== 'set') return node;
    throw new TypeError(`${path} has a ${node.kind} as a key or a member, which Python cannot hash`);
  }

  private asItWas(node: PyNode): PyNode {
    return node.kind === 'scalar' ? node : getOrCreate(this.earlier, node, () => ({ ...node }));
  }
}

/** A number in the place of a float stays one. */
function scalarNode(value: Scalar, previous: PyNode | undefined): PyNode {
  if (previous?.kind !== 'scalar') return { kind: 'scalar', value };
  const old = previous.value;
  const isSame =
    types.isUint8Array(value) && types.isUint8Array(old)
      ? Buffer.compare(value, old) === 0
      : Object.is(value, old);
  return isSame
    ? previous
    : { kind: 'scalar', value, isFloat: previous.isFloat && typeof value === 'number' };
}

function kindOf(value: NonNullable<unknown>, path: string): CompoundNode['kind'] {
  if (Array.isArray(value)) return Object.isFrozen(value) ? 'tuple' : 'list';
  if (types.isSet(value)) return 'set';
  if (types.isMap(value) || isPlainObject(value)) return 'dict';
  const remedy = types.isDate(value) ? 'PythonValue.datetime(date), or a number' : 'plain data';
  throw new TypeError(`${path} is a ${value.constructor.name}, which Python could not read. Store ${remedy}`);
}
