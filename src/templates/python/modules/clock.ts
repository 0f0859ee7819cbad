// Wall-clock times. A "wall" is a Date whose UTC fields hold what a clock shows, in whichever zone.
import { raise } from '../runtime/errors.js';

export const DAY = 86_400_000;

/** Year, month, day, hour, minute and second. Fields out of range carry over. */
export function wallOf([
  year = 1900,
  month = 1,
  day = 1,
  hour = 0,
  minute = 0,
  second = 0,
]: readonly number[]): Date {
  const wall = new Date(0);
  wall.setUTCFullYear(year, month - 1, day);
  wall.setUTCHours(hour, minute, second);
  return wall;
}

export function fieldsOf(wall: Date): number[] {
  const date = [wall.getUTCFullYear(), wall.getUTCMonth() + 1, wall.getUTCDate()];
  return [...date, wall.getUTCHours(), wall.getUTCMinutes(), wall.getUTCSeconds()];
}

export function checkedWall(fields: readonly number[]): Date {
  const wall = wallOf(fields);
  const isValid = fieldsOf(wall).every((field, index) => field === (fields[index] ?? field));
  return isValid ? wall : raise('ValueError', `the date or time ${fields.join(', ')} is out of range`);
}

/** What the local clock shows at an instant. */
export function localWall(instant: Date): Date {
  const date = [instant.getFullYear(), instant.getMonth() + 1, instant.getDate()];
  const wall = wallOf([...date, instant.getHours(), instant.getMinutes(), instant.getSeconds()]);
  return new Date(wall.getTime() + instant.getMilliseconds());
}

/** The instant at which the local clock shows this. */
export function localInstant(wall: Date): Date {
  return new Date(wall.toISOString().slice(0, -1));
}

/** The local clock's lead over UTC, in seconds, and the zone's name. */
export function localZone(instant: Date): { offset: number; name: string } {
  const parts = new Intl.DateTimeFormat('en-US', { timeZoneName: 'short' }).formatToParts(instant);
  const name = parts.find(({ type }) => type === 'timeZoneName')!.value;
  return { offset: (localWall(instant).getTime() - instant.getTime()) / 1000, name };
}

/** Monday is 0. */
export function weekday(wall: Date): number {
  return (wall.getUTCDay() + 6) % 7;
}

export function dayOfYear(wall: Date): number {
  return Math.floor((wall.getTime() - wallOf([wall.getUTCFullYear()]).getTime()) / DAY) + 1;
}

export function isoWeek(wall: Date): { year: number; week: number; weekday: number } {
  const thursday = new Date(wall.getTime() + (3 - weekday(wall)) * DAY);
  return {
    year: thursday.getUTCFullYear(),
    week: Math.ceil(dayOfYear(thursday) / 7),
    weekday: weekday(wall) + 1,
  };
}

export function digits(value: number, width = 2): string {
  return String(value).padStart(width, '0');
}

/** An offset in seconds, as in `+01:00`. */
export function offsetText(offset: number, separator: string): string {
  const minutes = Math.floor(Math.abs(offset) / 60);
  return `${offset < 0 ? '-' : '+'}${digits(Math.floor(minutes / 60))}${separator}${digits(minutes % 60)}`;
}
