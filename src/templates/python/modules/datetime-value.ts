// One class for a date, a time and a datetime: they differ in which fields count.
import { types } from 'node:util';
import { raise } from '../runtime/errors.js';
import { calculate } from '../runtime/numbers.js';
import { addView, PyObject, PyType } from '../runtime/objects.js';
import { digits, fieldsOf, localInstant, localWall, offsetText } from './clock.js';
import { type Moment, strftime } from './strftime.js';
import { MICROS_A_DAY, TimeDelta, type TimeZone } from './timedelta.js';

export const DateType = new PyType('date');
export const DateTimeType = new PyType('datetime', DateType);
export const TimeType = new PyType('time');

/** Where each `timespec` cuts `HH:MM:SS.ffffff`. */
const TIME_LENGTHS = new Map(
  Object.entries({ hours: 2, minutes: 5, seconds: 8, milliseconds: 12, microseconds: 15 }),
);

export class DateTime extends PyObject implements Moment {
  /** To the second. */
  readonly wall: Date;
  readonly microsecond: number;

  /** `micros` counts from 1970 to what the clock shows. */
  constructor(
    readonly type: PyType,
    readonly micros: bigint,
    readonly zone?: TimeZone,
  ) {
    super();
    this.microsecond = Number(((micros % 1_000_000n) + 1_000_000n) % 1_000_000n);
    this.wall = new Date(Number((micros - BigInt(this.microsecond)) / 1000n));
    const year = this.wall.getUTCFullYear();
    if (!(year >= 1 && year <= 9999)) raise('ValueError', `year ${year} is out of range`);
  }

  static at(type: PyType, { wall, microsecond }: Moment, zone?: TimeZone): DateTime {
    const micros = BigInt(wall.getTime()) * 1000n + BigInt(microsecond);
    const timeOfDay = BigInt(calculate('%', micros, MICROS_A_DAY)!);
    if (type === DateType) return new DateTime(type, micros - timeOfDay);
    return new DateTime(type, type === TimeType ? timeOfDay : micros, zone);
  }

  /** An instant, in microseconds since 1970, as a zone's clock or the local one shows it. */
  static ofInstant(micros: bigint, zone?: TimeZone): DateTime {
    const instant = new Date(Number(micros / 1000n));
    const lead = zone ? zone.offset * 1000 : localWall(instant).getTime() - instant.getTime();
    if (Number.isNaN(lead)) raise('OverflowError', 'timestamp out of range');
    return new DateTime(DateTimeType, micros + BigInt(Math.round(lead * 1000)), zone);
  }

  instant(): bigint {
    const lead = this.zone
      ? this.zone.offset * 1000
      : this.wall.getTime() - localInstant(this.wall).getTime();
    return this.micros - BigInt(Math.round(lead * 1000));
  }

  isoformat(separator = 'T', timespec = 'auto'): string {
    const [date, clock] = this.wall.toISOString().split(/[T.]/);
    if (this.type === DateType) return date!;
    const length = timespec === 'auto' ? (this.microsecond ? 15 : 8) : TIME_LENGTHS.get(timespec);
    const time = `${clock}.${digits(this.microsecond, 6)}`.slice(
      0,
      length ?? raise('ValueError', 'Unknown timespec value'),
    );
    return (
      (this.type === TimeType ? '' : date + separator) +
      time +
      (this.zone ? offsetText(this.zone.offset, ':') : '')
    );
  }

  override str(): string {
    return this.isoformat(' ');
  }

  override repr(): string {
    const all = [...fieldsOf(this.wall), this.microsecond];
    while (all.length > 5 && all.at(-1) === 0) all.pop();
    const fields = this.type === DateType ? all.slice(0, 3) : all.slice(this.type === TimeType ? 3 : 0);
    return `datetime.${this.type.name}(${fields.join(', ')}${this.zone ? `, tzinfo=${this.zone.repr()}` : ''})`;
  }

  override format(pattern: string): string {
    return strftime(pattern, this);
  }

  override hashKey(): string {
    return `${this.type.name} ${this.zone ? `${this.instant()}Z` : this.micros}`;
  }

  override compare(other: unknown): number | undefined {
    return other instanceof DateTime && other.type === this.type ? Number(this.since(other)) : undefined;
  }

  override operate(operator: string, other: unknown, isRight: boolean): unknown {
    if (this.type === TimeType || (operator !== '+' && (operator !== '-' || isRight))) return undefined;
    if (other instanceof DateTime && other.type === this.type && operator === '-')
      return new TimeDelta(this.since(other));
    if (!(other instanceof TimeDelta)) return undefined;
    const shift = this.type === DateType ? BigInt(other.parts().days) * MICROS_A_DAY : other.micros;
    return new DateTime(this.type, this.micros + (operator === '+' ? shift : -shift), this.zone);
  }

  override toJs(): Date | string {
    return this.type === TimeType ? this.str() : new Date(Number(this.instant() / 1000n));
  }

  /** Python refuses to mix aware and naive values. But a Date, which is naive here, may have been either. */
  private since(other: DateTime): bigint {
    return this.zone || other.zone ? this.instant() - other.instant() : this.micros - other.micros;
  }
}

addView(types.isDate, (date) =>
  Number.isNaN(date.getTime())
    ? raise('ValueError', 'the Date is invalid')
    : DateTime.ofInstant(BigInt(date.getTime()) * 1000n),
);
