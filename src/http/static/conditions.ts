// Conditional requests, as in RFC 9110, section 13.
import { parseDate } from '../header-values.js';
import type { BaseRequest } from '../request.js';

export interface Validators {
  readonly etag: string | undefined;
  /** Unix time in whole seconds. */
  readonly modified: number;
}

/** The status that a GET or HEAD request's conditions call for in place of the content. */
export function unmetCondition(request: BaseRequest, { etag, modified }: Validators): 304 | 412 | undefined {
  const match = request.getHeader('if-match');
  const hasChanged = match
    ? !isListed(match, etag, isSameStrongly)
    : modified > (dateIn(request, 'if-unmodified-since') ?? Infinity);
  if (hasChanged) return 412;
  return isNotModified(request, { etag, modified }) ? 304 : undefined;
}

/** Whether the client says that it has this version. */
export function isNotModified(request: BaseRequest, { etag, modified }: Validators): boolean {
  const noneMatch = request.getHeader('if-none-match');
  if (noneMatch) return isListed(noneMatch, etag, isSameWeakly);
  return modified <= (dateIn(request, 'if-modified-since') ?? -Infinity);
}

/** False when If-Range shows that the client holds part of another version. */
export function mayResume(request: BaseRequest, { etag, modified }: Validators): boolean {
  const held = request.getHeader('if-range');
  if (!held) return true;
  return held.includes('"') ? isSameStrongly(held, etag ?? '') : parseDate(held) === modified;
}

/** Puts a bare tag in quotes, and escapes what a tag cannot hold. */
export function toEntityTag(tag: string): string {
  if (/^(?:W\/)?"[!#-~]*"$/.test(tag)) return tag;
  return `"${tag.toWellFormed().replace(/[^!#-~]+/g, encodeURIComponent)}"`;
}

function isListed(header: string, etag: string | undefined, isSame: typeof isSameWeakly): boolean {
  if (header === '*') return true;
  // Clients that have a tag from Bottle send it without quotes.
  const listed = header.match(/(?:W\/)?"[^"]*"|[^\s,]+/g) ?? [];
  return etag !== undefined && listed.some((tag) => isSame(toEntityTag(tag), etag));
}

function isSameStrongly(a: string, b: string): boolean {
  return a === b && !a.startsWith('W/');
}

function isSameWeakly(a: string, b: string): boolean {
  return a.replace(/^W\//, '') === b.replace(/^W\//, '');
}

/** Old browsers append `; length=…`. */
function dateIn(request: BaseRequest, header: string): number | undefined {
  return parseDate(request.getHeader(header, '').split(';', 1)[0]);
}
