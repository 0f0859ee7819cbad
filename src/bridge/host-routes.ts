// What running a host's own handlers and middleware comes to, whichever the host.
import { STATUS_CODES } from 'node:http';
import { inspect } from 'node:util';
import type { Handler } from '../app/types.js';
import { isPlaced } from '../dispatch/placed-route.js';
import type { Context } from '../http/context/context.js';
import { handoffOf } from '../http/context/handoff.js';
import { logError } from '../http/context/log.js';
import { catchesAll } from '../http/context/scope.js';
import type { HeadersInput } from '../http/header-dict.js';
import type { BaseRequest } from '../http/request.js';
import { BaseResponse, HTTPError } from '../http/response.js';
import type { Args } from '../routing/types.js';
import { BottleError } from '../util/errors.js';
import { setOwn } from '../util/objects.js';
import { isErrorStatus } from './detached.js';

/** Any function, or lists of them, as the host's own `get` and `use` take. */
export type HostFunctions<Fn = (...args: never[]) => unknown> = Fn | readonly HostFunctions<Fn>[];

/** The fields of http-errors, which both hosts go by. */
interface StatusError {
  status?: unknown;
  statusCode?: unknown;
  expose?: unknown;
  message?: unknown;
  headers?: HeadersInput;
}

/** Checks and flattens what `user` was given. */
export function acceptFunctions<Fn>(user: string, given: readonly unknown[]): Fn[] {
  const list = given.flat(Infinity);
  const others = list.filter((each) => typeof each !== 'function');
  if (list.length > 0 && others.length === 0) return list as Fn[];
  const found = list.length === 0 ? 'none' : inspect(others[0], { depth: 0 });
  throw new BottleError('ROUTE_HANDLER', `${user}() takes one or more functions, but got ${found}.`);
}

export function wrongHost(
  user: string,
  needed: 'Express' | 'Koa',
  { route, native }: BaseRequest,
): BottleError {
  const actual = native.ctx ? 'Koa' : 'app' in native.req ? 'Express' : 'plain node:http';
  return new BottleError(
    'WRONG_HOST',
    `${user}() needs ${needed}, but ${String(route)} is served by ${actual}. ` +
      `Mount the app in ${needed}, or serve a whole ${needed} app with app.mount(prefix, listener).`,
  );
}

/**
 * The host's parameters, and the route's wildcards as a router gives them: as text, without what plugins inject.
 * Behind a `bottleRoute`, the host's stay as its chain has left them.
 */
export function paramsOf(
  { urlArgs, route }: BaseRequest,
  args: object,
  ofMount: unknown,
): Record<string, unknown> {
  const params: Record<string, unknown> = ofMount ? { ...ofMount } : {};
  const keepsHosts = route !== undefined && isPlaced(route);
  for (const name in urlArgs) {
    if (keepsHosts && Object.hasOwn(params, name)) continue;
    const value = (args as Args)[name] ?? urlArgs[name];
    setOwn(params, name, typeof value === 'number' || typeof value === 'bigint' ? String(value) : value);
  }
  return params;
}

/** Has the request passed on once plugins and hooks have cleaned up. To them it is a 404, with this for a body. */
export function passToHost({ request, response }: Context): string {
  handoffOf(request).to = 'host';
  response.status = 404;
  return '';
}

/** For a handler that runs when the plugins around it have finished. The route's template must still be applied. */
export function withTemplate(handler: Handler<object>, { route }: BaseRequest): Handler<object> {
  const plugin = route?.allPlugins().find(({ name }) => name === 'template');
  return typeof plugin === 'object' ? (plugin.apply(handler, route!) as Handler<object>) : handler;
}

/** Whether an error goes on to the host's own error handling, or in a shadow run would. */
export function reachesHost(request: BaseRequest): boolean {
  return !catchesAll(request);
}

/** What the route throws for a legacy error: an HTTPError if it names a status, unless the host is to have it. */
export function asRouteError(error: unknown, request: BaseRequest, fallbackStatus?: number): unknown {
  if (error instanceof BaseResponse || reachesHost(request)) return error;
  try {
    const { status, statusCode, expose, message, headers } = Object(error) as StatusError;
    const code = [status, statusCode, fallbackStatus].find(isErrorStatus);
    if (code === undefined) return error;
    if (code >= 500 || code === fallbackStatus) logError(request, error);
    return new HTTPError(code, expose === true ? message : STATUS_CODES[code], { headers, exception: error });
  } catch (malformed) {
    return malformed;
  }
}
