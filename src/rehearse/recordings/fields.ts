// A request from named fields: a line of a JSON log, or a row of a table.
import { isPlainObject, toList } from '../../util/objects.js';
import { pairsOf, readHarRequest } from './har.js';
import { type Entry, isReplayable, replayedHeaders, splitUrl, Unreadable } from './recording.js';

/** By their paths in lower case and without punctuation, so `req.url` and `REQ_URL` are both `requrl`. */
export type Fields = ReadonlyMap<string, unknown>;

/** Where loggers put the request: pino, bunyan, winston, Caddy, nginx, Traefik, Envoy, ECS, Google, Cloudflare. */
const PREFIXES = [
  ...['req', 'request', 'metareq', 'httprequest', 'httprequestrequest', 'jsonpayloadreq', 'clientrequest'],
  ...['http', ''],
];
const named = (...names: string[]) => names.flatMap((name) => PREFIXES.map((prefix) => prefix + name));

/** Those that hold the query come first. */
const URL_FIELDS = named('originalurl', 'urloriginal', 'urlfull', 'url', 'uri', 'target', 'urlpath', 'path');
const METHOD_FIELDS = named('method', 'verb');
const QUERY_FIELDS = named('urlquery', 'querystring', 'query', 'args');
const HEADERS_FIELDS = named('headers');
const BODY_FIELDS = named('body');
/** A bare `host` is often the machine that wrote the log. */
const HOST_FIELDS = named('host').filter((name) => name !== 'host');
const MESSAGE_FIELDS = ['request', 'log', 'message', 'msg', 'textpayload'];

const MAX_DEPTH = 3;
/** What loggers write in place of a value that is missing or secret. */
const NO_VALUE = /^(?:-?|\[?(?:redacted|filtered)\]?)$/i;

export function fieldsOf(record: Record<string, unknown>, prefix = '', depth = 1): Fields {
  const fields = new Map<string, unknown>();
  for (const [key, value] of Object.entries(record)) {
    const name = prefix + plainName(key);
    fields.set(name, value);
    if (!isPlainObject(value) || depth === MAX_DEPTH) continue;
    for (const [inner, item] of fieldsOf(value, name, depth + 1)) fields.set(inner, item);
  }
  return fields;
}

export function isUrlField(name: string): boolean {
  return URL_FIELDS.includes(plainName(name));
}

/** The fields that may hold a line of an access log, as when Docker wraps a server's output. */
export function messagesIn(fields: Fields): string[] {
  return MESSAGE_FIELDS.map((name) => fields.get(name)).filter((value) => typeof value === 'string');
}

/** Gives `undefined` if the fields name no request. */
export function readFields(fields: Fields): Entry | undefined {
  if (fields.has('requestpostdata')) return readHarRequest(fields.get('request'));
  const url = textOf(fields, URL_FIELDS);
  const given = textOf(fields, METHOD_FIELDS)?.toUpperCase();
  // In a message of the app's own, a path may as well be a file's.
  const isMessage = fields.has('level') || messagesIn(fields).length > 0;
  if (url === undefined || (given === undefined && isMessage)) return undefined;
  const method = given ?? 'GET';
  if (method === 'CONNECT' || url === '*') return undefined;
  if (!isReplayable(method)) throw new Unreadable(`${method} is not an HTTP method`);

  const query = url.includes('?') ? undefined : textOf(fields, QUERY_FIELDS)?.replace(/^\?/, '');
  const { host, target } = splitUrl(query ? `${url}?${query}` : url);
  const recorded = headersOf(valueOf(fields, HEADERS_FIELDS));
  const header = (wanted: string) => recorded.find(([name]) => name.toLowerCase() === wanted)?.[1];
  const body = valueOf(fields, BODY_FIELDS);
  const isParsed = typeof body === 'object';
  const text = isParsed ? JSON.stringify(body) : typeof body === 'string' ? body : undefined;
  // A form that was logged after parsing cannot be sent as it came.
  const isKept = text !== undefined && (!isParsed || /json/i.test(header('content-type') ?? 'json'));
  const hadBody = Number(header('content-length')) > 0 || header('transfer-encoding') !== undefined;
  const hasBody = isKept && (hadBody || (method !== 'GET' && method !== 'HEAD'));
  return {
    method,
    host: host ?? (header('host') ?? textOf(fields, HOST_FIELDS))?.toLowerCase(),
    target,
    headers: replayedHeaders(recorded, hasBody && isParsed ? 'application/json' : undefined),
    ...(hasBody ? { body: Buffer.from(text) } : { lacksBody: hadBody }),
  };
}

function plainName(name: string): string {
  return name.toLowerCase().replace(/[^a-z\d]/g, '');
}

function valueOf(fields: Fields, names: readonly string[]): unknown {
  return names.map((name) => fields.get(name)).find(isValue);
}

function textOf(fields: Fields, names: readonly string[]): string | undefined {
  const texts = names.map((name) => fields.get(name)).filter((value) => typeof value === 'string');
  return texts.find(isValue)?.trim();
}

function isValue(value: unknown): boolean {
  return typeof value === 'string' ? !NO_VALUE.test(value.trim()) : value !== undefined && value !== null;
}

function headersOf(headers: unknown): [name: string, value: string][] {
  if (!isPlainObject(headers)) return pairsOf(headers);
  return Object.entries(headers).flatMap(([name, values]) =>
    toList(values)
      .filter(isValue)
      .map((value): [string, string] => [name, String(value)]),
  );
}
