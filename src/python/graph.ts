// Python data with nothing lost: what a pickle or a JSON text holds, as inert nodes that can be written back.
import { types } from 'node:util';

export type Scalar = null | boolean | number | bigint | string | Uint8Array;

export interface ScalarNode {
  readonly kind: 'scalar';
  readonly value: Scalar;
  /** Tells `1.0` from `1`. */
  readonly isFloat?: boolean;
  /** The instruction that it was read from, which also tells Python 2's `str` from `unicode`. */
  readonly code?: Buffer;
}

/** A pickle instruction, with the values that it takes off the stack. */
export interface Instruction {
  readonly code: Buffer;
  readonly operands: readonly PyNode[];
}

export interface CompoundNode {
  readonly kind: 'list' | 'tuple' | 'set' | 'frozenset' | 'dict' | 'object';
  /** A dict's are its keys and values in turn. An object has none. */
  items: PyNode[];
  /** How Python makes an object, or a dict of a class of its own. */
  readonly maker?: Instruction;
  /** What Python then does to it, such as setting its attributes. */
  readonly steps?: Instruction[];
  /** Of a class or a function, such as `decimal.Decimal`. */
  readonly name?: string;
}

export type PyNode = ScalarNode | CompoundNode;

export function isScalar(value: unknown): value is Scalar {
  if (typeof value === 'object') return value === null || types.isUint8Array(value);
  return ['boolean', 'number', 'bigint', 'string'].includes(typeof value);
}

/** Whether a number stands for an `int`, where nothing else says. */
export function isWhole(value: number): boolean {
  return Number.isSafeInteger(value) && !Object.is(value, -0);
}

export function narrowInteger(value: bigint): number | bigint {
  return Number.isSafeInteger(Number(value)) ? Number(value) : value;
}

export function scalar(value: Scalar): ScalarNode {
  return { kind: 'scalar', value };
}

export function scalarOf(node: PyNode | undefined): Scalar | undefined {
  return node?.kind === 'scalar' ? node.value : undefined;
}

export function itemsOf(node: PyNode | undefined): readonly PyNode[] {
  return node && node.kind !== 'scalar' ? node.items : [];
}

export function pairsOf(dict: PyNode | undefined): [key: PyNode, value: PyNode][] {
  const items = dict?.kind === 'dict' ? dict.items : [];
  return Array.from({ length: items.length / 2 }, (_, index) => [items[2 * index]!, items[2 * index + 1]!]);
}

export function lookUp(dict: PyNode | undefined, key: string): PyNode | undefined {
  return pairsOf(dict).find(([each]) => scalarOf(each) === key)?.[1];
}

/** The class or function that makes an object, and what it is given. */
export function callOf(node: PyNode): { callee: string | undefined; args: readonly PyNode[] } {
  const [callee, args] = node.kind === 'scalar' ? [] : (node.maker?.operands ?? []);
  return { callee: callee?.kind === 'object' ? callee.name : undefined, args: itemsOf(args) };
}
