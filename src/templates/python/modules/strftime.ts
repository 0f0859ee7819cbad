// `strftime` and `strptime`, in the C locale.
import { raise } from '../runtime/errors.js';
import { repr } from '../runtime/repr.js';
import { checkedWall, dayOfYear, digits, isoWeek, localInstant, offsetText, weekday } from './clock.js';

export interface Moment {
  readonly wall: Date;
  readonly microsecond: number;
  readonly zone?: { readonly offset: number; readonly name?: string } | undefined;
}

const DAYS = 'Monday Tuesday Wednesday Thursday Friday Saturday Sunday'.split(' ');
const MONTHS = 'January February March April May June July August September October November December'.split(
  ' ',
);

const SHORTHANDS: Record<string, string> = {
  c: '%a %b %e %H:%M:%S %Y',
  D: '%m/%d/%y',
  F: '%Y-%m-%d',
  h: '%b',
  r: '%I:%M:%S %p',
  R: '%H:%M',
  T: '%H:%M:%S',
  x: '%m/%d/%y',
  X: '%H:%M:%S',
};

const spaced = (value: number) => String(value).padStart(2);
const weekNumber = (wall: Date, dayOfWeek: number) =>
  digits(Math.floor((dayOfYear(wall) + 6 - dayOfWeek) / 7));

const WRITERS: Record<string, (wall: Date, moment: Moment) => string | number> = {
  a: (wall) => DAYS[weekday(wall)]!.slice(0, 3),
  A: (wall) => DAYS[weekday(wall)]!,
  b: (wall) => MONTHS[wall.getUTCMonth()]!.slice(0, 3),
  B: (wall) => MONTHS[wall.getUTCMonth()]!,
  d: (wall) => digits(wall.getUTCDate()),
  e: (wall) => spaced(wall.getUTCDate()),
  f: (_, { microsecond }) => digits(microsecond, 6),
  G: (wall) => isoWeek(wall).year,
  H: (wall) => digits(wall.getUTCHours()),
  I: (wall) => digits(wall.getUTCHours() % 12 || 12),
  j: (wall) => digits(dayOfYear(wall), 3),
  k: (wall) => spaced(wall.getUTCHours()),
  l: (wall) => spaced(wall.getUTCHours() % 12 || 12),
  m: (wall) => digits(wall.getUTCMonth() + 1),
  M: (wall) => digits(wall.getUTCMinutes()),
  n: () => '\n',
  p: (wall) => (wall.getUTCHours() < 12 ? 'AM' : 'PM'),
  P: (wall) => (wall.getUTCHours() < 12 ? 'am' : 'pm'),
  s: (wall) => Math.floor(localInstant(wall).getTime() / 1000),
  S: (wall) => digits(wall.getUTCSeconds()),
  t: () => '\t',
  u: (wall) => weekday(wall) + 1,
  U: (wall) => weekNumber(wall, wall.getUTCDay()),
  V: (wall) => digits(isoWeek(wall).week),
  w: (wall) => wall.getUTCDay(),
  W: (wall) => weekNumber(wall, weekday(wall)),
  y: (wall) => digits(wall.getUTCFullYear() % 100),
  Y: (wall) => wall.getUTCFullYear(),
  z: (_, { zone }) => (zone ? offsetText(zone.offset, '') : ''),
  Z: (_, { zone }) => zone?.name ?? '',
  '%': () => '%',
};

const expanded = (pattern: string) =>
  pattern.replace(/%(.)/g, (whole, code: string) => SHORTHANDS[code] ?? whole);

export function strftime(pattern: string, moment: Moment): string {
  return expanded(pattern).replace(/%(-?)(.)/g, (whole, unpadded: string, code: string) => {
    const text = String(WRITERS[code]?.(moment.wall, moment) ?? whole);
    return unpadded ? text.replace(/^[0 ]+(?=.)/, '') : text;
  });
}

const abbreviated = (names: string[]) => names.map((name) => name.slice(0, 3)).join('|');

const READERS: Record<string, string> = {
  a: abbreviated(DAYS),
  A: DAYS.join('|'),
  b: abbreviated(MONTHS),
  B: MONTHS.join('|'),
  d: '3[01]|[12]\\d|0?[1-9]',
  e: '3[01]|[12]\\d|0?[1-9]',
  f: '\\d{1,6}',
  H: '2[0-3]|[01]?\\d',
  I: '1[0-2]|0?[1-9]',
  m: '1[0-2]|0?[1-9]',
  M: '[0-5]?\\d',
  p: 'AM|PM',
  S: '[0-5]?\\d',
  y: '\\d\\d',
  Y: '\\d{4}',
  z: 'Z|[+-]\\d\\d:?\\d\\d',
  Z: 'UTC|GMT',
  '%': '%',
};

export function strptime(text: string, pattern: string): Moment {
  const codes: string[] = [];
  const source = expanded(pattern).replace(
    /%(.?)|(\s+)|[$()*+.?[\\\]^{|}]/g,
    (whole, code?: string, space?: string) => {
      if (code === undefined) return space ? '\\s+' : `\\${whole}`;
      codes.push(code);
      return `(${READERS[code] ?? raise('ValueError', `'${code}' is a bad directive in format ${repr(pattern)}`)})`;
    },
  );
  const found =
    new RegExp(`^${source}$`, 'i').exec(text) ??
    raise('ValueError', `time data ${repr(text)} does not match format ${repr(pattern)}`);
  const { Y, y, m, b, B, d, e, H, I, p, M, S, f, z } = Object.fromEntries(
    codes.map((code, index) => [code, found[index + 1]]),
  );
  const monthName = (b ?? B)?.toLowerCase();
  const year = Y ?? (y ? Number(y) + (Number(y) < 69 ? 2000 : 1900) : 1900);
  const month = monthName
    ? MONTHS.findIndex((name) => name.toLowerCase().startsWith(monthName)) + 1
    : (m ?? 1);
  const hour = I ? (Number(I) % 12) + (p?.toUpperCase() === 'PM' ? 12 : 0) : (H ?? 0);
  return momentOf([year, month, d ?? e ?? 1, hour, M ?? 0, S ?? 0], f, z);
}

export function parseIso(text: string): Moment {
  const pattern =
    /^(\d{4})-?(\d\d)-?(\d\d)(?:.(\d\d)(?::?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)?)?(Z|[+-]\d\d(?::?\d\d)?)?)?$/;
  const found = pattern.exec(text) ?? raise('ValueError', `Invalid isoformat string: ${repr(text)}`);
  return momentOf(
    found.slice(1, 7).map((field) => field ?? 0),
    found[7],
    found[8],
  );
}

function momentOf(fields: (string | number)[], fraction = '', zone?: string): Moment {
  const [, sign, hours = 0, minutes = 0] = /([+-])(\d\d):?(\d\d)?/.exec(zone ?? '') ?? [];
  const offset = (sign === '-' ? -60 : 60) * (Number(hours) * 60 + Number(minutes));
  const microsecond = Number(fraction.padEnd(6, '0').slice(0, 6));
  return { wall: checkedWall(fields.map(Number)), microsecond, zone: zone ? { offset } : undefined };
}
