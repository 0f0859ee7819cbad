// The options of `cors()`, checked, and the headers that follow from them.
import { inspect } from 'node:util';
import { admits, answerIn } from '../dispatch/verdict.js';
import type { Context } from '../http/context/context.js';
import { TOKEN } from '../http/header-dict.js';
import { andThen, type Awaitable } from '../util/awaitable.js';
import { type OneOrMany, toList } from '../util/objects.js';
import { checkOptionNames, optionError, splitList, tokenList } from './options.js';

export type OriginCheck = (origin: string, context: Context) => boolean | Promise<boolean>;

/** The options of `cors()`. */
export interface CorsOptions {
  /** Who may read the answers: `*` (the default), origins such as `https://example.org`, patterns, or a check. */
  origin?: OneOrMany<string | RegExp> | OriginCheck;
  /** Lets pages send cookies and HTTP authentication. It needs an `origin` other than `*`. */
  credentials?: boolean;
  /** The methods that a preflight allows. By default, those that the path has routes for. */
  methods?: OneOrMany<string>;
  /** The request headers that a preflight allows. By default, those that it asks for. */
  allowedHeaders?: OneOrMany<string>;
  /** The response headers that pages may read, besides the basic ones. `*` for all that the app sets. */
  exposedHeaders?: OneOrMany<string>;
  /** Seconds for which a browser may remember a preflight's answer. */
  maxAge?: number;
}

/** An empty value stands for a header that is not sent. */
export type CorsHeaders = Record<string, string>;

const OPTION_NAMES = ['origin', 'credentials', 'methods', 'allowedHeaders', 'exposedHeaders', 'maxAge'];

export class CorsPolicy {
  /** There is none when every origin is allowed. */
  private readonly check: OriginCheck | undefined;
  private readonly credentials: string;
  private readonly methods: string | undefined;
  private readonly allowedHeaders: string | undefined;
  private readonly exposedHeaders: string;
  private readonly maxAge: string;

  constructor(options: CorsOptions) {
    checkOptionNames('cors', options, OPTION_NAMES);
    const { credentials = false, methods, allowedHeaders, exposedHeaders, maxAge = '' } = options;
    // `{ origin: process.env.UNSET }` must not open the app to everyone.
    this.check = toOriginCheck('origin' in options ? options.origin : '*');
    if (typeof credentials !== 'boolean') {
      throw optionError('cors', `credentials is true or false, not ${inspect(credentials)}`);
    }
    if (credentials && !this.check) {
      throw optionError(
        'cors',
        'credentials for every origin would let any site act as your users. List them in origin',
      );
    }
    this.credentials = credentials ? 'true' : '';
    // With credentials, a browser takes `*` for a name. The defaults allow as much, by naming each.
    this.methods = unlessStar(joined(methods))?.toUpperCase();
    this.allowedHeaders = unlessStar(joined(allowedHeaders));
    this.exposedHeaders = joined(exposedHeaders) ?? '';
    this.maxAge = String(maxAge);
    if (!/^\d*$/.test(this.maxAge))
      throw optionError('cors', `maxAge is whole seconds, not ${inspect(maxAge)}`);
  }

  forAnswer(context: Context): Awaitable<CorsHeaders> {
    const namesEach = this.credentials && hasStar(this.exposedHeaders);
    const own = namesEach ? [...context.response.headers.keys()] : [];
    return this.grant(context, '', {
      'Access-Control-Expose-Headers': [this.exposedHeaders, ...own].join(', '),
    });
  }

  forPreflight(context: Context, routedMethods: string[]): Awaitable<CorsHeaders> {
    const asked = splitList(context.request.getHeader('access-control-request-headers', ''));
    return this.grant(context, 'Access-Control-Request-Method, Access-Control-Request-Headers', {
      'Access-Control-Allow-Methods': this.methods ?? routedMethods.join(', '),
      'Access-Control-Allow-Headers':
        this.allowedHeaders ?? asked.filter((name) => TOKEN.test(name)).join(', '),
      'Access-Control-Max-Age': this.maxAge,
    });
  }

  /** A cache may hand an answer to any page, so `*` and `Vary` go out even when the request has no origin. */
  private grant(context: Context, vary: string, granted: CorsHeaders): Awaitable<CorsHeaders> {
    if (!this.check) return { 'Access-Control-Allow-Origin': '*', ...granted, Vary: vary };
    const origin = context.request.getHeader('origin', '');
    return andThen(origin !== '' && this.check(origin, context), (verdict) => ({
      ...(allows(verdict, origin) && {
        'Access-Control-Allow-Origin': origin,
        'Access-Control-Allow-Credentials': this.credentials,
        ...granted,
      }),
      Vary: `Origin, ${vary}`,
    }));
  }
}

function allows(verdict: unknown, origin: string): boolean {
  const answer = answerIn(verdict);
  if (answer) throw answer;
  // A check written for @koa/cors gives the origin that it allows, which need not be the one that asks.
  if (typeof verdict === 'string' && verdict.includes('://')) return verdict === origin;
  return admits(verdict, 'The origin check of cors()');
}

function joined(list: OneOrMany<string> | undefined): string | undefined {
  return list === undefined ? undefined : tokenList('cors', list).join(', ');
}

function hasStar(list: string): boolean {
  return list.split(', ').includes('*');
}

function unlessStar(list: string | undefined): string | undefined {
  return list !== undefined && hasStar(list) ? undefined : list;
}

function toOriginCheck(option: CorsOptions['origin']): OriginCheck | undefined {
  if (typeof option === 'function') return option;
  if (option === undefined)
    throw optionError('cors', "origin is undefined. Give the origins, or '*' for all");
  const entries = toList(option);
  const patterns = entries.filter((entry) => entry instanceof RegExp);
  const listed = splitList(entries.filter((entry): entry is string => !(entry instanceof RegExp)));
  if (listed.includes('*')) return undefined;
  const origins = new Set(listed.map(asBrowsersSendIt));
  // Unlike `test`, `search` keeps no state in a pattern that has the `g` flag.
  return (origin) => origins.has(origin) || patterns.some((pattern) => origin.search(pattern) >= 0);
}

function asBrowsersSendIt(origin: string): string {
  if (origin === 'null') return origin;
  if (!/^[a-z][a-z\d+.-]*:\/\/[^/?#@*]+\/?$/i.test(origin) || !URL.canParse(origin)) {
    throw optionError(
      'cors',
      `${inspect(origin)} is not an origin such as https://example.org:8443. For a family of them, give a RegExp`,
    );
  }
  const { protocol, host } = new URL(origin);
  return `${protocol}//${host}`;
}
