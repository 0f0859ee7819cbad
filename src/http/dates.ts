const MAX_DATE_LENGTH = 100;

/** Writes a Date, or Unix time in seconds, as HTTP does. Text is taken to be written so already. */
export function httpDate(time: Date | number | string): string {
  if (typeof time === 'string') return time;
  const date = typeof time === 'number' ? new Date(time * 1000) : time;
  if (Number.isNaN(date.getTime())) throw new RangeError(`Not a valid date: ${String(time)}.`);
  if (date.getUTCFullYear() > 9999)
    throw new RangeError(
      `${String(time)} is past the year 9999. Give a Date, or seconds instead of milliseconds.`,
    );
  return date.toUTCString();
}

/** Reads any of HTTP's three date formats, and gives Unix time in seconds. */
export function parseDate(text: string | undefined): number | undefined {
  // `Date.parse` alone finds a date in nearly anything, and takes one without a zone for local time.
  if (!text || text.length > MAX_DATE_LENGTH || !/[a-z]{3}.+\d\d:\d\d/i.test(text)) return undefined;
  const time = Date.parse(/(?:GMT|UTC?|[ECMP][SD]T|Z| [+-]\d{4})\s*$/i.test(text) ? text : `${text} GMT`);
  return Number.isNaN(time) ? undefined : time / 1000;
}
