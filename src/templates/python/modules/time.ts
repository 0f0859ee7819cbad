import { raise } from '../runtime/errors.js';
import { builtins } from '../runtime/functions.js';
import { unpack } from '../runtime/iteration.js';
import { namedTuple } from '../runtime/named-tuple.js';
import { isNone } from '../runtime/objects.js';
import { requireInteger, requireNumber, requireText } from '../runtime/types.js';
import { dayOfYear, fieldsOf, localInstant, localWall, localZone, wallOf, weekday } from './clock.js';
import { strftime, strptime } from './strftime.js';

const inUtc = new WeakSet<object>();
const GMT = { offset: 0, name: 'GMT' };

export const time = builtins({
  'time()': () => Date.now() / 1000,
  'monotonic()': () => performance.now() / 1000,
  'perf_counter()': () => performance.now() / 1000,
  'localtime(seconds?)': localtime,
  'gmtime(seconds?)': (seconds) => {
    const result = structTime(instantOf(seconds), 0);
    inUtc.add(result);
    return result;
  },
  'mktime(t)': (fields) => localInstant(wallFrom(fields)).getTime() / 1000,
  'strftime(format, t?)': (pattern, fields) => formatted(requireText(pattern), fields),
  'strptime(string, format?)': (text, pattern = '%c') =>
    structTime(strptime(requireText(text), requireText(pattern)).wall),
  'asctime(t?)': (fields) => formatted('%c', fields),
  'ctime(seconds?)': (seconds) => formatted('%c', localtime(seconds)),
});

export function structTime(wall: Date, tm_isdst = -1): unknown[] {
  const [tm_year, tm_mon, tm_mday, tm_hour, tm_min, tm_sec] = fieldsOf(wall);
  const derived = { tm_wday: weekday(wall), tm_yday: dayOfYear(wall), tm_isdst };
  return namedTuple('time.struct_time', {
    tm_year,
    tm_mon,
    tm_mday,
    tm_hour,
    tm_min,
    tm_sec,
    ...derived,
  });
}

function instantOf(seconds: unknown): Date {
  const instant = isNone(seconds) ? new Date() : new Date(Math.floor(requireNumber(seconds)) * 1000);
  return Number.isNaN(instant.getTime()) ? raise('OverflowError', 'timestamp out of range') : instant;
}

function localtime(seconds?: unknown): unknown[] {
  const instant = instantOf(seconds);
  const [winter, summer] = [0, 6].map((month) => new Date(instant.getFullYear(), month).getTimezoneOffset());
  return structTime(localWall(instant), Number(instant.getTimezoneOffset() < Math.max(winter!, summer!)));
}

function wallFrom(fields: unknown): Date {
  return wallOf(unpack(fields, 9).map(requireInteger));
}

function formatted(pattern: string, fields: unknown = localtime()): string {
  const wall = wallFrom(fields);
  // Finding the zone's name is slow, and most patterns do not ask for it.
  const zone = /%z/i.test(pattern)
    ? inUtc.has(fields as object)
      ? GMT
      : localZone(localInstant(wall))
    : undefined;
  return strftime(pattern, { wall, microsecond: 0, zone });
}
