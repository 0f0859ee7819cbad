// Reads the plain data in a pickle. No opcode that names or calls anything is known here.
import { isUtf8 } from 'node:buffer';
import { MAX_PICKLE_DEPTH, Op } from './pickle-opcodes.js';

export class PickleError extends Error {}

/** Shared references can describe far more values than the pickle has bytes. */
const MAX_VALUES = 100_000;

/**
 * Lists and tuples become arrays, bytes a Buffer, and integers past 2^53 BigInts.
 * A dict becomes an object, or a Map if it has a key that is not a string.
 */
export function unpickle(bytes: Buffer): unknown {
  let budget = MAX_VALUES + bytes.length;
  const finish = (value: unknown, depth: number): unknown => {
    if (depth > MAX_PICKLE_DEPTH || --budget < 0) throw new PickleError('the data is circular or too large');
    if (Array.isArray(value)) return value.map((item) => finish(item, depth + 1));
    if (!(value instanceof Map)) return value;
    const items = [...value].map((item) => finish(item, depth) as [unknown, unknown]);
    return items.every(([key]) => typeof key === 'string') ? Object.fromEntries(items) : new Map(items);
  };
  return finish(new Machine(bytes).run(), 0);
}

class Machine {
  private position = 0;
  private stack: unknown[] = [];
  private readonly outerStacks: unknown[][] = [];
  private readonly memo = new Map<number, unknown>();

  constructor(private readonly bytes: Buffer) {}

  run(): unknown {
    for (let opcode = this.unsigned(1); opcode !== Op.STOP; opcode = this.unsigned(1)) this.step(opcode);
    return this.top();
  }

  // prettier-ignore
  private step(opcode: number): unknown {
    switch (opcode) {
      case Op.PROTO: return this.take(1);
      case Op.FRAME: return this.take(8);
      case Op.MARK: return this.mark();
      case Op.MEMOIZE: return this.memo.set(this.memo.size, this.top());
      case Op.BINPUT: return this.memo.set(this.unsigned(1), this.top());
      case Op.LONG_BINPUT: return this.memo.set(this.unsigned(4), this.top());
      case Op.APPEND: return this.append(this.pop(1));
      case Op.APPENDS: return this.append(this.popToMark());
      case Op.SETITEM: return this.setItems(this.pop(2));
      case Op.SETITEMS: return this.setItems(this.popToMark());
      default: return this.push(this.value(opcode));
    }
  }

  // prettier-ignore
  private value(opcode: number): unknown {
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
      case Op.EMPTY_LIST: case Op.EMPTY_TUPLE: return [];
      case Op.EMPTY_DICT: return new Map();
      case Op.TUPLE1: case Op.TUPLE2: case Op.TUPLE3: return this.pop(opcode - Op.TUPLE1 + 1);
      case Op.TUPLE: return this.popToMark();
      case Op.BINGET: return this.recall(this.unsigned(1));
      case Op.LONG_BINGET: return this.recall(this.unsigned(4));
      default: throw new PickleError(`opcode 0x${opcode.toString(16)} is not plain data`);
    }
  }

  private take(length: number): Buffer {
    if (this.position + length > this.bytes.length) throw new PickleError('the pickle is cut short');
    return this.bytes.subarray(this.position, (this.position += length));
  }

  private unsigned(width: number): number {
    return this.take(width).readUIntLE(0, width);
  }

  private sized(width: number): Buffer {
    return this.take(this.unsigned(width));
  }

  private push(value: unknown): void {
    this.stack.push(value);
  }

  private pop(count: number): unknown[] {
    if (this.stack.length < count) throw new PickleError('the stack is empty');
    return this.stack.splice(-count);
  }

  private top(): unknown {
    if (this.stack.length === 0) throw new PickleError('the stack is empty');
    return this.stack.at(-1);
  }

  private mark(): void {
    this.outerStacks.push(this.stack);
    this.stack = [];
  }

  private popToMark(): unknown[] {
    const items = this.stack;
    const outer = this.outerStacks.pop();
    if (!outer) throw new PickleError('a mark is missing');
    this.stack = outer;
    return items;
  }

  private recall(index: number): unknown {
    if (!this.memo.has(index)) throw new PickleError('a reference leads nowhere');
    return this.memo.get(index);
  }

  private append(items: unknown[]): void {
    const list = this.top();
    if (!Array.isArray(list)) throw new PickleError('items follow something that is not a list');
    for (const item of items) list.push(item);
  }

  private setItems(items: unknown[]): void {
    const dict = this.top();
    if (!(dict instanceof Map) || items.length % 2 !== 0) throw new PickleError('a dict is malformed');
    for (let index = 0; index < items.length; index += 2) dict.set(items[index], items[index + 1]);
  }
}

function toInteger(littleEndian: Buffer): number | bigint {
  const hex = Buffer.from(littleEndian).reverse().toString('hex');
  const value = BigInt.asIntN(littleEndian.length * 8, BigInt(`0x0${hex}`));
  return Number.isSafeInteger(Number(value)) ? Number(value) : value;
}

/** Python 2 had one type for text and bytes. */
function python2String(bytes: Buffer): string | Buffer {
  return isUtf8(bytes) ? bytes.toString() : Buffer.from(bytes);
}
