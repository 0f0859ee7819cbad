// The values in a request, to be read or replaced one by one. What is not replaced keeps its bytes.
import { unescape } from 'node:querystring';
import { isJsonType, mediaTypeOf } from '../http/media-type.js';
import { parseExactJson, stringifyJson } from '../util/json.js';
import { isPlainObject } from '../util/objects.js';
import { headerIn, type RecordedRequest } from './recordings/recording.js';

/** One value in a request. */
export interface Field {
  readonly part: 'path' | 'query' | 'header' | 'body';
  /** Such as `items[0].count`. In a path it is the segment's index, from 1. */
  readonly name: string;
  /** The last key of the name. A path's segment counts as an `id`. */
  readonly key: string;
  /** What the value belongs to: the key above it, or the segment before it. */
  readonly owner?: string | undefined;
  /** Decoded. A file is a Buffer. */
  readonly value: unknown;
  /** Whether it is in JSON, where a number is not text. */
  readonly isTyped?: boolean;
}

/** Gives the field's value, another, or `undefined` to leave the field out. */
export type Edit = (field: Field) => unknown;

const MAX_DEPTH = 32;
const FORM = 'application/x-www-form-urlencoded';

/** All the fields of a request, with the lists and objects that hold some of them. */
export function fieldsOf(request: RecordedRequest): Field[] {
  const fields: Field[] = [];
  rewrite(request, (field) => {
    fields.push(field);
    return field.value;
  });
  return fields;
}

/** The request with what `edit` makes of each field. */
export function rewrite(request: RecordedRequest, edit: Edit): RecordedRequest {
  const [path = '', query] = request.target.split(/\?(.*)/s);
  const target =
    rewritePath(path, edit) + (query === undefined ? '' : `?${rewritePairs(query, 'query', edit)}`);
  const headers = request.headers.flatMap(([name, value]) => {
    const edited = edit({ part: 'header', name, key: name, value });
    return typeof edited === 'string' ? [[name, edited] as const] : [];
  });
  return { ...request, target, headers, body: request.body && rewriteBody(request, request.body, edit) };
}

/** The request with more fields in its form or JSON object, or `undefined` if it has neither. */
export function withFields(
  request: RecordedRequest,
  fields: Record<string, unknown>,
): RecordedRequest | undefined {
  const { body } = request;
  if (!body?.length || headerIn(request.headers, 'content-encoding')) return undefined;
  const json = parsed(body);
  if (isPlainObject(json)) return { ...request, body: Buffer.from(stringifyJson({ ...json, ...fields })) };
  if (mediaTypeOf(headerIn(request.headers, 'content-type') ?? '') !== FORM) return undefined;
  const pairs = Object.entries(fields).map(([name, value]) => `&${encode(name)}=${encode(value)}`);
  return { ...request, body: Buffer.concat([body, Buffer.from(pairs.join(''))]) };
}

function rewritePath(path: string, edit: Edit): string {
  const segments = path.split('/').flatMap((raw, index, all) => {
    if (raw === '') return [raw];
    const value = unescape(raw);
    const edited = edit({ part: 'path', name: `${index}`, key: 'id', owner: all[index - 1], value });
    if (edited === undefined) return [];
    return [edited === value ? raw : encode(edited)];
  });
  return segments.join('/') || '/';
}

function rewritePairs(text: string, part: 'query' | 'body', edit: Edit): string {
  const decode = (raw: string) => unescape(raw.replaceAll('+', ' '));
  const pairs = text.split('&').flatMap((pair) => {
    if (pair === '') return [pair];
    const [rawName = '', ...rest] = pair.split('=');
    const value = decode(rest.join('='));
    const edited = edit({ part, ...named(decode(rawName)), value });
    if (edited === undefined) return [];
    return [edited === value ? pair : `${rawName}=${encode(edited)}`];
  });
  return pairs.join('&');
}

function named(name: string): Pick<Field, 'name' | 'key' | 'owner'> {
  const keys = name.split(/[[\].]+/).filter((key) => /\D/.test(key));
  return { name, key: keys.at(-1) ?? name, owner: keys.at(-2) };
}

function encode(value: unknown): string {
  return encodeURIComponent(String(value).toWellFormed());
}

function rewriteBody(request: RecordedRequest, body: Buffer, edit: Edit): Buffer {
  if (headerIn(request.headers, 'content-encoding') || body.length === 0) return body;
  const type = headerIn(request.headers, 'content-type') ?? '';
  const boundary = /^multipart\/.*boundary="?([^";]+)/i.exec(type)?.[1];
  if (boundary) return rewriteParts(body, `--${boundary}`, edit);
  if (isJsonType(type) || /^\s*[[{]/.test(body.toString('latin1', 0, 16))) {
    const json = parsed(body);
    const edited = json === undefined ? json : rewriteMembers(json, '', edit, 0);
    if (json !== undefined) return edited === json ? body : Buffer.from(stringifyJson(edited));
  }
  if (mediaTypeOf(type) === FORM) {
    const edited = rewritePairs(body.toString(), 'body', edit);
    return edited === body.toString() ? body : Buffer.from(edited);
  }
  const value = /^text\/|xml/i.test(type) ? body.toString() : body;
  const edited = edit({ part: 'body', name: '', key: '', value });
  return edited === value ? body : Buffer.from((edited ?? '') as string);
}

function parsed(body: Buffer): unknown {
  try {
    return parseExactJson(body.toString());
  } catch {
    return undefined;
  }
}

function rewriteMembers(parent: unknown, above: string, edit: Edit, depth: number): unknown {
  const isList = Array.isArray(parent);
  if ((!isList && !isPlainObject(parent)) || depth === MAX_DEPTH) return parent;
  let isChanged = false;
  const members = Object.entries(parent as object).flatMap(([key, value]: [string, unknown]) => {
    const name = isList ? `${above}[${key}]` : `${above}${above && '.'}${key}`;
    let edited = edit({ part: 'body', ...named(name), value, isTyped: true });
    if (edited === value) edited = rewriteMembers(value, name, edit, depth + 1);
    if (edited !== value) isChanged = true;
    return edited === undefined ? [] : [[key, edited] as const];
  });
  if (!isChanged) return parent;
  return isList ? members.map(([, value]) => value) : Object.fromEntries(members);
}

/** Works on Latin-1, which has one character for each byte. */
function rewriteParts(body: Buffer, delimiter: string, edit: Edit): Buffer {
  const toWire = (value: unknown) => Buffer.from(value as string).toString('latin1');
  const fromWire = (text: string) => Buffer.from(text, 'latin1');
  const parts = body
    .toString('latin1')
    .split(delimiter)
    .flatMap((part) => {
      const end = part.indexOf('\r\n\r\n');
      let head = part.slice(0, Math.max(end, 0));
      const name = /[; ]name="([^"]*)"/i.exec(head)?.[1];
      if (name === undefined) return [part];
      const bytes = fromWire(part.slice(end + 4, -2));
      const value = /filename\*?=/i.test(head) ? bytes : bytes.toString();
      const edited = edit({ part: 'body', ...named(name), value });
      if (edited === undefined) return [];
      head = head.replace(/(?<=filename=")[^"]+/i, (wire) => {
        const filename = fromWire(wire).toString();
        const renamed = edit({ part: 'body', ...named(`${name}.filename`), value: filename });
        return renamed === filename ? wire : toWire(renamed ?? '');
      });
      return [head + (edited === value ? part.slice(end) : `\r\n\r\n${toWire(edited)}\r\n`)];
    });
  return fromWire(parts.join(delimiter));
}
