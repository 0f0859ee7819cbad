import { inspect } from 'node:util';
import { brand } from '../util/copies.js';
import type { Host } from './context/host.js';
import { type CookieAttributes, cookieError, serializeCookie } from './cookies.js';
import { HeaderDict, type HeadersInput, type HeaderValue } from './header-dict.js';
import { httpDate, parseDate } from './header-values.js';
import { charsetOf, isJsonType } from './media-type.js';
import { cookieEncode, secretOf, type SigningOptions } from './signed-cookies.js';
import { HTTP_CODES, parseStatus } from './status.js';

/** A cookie's attributes, and the secret to sign it with. */
export interface CookieOptions extends CookieAttributes, SigningOptions {}

const DEFAULT_CONTENT_TYPE = 'text/html; charset=UTF-8';

const NOT_ALLOWED: Record<number, readonly string[] | undefined> = {
  204: ['Content-Type', 'Content-Length'],
  205: ['Content-Type', 'Content-Length'],
  // prettier-ignore
  304: ['Allow', 'Content-Encoding', 'Content-Language', 'Content-Length', 'Content-Range', 'Content-Type', 'Content-Md5', 'Last-Modified'],
};

function headersNotAllowed(status: number): readonly string[] | undefined {
  // The commonest status is spared the lookup, which is slow in a table this sparse.
  return status === 200 ? undefined : NOT_ALLOWED[status];
}

/** How one installed copy reads the head of another's response. Fields may be added, but never changed. */
interface Head {
  readonly status: number;
  readonly reason: string | undefined;
  readonly headers: Iterable<[name: string, values: readonly string[]]>;
  readonly cookies: Iterable<[identity: string, cookie: { readonly text: string }]> | undefined;
  readonly untyped: boolean | undefined;
  readonly verbatim: boolean | undefined;
}

const HEAD: unique symbol = Symbol.for('bottle-middleware.head');

/**
 * The status, headers, cookies and body of an answer.
 *
 * @example const forbidCaching = (response: BaseResponse) => response.setHeader('Cache-Control', 'no-store');
 */
export class BaseResponse {
  /** Anything that a handler may return. In `after_request` it is text, a Buffer or a stream. */
  body: unknown;

  private statusNumber = 200;
  /** @internal Set only when it is not the code's usual one. */
  ownStatusText: string | undefined;
  /** @internal Set-Cookie values, by the name, domain and path that identify each cookie. */
  cookiesToSet: Map<string, { readonly text: string }> | undefined;
  /** @internal Set for an answer from legacy code, which must not gain the default content type. */
  declare untyped: boolean | undefined;
  /** @internal Set for a forwarded answer, which keeps the headers that its status would otherwise lose. */
  declare verbatim: boolean | undefined;
  /** @internal The serializer of the route's JSON plugin, if that has its own. */
  declare serializeJson: ((value: unknown) => string | Uint8Array) | undefined;
  /** @internal What the tag starts with, if the route has the `etag` plugin. */
  declare etagPrefix: string | undefined;
  /** @internal Hears of each value that is serialized as JSON. */
  declare jsonListener: Pick<Host, 'onJson'> | undefined;
  private headerDict: HeaderDict | undefined;
  /** The Content-Type while it is the only header, as in most answers, which then need no HeaderDict. */
  private soleType: string | undefined;

  constructor(body: unknown = '', status?: number | string, headers?: HeadersInput) {
    this.body = body;
    if (headers) this.headerDict = new HeaderDict(headers);
    if (status !== undefined) this.status = status;
  }

  /** Reads as the code. Takes a code, or a line such as `404 Brain not found`. */
  get status(): number {
    return this.statusNumber;
  }

  set status(status: number | string) {
    [this.statusNumber, this.ownStatusText] = parseStatus(status);
  }

  /** The same as reading `status`. */
  get statusCode(): number {
    return this.statusNumber;
  }

  /** The code and its reason phrase, as in `404 Not Found`. */
  get statusLine(): string {
    return `${this.statusNumber} ${this.statusText}`;
  }

  /** @internal */
  get statusText(): string {
    return this.ownStatusText ?? HTTP_CODES[this.statusNumber] ?? 'Unknown';
  }

  /** The headers set so far, without cookies. See also `headerList`. */
  get headers(): HeaderDict {
    return (this.headerDict ??= new HeaderDict(
      this.soleType ? [['Content-Type', this.soleType]] : undefined,
    ));
  }

  /** The header's newest value. */
  getHeader(name: string): string | undefined;
  getHeader(name: string, fallback: string): string;
  getHeader(name: string, fallback?: string): string | undefined {
    return this.headers.get(name) ?? fallback;
  }

  /** Replaces the header. A value with CR, LF or another control character throws. */
  setHeader(name: string, value: HeaderValue): void {
    this.headers.set(name, value);
  }

  /** Adds a value, and keeps the earlier ones. */
  addHeader(name: string, value: HeaderValue): void {
    this.headers.append(name, value);
  }

  /** The headers as they will be sent: with the cookies and a content type, without those the status forbids. */
  get headerList(): [name: string, value: string][] {
    const list: [string, string][] = [];
    this.forEachHeader((name, value) => list.push([name, value]));
    return list;
  }

  /** @internal The content type, if that is all that `headerList` would hold. */
  get onlyHeader(): string | undefined {
    if (this.headerDict || this.cookiesToSet || this.untyped || headersNotAllowed(this.statusNumber))
      return undefined;
    return this.soleType ?? DEFAULT_CONTENT_TYPE;
  }

