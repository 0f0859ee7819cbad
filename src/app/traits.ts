// What our own plugins and handlers declare of themselves, so that the engine can spare work that nothing would see.
import type { Bottle } from '../bottle.js';
import { handoffOf } from '../http/context/handoff.js';
import type { BaseRequest } from '../http/request.js';
import { HTTPError } from '../http/response.js';
import type { Match } from '../routing/method-table.js';
import type { Args } from '../routing/types.js';
import type { Route } from './route.js';
import { argsOf } from './router.js';

export interface Traits {
  /** What it looks at of a request that another answers. Without a word, it may look at the response too. */
  readonly looksAt?: 'nothing' | 'request';
  /**
   * Whether the route's requests, as this app serves them, may go to another server. A handler with this trait does
   * nothing else. A plugin with it must throw the handoff's `rejection` before it calls the route's handler.
   */
  readonly passesThrough?: (route: Route, app: Bottle) => boolean;
}

const TRAITS = Symbol('traits');
const NONE: Traits = {};

export function declareTraits<Layer extends object>(layer: Layer, traits: Traits): Layer {
  return Object.defineProperty(layer, TRAITS, { value: traits });
}

export function traitsOf(layer: object): Traits {
  return (layer as { [TRAITS]?: Traits })[TRAITS] ?? NONE;
}

/**
 * The arguments of a matched route. One that may pass the request through takes any number: the other server may well
 * take an id past 2^53, and has its own answer to a float such as 1.2.3.
 */
export function argsForRoute({ entry, values }: Match<Route>, request: BaseRequest): Args {
  try {
    return argsOf(entry.rule, values);
  } catch (error) {
    if (!(error instanceof HTTPError) || !mayPassThrough(entry.target)) throw error;
    handoffOf(request).rejection = error;
    return argsOf(entry.rule.withAnyNumber(), values);
  }
}

function mayPassThrough(route: Route): boolean {
  if (traitsOf(route.callback).passesThrough) return true;
  return route.allPlugins().some((plugin) => traitsOf(plugin).passesThrough?.(route, route.app));
}
