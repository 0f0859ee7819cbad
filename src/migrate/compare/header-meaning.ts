// Takes out of a header what Python and Node spell differently, and no client tells apart.
import { unescape } from 'node:querystring';
import { isJsonType } from '../../http/media-type.js';
import { listItems } from './answer.js';
import { PROBE } from './side-headers.js';

/** Lists in which neither order nor case counts. */
const SETS =
  /^(?:allow|accept-ranges|(?:.+-)?cache-control|pragma|content-language|access-control-(?:allow|expose)-headers|x-robots-tag)$/;
const WORDS = /^(?:x-frame-options|x-content-type-options|referrer-policy|x-xss-protection)$/;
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
