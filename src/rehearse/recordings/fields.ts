// A request from named fields: a line of a JSON or logfmt log, or a row of a table.
import { isPlainObject, toList } from '../../util/objects.js';
import { readHarRequest } from './har.js';
import {
  type Entry,
  headerIn,
  isReplayable,
  type Pairs,
  pairsOf,
  plainHost,
  replayedHeaders,
  splitUrl,
  Unreadable,
} from './recording.js';

/** By their paths in lower case and without punctuation, so `req.url` and `REQ_URL` are both `requrl`. */
export type Fields = ReadonlyMap<string, unknown>;

/** Where loggers put the request: pino, bunyan, winston, Caddy, nginx, Traefik, Envoy, ECS, Google, Cloudflare, W3C. */
const PREFIXES = [
  ...['req', 'request', 'metareq', 'httprequest', 'httprequestrequest', 'jsonpayloadreq', 'clientrequest'],
  ...['http', 'cs', ''],
];
const named = (...names: string[]) => names.flatMap((name) => PREFIXES.map((prefix) => prefix + name));

/** Those that hold the query come first. */
const URL_FIELDS = named(
  'originalurl',
  'urloriginal',
  'urlfull',
  'url',
  'uri',
  'target',
  'urlpath',
  'path',
  'uristem',
);
const METHOD_FIELDS = named('method', 'verb');
const QUERY_FIELDS = named('urlquery', 'uriquery', 'querystring', 'query', 'queryparams', 'args');
const HEADERS_FIELDS = named('headers');
/** ECS describes the body in an object, and has its text in `content`. */
const BODY_FIELDS = ['httprequestbodycontent', ...named('body')];
const BODY_SIZE_FIELDS = [
  ...['httprequestbodybytes', 'requestcontentsize', 'bytesreceived', 'bytesread', 'contentlength'],
  ...['httprequestbodysize', 'requestbodysize', 'httprequestcontentlength', 'requestcontentlength'],
];
/** A bare `host` is often the machine that wrote the log. */
const HOST_FIELDS = ['xhostheader', ...named('host', 'authority'), 'urldomain', 'vhost'].filter(
  (name) => name !== 'host',
);
const MESSAGE_FIELDS = ['request', 'log', 'message', 'msg', 'textpayload'];

const MAX_DEPTH = 3;
/** What loggers write in place of a value that is missing or secret. */
const NO_VALUE = /^(?:-?|\[?(?:redacted|filtered)\]?)$/i;

/** Flattens a record. */
export function fieldsOf(record: Record<string, unknown>, prefix = '', depth = 1): Fields {
  const fields = new Map<string, unknown>();
  for (const [key, value] of Object.entries(record)) {
    const name = prefix + plainName(key);
    fields.set(name, value);
    if (!isPlainObject(value) || QUERY_FIELDS.includes(name)) continue;
    if (depth === MAX_DEPTH && name !== 'httprequestbody') continue;
    for (const [inner, item] of fieldsOf(value, name, Math.min(depth + 1, MAX_DEPTH)))
      fields.set(inner, item);
  }
  return fields;
}

/** Whether a column with this name holds URLs. */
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

  const whole = withQuery(url, fields);
  // CloudFront escapes the percent signs of what the client has escaped.
  const { host, target } = splitUrl(
    fields.has('xedgelocation') ? whole.replace(/%25(?=[\da-f]{2})/gi, '%') : whole,
  );
  const headers = pairsOf(valueOf(fields, HEADERS_FIELDS)).filter(([, value]) => isValue(value));
  const { type, ...body } = bodyOf(fields, method, headers);
  return {
    method,
    host: host ?? plainHost(headerIn(headers, 'host') ?? textOf(fields, HOST_FIELDS)),
    target,
    ...replayedHeaders(headers, type),
    ...body,
  };
}

function withQuery(url: string, fields: Fields): string {
  const query = valueOf(fields, QUERY_FIELDS);
  const [, written] = url.split('?');
  if (typeof query === 'string')
    return written === undefined ? `${url}?${query.trim().replace(/^\?/, '')}` : url;
  // Beside a whole URL, a logger's parsed query adds only what middleware has put there.
  if (written !== undefined && query !== fields.get('query')) return url;
  const rootOf = (name: string) => name.split('[')[0];
  const known = new Set([...new URLSearchParams(written).keys()].map(rootOf));
  const pairs = isPlainObject(query) ? flattenQuery(query) : pairsOf(query);
  const added = pairs.filter(([name]) => name !== '' && !known.has(rootOf(name))) as [string, string][];
  if (added.length === 0) return url;
  return `${url}${written === undefined ? '?' : '&'}${new URLSearchParams(added).toString()}`;
}

/** Undoes a parser's work: a list was a repeated name, and `{ a: { b: 1 } }` was `a[b]=1`. */
function flattenQuery(query: object, outer?: string): Pairs {
  return Object.entries(query).flatMap(([key, value]: [string, unknown]) => {
    const name = outer === undefined ? key : `${outer}[${key}]`;
    const items = toList(value ?? '');
    const isNested = items.some((item) => typeof item === 'object' && item !== null);
    return isNested ? flattenQuery(value as object, name) : pairsOf([[name, items]]);
  });
}

function bodyOf(
  fields: Fields,
  method: string,
  headers: Pairs,
): Pick<Entry, 'body' | 'lacksBody'> & { type?: string } {
  const mayHaveBody = method !== 'GET' && method !== 'HEAD';
  const size = Number(
    headerIn(headers, 'content-length') ?? (mayHaveBody && valueOf(fields, BODY_SIZE_FIELDS)),
  );
  const hadBody = size > 0 || headerIn(headers, 'transfer-encoding') !== undefined;
  if (!hadBody && !mayHaveBody) return { lacksBody: false };

  const logged = valueOf(fields, BODY_FIELDS);
  const type =
    headerIn(headers, 'content-type') ?? textOf(fields, ['httprequestmimetype', 'requestcontenttype']);
  if (typeof logged === 'string') {
    // Loggers cut long bodies short.
    return Buffer.byteLength(logged) < size ? { lacksBody: true } : { body: Buffer.from(logged), type };
  }
  const isDescription = logged === fields.get('httprequestbody') && fields.has('httprequestbodybytes');
  if (typeof logged !== 'object' || isDescription) return { lacksBody: hadBody };
  // A form that was logged after parsing cannot be sent as it came.
  if (!/json/i.test(type ?? 'json')) return { lacksBody: hadBody || Object.keys(logged!).length > 0 };
  return { body: Buffer.from(JSON.stringify(logged)), type: type ?? 'application/json' };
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
