// Reading and writing the values of single headers: dates, ranges and credentials.
import { decodeText } from '../util/charset.js';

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

export type ByteRange = [start: number, end: number];

/**
 * The satisfiable ranges of a Range header, for content of `size` bytes. The end is not included.
 *
 * @example parseRangeHeader('bytes=0-3,-2', 10) // [[0, 4], [8, 10]]
 */
export function parseRangeHeader(header: string | undefined, size = 0): ByteRange[] {
  if (!isByteRange(header)) return [];
  return header
    .slice('bytes='.length)
    .split(',')
    .flatMap((range): ByteRange[] => {
      const [, first, last] = /^(\d*)-(\d*)$/.exec(range.trim()) ?? [];
      if (!first && !last) return [];
      const start = first ? Number(first) : Math.max(0, size - Number(last));
      const end = first && last ? Math.min(Number(last) + 1, size) : size;
      return start < end ? [[start, end]] : [];
    });
}

export function isByteRange(header: string | undefined): header is string {
  return /^bytes=/i.test(header ?? '');
}

/** The user and password of a Basic `Authorization` header. */
export function parseAuth(header: string | undefined): [user: string, password: string] | undefined {
  const encoded = /^\s*basic\s+([\w+/-]+=*)\s*$/i.exec(header ?? '')?.[1];
  if (encoded === undefined) return undefined;
  const text = decodeText(Buffer.from(encoded, 'base64'), 'utf-8') ?? '';
  const colon = text.indexOf(':');
  return colon < 0 ? undefined : [text.slice(0, colon), text.slice(colon + 1)];
}