  /** @internal */
  declareJson(): void {
    const { contentType } = this;
    if (contentType && isJsonType(contentType)) return;
    if (this.headerDict) this.contentType = 'application/json';
    else this.soleType = 'application/json';
  }

  /** @internal */
  forEachHeader(visit: (name: string, value: string) => void): void {
    const { lists } = this.headers;
    const notAllowed = headersNotAllowed(this.statusNumber);
    for (const [name, values] of lists) {
      if (this.verbatim || !notAllowed?.includes(name)) for (const value of values) visit(name, value);
    }
    if (!notAllowed && !this.untyped && !lists.has('Content-Type'))
      visit('Content-Type', DEFAULT_CONTENT_TYPE);
    if (this.cookiesToSet) for (const cookie of this.cookiesToSet.values()) visit('Set-Cookie', cookie.text);
  }

  /** While it is not set, the answer is sent as HTML in UTF-8. */
  get contentType(): string | undefined {
    return this.headerDict ? this.headerDict.lists.get('Content-Type')?.at(-1) : this.soleType;
  }

  set contentType(type: string | undefined) {
    this.setOrDelete('Content-Type', type);
  }

  /** Counts only for a stream or a HEAD request. Other bodies are measured. */
  get contentLength(): number | undefined {
    return this.headers.get('Content-Length', { type: Number });
  }

  set contentLength(length: number | undefined) {
    this.setOrDelete('Content-Length', length);
  }

  get expires(): Date | undefined {
    const seconds = parseDate(this.getHeader('Expires', ''));
    return seconds === undefined ? undefined : new Date(seconds * 1000);
  }

  /** Takes a Date, or Unix time in seconds. */
  set expires(time: Date | number | string | undefined) {
    this.setOrDelete('Expires', time === undefined ? undefined : httpDate(time));
  }

  /** The charset of the content type, in which text is sent. */
  get charset(): string {
    return charsetOf(this.contentType ?? '') ?? 'UTF-8';
  }

  /**
   * Sets a cookie. With a `secret` it is signed, and may hold plain data instead of text.
   *
   * @example response.setCookie('user', { id: 7 }, { secret, path: '/', httpOnly: true });
   */
  setCookie(name: string, value: unknown, options: CookieOptions = {}): void {
    const { secret: _secret, digest, ...attributes } = options;
    const secret = secretOf(options);
    const text = secret ? cookieEncode([name, value], secret, digest) : value;
    if (typeof text !== 'string')
      throw cookieError(name, `without a secret it holds only text, not ${inspect(value)}`);
    const identity = [name, attributes.domain, attributes.path].join(';');
    this.cookiesToSet ??= new Map();
    this.cookiesToSet.set(identity, { text: serializeCookie(name, text, attributes) });
  }

  /** Tells the client to drop a cookie. Give the `domain` and `path` that it was set with. */
  deleteCookie(name: string, options: CookieOptions = {}): void {
    const { secret: _secret, ...attributes } = options;
    this.setCookie(name, '', { ...attributes, maxAge: -1, expires: 0 });
  }

  /** A response with the same status, headers and cookies, and no body. */
  copy(): HTTPResponse {
    const copy = new HTTPResponse();
    copy.takeHeadOf(this);
    return copy;
  }

  /** @internal Copies, so that one HTTPResponse can answer many requests. */
  takeHeadOf(other: BaseResponse): void {
    const { status, reason, headers, cookies, untyped, verbatim } = other[HEAD]();
    this.statusNumber = status;
    this.ownStatusText = reason;
    if (this.untyped !== untyped) this.untyped = untyped;
    if (this.verbatim !== verbatim) this.verbatim = verbatim;
    this.cookiesToSet = cookies && new Map(cookies);
    this.headerDict = new HeaderDict();
    for (const [name, values] of headers) this.headerDict.lists.set(name, [...values]);
  }

  /** @internal */
  [HEAD](): Head {
    return {
      status: this.statusNumber,
      reason: this.ownStatusText,
      headers: this.headers.lists,
      cookies: this.cookiesToSet,
      untyped: this.untyped,
      verbatim: this.verbatim,
    };
  }

  private setOrDelete(name: string, value: HeaderValue | undefined): void {
    if (value === undefined) this.headers.delete(name);
    else this.headers.set(name, value);
  }
}

/**
 * A whole answer, to return or throw. It replaces what was set on `response`, and meets no error handler.
 *
 * @example throw new HTTPResponse({ queued: true }, 202, { Location: '/jobs/7' });
 */
export class HTTPResponse extends BaseResponse {
  /** Overwrites another response with this one. */
  apply(other: BaseResponse): void {
    other.takeHeadOf(this);
    other.body = this.body;
  }
}

/** The third argument of `new HTTPError()`. */
export interface HTTPErrorOptions {
  headers?: HeadersInput;
  /** The error behind this answer. Debug mode shows it on the error page. */
  exception?: unknown;
}

/**
 * An answer that goes to the error handler for its status.
 *
 * @example throw new HTTPError(429, 'Slow down.', { headers: { 'Retry-After': 30 } });
 */
export class HTTPError extends HTTPResponse {
  /** The error behind this answer. */
  exception: unknown;

  constructor(status: number | string = 500, body?: unknown, { headers, exception }: HTTPErrorOptions = {}) {
    super(body, status, headers);
    this.exception = exception;
  }

  /** The stack of `exception`. */
  get traceback(): string | undefined {
    return this.exception === undefined ? undefined : inspect(this.exception);
  }
}

brand(BaseResponse, 'BaseResponse');
brand(HTTPResponse, 'HTTPResponse');
brand(HTTPError, 'HTTPError');
