import { headerToWire, HOP_BY_HOP, titleCase } from '../../http/header-dict.js';
import type { BaseRequest } from '../../http/request.js';
import type { Origin } from '../../http/url.js';
import { toList } from '../../util/objects.js';
import type { Setting } from '../config/settings.js';

/** Values as they go on the wire, by their title-cased names. */
export type OutgoingHeaders = Map<string, string | string[]>;

/** These describe one connection or the body's framing, so they are never taken from the request. */
const FRAMING = /^(?:connection|keep-alive|transfer-encoding|upgrade|content-length|expect)$/;
/** What a service believes because only a proxy can say it. */
const PROXY_HEADER = /^(?:forwarded$|x-forwarded-|x-real-ip$|x-scheme$|(?:x-)?script-name$)/;
/** The host has read these by its proxy trust, and the service gets the result. */
const READ_BY_HOST = /^x-forwarded-(?:for|proto|host)$/;

/** The client's headers that may travel on, then what a proxy adds, and over both what the app's hooks have set. */
export function requestHeaders(
  request: BaseRequest,
  origin: Origin,
  prefix: string,
  setting: Setting,
): OutgoingHeaders {
  const headers = clientHeaders(request, setting);
  if (setting('preserve_host')) {
    const received = request.native.req.headers;
    headers.set('Host', received.host ?? received[':authority'] ?? origin.host);
  }
  headers.set('X-Forwarded-Proto', origin.scheme);
  // Without it, Bottle's redirects name the service's own address, which tells them from links to the host's pages.
  if (setting('rewrite_redirects') !== 'service') headers.set('X-Forwarded-Host', origin.host);
  if (prefix) {
    const outer = String(headers.get('X-Forwarded-Prefix') ?? '');
    headers.set('X-Forwarded-Prefix', outer.replace(/\/$/, '') + prefix);
  }
  const { remoteRoute } = request;
  if (remoteRoute[0]) {
    headers.set('X-Forwarded-For', remoteRoute.join(', '));
    if (!headers.has('X-Real-Ip')) headers.set('X-Real-Ip', remoteRoute[0]);
  }
  addAssigned(headers, request);
  return headers;
}

/** As undici takes them: names and values in turn. */
export function flatten(headers: OutgoingHeaders): string[] {
  const flat: string[] = [];
  for (const [name, values] of headers) {
    if (typeof values === 'string') flat.push(name, values);
    else for (const value of values) flat.push(name, value);
  }
  return flat;
}

/** The headers that a `Connection` header declares to be hop-by-hop, in lower case. */
export function namedIn(connection: string | undefined): string[] {
  if (connection === undefined || /^(?:keep-alive|close)$/i.test(connection)) return [];
  return connection.split(',').map((name) => name.trim().toLowerCase());
}

function clientHeaders(request: BaseRequest, setting: Setting): OutgoingHeaders {
  const received = request.native.req.headers;
  const edited = request.lazyParts?.headers;
  const hopByHop = namedIn(received.connection);
  const headers: OutgoingHeaders = new Map();
  for (const name of edited?.keys() ?? Object.keys(received)) {
    const own = name.toLowerCase();
    const values = edited ? edited.getAll(name) : received[name];
    if (values === undefined || own[0] === ':' || edited?.assigned?.has(name)) continue;
    // WSGI reads an underscore as a hyphen, so `X_Forwarded_For` would pass for the real one.
    const asWsgi = own.includes('_') ? own.replaceAll('_', '-') : own;
    if (asWsgi !== own && request.headers.has(asWsgi)) continue;
    if (asWsgi === 'host' || FRAMING.test(asWsgi) || HOP_BY_HOP.has(asWsgi)) continue;
    if (PROXY_HEADER.test(asWsgi) && !isFromTrustedProxy(request, own, setting)) continue;
    // A client may declare its own headers hop-by-hop, but not one that the host has set for Python.
    if (hopByHop.includes(asWsgi) && isAsSent(request, own)) continue;
    headers.set(titleCase(name), toWire(values));
  }
  return headers;
}

function isFromTrustedProxy(request: BaseRequest, name: string, setting: Setting): boolean {
  // A proxy strips its own headers from what clients send, but may miss their spellings with underscores.
  // gunicorn takes a prefix from `SCRIPT_NAME` alone.
  if (READ_BY_HOST.test(name) || (name.includes('_') && name !== 'script_name')) return false;
  return setting('pass_proxy_headers') && request.hostAdapter.fromTrustedProxy === true;
}

function addAssigned(headers: OutgoingHeaders, request: BaseRequest): void {
  const edited = request.lazyParts?.headers;
  for (const name of edited?.assigned ?? []) {
    const own = name.toLowerCase();
    const values = [...edited!.getAll(name)];
    // A hook that appends does not vouch for what the client has put before.
    const isAppended = values.length > 1 && values[0] === request.native.req.headers[own];
    if (isAppended && (own === 'host' || PROXY_HEADER.test(own)))
      values.splice(0, 1, ...toList(headers.get(name)));
    if (values.length > 0 && !FRAMING.test(own))
      headers.set(name, toWire(own === 'host' ? values.at(-1)! : values));
  }
}

/** The client's values are bytes already. One that the host or a hook has set may be any text. */
function toWire(values: string | string[]): string | string[] {
  if (Array.isArray(values)) return values.map(toWire) as string[];
  const text = String(values);
  return /[^\0-\xff]/.test(text) ? headerToWire(text) : text;
}

function isAsSent({ headers, native: { req } }: BaseRequest, name: string): boolean {
  const sent = req.rawHeaders.filter(
    (_, index) => index % 2 && req.rawHeaders[index - 1]!.toLowerCase() === name,
  );
  return headers.getAll(name).join(', ') === sent.join(', ');
}
