import type { IncomingHttpHeaders } from 'node:http';
import type { Readable } from 'node:stream';
import type { Route } from '../app/route.js';
import type { Bottle } from '../bottle.js';
import type { ConfigDict } from '../config/config-dict.js';
import { canonicalPath, parsePath, quotePath, rewritePath } from '../routing/path.js';
import type { Args } from '../routing/types.js';
import { brand } from '../util/copies.js';
import type { OneOrMany } from '../util/objects.js';
import { type Form, RequestBody } from './body/body.js';
import type { Handoff } from './context/handoff.js';
import type { Host, NativeObjects, RequestState } from './context/host.js';
import { Lifetime } from './context/lifetime.js';
import { type Scope, shiftScope } from './context/scope.js';
import { cleanedQuery } from './body/cleaned.js';
import { parseCookies } from './cookies.js';
import { createEnviron, type Environ } from './environ.js';
import type { FileUpload } from './file-upload.js';
import { guardedBody } from './guarded.js';
import { type HeaderDict, incomingHeaders } from './header-dict.js';
import { parseAuth } from './header-values.js';
import { FormsDict } from './multi-dict.js';
import { cookieDecode, type Secret, secretOf } from './signed-cookies.js';
import { type Origin, originOf, scriptPath, type UrlParts } from './url.js';
import { parseUrlEncoded } from './urlencoded.js';

/** The options of `request.getCookie`. */
export interface GetCookieOptions<Fallback> {
  default?: Fallback;
  secret?: Secret;
  /** `sha256` as in Bottle 0.13 (the default), `md5` as in 0.12, or a list to accept either. */
  digest?: OneOrMany<string>;
}

/** What a request computes on first use. Most requests need none of it. */
interface LazyParts {
  headers?: HeaderDict;
  query?: FormsDict;
  isQueryAssigned?: boolean;
  cookies?: FormsDict;
  environ?: Environ;
  lifetime?: Lifetime;
  body?: RequestBody;
  /** What was assigned to `environ`, in place of what the host says. */
  origin?: Partial<Origin>;
  remoteAddr?: string;
}

// Internal members stay clear of plain names such as `scope` and `host`, which users' own properties would overwrite.
/**
 * One HTTP request. Hooks and plugins may add properties of their own to it.
 *
 * @example const isAdmin = (request: BaseRequest) => request.getHeader('X-Role') === 'admin';
 */
export class BaseRequest {
  /** The matched route. There is none yet in `before_request`. */
  route: Route | undefined;
  /** The matched route's wildcard values. */
  urlArgs: Args | undefined;

  /** @internal */
  readonly hostAdapter: Host;
  /** @internal */
  appScope: Scope;
  /** @internal The innermost mounted app's scope, once the request has left it again. */
  declare routeScope?: Scope;
  /** @internal */
  declare handoff?: Handoff;
  /** @internal */
  lazyParts: LazyParts | undefined;

  private currentMethod: string;
  private currentQueryString: string;
  private markedFinished = false;

  /** Only the engine makes requests. To get a second one, use `copy`. */
  constructor(unavailable: never);
  /** @internal */
  constructor(host: Host, scope: Scope, method: string, queryString: string);
  constructor(host: Host, scope?: Scope, method = '', queryString = '') {
    this.hostAdapter = host;
    this.appScope = scope!;
    this.currentMethod = method;
    this.currentQueryString = queryString;
  }

  /** The app that is handling the request; in a mounted app, that one. */
  get app(): Bottle {
    return this.appScope.app;
  }

  /** The host's own `req` and `res`, and in Koa `ctx`. */
  get native(): NativeObjects {
    return this.hostAdapter.native;
  }

  /** The host's store for this request: `res.locals` or `ctx.state`. */
  get state(): RequestState {
    return this.hostAdapter.state;
  }

  /** True in a migration's run whose answer no client sees, so that code can keep away from real data. */
  get isShadow(): boolean {
    return this.hostAdapter.isShadow === true;
  }

