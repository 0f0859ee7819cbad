import type { Interceptor } from '../app/interceptors.js';
import type { PluginObject } from '../app/plugins.js';
import type { Route } from '../app/route.js';
import type { Handler } from '../app/types.js';
import type { Context } from '../http/context/context.js';
import { TOKEN } from '../http/header-dict.js';
import type { BaseRequest } from '../http/request.js';
import { type BaseResponse, HTTPResponse } from '../http/response.js';
import { mergeVary } from '../dispatch/reply/write.js';
import { andThen, type Awaitable } from '../util/awaitable.js';
import { brand } from '../util/copies.js';
import { type CorsHeaders, type CorsOptions, CorsPolicy } from './cors-policy.js';
import { type Destination, destinationOf, pluginAt, skips } from './destination.js';
import { MethodOverride } from './method-override.js';

/**
 * Lets pages of other origins call the app. It answers preflights, and adds its headers to every answer, errors
 * and files included. The plugin's name is `cors`.
 *
 * @example app.install(cors({ origin: ['https://example.org'], credentials: true }));
 */
export function cors(options: CorsOptions = {}): PluginObject {
  return new Cors(new CorsPolicy(options));
}

/** One serves all instances, since the route decides which of them applies. */
const interceptor: Interceptor = {
  claims: (request) => preflightOf(request) !== undefined,
  before: answerPreflight,
  unmatched: answerPreflight,
  after: addHeaders,
};

class Cors implements PluginObject {
  readonly name = 'cors';
  readonly interceptor = interceptor;

  constructor(readonly policy: CorsPolicy) {}

  apply(callback: Handler): Handler {
    return callback;
  }
}

// The nearest plugin decides, whichever installed copy it comes from.
brand(Cors, 'Cors');

interface Preflight {
  readonly plugin: Cors;
  /** The methods that the plugin covers at this path. */
  readonly methods: string[];
  /** Whether the app has a handler just for OPTIONS here. */
  readonly hasHandler: boolean;
}

/** The innermost app that a request reaches decides for those around it. */
const decided = new WeakMap<BaseRequest, CorsHeaders>();

function answerPreflight({ request }: Context): HTTPResponse | undefined {
  return preflightOf(request)?.hasHandler === false ? new HTTPResponse('', 204) : undefined;
}

function addHeaders(context: Context): Awaitable<void> {
  const { request, response } = context;
  const known = decided.get(request);
  if (known) return fillIn(response, known);
  // A check that fails is not asked again.
  decided.set(request, {});
  return andThen(headersFor(context), (headers = {}) => {
    decided.set(request, headers);
    fillIn(response, headers);
  });
}

function headersFor(context: Context): Awaitable<CorsHeaders> | undefined {
  const { request } = context;
  const preflight = preflightOf(request);
  if (preflight) return preflight.plugin.policy.forPreflight(context, preflight.methods);
  // Even the origin alone would pass a preflight for GET or POST.
  if (announcedMethod(request)) return undefined;
  const { route, appScope: scope, method } = request;
  return pluginAt(route ? { route, scope } : destinationOf(scope, method), Cors)?.policy.forAnswer(context);
}

/** What a handler or hook has set stays. */
function fillIn(response: BaseResponse, { Vary: vary, ...granted }: CorsHeaders): void {
  if (vary) response.setHeader('Vary', mergeVary([...response.headers.getAll('Vary'), vary].join()));
  for (const [name, value] of Object.entries(granted)) {
    if (value && !response.headers.has(name)) response.setHeader(name, value);
  }
}

function announcedMethod(request: BaseRequest): string | undefined {
  if (request.method !== 'OPTIONS' || !request.getHeader('origin')) return undefined;
  const method = request.getHeader('access-control-request-method', '');
  return TOKEN.test(method) ? method.toUpperCase() : undefined;
}

/** Gives nothing unless the request is a preflight for a route that has the plugin. */
function preflightOf(request: BaseRequest): Preflight | undefined {
  const announced = announcedMethod(request);
  if (!announced) return undefined;
  const options = destinationOf(request.appScope, 'OPTIONS');
  const optionsRoute = options.route?.method === 'OPTIONS' ? options.route : undefined;
  const target = targetOf(request, announced) ?? (optionsRoute && options);
  const plugin = target && pluginAt(target, Cors);
  if (!plugin || skips(optionsRoute, plugin)) return undefined;

  const methods = [...new Set([...methodsAt(request), announced])].filter((method) => {
    const destination = targetOf(request, method);
    return destination && pluginAt(destination, Cors) === plugin;
  });
  return { plugin, methods, hasHandler: optionsRoute !== undefined && !sharesHandler(optionsRoute) };
}

/** The route that a request of this method would reach, if need be through a method override. */
function targetOf(preflight: BaseRequest, method: string): Destination | undefined {
  const direct = destinationOf(preflight.appScope, method);
  if (direct.route) return direct;
  if (method !== 'POST') return undefined;
  for (const overridden of methodsAt(preflight)) {
    const destination = destinationOf(preflight.appScope, overridden);
    if (pluginAt(destination, MethodOverride)?.isAnnounced(preflight, overridden)) return destination;
  }
  return undefined;
}

function methodsAt({ app, appScope: scope }: BaseRequest): string[] {
  return app.router.methodsAt(scope.path).filter((method) => method !== 'ANY' && method !== 'PROXY');
}

/** Bottle apps list OPTIONS beside a handler's real methods only to let preflights in. */
function sharesHandler({ app, rule, callback }: Route): boolean {
  return app.routes.some(
    (other) => other.callback === callback && other.rule === rule && other.method !== 'OPTIONS',
  );
}
