import { types } from 'node:util';
import { BottleError } from '../util/errors.js';
import { isPlainObject } from '../util/objects.js';
import { MAX_PICKLE_DEPTH, Op } from './pickle-opcodes.js';

/** In base64 and with a signature, a pickle of this size still fits a cookie. */
const ROOMY_SIZE = 2800;

/**
 * Writes plain data for Python's `pickle.loads`. A frozen array becomes a tuple. Protocol 2 serves Python 2 as
 * well; large data takes the terser protocol 4, so that what Python fits in a cookie fits here too.
 */
export function pickle(value: unknown): Buffer {
  const portable = new Writer(2).dump(value);
  return portable.length <= ROOMY_SIZE ? portable : new Writer(4).dump(value);
}

class Writer {
  /** Where the reader keeps each text that was written. */
  private readonly memo = new Map<string, number>();

  constructor(private readonly protocol: 2 | 4) {}

  dump(value: unknown): Buffer {
    return Buffer.from([Op.PROTO, this.protocol, ...this.write(value, 0, false), Op.STOP]);
  }

  private write(value: unknown, depth: number, isKey: boolean): number[] {
    if (depth > MAX_PICKLE_DEPTH) throw unsupported('data that contains itself or is nested too deeply');
    if (value === null || value === undefined) return [Op.NONE];
    if (typeof value === 'boolean') return [value ? Op.NEWTRUE : Op.NEWFALSE];
    if (typeof value === 'bigint') return writeInteger(value);
    if (typeof value === 'number')
      return Number.isSafeInteger(value) && !Object.is(value, -0)
        ? writeInteger(BigInt(value))
        : writeFloat(value);
    if (typeof value === 'string') return this.writeText(value);
    if (types.isUint8Array(value)) return writeSized(value, Op.BINBYTES, Op.SHORT_BINBYTES);
    if (Array.isArray(value)) {
      const items = Array.from(value).flatMap((item) => this.write(item, depth + 1, isKey));
      // Python cannot hash a list or a dict, and would fail on every request that brings one as a key.
      if (isKey || Object.isFrozen(value)) return [Op.MARK, ...items, Op.TUPLE];
      return [Op.EMPTY_LIST, ...batch(items, value.length, Op.APPEND, Op.APPENDS)];
    }
    if (isKey) throw unsupported('an object as the key of a Map');
    if (!types.isMap(value) && !isPlainObject(value)) throw unsupported(`a ${value.constructor.name}`);
    const entries: [unknown, unknown][] = types.isMap(value) ? [...value] : Object.entries(value);
    const items = entries.flatMap(([key, item]) => [
      ...this.write(key, depth + 1, true),
      ...this.write(item, depth + 1, false),
    ]);
    return [Op.EMPTY_DICT, ...batch(items, entries.length, Op.SETITEM, Op.SETITEMS)];
  }

  /** Protocol 4 refers back to text that it has written before, such as the keys of a list of records. */
  private writeText(text: string): number[] {
    if (this.protocol === 2) return writeSized(Buffer.from(text), Op.BINUNICODE);
    const index = this.memo.get(text);
    if (index !== undefined) return index <= 0xff ? [Op.BINGET, index] : [Op.LONG_BINGET, ...uint32(index)];
    this.memo.set(text, this.memo.size);
    return [...writeSized(Buffer.from(text), Op.BINUNICODE, Op.SHORT_BINUNICODE), Op.MEMOIZE];
  }
}

function batch(items: number[], count: number, addOne: number, addMany: number): number[] {
  if (count === 0) return [];
  return count === 1 ? [...items, addOne] : [Op.MARK, ...items, addMany];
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

function unsupported(what: string): BottleError {
  return new BottleError('COOKIE', `A signed cookie holds plain data only, not ${what}.`);
}
