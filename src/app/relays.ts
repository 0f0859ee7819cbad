import type { Bottle } from '../bottle.js';
import type { BaseRequest } from '../http/request.js';
import { HTTPError } from '../http/response.js';
import type { Match } from '../routing/method-table.js';
import type { Args } from '../routing/types.js';
import type { Route } from './route.js';
import { argsOf } from './router.js';

/** Whether the route's requests, as this app serves them, go to no function of the user's. */
type SendsAway = (route: Route, app: Bottle) => boolean;

const relays = new WeakMap<object, SendsAway>();
const relayingPlugins = new WeakMap<object, (route: Route) => boolean>();
const rejections = new WeakMap<BaseRequest, HTTPError>();

/** Declares a handler that only passes requests on, and makes no use of their arguments. */
export function markAsRelay(handler: object, sendsAway: SendsAway): void {
  relays.set(handler, sendsAway);
}

export function isRelay(handler: object): boolean {
  return relays.has(handler);
}

export function isSentAway(route: Route, app: Bottle): boolean {
  return relays.get(route.callback)?.(route, app) ?? false;
}

/**
 * Declares a plugin that may pass a route's requests on in place of its handler. Before it does call the handler,
 * it must throw what `rejectionOf` gives.
 */
export function markAsRelaying(plugin: object, maySendAway: (route: Route) => boolean): void {
  relayingPlugins.set(plugin, maySendAway);
}

/**
 * The arguments of a matched route. One that may pass the request on takes any number: the other server may well
 * take an id past 2^53, and has its own answer to a float such as 1.2.3.
 */
export function argsForRoute({ entry, values }: Match<Route>, request: BaseRequest): Args {
  try {
    return argsOf(entry.rule, values);
  } catch (error) {
    if (!(error instanceof HTTPError) || !mayRelay(entry.target)) throw error;
    rejections.set(request, error);
    return argsOf(entry.rule.withAnyNumber(), values);
  }
}

/** The 400 for a request whose arguments are not fit for the route's own handler. */
export function rejectionOf(request: BaseRequest): HTTPError | undefined {
  return rejections.get(request);
}

function mayRelay(route: Route): boolean {
  return isRelay(route.callback) || route.allPlugins().some((plugin) => relayingPlugins.get(plugin)?.(route));
}
