import type { Bottle } from '../bottle.js';
import type { Route } from './route.js';

/** Whether the route's requests, as this app serves them, go to no function of the user's. */
type SendsAway = (route: Route, app: Bottle) => boolean;

const relays = new WeakMap<object, SendsAway>();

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
