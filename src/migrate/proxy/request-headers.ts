import { headerToWire, HOP_BY_HOP, titleCase } from '../../http/header-dict.js';
import type { BaseRequest } from '../../http/request.js';
import type { Origin } from '../../http/url.js';
import type { Setting } from '../config/settings.js';

/** A request's headers as they go on the wire, by their title-cased names. */
export class OutgoingHeaders {
  /** As undici takes them: names and values in turn. */
  readonly flat: string[] = [];

  /** All values of that name. */
  get(name: string): string[] {
    return this.has(name) ? this.flat.filter((_, index) => index % 2 && this.flat[index - 1] === name) : [];
  }

  /** Whether there is a header of that name. */
  has(name: string): boolean {
    return this.indexOf(name) >= 0;
  }

  /** For a name that is not there yet. */
  add(name: string, values: string | string[]): void {
    if (Array.isArray(values)) for (const value of values) this.flat.push(name, toWire(value));
    else this.flat.push(name, toWire(values));
  }

  /** Replaces the headers of that name. */
  set(name: string, values: string | string[]): void {
    this.delete(name);
    this.add(name, values);
  }

  /** Removes the headers of that name. */
  delete(name: string): void {
    for (let index = this.indexOf(name); index >= 0; index = this.indexOf(name)) this.flat.splice(index, 2);
  }

  private indexOf(name: string): number {
    for (let index = 0; index < this.flat.length; index += 2) if (this.flat[index] === name) return index;
    return -1;
  }
}

/** These describe one connection or the body's framing, so they are never taken from the request. */
const FRAMING = /^(?:connection|keep-alive|transfer-encoding|upgrade|content-length|expect)$/;
/** What a service believes because only a proxy can say it. */
const PROXY_HEADER = /^(?:forwarded$|x-forwarded-|x-real-ip$|x-scheme$|(?:x-)?script-name$)/;
/** The host has read these by its proxy trust, and the service gets the result. */
const READ_BY_HOST = /^x-forwarded-(?:for|proto|host)$/;

const MAX_PLAIN_NAMES = 1000;
/** The lower-case names that need no check, with their spelling on the wire. A browser sends a dozen each time. */
const plainNames = new Map<string, string>();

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
    headers.set('Host', received.host ?? received[':authority'] ?? origin.host.split('/')[0]!);
  }
  headers.set('X-Forwarded-Proto', origin.scheme);
  // Without it, Bottle's redirects name the service's own address, which tells them from links to the host's pages.
  if (setting('rewrite_redirects') !== 'service') headers.set('X-Forwarded-Host', origin.host);
  if (prefix) {
    const outer = headers.get('X-Forwarded-Prefix').join();
    headers.set('X-Forwarded-Prefix', outer.replace(/\/$/, '') + prefix);
  }
  const { remoteRoute } = request;
  if (remoteRoute[0]) {
    headers.set('X-Forwarded-For', remoteRoute.join(', '));
    if (!headers.has('X-Real-Ip')) headers.add('X-Real-Ip', remoteRoute[0]);
  }
  addAssigned(headers, request);
  return headers;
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
  const headers = new OutgoingHeaders();
  for (const name of edited?.keys() ?? Object.keys(received)) {
    const values = edited ? edited.getAll(name) : received[name];
    if (values === undefined || edited?.assigned?.has(name)) continue;
    const plain = hopByHop.length === 0 && plainNames.get(name);
    if (plain) headers.add(plain, values);
    else if (mayTravel(request, name, hopByHop, setting)) headers.set(titleCase(name), values);
  }
  return headers;
}

function mayTravel(request: BaseRequest, name: string, hopByHop: string[], setting: Setting): boolean {
  const own = name.toLowerCase();
  // WSGI reads an underscore as a hyphen, so `X_Forwarded_For` would pass for the real one.
  const asWsgi = own.includes('_') ? own.replaceAll('_', '-') : own;
  if (own[0] === ':' || asWsgi === 'host' || HOP_BY_HOP.has(asWsgi) || FRAMING.test(asWsgi)) return false;
  if (asWsgi !== own && request.headers.has(asWsgi)) return false;
  if (PROXY_HEADER.test(asWsgi)) {
    if (!isFromTrustedProxy(request, own, setting)) return false;
  } else if (asWsgi === name && plainNames.size < MAX_PLAIN_NAMES) plainNames.set(name, titleCase(name));
  // A client may declare its own headers hop-by-hop, but not one that the host has set for Python.
  return !(hopByHop.includes(asWsgi) && isAsSent(request, own));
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
    if (isAppended && (own === 'host' || PROXY_HEADER.test(own))) values.splice(0, 1, ...headers.get(name));
    if (values.length > 0 && !FRAMING.test(own)) headers.set(name, own === 'host' ? values.at(-1)! : values);
  }
}

/** The client's values are bytes already. One that the host or a hook has set may be any text. */
function toWire(value: string): string {
  const text = String(value);
  return /[^\0-\xff]/.test(text) ? headerToWire(text) : text;
}

function isAsSent({ headers, native: { req } }: BaseRequest, name: string): boolean {
  const sent = req.rawHeaders.filter(
    (_, index) => index % 2 && req.rawHeaders[index - 1]!.toLowerCase() === name,
  );
  return headers.getAll(name).join(', ') === sent.join(', ');
}
