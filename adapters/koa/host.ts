import type { AsyncResource } from 'node:async_hooks';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { unescape } from 'node:querystring';
import { Readable } from 'node:stream';
import {
  type HeadChanges,
  type Host,
  type HostRoute,
  isEmptyObject,
  type ParsedBody,
  type Snapshot,
  splitTarget,
  type Takeover,
} from '../../src/adapter.js';
import type { Lifted } from './answer.js';
import { type FullContext, noteContext } from './context.js';

/** What we use of the context in Koa 2 and 3. Spelling it out frees users from having either's typings. */
export interface KoaContext {
  req: IncomingMessage;
  res: ServerResponse;
  request: object;
  state: object;
  originalUrl: string;
  query?: unknown;
  querystring?: string;
  mountPath?: string;
  protocol: string;
  host: string;
  ip: string;
  ips: string[];
  status: number;
  message: string;
  body: unknown;
  respond?: boolean;
  onerror(error: Error): void;
}

/** What @koa/router notes on the context. */
interface Routed {
  params?: Record<string, unknown>;
  captures?: (string | undefined)[];
  _matchedRoute?: string | RegExp;
  matched?: object[];
}

type HostParsed = ParsedBody & { file?: unknown };

export class KoaHost implements Host {
  readonly native: { req: IncomingMessage; res: ServerResponse; ctx: KoaContext };
  declare onReturn?: () => void;
  declare onLaterError?: Host['onLaterError'];
  /** Where legacy code has called `next`. */
  declare scope?: AsyncResource;
  declare takeover?: Takeover;
  declare hasSentHead?: boolean;
  declare onJson?: Host['onJson'];
  /** @internal The value that the route's result was made of. */
  declare lifted?: Lifted;
  /** @internal The head of that answer, which may still be on `res`. */
  declare liftedHead?: HeadChanges;
  /** Settles when the legacy code that gave the route's result is done. */
  declare legacyDone?: Promise<unknown>;

  constructor(
    ctx: KoaContext,
    private readonly next: () => Promise<unknown>,
  ) {
    this.native = { req: ctx.req, res: ctx.res, ctx };
  }

  /** Mounted at a path that ends in a slash, koa-mount takes that slash off too. */
  get url(): string {
    const { req, ctx } = this.native;
    const url = req.url!;
    if (!ctx.mountPath?.endsWith('/')) return url;
    const isCut = url[0] === '/' ? ctx.originalUrl.endsWith(ctx.mountPath + url) : ctx.originalUrl[0] === '/';
    return isCut ? `/${url}` : url;
  }

  /** koa-mount records only the innermost prefix, and leaves it there after it has passed a request on. */
  get mountPath(): string {
    const { mountPath, originalUrl } = this.native.ctx;
    if (!mountPath) return '';
    const [original, current] = [pathOf(originalUrl), pathOf(this.url)];
    if (original.endsWith(current)) return original.slice(0, original.length - current.length);
    return pathOf(mountPath);
  }

  get scheme(): string {
    return this.native.ctx.protocol;
  }

  /** Koa tidies a malformed header; one that it has not forwarded is judged as it came. */
  get authority(): string | undefined {
    const { ctx, req } = this.native;
    return req.headers['x-forwarded-host'] ? ctx.host : (req.headers.host ?? ctx.host);
  }

  get fromTrustedProxy(): boolean {
    const { app } = this.native.ctx as { app?: { proxy?: boolean } };
    return Boolean(app?.proxy);
  }

  get remoteRoute(): string[] {
    const { ips, ip } = this.native.ctx;
    return ips.length > 0 || !ip ? ips : [ip];
  }

  get state(): Record<string, unknown> {
    return this.native.ctx.state as Record<string, unknown>;
  }

  get hostRoute(): HostRoute {
    const { params = {}, captures = [], _matchedRoute: path = '' } = this.native.ctx as Routed;
    if (typeof path === 'string') return { pattern: path, params };
    // Only Express makes parameters of a RegExp's groups.
    const groups = Object.fromEntries(captures.map((text, index) => [index, text && unescape(text)]));
    return { pattern: String(path), params: { ...groups, ...params } };
  }

  /** A layer outside Koa, such as a cloud function's, leaves what it has read on `req`. */
  get parsedBody(): ParsedBody {
    const inner = this.native.ctx.request as HostParsed;
    const outer = this.native.req as HostParsed;
    const hasOuter = outer.rawBody !== undefined || (outer.body !== undefined && inner.rawBody === undefined);
    const { body, rawBody, file, files } = hasOuter && !inner.file && !inner.files ? outer : inner;
    // Koa's middleware cleans the inner one. Its parsers leave `{}` there if they have read nothing.
    const isParsed = inner.rawBody !== undefined || (inner.body !== undefined && !isEmptyObject(inner.body));
    return { body: isParsed ? inner.body : body, rawBody, files: file ? [file] : files };
  }

  get parsedQuery(): unknown {
    return this.native.ctx.query;
  }

  /** Koa's getter keeps its result on the request, so it is given a blank one. */
  parseQuery(): unknown {
    const { request, querystring } = this.native.ctx;
    return Reflect.get(Object.getPrototypeOf(request) as object, 'query', { querystring });
  }

  /** @internal */
  detachContext(snapshot: Snapshot): void {
    noteContext(this.native.ctx as object as FullContext, snapshot);
  }

  /** Runs the host's later middleware. A legacy handler that awaits its `next()` wraps this. */
  passOn(): Promise<unknown> {
    const later = this.scope ? this.scope.runInAsyncScope(this.next) : this.next();
    if (!this.onReturn) return later;
    return later.then(this.onReturn, (error: unknown) => {
      if (!this.onLaterError?.(error)) throw error;
    });
  }

  /** `allowedMethods()` lists those of the layers that routers have found at the path. */
  allowAlso(found: string[]): void {
    if (found.length === 0) return;
    const methods = found.flatMap((each) => (each === 'ANY' ? [] : each === 'GET' ? ['HEAD', each] : each));
    const ctx = this.native.ctx as Routed;
    if (methods.length > 0)
      (ctx.matched ??= []).push({ path: pathOf(this.url), methods, stack: [], opts: {} });
  }

  isUnanswered(): boolean {
    return this.native.ctx.body === undefined;
  }

  /** Koa reports the failure of its body stream. Told directly as well, it would report two errors. */
  fail(error: unknown): void {
    const { ctx } = this.native;
    if (ctx.body instanceof Readable && !ctx.body.destroyed) ctx.body.destroy(asKoaError(error));
    else ctx.onerror(asKoaError(error));
  }
}

/** Koa ignores a thrown `null` or `undefined`, and would never answer. */
export function asKoaError(error: unknown): Error {
  return (error ?? new Error(`A handler threw ${String(error)}.`)) as Error;
}

/** Without a trailing slash, which hosts often add or strip. */
function pathOf(url: string): string {
  return splitTarget(url)[0].replace(/\/$/, '');
}
