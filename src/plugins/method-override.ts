import type { Interceptor } from '../app/interceptors.js';
import type { PluginObject } from '../app/plugins.js';
import type { Handler } from '../app/types.js';
import { mediaTypeOf } from '../http/media-type.js';
import type { BaseRequest } from '../http/request.js';
import { HTTPError } from '../http/response.js';
import { andThen, type Awaitable } from '../util/awaitable.js';
import type { OneOrMany } from '../util/objects.js';
import { destinationOf, pluginAt, skips } from './destination.js';
import { checkOptionNames, splitList, tokenList } from './options.js';

/** The options of `methodOverride()`. */
export interface MethodOverrideOptions {
  /** The header to read: `X-HTTP-Method-Override` by default, `false` for none. */
  header?: string | boolean;
  /** The query parameter to read: `_method` by default, `false` for none. */
  query?: string | boolean;
  /** The form field to read: `true` for `_method`. Off by default, since it has to read the body. */
  form?: string | boolean;
  /** What a POST may become: PUT, PATCH and DELETE by default. */
  methods?: OneOrMany<string>;
}

const FORM_TYPES = ['application/x-www-form-urlencoded', 'multipart/form-data'];

/**
 * Lets a POST stand for another method, for clients that can send no other. The plugin's name is `methodOverride`.
 *
 * @example app.install(methodOverride()); // POST /stocks/7?_method=DELETE
 */
export function methodOverride(options: MethodOverrideOptions = {}): PluginObject {
  return new MethodOverride(options);
}

/** @internal */
export class MethodOverride implements PluginObject {
  readonly name = 'methodOverride';
  readonly interceptor: Interceptor = {
    claims: (request) =>
      andThen(this.methodFor(request), (method) => method !== undefined && this.hasRoute(request, method)),
    declines: (request) =>
      andThen(this.methodFor(request), (method) => method !== undefined && !this.hasRoute(request, method)),
    before: ({ request }) =>
      andThen(this.methodFor(request), (method) => {
        if (method) request.method = method;
      }),
  };

  private readonly header: string | false;
  private readonly query: string | false;
  private readonly field: string | false;
  private readonly methods: string[];

  constructor(options: MethodOverrideOptions) {
    checkOptionNames(this.name, options, ['header', 'query', 'form', 'methods']);
    const { header = true, query = true, form = false, methods = 'PUT, PATCH, DELETE' } = options;
    this.header = header === true ? 'x-http-method-override' : header && header.toLowerCase();
    this.query = query === true ? '_method' : query;
    this.field = form === true ? '_method' : form;
    this.methods = tokenList(this.name, methods).map((method) => method.toUpperCase());
  }

  apply(callback: Handler): Handler {
    return callback;
  }

  /** Whether the POST that a CORS preflight announces may turn into `method`. A header's value is not announced. */
  isAnnounced(preflight: BaseRequest, method: string): boolean {
    if (!this.methods.includes(method)) return false;
    const headers = splitList(preflight.getHeader('access-control-request-headers', '').toLowerCase());
    return (
      (this.header && headers.includes(this.header)) || this.inQuery(preflight)?.toUpperCase() === method
    );
  }

  /** A method without a route still counts: a 405 is better than creating what was to be deleted. */
  private methodFor(request: BaseRequest): Awaitable<string | undefined> {
    if (request.method !== 'POST') return undefined;
    const named = (this.header && request.getHeader(this.header)) || this.inQuery(request);
    if (!named && !this.field) return undefined;
    if (skips(destinationOf(request.appScope, 'POST').route, this)) return undefined;
    return andThen(named || this.inForm(request), (text) => {
      const method = text?.trim().toUpperCase() ?? '';
      const applies =
        this.methods.includes(method) &&
        pluginAt(destinationOf(request.appScope, method), MethodOverride) === this;
      return applies ? method : undefined;
    });
  }

  private inQuery(request: BaseRequest): string | undefined {
    return this.query && request.queryString ? request.query.get(this.query) : undefined;
  }

  /** Bodies for paths that the app does not serve are left unread. */
  private inForm(request: BaseRequest): Awaitable<string | undefined> {
    const { field } = this;
    if (!field || !FORM_TYPES.includes(mediaTypeOf(request.contentType))) return undefined;
    if (!['POST', ...this.methods].some((method) => this.hasRoute(request, method))) return undefined;
    return request.forms().then(
      (form) => form.get(field),
      (error: unknown) => {
        // Whoever gets the POST judges a malformed or large body, by their own limits.
        if (error instanceof HTTPError) return undefined;
        throw error;
      },
    );
  }

  private hasRoute(request: BaseRequest, method: string): boolean {
    const destination = destinationOf(request.appScope, method);
    return destination.route !== undefined && pluginAt(destination, MethodOverride) === this;
  }
}
