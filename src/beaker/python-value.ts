import { inspect } from 'node:util';
import { callOf, type CompoundNode, lookUp, type PyNode, scalar, scalarOf } from '../python/graph.js';
import { callNode, globalNode } from '../python/graph-write-pickle.js';
import { Op } from '../python/pickle-opcodes.js';
import { sessionError } from './errors.js';

/**
 * A value in a session that JavaScript has no type for, such as a `datetime`, a `Decimal` or an instance of one
 * of the app's classes. It is saved as it was read.
 *
 * @example
 * String(session.get('total')); // '19.90', from Decimal('19.90')
 * session.set('seen', PythonValue.datetime(new Date()));
 */
export class PythonValue {
  /** The name of its class, such as `decimal.Decimal`. */
  readonly type: string;
  /** An instance's attributes. Changes to them are saved. */
  declare readonly attributes?: Record<string, unknown>;

  readonly #node: CompoundNode;

  /** Only a session makes these. */
  private constructor(node: unknown) {
    this.#node = node as CompoundNode;
    this.type = typeOf(this.#node);
  }

  /** A `datetime` without a time zone that holds the time in UTC, as `datetime.utcnow()` gives. */
  static datetime(date: Date): PythonValue {
    const year = date.getUTCFullYear();
    if (!(year >= 1 && year <= 9999)) throw sessionError(`Python has no datetime for ${inspect(date)}.`);
    const fields = [date.getUTCMonth() + 1, date.getUTCDate(), date.getUTCHours(), date.getUTCMinutes()];
    const args = [year, ...fields, date.getUTCSeconds(), date.getUTCMilliseconds() * 1000];
    return new PythonValue(callNode(globalNode('datetime', 'datetime'), args.map(scalar)));
  }

  /** A `Decimal`, from text such as `'19.90'`. */
  static decimal(text: string): PythonValue {
    if (!/^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d{1,9})?$/i.test(text))
      throw sessionError(`Python has no Decimal for ${inspect(text)}.`);
    return new PythonValue(callNode(globalNode('decimal', 'Decimal'), [scalar(String(text))]));
  }

  /** @internal */
  static of(node: CompoundNode): PythonValue {
    return new PythonValue(node);
  }

  /** @internal */
  get node(): CompoundNode {
    return this.#node;
  }

  /** What Python's `str()` gives for a `Decimal`, a `UUID`, a `date` or a `datetime`; otherwise `<its.Class>`. */
  toString(): string {
    return TEXTS.get(this.type)?.(this.#node) ?? `<${this.type}>`;
  }

  /** In JSON, the value is the text that `toString()` gives. */
  toJSON(): string {
    return this.toString();
  }
}

/** The dict that a pickle gives an instance as its attributes. */
export function attributesOf({ steps }: CompoundNode): PyNode | undefined {
  const state = steps?.find(({ code }) => code[0] === Op.BUILD)?.operands[0];
  return state?.kind === 'dict' ? state : undefined;
}

/** When a `datetime` or a `timedelta` from now falls, with the fields of a `datetime` taken as UTC. */
export function toDate(value: PythonValue): Date | undefined {
  const { type, node } = value;
  if (type === 'datetime.timedelta') return new Date(Date.now() + secondsOf(node) * 1000);
  if (type !== 'datetime.datetime') return undefined;
  return new Date(`${clockText(node).slice(0, 19).replace(' ', 'T')}Z`);
}

const TEXTS = new Map<string, (node: CompoundNode) => string | undefined>([
  ['decimal.Decimal', (node) => scalarOf(callOf(node).args[0])?.toString()],
  ['uuid.UUID', uuidText],
  ['datetime.date', (node) => clockText(node).slice(0, 10)],
  ['datetime.datetime', (node) => clockText(node) + offsetText(callOf(node).args[1])],
]);

function typeOf(node: CompoundNode): string {
  const { callee, args } = callOf(node);
  const [first] = args;
  if (callee === 'copyreg._reconstructor' && first?.kind === 'object') return first.name ?? callee;
  return node.name ?? callee ?? 'object';
}

function uuidText(node: CompoundNode): string | undefined {
  const number = scalarOf(lookUp(attributesOf(node), 'int')) as number | bigint | undefined;
  return number
    ?.toString(16)
    .padStart(32, '0')
    .replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

/** Python packs the fields into bytes. Ours are plain arguments, which every version reads. */
function clockFields(node: CompoundNode): number[] {
  const args = callOf(node).args.map(scalarOf);
  if (typeof args[0] === 'number') return args as number[];
  const packed = Buffer.alloc(10);
  Buffer.from((args[0] ?? '') as string).copy(packed);
  // The month's top bit tells which of a repeated hour is meant.
  return [packed.readUInt16BE(0), packed[2]! & 0x7f, ...packed.subarray(3, 7), packed.readUIntBE(7, 3)];
}

function clockText(node: CompoundNode): string {
  const [year = 0, month, day, hour, minute, second, microsecond] = clockFields(node);
  const fraction = microsecond ? `.${pad(microsecond, 6)}` : '';
  return `${pad(year, 4)}-${pad(month)}-${pad(day)} ${pad(hour)}:${pad(minute)}:${pad(second)}${fraction}`;
}

/** Only a fixed offset is in the pickle. A zone with rules is there by name. */
function offsetText(zone: PyNode | undefined): string {
  if (zone?.kind !== 'object') return '';
  const { callee, args } = callOf(zone);
  if (callee === 'pytz._UTC') return '+00:00';
  if (callee !== 'datetime.timezone' || !args[0]) return `[${String(scalarOf(args[0]) ?? callee)}]`;
  const minutes = Math.trunc(secondsOf(args[0]) / 60);
  return `${minutes < 0 ? '-' : '+'}${pad(Math.trunc(Math.abs(minutes) / 60))}:${pad(Math.abs(minutes) % 60)}`;
}

function secondsOf(timedelta: PyNode): number {
  const [days = 0, seconds = 0] = callOf(timedelta).args.map((arg) => Number(scalarOf(arg)));
  return days * 86_400 + seconds;
}

function pad(number = 0, width = 2): string {
  return String(number).padStart(width, '0');
}
