import { raise } from '../runtime/errors.js';
import { addMembers, addMethods, builtin } from '../runtime/functions.js';
import { calculate, round } from '../runtime/numbers.js';
import { isNone, PyObject, PyType } from '../runtime/objects.js';
import { repr } from '../runtime/repr.js';
import { asNumber, type Numeric, requireNumber, requireText } from '../runtime/types.js';
import { digits, offsetText } from './clock.js';

export const MICROS_A_DAY = 86_400_000_000n;
/** In microseconds, in the order of the constructor's parameters. */
const UNITS = [86_400e6, 1e6, 1, 1e3, 60e6, 3600e6, 7 * 86_400e6];

export const TimeDeltaType = new PyType('timedelta').withProperties<TimeDelta>({
  days: (delta) => delta.parts().days,
  seconds: (delta) => delta.parts().seconds,
  microseconds: (delta) => delta.parts().microseconds,
});

export class TimeDelta extends PyObject {
  readonly type = TimeDeltaType;
  readonly micros: bigint;

  constructor(micros: Numeric) {
    super();
    this.micros = BigInt(round(micros, undefined));
  }

  parts(): { days: number; seconds: number; microseconds: number } {
    const rest = Number(calculate('%', this.micros, MICROS_A_DAY));
    const days = Number(calculate('//', this.micros, MICROS_A_DAY));
    return { days, seconds: Math.floor(rest / 1e6), microseconds: rest % 1e6 };
  }

  override repr(): string {
    const fields = Object.entries(this.parts()).flatMap(([name, value]) => (value ? `${name}=${value}` : []));
    return `datetime.timedelta(${fields.join(', ') || 0})`;
  }

  override str(): string {
    const { days, seconds, microseconds } = this.parts();
    const clock = `${Math.floor(seconds / 3600)}:${digits(Math.floor(seconds / 60) % 60)}:${digits(seconds % 60)}`;
    const whole = days ? `${days} day${Math.abs(days) === 1 ? '' : 's'}, ${clock}` : clock;
    return microseconds ? `${whole}.${digits(microseconds, 6)}` : whole;
  }

  override isTrue(): boolean {
    return this.micros !== 0n;
  }

  override hashKey(): string {
    return `timedelta ${this.micros}`;
  }

  override compare(other: unknown): number | undefined {
    return other instanceof TimeDelta ? Number(this.micros - other.micros) : undefined;
  }

  override unary(operator: string): unknown {
    if (operator === '~') return undefined;
    return operator === '-' || (operator === 'abs' && this.micros < 0n) ? new TimeDelta(-this.micros) : this;
  }

  override operate(operator: string, other: unknown, isRight: boolean): unknown {
    if (other instanceof TimeDelta) {
      if (operator === '/' || operator === '//') return calculate(operator, this.micros, other.micros);
      return '+-%'.includes(operator)
        ? new TimeDelta(calculate(operator, this.micros, other.micros)!)
        : undefined;
    }
    const factor = asNumber(other);
    const scales = operator === '*' || (!isRight && (operator === '/' || operator === '//'));
    return scales && factor !== undefined
      ? new TimeDelta(calculate(operator, this.micros, factor)!)
      : undefined;
  }

  /** Milliseconds, as JavaScript measures a duration. */
  override toJs(): number {
    return Number(this.micros) / 1000;
  }
}

TimeDeltaType.construct = builtin(
  'timedelta(days?, seconds?, microseconds?, milliseconds?, minutes?, hours?, weeks?)',
  (...amounts) => {
    const parts = amounts.map(
      (amount = 0, index) => new TimeDelta(calculate('*', requireNumber(amount), UNITS[index]!)!),
    );
    return new TimeDelta(parts.reduce((sum, { micros }) => sum + micros, 0n));
  },
);

addMethods<TimeDelta>(TimeDeltaType, { 'total_seconds()': ({ micros }) => Number(micros) / 1e6 });

export const TimeZoneType = new PyType('timezone');

/** A fixed offset from UTC, in seconds. */
export class TimeZone extends PyObject {
  readonly type = TimeZoneType;
  readonly name: string;

  constructor(
    readonly offset: number,
    private readonly givenName?: string,
  ) {
    super();
    this.name = givenName ?? (offset ? `UTC${offsetText(offset, ':')}` : 'UTC');
  }

  override repr(): string {
    if (this.offset === 0 && !this.givenName) return 'datetime.timezone.utc';
    return `datetime.timezone(${new TimeDelta(this.offset * 1e6).repr()}${this.givenName ? `, ${repr(this.name)}` : ''})`;
  }

  override str(): string {
    return this.name;
  }

  override hashKey(): string {
    return `timezone ${this.offset}`;
  }
}

export const UTC = new TimeZone(0);

addMembers(TimeZoneType, { utc: UTC });

TimeZoneType.construct = builtin('timezone(offset, name?)', (offset, name) => {
  if (!(offset instanceof TimeDelta)) raise('TypeError', 'the offset of a timezone must be a timedelta');
  return new TimeZone(Number(offset.micros) / 1e6, isNone(name) ? undefined : requireText(name));
});
