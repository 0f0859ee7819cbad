import { raise } from '../runtime/errors.js';
import { addMembers, addMethods, builtin, builtins } from '../runtime/functions.js';
import { namedTuple } from '../runtime/named-tuple.js';
import { asPyObject, isNone, type PyType } from '../runtime/objects.js';
import { requireInteger, requireNumber, requireText, typeName } from '../runtime/types.js';
import { checkedWall, DAY, fieldsOf, isoWeek, localZone, wallOf, weekday } from './clock.js';
import { DateTime, DateTimeType, DateType, TimeType } from './datetime-value.js';
import { type Moment, parseIso, strftime, strptime } from './strftime.js';
import { structTime } from './time.js';
import { TimeDelta, TimeDeltaType, TimeZone, TimeZoneType, UTC } from './timedelta.js';

export const datetime = {
  date: DateType,
  datetime: DateTimeType,
  time: TimeType,
  timedelta: TimeDeltaType,
  timezone: TimeZoneType,
  UTC,
};

const FIELDS = ['year', 'month', 'day', 'hour', 'minute', 'second', 'microsecond', 'tzinfo'];
const MIDNIGHT = [1970, 1, 1, 0, 0, 0, 0, null];

const valuesOf = ({ wall, microsecond, zone }: DateTime) => [...fieldsOf(wall), microsecond, zone];

for (const [type, first, end] of [
  [DateType, 0, 3],
  [DateTimeType, 0, 8],
  [TimeType, 3, 8],
] as const) {
  const names = FIELDS.slice(first, end);
  const withFields = (old: unknown[], given: unknown[]) =>
    fromFields(
      type,
      old.map((value, index) => (given[index - first] === undefined ? value : given[index - first])),
    );
  const parameters = names.map((name, index) => (first + index < 3 ? name : `${name}?`));
  type.construct = builtin(`${type.name}(${parameters.join()})`, (...given) => withFields(MIDNIGHT, given));
  names.forEach((name, index) =>
    type.properties.set(name, (value: DateTime) => valuesOf(value)[first + index]),
  );
  addMethods<DateTime>(type, {
    [`replace(${names.join('?,')}?)`]: (value: DateTime, ...given: unknown[]) =>
      withFields(valuesOf(value), given),
    'strftime(format)': (value, pattern) => strftime(requireText(pattern), value),
    'isoformat(sep?, timespec?)': (value, separator = 'T', timespec = 'auto') =>
      value.isoformat(requireText(separator), requireText(timespec)),
  });
}

addMethods<DateTime>(DateType, {
  'weekday()': ({ wall }) => weekday(wall),
  'isoweekday()': ({ wall }) => weekday(wall) + 1,
  'isocalendar()': ({ wall }) => namedTuple('datetime.IsoCalendarDate', isoWeek(wall)),
  'toordinal()': ({ wall }) => Math.floor((wall.getTime() - wallOf([1]).getTime()) / DAY) + 1,
  'timetuple()': ({ wall }) => structTime(wall),
  'ctime()': (value) => strftime('%c', value),
});

addMethods<DateTime>(DateTimeType, {
  'date()': (value) => DateTime.at(DateType, value),
  'time()': (value) => DateTime.at(TimeType, value),
  'timestamp()': (value) => Number(value.instant()) / 1e6,
  'tzname()': ({ zone }) => zone?.name,
  'utcoffset()': ({ zone }) => zone && new TimeDelta(zone.offset * 1e6),
  'astimezone(tz?)': (value, zone) => DateTime.ofInstant(value.instant(), zoneOf(zone) ?? localZoneAt(value)),
});

addMembers(
  DateType,
  builtins({
    'today()': () => DateTime.at(DateType, now()),
    'fromtimestamp(timestamp)': (seconds) => DateTime.at(DateType, fromTimestamp(seconds)),
    'fromisoformat(date_string)': (text) => DateTime.at(DateType, parseIso(requireText(text))),
  }),
);

addMembers(
  DateTimeType,
  builtins({
    'now(tz?)': now,
    'today()': now,
    'utcnow()': () => DateTime.at(DateTimeType, now(UTC)),
    'fromtimestamp(timestamp, tz?)': fromTimestamp,
    'utcfromtimestamp(timestamp)': (seconds) => DateTime.at(DateTimeType, fromTimestamp(seconds, UTC)),
    'fromisoformat(date_string)': (text) => parsed(parseIso(requireText(text))),
    'strptime(date_string, format)': (text, pattern) =>
      parsed(strptime(requireText(text), requireText(pattern))),
    'combine(date, time)': (date, time) =>
      fromFields(DateTimeType, [
        ...valuesOf(requireDateTime(date)).slice(0, 3),
        ...valuesOf(requireDateTime(time)).slice(3),
      ]),
  }),
);

function fromFields(type: PyType, values: unknown[]): DateTime {
  const numbers = values.slice(0, 7).map(requireInteger);
  const microsecond = numbers.pop()!;
  if (microsecond < 0 || microsecond > 999_999) raise('ValueError', 'microsecond must be in 0..999999');
  return DateTime.at(type, { wall: checkedWall(numbers), microsecond }, zoneOf(values[7]));
}

function now(zone?: unknown): DateTime {
  return DateTime.ofInstant(BigInt(Date.now()) * 1000n, zoneOf(zone));
}

function fromTimestamp(seconds: unknown, zone?: unknown): DateTime {
  return DateTime.ofInstant(new TimeDelta(requireNumber(seconds) * 1e6).micros, zoneOf(zone));
}

function parsed(moment: Moment): DateTime {
  return DateTime.at(DateTimeType, moment, moment.zone && new TimeZone(moment.zone.offset));
}

function localZoneAt(value: DateTime): TimeZone {
  const { offset, name } = localZone(value.toJs() as Date);
  return new TimeZone(offset, name);
}

function zoneOf(value: unknown): TimeZone | undefined {
  if (isNone(value) || value instanceof TimeZone) return value ?? undefined;
  return raise('TypeError', `tzinfo must be None or a timezone, not '${typeName(value)}'`);
}

function requireDateTime(value: unknown): DateTime {
  const object = asPyObject(value);
  return object instanceof DateTime
    ? object
    : raise('TypeError', `must be a date or a time, not ${typeName(value)}`);
}
