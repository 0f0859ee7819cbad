import { type Answer, headerValues } from './answer.js';

/** A time that an answer names, in milliseconds. */
export interface Moment {
  readonly at: number;
  /** From the time of the answer, by its own clock. */
  readonly ahead: number;
}

/** The two sides do not answer at the same instant, and a date is cut to whole seconds. */
const MIN_SLACK = 5000;
const MAX_SLACK = 60_000;

export function momentOf(date: string, answer: Answer): Moment | undefined {
  // `Date.parse` would read a bare number as a year.
  const at = /[a-z]/i.test(date) ? Date.parse(date) : NaN;
  return Number.isNaN(at) ? undefined : { at, ahead: at - timeOf(answer) };
}

export function momentIn(seconds: number, answer: Answer): Moment {
  return { at: timeOf(answer) + seconds * 1000, ahead: seconds * 1000 };
}

/** Whether two times are the same date, or as far ahead, as "in an hour" is on both sides. */
export function isSameExpiry(one: Moment, other: Moment): boolean {
  const slack = Math.min(Math.max(one.ahead / 10, MIN_SLACK), MAX_SLACK);
  return Math.abs(one.at - other.at) <= slack || Math.abs(one.ahead - other.ahead) <= slack;
}

export function isNow({ ahead }: Moment): boolean {
  return Math.abs(ahead) <= MIN_SLACK;
}

function timeOf(answer: Answer): number {
  return Date.parse(headerValues(answer, 'date')[0] ?? '') || Date.now();
}
