import type { AsyncResource } from 'node:async_hooks';
import { type IncomingMessage, ServerResponse } from 'node:http';
import { unescape } from 'node:querystring';
import { type Host, type HostRoute, isEmptyObject, type ParsedBody, splitTarget } from '../../src/adapter.js';
import { hearErrors } from './errors.js';

/** What we use of the request in Express 4 and 5. Spelling it out frees users from having either's typings. */
interface ExpressRequest extends IncomingMessage, ParsedBody, MountedRequest {
  app?: {
    get(setting: 'trust proxy fn'): (address: string | undefined, hop: number) => boolean;
    get(setting: 'query parser fn'): ((query: string) => unknown) | undefined;
    get(setting: 'query parser'): unknown;
  };
  query?: unknown;
  route?: { path?: string };
  _body?: boolean;
  protocol?: string;
  ip?: string;
  ips?: string[];
  file?: unknown;
}

export type Next = (error?: unknown) => void;

export class ExpressHost implements Host {
  readonly native: { req: ExpressRequest; res: ServerResponse & { locals?: Record<string, unknown> } };
  /** Where legacy code has called `next`. */
  declare scope?: AsyncResource;
  declare onLaterError?: Host['onLaterError'];

  constructor(
    req: IncomingMessage,
    res: ServerResponse,
    public next: Next,
  ) {
    this.native = { req, res };
  }

  get url(): string {
    return urlBelowMount(this.native.req);
  }

  get mountPath(): string {
    return mountPathOf(this.native.req);
  }

  get scheme(): string {
    return this.native.req.protocol ?? 'http';
  }

  /** Express 4's `req.host` drops the port. */
  get authority(): string | undefined {
    const { headers } = this.native.req;
    const forwarded = headers['x-forwarded-host'] as string | undefined;
    return forwarded && this.fromTrustedProxy ? forwarded.split(',')[0]!.trim() : headers.host;
  }

  get fromTrustedProxy(): boolean {
    const { app, socket } = this.native.req;
    return Boolean(app?.get('trust proxy fn')(socket.remoteAddress, 0));
  }

  get remoteRoute(): string[] {
    const { ips = [], ip, socket } = this.native.req;
    const address = ip ?? socket.remoteAddress;
    return ips.length > 0 || !address ? ips : [address];
  }

  get state(): Record<string, unknown> {
    return (this.native.res.locals ??= {});
  }

  get hostRoute(): HostRoute {
    const { params, route } = this.native.req;
    return { pattern: String(route?.path ?? ''), params: params ?? {} };
  }

  get parsedBody(): ParsedBody {
    const { req } = this.native;
    const { body, rawBody, file, files } = req;
    // Express 4's parsers leave `{}` on a body that other code has read.
    const isUnparsed = rawBody !== undefined && isExpress4(req) && !req._body && isEmptyObject(body);
    return { body: isUnparsed ? undefined : body, rawBody, files: file ? [file] : files };
  }

  get parsedQuery(): unknown {
    return this.native.req.query;
  }

  /** A parser of the user's own counts as middleware: in Express 5, that is the place for a sanitizer. */
  parseQuery(): unknown {
    const { req } = this.native;
    if (typeof req.app?.get('query parser') === 'function') return undefined;
    // Express 4 parses once, before any rewrite of the URL.
    const [, query] = splitTarget((isExpress4(req) ? req.originalUrl : req.url)!);
    return req.app?.get('query parser fn')?.(query) ?? Object.create(null);
  }

  onClaim(): void {
    shareHiddenClasses(this.native.req, this.native.res);
  }

  passOn(error?: unknown): void {
    if (this.onLaterError) hearErrors(this.native.req, this.onLaterError);
    if (this.scope) this.scope.runInAsyncScope(this.next, undefined, error);
    else this.next(error);
  }

  /** The page of Express's final handler. */
  isUnanswered(body: string): boolean {
    return body.includes(`<pre>Cannot ${this.native.req.method} `);
  }

  /** `next` takes some values for "go on" instead of an error. */
  fail(error: unknown): void {
    const isSignal = !error || error === 'route' || error === 'router';
    this.passOn(isSignal ? new Error(`A handler threw ${String(error)}.`, { cause: error }) : error);
  }
}

function isExpress4(req: ExpressRequest): boolean {
  return 'param' in req;
}

/** On Node 24 those objects are fast as they are, and a hash table is slower. */
const NEEDS_SHARED_CLASSES = parseInt(process.versions.node, 10) <= 22;

/**
 * Express swaps the prototypes of `req` and `res`, after which V8 gives each a hidden class of its own, and every
 * property access misses its cache. Deleting a property makes an object a hash table, and those share one class.
 * That took a third or more off the CPU time of a small Express reply, on Node 20 and 22.
 */
function shareHiddenClasses(req: IncomingMessage, res: ServerResponse): void {
  if (!NEEDS_SHARED_CLASSES) return;
  if (Object.getPrototypeOf(res) === ServerResponse.prototype || !(res instanceof ServerResponse)) return;
  readd(req, 'httpVersion');
  readd(res, 'sendDate');
}

function readd<T extends object>(object: T, key: keyof T): void {
  const value = object[key];
  if (Reflect.deleteProperty(object, key)) object[key] = value;
}

interface MountedRequest {
  url?: string;
  baseUrl?: string;
  originalUrl?: string;
  params?: Record<string, unknown>;
}

/** Express cuts a path into the mount's share and the app's. This is the app's, with the query. */
function urlBelowMount(req: MountedRequest): string {
  const { url = '/', baseUrl } = req;
  if (!baseUrl) return url;
  const taken = takenByWildcard(req);
  if (taken) return taken + url.slice(1);
  // Express 4 swallows a slash after the prefix, which would turn `/api//admin` into an unguarded `/admin`.
  return req.originalUrl?.endsWith(`${baseUrl}/${url}`) ? `/${url}` : url;
}

function mountPathOf(req: MountedRequest): string {
  const { baseUrl } = req;
  if (!baseUrl) return '';
  // Express leaves a trailing slash out of `baseUrl`.
  const taken = takenByWildcard(req).replace(/\/$/, '');
  return baseUrl.slice(0, baseUrl.length - taken.length);
}

/**
 * A mount that ends in a wildcard, as `/{*path}` and NestJS's `forRoutes('*')` do, takes the whole path and
 * leaves `/`. That part is the app's to route. Express 5 gives a wildcard's value as an array of segments.
 */
function takenByWildcard({ url = '/', baseUrl, params }: MountedRequest): string {
  if (url !== '/' && !url.startsWith('/?')) return '';
  const segments: unknown = Object.values(params ?? {}).at(-1);
  if (!Array.isArray(segments)) return '';
  const path = segments.at(-1) === '' ? `${baseUrl}/` : baseUrl!;
  const tail = path.split('/').slice(-segments.length);
  const isWildcards = tail.every((segment, index) => unescape(segment) === segments[index]);
  return isWildcards ? `/${tail.join('/')}` : '';
}
