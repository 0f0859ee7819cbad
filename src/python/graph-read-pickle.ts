// Reads any pickle into nodes. A class or a call in it is only noted: nothing is looked up, and nothing runs.
import { isUtf8 } from 'node:buffer';
import {
  callOf,
  type CompoundNode,
  itemsOf,
  narrowInteger,
  type PyNode,
  type Scalar,
  scalar,
  scalarOf,
} from './graph.js';
import { Op } from './pickle-opcodes.js';

export class PickleError extends Error {}

export interface Pickled {
  readonly root: PyNode;
  /** It decides how Python reads the names of classes, so the data must be written back in it. At least 2. */
  readonly protocol: number;
}

export function readPickle(bytes: Buffer): Pickled {
  const protocol = bytes[0] === Op.PROTO ? Math.max(bytes[1] ?? 0, 2) : 2;
  return { root: new Machine(bytes).run(), protocol };
}

const DICT_CLASSES = ['collections.OrderedDict', 'collections.defaultdict'];
const STRING_ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t' };

class Machine {
  private position = 0;
  /** Where the current instruction begins. */
  private start = 0;
  private stack: PyNode[] = [];
  private readonly outerStacks: PyNode[][] = [];
  private readonly memo = new Map<number, PyNode>();

  constructor(private readonly bytes: Buffer) {}

  run(): PyNode {
    for (let opcode = this.unsigned(1); opcode !== Op.STOP; opcode = this.unsigned(1)) this.step(opcode);
    return this.top();
  }

  // prettier-ignore
  private step(opcode: number): unknown {
    this.start = this.position - 1;
    switch (opcode) {
      case Op.PROTO: return this.take(1);
      case Op.FRAME: return this.take(8);
      case Op.MARK: return this.mark();
      case Op.MEMOIZE: return this.memo.set(this.memo.size, this.top());
      case Op.BINPUT: return this.memo.set(this.unsigned(1), this.top());
      case Op.LONG_BINPUT: return this.memo.set(this.unsigned(4), this.top());
      case Op.PUT: return this.memo.set(Number(this.line()), this.top());
      case Op.POP: return this.pop(1);
      case Op.POP_MARK: return this.popToMark();
      case Op.BUILD: return this.change(opcode, this.pop(1));
      case Op.APPEND: return this.change(Op.APPENDS, this.pop(1), 'list');
      case Op.APPENDS: return this.change(opcode, this.popToMark(), 'list');
      case Op.SETITEM: return this.change(Op.SETITEMS, inPairs(this.pop(2)), 'dict');
      case Op.SETITEMS: return this.change(opcode, inPairs(this.popToMark()), 'dict');
      case Op.ADDITEMS: return this.change(opcode, this.popToMark(), 'set');
      default: return this.push(this.value(opcode));
    }
  }

  // prettier-ignore
  private value(opcode: number): PyNode {
    switch (opcode) {
      case Op.BINGET: return this.recall(this.unsigned(1));
      case Op.LONG_BINGET: return this.recall(this.unsigned(4));
      case Op.GET: return this.recall(Number(this.line()));
      case Op.EMPTY_LIST: return { kind: 'list', items: [] };
      case Op.LIST: return { kind: 'list', items: this.popToMark() };
      case Op.EMPTY_DICT: return { kind: 'dict', items: [] };
      case Op.DICT: return { kind: 'dict', items: inPairs(this.popToMark()) };
      case Op.EMPTY_SET: return { kind: 'set', items: [] };
      case Op.FROZENSET: return { kind: 'frozenset', items: this.popToMark() };
      case Op.EMPTY_TUPLE: return { kind: 'tuple', items: [] };
      case Op.TUPLE1: case Op.TUPLE2: case Op.TUPLE3: return { kind: 'tuple', items: this.pop(opcode - Op.TUPLE1 + 1) };
      case Op.TUPLE: return { kind: 'tuple', items: this.popToMark() };
      case Op.GLOBAL: return this.named([this.line(), this.line()], []);
      case Op.STACK_GLOBAL: { const names = this.pop(2); return this.named(names.map(scalarOf), names); }
      case Op.EXT1: case Op.EXT2: case Op.EXT4:
        return this.named(['extension', this.unsigned(2 ** (opcode - Op.EXT1))], []);
      case Op.REDUCE: return asBuiltIn(this.object(this.pop(2)));
      case Op.NEWOBJ: return this.object(this.pop(2));
      case Op.NEWOBJ_EX: return this.object(this.pop(3));
      case Op.OBJ: return this.object(this.popToMark());
      case Op.INST: return this.named([this.line(), this.line()], this.popToMark());
      case Op.BYTEARRAY8:
        this.take(Number(this.take(8).readBigUInt64LE()));
        return this.named(['builtins', 'bytearray'], []);
      default: return this.scalar(opcode);
    }
  }

  private scalar(opcode: number): PyNode {
    const value = this.scalarValue(opcode);
    const isFloat = opcode === Op.BINFLOAT || opcode === Op.FLOAT;
    return { kind: 'scalar', value, isFloat, code: this.instruction() };
  }

