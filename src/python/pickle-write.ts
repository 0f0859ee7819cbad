import { types } from 'node:util';
import { BottleError } from '../util/errors.js';
import { isPlainObject } from '../util/objects.js';
import { MAX_PICKLE_DEPTH, Op } from './pickle-opcodes.js';

/** Writes plain data for Python's `pickle.loads`. A frozen array becomes a tuple. */
export function pickle(value: unknown): Buffer {
  return Buffer.from([Op.PROTO, 2, ...write(value, 0), Op.STOP]);
}

function write(value: unknown, depth: number): number[] {
  if (depth > MAX_PICKLE_DEPTH) throw unsupported('data that contains itself or is nested too deeply');
  const writeAll = (items: readonly unknown[]) => [
    Op.MARK,
    ...Array.from(items).flatMap((item) => write(item, depth + 1)),
  ];

  if (value === null || value === undefined) return [Op.NONE];
  if (typeof value === 'boolean') return [value ? Op.NEWTRUE : Op.NEWFALSE];
  if (typeof value === 'bigint') return writeInteger(value);
  if (typeof value === 'number')
    return Number.isSafeInteger(value) ? writeInteger(BigInt(value)) : writeFloat(value);
  if (typeof value === 'string') return writeSized(Op.BINUNICODE, Buffer.from(value));
  if (types.isUint8Array(value)) return writeSized(Op.BINBYTES, value);
  if (Array.isArray(value)) {
    return Object.isFrozen(value)
      ? [...writeAll(value), Op.TUPLE]
      : [Op.EMPTY_LIST, ...writeAll(value), Op.APPENDS];
  }
  if (types.isMap(value)) return [Op.EMPTY_DICT, ...writeAll([...value].flat()), Op.SETITEMS];
  if (isPlainObject(value)) return [Op.EMPTY_DICT, ...writeAll(Object.entries(value).flat()), Op.SETITEMS];
  throw unsupported(`a ${value.constructor.name}`);
}

function writeInteger(value: bigint): number[] {
  if (value >= 0 && value <= 0xff) return [Op.BININT1, Number(value)];
  const bytes = [Number(value & 0xffn)];
  // Two's complement, least significant byte first.
  for (let rest = value; rest < -0x80 || rest > 0x7f;) bytes.push(Number((rest >>= 8n) & 0xffn));
  return bytes.length <= 0xff ? [Op.LONG1, bytes.length, ...bytes] : writeSized(Op.LONG4, Buffer.from(bytes));
}

function writeFloat(value: number): number[] {
  const bytes = Buffer.alloc(8);
  bytes.writeDoubleBE(value);
  return [Op.BINFLOAT, ...bytes];
}

function writeSized(opcode: number, bytes: Uint8Array): number[] {
  const size = Buffer.alloc(4);
  size.writeUInt32LE(bytes.length);
  return [opcode, ...size, ...bytes];
}

function unsupported(what: string): BottleError {
  return new BottleError('COOKIE', `A signed cookie holds plain data only, not ${what}.`);
}
