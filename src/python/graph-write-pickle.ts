import type { Pickled } from './graph-read-pickle.js';
import { type CompoundNode, type Instruction, isWhole, type PyNode, type ScalarNode } from './graph.js';
import { Op } from './pickle-opcodes.js';

/** These take all that follows a mark. The others take a fixed number of values. */
const TAKES_MARKED = new Set<number>([
  Op.TUPLE,
  Op.APPENDS,
  Op.SETITEMS,
  Op.ADDITEMS,
  Op.FROZENSET,
  Op.INST,
  Op.OBJ,
]);

/** A node that is reached twice is written once, so that Python finds the same sharing and the same cycles. */
export function writePickle({ root, protocol }: Pickled): Buffer {
  return new GraphWriter(protocol, sharedIn(root)).dump(root);
}

/** A class or a function, for any protocol. */
export function globalNode(module: string, name: string): CompoundNode {
  const code = Buffer.from(`c${module}\n${name}\n`);
  return { kind: 'object', items: [], maker: { code, operands: [] }, name: `${module}.${name}` };
}

export function callNode(callee: PyNode, args: PyNode[]): CompoundNode {
  return {
    kind: 'object',
    items: [],
    maker: instruction(Op.REDUCE, [callee, { kind: 'tuple', items: args }]),
  };
}

type Identity = PyNode | string;

class GraphWriter {
  private readonly chunks: Uint8Array[] = [];
  private readonly memo = new Map<Identity, number>();

  constructor(
    private readonly protocol: number,
    private readonly shared: ReadonlySet<Identity>,
  ) {}

  dump(root: PyNode): Buffer {
    this.emit([Op.PROTO, this.protocol]);
    this.write(root);
    this.emit([Op.STOP]);
    return Buffer.concat(this.chunks);
  }

  private write(node: PyNode): void {
    const identity = identityOf(node);
    if (this.memo.has(identity)) return this.refer(identity, Op.BINGET, Op.LONG_BINGET);
    if (node.kind === 'scalar') this.emit(node.code ?? scalarCode(node, this.protocol));
    else this.run(node.maker ?? this.makerOf(node));
    if (this.memo.has(identity)) {
      // It is among its own operands, and was written there. That one must stand for it.
      this.emit([Op.POP]);
      return this.write(node);
    }
    if (this.shared.has(identity)) this.remember(identity);
    if (node.kind !== 'scalar') for (const step of this.stepsOf(node)) this.run(step);
  }

  private remember(identity: Identity): void {
    this.memo.set(identity, this.memo.size);
    if (this.protocol >= 4) this.emit([Op.MEMOIZE]);
    else this.refer(identity, Op.BINPUT, Op.LONG_BINPUT);
  }

  private makerOf({ kind, items }: CompoundNode): Instruction {
    if (kind === 'list') return instruction(Op.EMPTY_LIST);
    if (kind === 'dict') return instruction(Op.EMPTY_DICT);
    if (kind === 'tuple')
      return instruction([Op.EMPTY_TUPLE, Op.TUPLE1, Op.TUPLE2, Op.TUPLE3][items.length] ?? Op.TUPLE, items);
    if (this.protocol >= 4)
      return kind === 'set' ? instruction(Op.EMPTY_SET) : instruction(Op.FROZENSET, items);
    const setClass = globalNode(this.protocol === 2 ? '__builtin__' : 'builtins', kind);
    return callNode(setClass, [{ kind: 'list', items }]).maker!;
  }

  private stepsOf({ kind, items, steps = [] }: CompoundNode): Instruction[] {
    if (items.length === 0) return steps;
    if (kind === 'list') return [instruction(items.length === 1 ? Op.APPEND : Op.APPENDS, items)];
    if (kind === 'dict') return [instruction(items.length === 2 ? Op.SETITEM : Op.SETITEMS, items), ...steps];
    return kind === 'set' && this.protocol >= 4 ? [instruction(Op.ADDITEMS, items)] : [];
  }

  private run({ code, operands }: Instruction): void {
    if (TAKES_MARKED.has(code[0]!)) this.emit([Op.MARK]);
    for (const operand of operands) this.write(operand);
    this.emit(code);
  }

  private refer(identity: Identity, shortOpcode: number, longOpcode: number): void {
    const index = this.memo.get(identity)!;
    this.emit(index <= 0xff ? [shortOpcode, index] : [longOpcode, ...uint32(index)]);
  }

  private emit(bytes: Uint8Array | number[]): void {
    this.chunks.push(Array.isArray(bytes) ? Buffer.from(bytes) : bytes);
  }
}

function instruction(opcode: number, operands: readonly PyNode[] = []): Instruction {
  return { code: Buffer.of(opcode), operands };
}

/** Equal texts of ours are one value, as the keys of a list of records are in Python. That keeps a cookie as small. */
function identityOf(node: PyNode): Identity {
  return node.kind === 'scalar' && !node.code && typeof node.value === 'string' ? node.value : node;
}

function sharedIn(root: PyNode): Set<Identity> {
  const reached = new Set<Identity>([root]);
  const shared = new Set<Identity>();
  for (const node of reached) {
    if (typeof node === 'string' || node.kind === 'scalar') continue;
    const stepOperands = node.steps?.flatMap(({ operands }) => operands) ?? [];
    for (const inner of [...node.items, ...(node.maker?.operands ?? []), ...stepOperands]) {
      const identity = identityOf(inner);
      if (reached.has(identity)) shared.add(identity);
      else reached.add(identity);
    }
  }
  return shared;
}

/** The pickle instruction that makes a scalar. */
function scalarCode({ value, isFloat }: ScalarNode, protocol: number): number[] {
  if (value === null) return [Op.NONE];
  if (typeof value === 'boolean') return [value ? Op.NEWTRUE : Op.NEWFALSE];
  if (typeof value === 'bigint') return writeInteger(value);
  if (typeof value === 'number')
    return isWhole(value) && !isFloat ? writeInteger(BigInt(value)) : writeFloat(value);
  if (typeof value !== 'string') return writeSized(value, Op.BINBYTES, Op.SHORT_BINBYTES);
  return writeSized(Buffer.from(value), Op.BINUNICODE, protocol >= 4 ? Op.SHORT_BINUNICODE : undefined);
}

function writeInteger(value: bigint): number[] {
  if (value >= 0 && value <= 0xff) return [Op.BININT1, Number(value)];
  if (value >= 0 && value <= 0xffff) return [Op.BININT2, ...uint32(Number(value)).subarray(0, 2)];
  if (value === BigInt.asIntN(32, value)) return [Op.BININT, ...uint32(Number(value) >>> 0)];
  const bytes = [Number(value & 0xffn)];
  // Two's complement, least significant byte first.
  for (let rest = value; rest < -0x80 || rest > 0x7f;) bytes.push(Number((rest >>= 8n) & 0xffn));
  return writeSized(Buffer.from(bytes), Op.LONG4, Op.LONG1);
}

function writeFloat(value: number): number[] {
  const bytes = Buffer.alloc(8);
  bytes.writeDoubleBE(value);
  return [Op.BINFLOAT, ...bytes];
}

function writeSized(bytes: Uint8Array, opcode: number, shortOpcode?: number): number[] {
  if (shortOpcode && bytes.length <= 0xff) return [shortOpcode, bytes.length, ...bytes];
  return [opcode, ...uint32(bytes.length), ...bytes];
}

function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32LE(value);
  return bytes;
}
