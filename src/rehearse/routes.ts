// Which route a recorded request belongs to, and which segments of its path are values.
import { unescape } from 'node:querystring';
import { splitTarget } from '../http/target.js';
import { parseRule } from '../routing/syntax.js';
import { fieldsOf } from './fields.js';
import { handoutsOf } from './handouts.js';
import type { RecordedRequest } from './recordings/recording.js';
import { looksLikeKey } from './secrets.js';

/** A recorded request, with its route. */
export interface Step {
  readonly request: RecordedRequest;
  readonly index: number;
  /** Such as `POST /orders/<id>/cancel`. */
  readonly route: string;
  /** The indexes of the path's segments that fill a wildcard, from 1. */
  readonly wildcards: ReadonlySet<number>;
  /** Whether the recording names no route for it, or only a catch-all. */
  readonly isGuessed: boolean;
}

/** Columns and keys whose values turn up in paths. */
const KEY_NAME = /(?:^|_|[a-z](?=[A-Z]))(?:id|slug|name|username|sku|code|key|handle|login|tag)$/i;

/** Whether the migration's route takes whatever has no other, as `ANY /<path:path>` does. */
export function isCatchAll(route: string): boolean {
  const rule = route.replace(/^\S+ /, '');
  const isWide = /<\w*:(?:path|re:\.[*+]\??)>$/.test(rule);
  return isWide && (route.startsWith('ANY ') || /^\/?<[^<]*$/.test(rule));
}

/** `search` shows each text and key of the data to its test, with the key above it. */
export function stepsOf(
  requests: readonly RecordedRequest[],
  search: (test: (text: string, key: string) => boolean) => unknown,
): Step[] {
  const isGuessed = ({ route }: RecordedRequest) => route === undefined || isCatchAll(route);
  const values = requests.some(isGuessed) ? valuesInPaths(requests, search) : new Set<string>();
  return requests.map((request, index) => {
    const segments = segmentsOf(request);
    const wildcards = isGuessed(request)
      ? guessWildcards(segments, values)
      : wildcardsOf(request, segments.length);
    const guess = segments.map((segment, at) => (wildcards.has(at) ? '<id>' : segment)).join('/');
    // An ANY route is proved method by method, and HEAD is answered by the route for GET.
    const route = isGuessed(request)
      ? `${request.method} ${guess}`
      : request.route!.replace(/^ANY/, request.method);
    return { request, index, route, wildcards, isGuessed: isGuessed(request) };
  });
}

/** The decoded path below the app's mount. Keys keep only their form, since one may open an account. */
export function samplePathOf(request: RecordedRequest, hide: (text: string) => string): string {
  const segments = segmentsOf(request).map((segment) =>
    hide(segment) === segment ? segment : segment.replace(/[a-z\d]/gi, /[a-z]/i.test(segment) ? 'a' : '0'),
  );
  return segments.toSpliced(1, mountDepth(request)).join('/') || '/';
}

function segmentsOf({ target }: RecordedRequest): string[] {
  return splitTarget(target)[0]
    .split('/')
    .map((segment) => unescape(segment));
}

function mountDepth({ mount, target }: RecordedRequest): number {
  return mount && target.startsWith(mount) ? mount.split('/').length - 1 : 0;
}

function wildcardsOf(request: RecordedRequest, count: number): Set<number> {
  const tokens = parseRule(request.route!.replace(/^\S+ /, ''));
  const parts = tokens
    .map((token) => (typeof token === 'string' ? token : '\0'))
    .join('')
    .split('/');
  const depth = mountDepth(request);
  // A wildcard for a path takes all the segments that are left.
  const isWildcard = (index: number) => parts[Math.min(index - depth, parts.length - 1)]?.includes('\0');
  return new Set(Array.from({ length: count }, (_, index) => index).filter(isWildcard));
}

function guessWildcards(segments: readonly string[], values: ReadonlySet<string>): Set<number> {
  const isValue = (segment: string, index: number) => {
    if (/^v\d[\d.]*$|^(?:oauth|s|i18n|2fa|utf|base)\d*$/i.test(segment)) return false;
    return /[\d@ ]|[^ -~]/.test(segment) || looksLikeKey(segment) || (index > 1 && values.has(segment));
  };
  return new Set(segments.flatMap((segment, index) => (isValue(segment, index) ? [index] : [])));
}

/** The segments that are a name or a key in the data, in a request or in an answer. */
function valuesInPaths(
  requests: readonly RecordedRequest[],
  search: Parameters<typeof stepsOf>[1],
): Set<string> {
  const segments = new Set(requests.flatMap(segmentsOf));
  const values = new Set<string>();
  const note = (value: unknown, key: string) => {
    if (typeof value === 'string' && segments.has(value) && KEY_NAME.test(key)) values.add(value);
    return false;
  };
  search(note);
  for (const request of requests) {
    for (const { part, key, value } of fieldsOf(request)) if (part === 'body') note(value, key);
    const handouts = request.answer ? handoutsOf(request.answer).values() : [];
    for (const { key, value, isInUrl } of handouts) if (!isInUrl) note(value, key);
  }
  return values;
}
