// The plain data in a pickle, as signed cookies hold it.
import { pairsOf, type PyNode } from './graph.js';
import { PickleError, readPickle } from './graph-read-pickle.js';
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