  // prettier-ignore
  private scalarValue(opcode: number): Scalar {
    switch (opcode) {
      case Op.NONE: return null;
      case Op.NEWTRUE: return true;
      case Op.NEWFALSE: return false;
      case Op.BININT1: return this.unsigned(1);
      case Op.BININT2: return this.unsigned(2);
      case Op.BININT: return this.take(4).readInt32LE();
      case Op.LONG1: return toInteger(this.sized(1));
      case Op.LONG4: return toInteger(this.sized(4));
      case Op.BINFLOAT: return this.take(8).readDoubleBE();
      case Op.SHORT_BINUNICODE: return this.sized(1).toString();
      case Op.BINUNICODE: return this.sized(4).toString();
      case Op.SHORT_BINBYTES: return Buffer.from(this.sized(1));
      case Op.BINBYTES: return Buffer.from(this.sized(4));
      case Op.SHORT_BINSTRING: return python2String(this.sized(1));
      case Op.BINSTRING: return python2String(this.sized(4));
      case Op.INT: case Op.LONG: return textInteger(this.line());
      case Op.FLOAT: return Number(this.line().replace('inf', 'Infinity'));
      case Op.STRING: return textString(this.line());
      case Op.UNICODE: return textUnicode(this.line());
      default: throw new PickleError(`opcode 0x${opcode.toString(16)} is unknown`);
    }
  }

  private object(operands: PyNode[]): CompoundNode {
    return { kind: 'object', items: [], maker: { code: this.instruction(), operands }, steps: [] };
  }

  /** Python 2's names for two modules are still written in protocol 2. */
  private named(parts: unknown[], operands: PyNode[]): CompoundNode {
    const name = parts
      .join('.')
      .replace(/^__builtin__\./, 'builtins.')
      .replace(/^copy_reg\./, 'copyreg.');
    return { ...this.object(operands), name };
  }

  /** Adds items to a collection of this kind. For an object, it notes what Python would do. */
  private change(opcode: number, operands: PyNode[], kind?: CompoundNode['kind']): void {
    const target = this.top();
    if (target.kind === kind) for (const item of operands) target.items.push(item);
    else if (target.kind !== 'scalar' && target.steps)
      target.steps.push({ code: Buffer.of(opcode), operands });
    else throw new PickleError(`opcode 0x${opcode.toString(16)} does not fit a ${target.kind}`);
  }

  private take(length: number): Buffer {
    if (this.position + length > this.bytes.length) throw new PickleError('the pickle is cut short');
    this.position += length;
    return this.bytes.subarray(this.position - length, this.position);
  }

  private unsigned(width: number): number {
    return this.take(width).readUIntLE(0, width);
  }

  private sized(width: number): Buffer {
    return this.take(this.unsigned(width));
  }

  private push(node: PyNode): void {
    this.stack.push(node);
  }

  private pop(count: number): PyNode[] {
    if (this.stack.length < count) throw new PickleError('the stack is empty');
    return this.stack.splice(-count);
  }

  private top(): PyNode {
    if (this.stack.length === 0) throw new PickleError('the stack is empty');
    return this.stack.at(-1)!;
  }

  private mark(): void {
    this.outerStacks.push(this.stack);
    this.stack = [];
  }

  private popToMark(): PyNode[] {
    const items = this.stack;
    const outer = this.outerStacks.pop();
    if (!outer) throw new PickleError('a mark is missing');
    this.stack = outer;
    return items;
  }

  private recall(index: number): PyNode {
    if (!this.memo.has(index)) throw new PickleError('a reference leads nowhere');
    return this.memo.get(index)!;
  }

  private line(): string {
    const end = this.bytes.indexOf('\n', this.position);
    if (end < 0) throw new PickleError('the pickle is cut short');
    return this.take(end + 1 - this.position)
      .toString('latin1')
      .slice(0, -1);
  }

  private instruction(): Buffer {
    return this.bytes.subarray(this.start, this.position);
  }
}

/** Protocol 2 writes bytes and sets as calls, and every protocol writes the dicts of `collections` so. */
function asBuiltIn(call: CompoundNode): PyNode {
  const { callee = '', args } = callOf(call);
  const [first, second] = args;
  const text = scalarOf(first);
  if (callee === '_codecs.encode' && typeof text === 'string' && scalarOf(second) === 'latin1')
    return scalar(Buffer.from(text, 'latin1'));
  if (callee === 'builtins.bytes' && !first) return scalar(Buffer.alloc(0));
  if (callee === 'builtins.set' && first?.kind === 'list') return { kind: 'set', items: [...itemsOf(first)] };
  if (callee === 'builtins.frozenset' && first?.kind === 'list')
    return { kind: 'frozenset', items: [...itemsOf(first)] };
  const startsEmpty = !first || first.kind === 'object';
  return DICT_CLASSES.includes(callee) && startsEmpty ? { ...call, kind: 'dict' } : call;
}

function inPairs(items: PyNode[]): PyNode[] {
  if (items.length % 2 !== 0) throw new PickleError('a dict is malformed');
  return items;
}

function toInteger(littleEndian: Buffer): number | bigint {
  const hex = Buffer.from(littleEndian).reverse().toString('hex');
  return narrowInteger(BigInt.asIntN(littleEndian.length * 8, BigInt(`0x0${hex}`)));
}

/** Python 2 had one type for text and bytes. */
function python2String(bytes: Buffer): string | Buffer {
  return isUtf8(bytes) ? bytes.toString() : Buffer.from(bytes);
}

function textInteger(line: string): Scalar {
  if (line === '00' || line === '01') return line === '01';
  if (!/^-?\d+L?$/.test(line)) throw new PickleError('an integer is malformed');
  return narrowInteger(BigInt(line.replace('L', '')));
}

function textString(quoted: string): Scalar {
  const latin1 = quoted
    .slice(1, -1)
    .replace(/\\(?:x([\da-f]{2})|(.))/g, (_, hex: string | undefined, character: string) =>
      hex ? String.fromCharCode(parseInt(hex, 16)) : (STRING_ESCAPES[character] ?? character),
    );
  return python2String(Buffer.from(latin1, 'latin1'));
}

function textUnicode(line: string): string {
  return line.replace(/\\u[\da-f]{4}|\\U00(?:0[\da-f]|10)[\da-f]{4}/g, (escape) =>
    String.fromCodePoint(parseInt(escape.slice(2), 16)),
  );
}