  /** Aborts when the client leaves before its answer is complete. */
  get signal(): AbortSignal {
    return this.lifetime.signal;
  }

  /** In upper case. Assign it in `before_request` to reroute. */
  get method(): string {
    return this.currentMethod;
  }

  set method(method: string) {
    this.currentMethod = method.toUpperCase();
  }

  /** The decoded path inside the app, with one leading slash. Assign it in `before_request` to reroute. */
  get path(): string {
    const { text } = this.appScope.path;
    return text[1] === '/' ? text.replace(/^\/+/, '/') : text;
  }

  set path(path: string) {
    // `//admin` gets past a host's guard on `/admin`, so a rewrite keeps the slashes that the getter hides.
    const slashes = /^\/*/.exec(this.appScope.path.text)![0] || '/';
    const hasThem = path.startsWith(slashes);
    this.appScope.path = rewritePath(this.appScope.path, hasThem ? path : slashes + path.replace(/^\//, ''));
  }

  /** The path that leads to the app, with a slash at each end. */
  get scriptName(): string {
    return `${parsePath(scriptPath(this.appScope)).text}/`;
  }

  set scriptName(name: string) {
    this.appScope.script = quotePath(`/${name}`.replace(/^\/+/, '/').replace(/\/$/, ''));
  }

  /** `scriptName` and `path` together. */
  get fullpath(): string {
    return this.scriptName + this.path.slice(1);
  }

  /** Moves segments from `path` to `scriptName`, or back for a negative `shift`. */
  pathShift(shift = 1): void {
    shiftScope(this.appScope, shift);
  }

  /** As sent, without the `?`. */
  get queryString(): string {
    return this.currentQueryString;
  }

  set queryString(query: string) {
    if (query !== this.currentQueryString) this.ownLazyParts().isQueryAssigned = true;
    this.currentQueryString = query;
    if (this.lazyParts) this.lazyParts.query = undefined;
  }

  /** The decoded parameters of the query string, with the changes that the host's middleware has made to them. */
  get query(): FormsDict {
    return (this.ownLazyParts().query ??= this.cleaned(this.sentQuery()));
  }

  /** @internal Call it when the host's middleware has run inside the app. */
  followHostQuery(): void {
    if (this.lazyParts?.query) this.lazyParts.query = this.cleaned(this.sentQuery(), this.lazyParts.query);
  }

  /** The whole URL, as the host's proxy trust has it. A malformed Host header makes this a 400. */
  get url(): string {
    const { scheme, host, path, query } = this.urlparts;
    return `${scheme}://${host}${path}${query && `?${query}`}`;
  }

  /** The parts of `url`. */
  get urlparts(): UrlParts {
    const path = scriptPath(this.appScope) + canonicalPath(this.appScope.path);
    return {
      ...originOf(this.hostAdapter, this.lazyParts?.origin),
      path,
      query: this.currentQueryString,
      fragment: '',
    };
  }

  /** A copy of the request's headers: changing it does not change the host's. */
  get headers(): HeaderDict {
    return (this.ownLazyParts().headers ??= incomingHeaders(this.hostHeaders));
  }

  /** One header's value. The case of the name does not matter. */
  getHeader(name: string): string | undefined;
  getHeader(name: string, fallback: string): string;
  getHeader(name: string, fallback?: string): string | undefined {
    // Bottle takes `X_API_KEY` for `X-Api-Key`.
    const dashed = name.includes('_') ? this.getHeader(name.replaceAll('_', '-')) : undefined;
    if (dashed !== undefined) return dashed;
    const value = this.lazyParts?.headers ? undefined : this.hostHeaders[name.toLowerCase()];
    if (typeof value === 'string') return value;
    return (value || this.lazyParts?.headers ? this.headers.get(name) : undefined) ?? fallback;
  }

  /** @internal */
  setHeader(name: string, value: string): void {
    this.headers.set(name, value);
    this.lazyParts!.cookies = undefined;
  }

  /** In lower case, or empty. */
  get contentType(): string {
    return this.getHeader('content-type', '').toLowerCase();
  }

  /** -1 when the client has not said. */
  get contentLength(): number {
    return Number(this.getHeader('content-length') ?? -1);
  }

  /** Whether the body comes with chunked transfer encoding. */
  get chunked(): boolean {
    return this.getHeader('transfer-encoding', '').toLowerCase().includes('chunked');
  }

  /** Whether `X-Requested-With` is `XMLHttpRequest`. */
  get isXhr(): boolean {
    return this.getHeader('x-requested-with', '').toLowerCase() === 'xmlhttprequest';
  }

  /** The same as `isXhr`. */
  get isAjax(): boolean {
    return this.isXhr;
  }

  /** Basic credentials or, without a password, the user that a hook put in `environ.REMOTE_USER`. */
  get auth(): [user: string, password: string | undefined] | undefined {
    const user = this.lazyParts?.environ?.REMOTE_USER;
    const known = typeof user === 'string' && user !== '';
    return parseAuth(this.getHeader('authorization', '')) ?? (known ? [user, undefined] : undefined);
  }

  /** The client's address, then those of the trusted proxies. */
  get remoteRoute(): string[] {
    return this.lazyParts?.remoteAddr ? [this.lazyParts.remoteAddr] : [...this.hostAdapter.remoteRoute];
  }

  /** The client's address, as the host's proxy trust has it. */
  get remoteAddr(): string | undefined {
    return this.remoteRoute[0];
  }

  /** Signed cookies are not decoded here: see `getCookie`. */
  get cookies(): FormsDict {
    return (this.ownLazyParts().cookies ??= parseCookies(this.getHeader('cookie', '')));
  }

  /**
   * A cookie's text or, with a `secret`, the data of a signed one. One that is missing, empty or wrongly
   * signed gives the default.
   */
  getCookie<Value, Result extends Value = Value>(
    name: string,
    options: GetCookieOptions<Value> & { secret: Secret; default: Value },
  ): Result;
  getCookie<Value = unknown>(
    name: string,
    options: GetCookieOptions<Value> & { secret: Secret },
  ): Value | undefined;
  getCookie<Fallback = undefined>(name: string, options?: { default?: Fallback }): string | Fallback;
  getCookie(name: string, fallback: string): string;
  getCookie(name: string, second: GetCookieOptions<unknown> | string = {}): unknown {
    const options = typeof second === 'string' ? { default: second } : second;
    const secret = secretOf(options);
    const text = this.cookies.get(name);
    if (!text || !secret) return text || options.default;
    const signed = cookieDecode(text, secret, options.digest);
    return Array.isArray(signed) && signed.length === 2 && signed[0] === name
      ? (signed[1] as unknown)
      : options.default;
  }

  /** The request as CGI variables, as in WSGI. Assigning to one changes this request, but not the host's. */
  get environ(): Environ {
    return (this.ownLazyParts().environ ??= createEnviron(this));
  }

  /** The body's bytes, decompressed. */
  body(): Promise<Buffer> {
    return guardedBody(this, 'body', this.bodyReader.bytes(this.activeConfig));
  }

  /** The body as text, decoded from its declared charset. */
  text(): Promise<string> {
    return guardedBody(this, 'text', this.bodyReader.text(this.activeConfig));
  }

  /**
   * The parsed body, or `undefined` if it is empty or its type is not JSON. Invalid JSON is a 400.
   *
   * @example const order = await request.json<Order>();
   */
  json<T = unknown>(): Promise<T> {
    return guardedBody(this, 'json', this.bodyReader.json(this.activeConfig) as Promise<T>);
  }

  /** The body from its start, decompressed. It is bounded by `limits.upload`, not `limits.body`. */
  stream(): Readable {
    return this.bodyReader.stream(this.activeConfig);
  }

  /** The text fields and the files of a form together. */
  post(): Promise<FormsDict<string | FileUpload>> {
    return guardedBody(this, 'post', this.bodyReader.form(this.activeConfig));
  }

  /** The text fields of a URL-encoded or multipart form. */
  forms(): Promise<FormsDict> {
    const fields = this.bodyReader.form(this.activeConfig).then((form) => new FormsDict(fieldsOf(form)));
    return guardedBody(this, 'forms', fields);
  }

  /** The uploads of a multipart form. */
  files(): Promise<FormsDict<FileUpload>> {
    const uploads = this.bodyReader.form(this.activeConfig).then((form) => new FormsDict(uploadsOf(form)));
    return guardedBody(this, 'files', uploads);
  }

  /** `query` and then `forms`, so that a form's value is the newer. */
  params(): Promise<FormsDict> {
    const params = this.bodyReader
      .form(this.activeConfig)
      .then((form) => new FormsDict([...this.query.allItems(), ...fieldsOf(form)]));
    return guardedBody(this, 'params', params);
  }

  /** A request whose method, path, query and headers can be changed apart from this one's. */
  copy(): BaseRequest {
    const copy = this.copyOn(this.hostAdapter);
    Object.assign(copy.ownLazyParts(), { lifetime: this.lifetime, body: this.bodyReader });
    return copy;
  }

  /** @internal A copy that shares neither the body nor the lifetime. */
  copyOn(host: Host): BaseRequest {
    const { origin, remoteAddr, isQueryAssigned, headers } = this.lazyParts ?? {};
    const copy = new BaseRequest(host, this.appScope, this.currentMethod, this.currentQueryString);
    const lazyParts = { origin, remoteAddr, isQueryAssigned };
    Object.assign(copy, this, { hostAdapter: host, appScope: { ...this.appScope }, lazyParts });
    if (headers) {
      for (const [name, values] of headers.lists) copy.headers.lists.set(name, [...values]);
      copy.headers.assigned = new Set(headers.assigned);
    }
    return copy;
  }

  /** @internal The route's config, or the app's while there is no route. */
  get activeConfig(): ConfigDict {
    return this.route?.settings ?? this.appScope.app.config;
  }

  /** @internal */
  get bodyReader(): RequestBody {
    return (this.ownLazyParts().body ??= new RequestBody(this.hostAdapter, this.lifetime, () =>
      this.getHeader('content-type', ''),
    ));
  }

  /** @internal Keeps the body's bytes for us, whoever reads the host's stream from now on. */
  retainBody(): RequestBody {
    return this.bodyReader;
  }

  /** @internal */
  get lifetime(): Lifetime {
    const parts = this.ownLazyParts();
    if (!parts.lifetime) {
      parts.lifetime = new Lifetime(this.native.res);
      if (this.markedFinished) parts.lifetime.release();
    }
    return parts.lifetime;
  }

  /** @internal Called once, when the engine has given its reply or passed the request on. */
  markFinished(): void {
    this.markedFinished = true;
    this.lazyParts?.lifetime?.release();
  }

  private get hostHeaders(): IncomingHttpHeaders {
    return this.hostAdapter.requestHeaders ?? this.native.req.headers;
  }

  private sentQuery(): FormsDict {
    return parseUrlEncoded(Buffer.from(this.currentQueryString).toString('latin1'));
  }

  /** The query as the host has cleaned it, unless it has not, or a hook has assigned another. */
  private cleaned(sent: FormsDict, otherwise = sent): FormsDict {
    const cleaned = this.lazyParts!.isQueryAssigned ? sent : cleanedQuery(sent, this.hostAdapter);
    return cleaned === sent ? otherwise : cleaned;
  }

  private ownLazyParts(): LazyParts {
    return (this.lazyParts ??= {});
  }
}

brand(BaseRequest, 'BaseRequest');

function fieldsOf(form: Form): [string, string][] {
  return form.allItems().filter((item): item is [string, string] => typeof item[1] === 'string');
}

function uploadsOf(form: Form): [string, FileUpload][] {
  return form.allItems().filter((item): item is [string, FileUpload] => typeof item[1] !== 'string');
}
