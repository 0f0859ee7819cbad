import { isWhole, type ScalarNode } from './graph.js';
import { Op } from './pickle-opcodes.js';

/** The pickle instruction that makes a scalar. */
export function scalarCode({ value, isFloat }: ScalarNode, protocol: number): number[] {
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

export function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32LE(value);
  return bytes;
}
