// Takes out of a header what Python and Node spell differently, and no client tells apart.
import { unescape } from 'node:querystring';
import { isJsonType } from '../../http/media-type.js';
import { type Answer, headerValues, listItems } from './answer.js';
import { PROBE } from './side-headers.js';

/** Lists in which neither order nor case counts. */
const SETS =
  /^(?:allow|accept-ranges|(?:.+-)?cache-control|pragma|content-language|access-control-(?:allow|expose)-headers|x-robots-tag)$/;
const WORDS = /^(?:x-frame-options|x-content-type-options|referrer-policy|x-xss-protection)$/;
const PLAIN_JSON = new Set(['application/json', 'application/json; charset=utf-8']);
const PARAMETER = /;\s*([^\s=;]+)\s*=\s*(?:"((?:\\.|[^"\\])*)"|([^;]*))/g;

/** Gives `undefined` if the values mean as much as no header. With `isWhole`, nonces count too. */
export function meaningOf(name: string, values: readonly string[], isWhole: boolean): string | undefined {
  if (name === 'vary') {
    // Bodies are compared decompressed, so who compresses them does not count.
    const names = listItems(values).filter(
      (item) => item !== PROBE && (isWhole || item !== 'accept-encoding'),
    );
    return asSet(names) || undefined;
  }
  if (values.length === 0) return undefined;
  // Express adds a charset and Bottle none, so nearly every comparison comes here.
  if (name === 'content-type' && values.length === 1 && PLAIN_JSON.has(values[0]!)) return 'application/json';
  if (SETS.test(name)) return asSet(listItems(values));
  // The order counts: of several referrer policies, browsers heed the last.
  if (WORDS.test(name)) return values.join().toLowerCase().replaceAll(' ', '');
  // Methods are case-sensitive here.
  if (name === 'access-control-allow-methods') return asSet(values.join().split(',').map(trimmed));
  return values
    .map((value) => valueMeaning(name, isWhole ? value : withoutNonces(name, value)))
    .sort()
    .join(', ');
}

function valueMeaning(name: string, value: string): string {
  if (name === 'content-type') return typeMeaning(value);
  if (name === 'content-disposition') return dispositionMeaning(value);
  if (name === 'strict-transport-security') return asSet(value.toLowerCase().split(';').map(trimmed));
  if (name.startsWith('content-security-policy')) return policyMeaning(value);
  return value.trim().replace(/,\s*/g, ', ');
}

function withoutNonces(name: string, value: string): string {
  if (name.startsWith('content-security-policy'))
    return value.replace(/'nonce-(?!undefined')[^']+'/g, "'nonce'");
  if (name.endsWith('-authenticate')) return value.replace(/\b(nonce|opaque)="[^"]+"/gi, '$1');
  return value;
}

function typeMeaning(value: string): string {
  const type = value
    .toLowerCase()
    .replace(/[\s"]/g, '')
    .replace('charset=utf8', 'charset=utf-8')
    .replace(/^application\/(?:x-)?javascript/, 'text/javascript');
  return isJsonType(type) ? type.replace(';charset=utf-8', '') : type;
}

/** Browsers prefer `filename*` to `filename`. */
function dispositionMeaning(value: string): string {
  const parameters = new Map<string, string>();
  for (const [, name, quoted, bare] of value.matchAll(PARAMETER))
    parameters.set(name!.toLowerCase(), quoted?.replace(/\\(.)/g, '$1') ?? bare!.trim());
  const extended = /^utf-8'[^']*'(.*)$/i.exec(parameters.get('filename*') ?? '')?.[1];
  if (extended !== undefined) {
    parameters.delete('filename*');
    parameters.set('filename', unescape(extended));
  }
  return JSON.stringify([value.split(';', 1)[0]!.trim().toLowerCase(), ...[...parameters].sort()]);
}

/** Of two directives with one name, browsers heed the first. */
function policyMeaning(value: string): string {
  const directives = new Map<string, string>();
  for (const directive of value.split(';')) {
    const [name = '', ...sources] = directive.trim().split(/\s+/);
    if (name && !directives.has(name.toLowerCase())) directives.set(name.toLowerCase(), asSet(sources));
  }
  return JSON.stringify([...directives].sort());
}

function asSet(items: readonly string[]): string {
  return [...new Set(items)].filter(Boolean).sort().join(', ');
}

function trimmed(text: string): string {
  return text.trim();
}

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
