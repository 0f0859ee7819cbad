// The plain data in a pickle, as signed cookies hold it.
import { types } from 'node:util';
import { BottleError } from '../util/errors.js';
import { isPlainObject } from '../util/objects.js';
import { PickleError, readPickle } from './graph-read-pickle.js';
import { writePickle } from './graph-write-pickle.js';
import { isScalar, pairsOf, type PyNode, scalar } from './graph.js';
import { MAX_PICKLE_DEPTH } from './pickle-opcodes.js';

export { PickleError };

/** Shared references can describe far more values than the pickle has bytes. */
const MAX_VALUES = 100_000;

/**
 * Lists and tuples become arrays, bytes a Buffer, and integers past 2^53 BigInts.
 * A dict becomes an object, or a Map if it has a key that is not a string. Anything else is a PickleError.
 */
export function unpickle(bytes: Buffer): unknown {
  let budget = MAX_VALUES + bytes.length;
  const valueOf = (node: PyNode, depth: number): unknown => {
    budget--;
    if (depth > MAX_PICKLE_DEPTH || budget < 0) throw new PickleError('the data is circular or too large');
    if (node.kind === 'scalar') return node.value;
    const inner = (item: PyNode) => valueOf(item, depth + 1);
    if (node.kind === 'list' || node.kind === 'tuple') return node.items.map(inner);
    if (node.kind !== 'dict' || node.maker) throw new PickleError('the pickle holds more than plain data');
    const entries = pairsOf(node).map(([key, value]) => [inner(key), inner(value)] as const);
    return entries.every(([key]) => typeof key === 'string') ? Object.fromEntries(entries) : new Map(entries);
  };
  return valueOf(readPickle(bytes).root, 0);
}

/** In base64 and with a signature, a pickle of this size still fits a cookie. */
const ROOMY_SIZE = 2800;

/**
 * Writes plain data for Python's `pickle.loads`. A frozen array becomes a tuple. Protocol 2 serves Python 2 as
 * well; large data takes the terser protocol 4, so that what Python fits in a cookie fits here too.
 */
export function pickle(value: unknown): Buffer {
  const root = nodeOf(value, 0, false);
  const portable = writePickle({ root, protocol: 2 });
  return portable.length <= ROOMY_SIZE ? portable : writePickle({ root, protocol: 4 });
}

function nodeOf(value: unknown, depth: number, isKey: boolean): PyNode {
  if (depth > MAX_PICKLE_DEPTH) throw unsupported('data that contains itself or is nested too deeply');
  if (value === undefined || isScalar(value)) return scalar(value ?? null);
  if (Array.isArray(value)) {
    // Python cannot hash a list or a dict, and would fail on every request that brings one as a key.
    const kind = isKey || Object.isFrozen(value) ? 'tuple' : 'list';
    return { kind, items: Array.from(value, (item) => nodeOf(item, depth + 1, isKey)) };
  }
  if (isKey) throw unsupported('an object as the key of a Map');
  if (!types.isMap(value) && !isPlainObject(value)) throw unsupported(`a ${value.constructor.name}`);
  const entries: [unknown, unknown][] = types.isMap(value) ? [...value] : Object.entries(value);
  const items = entries.flatMap(([key, item]) => [
    nodeOf(key, depth + 1, true),
    nodeOf(item, depth + 1, false),
  ]);
  return { kind: 'dict', items };
}

function unsupported(what: string): BottleError {
  return new BottleError('COOKIE', `A signed cookie holds plain data only, not ${what}.`);
}
