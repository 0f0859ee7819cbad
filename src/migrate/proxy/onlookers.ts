import { nameOf } from '../../app/plugins.js';
import type { Route } from '../../app/route.js';
import type { Handler } from '../../app/types.js';
import { hasLateReaders } from '../../dispatch/cast.js';
import type { BaseRequest } from '../../http/request.js';

const OWN_PLUGINS: readonly unknown[] = ['json', 'template', 'migrate'];

/** By the route's `call`, which is made anew when its plugins change. */
const pluggedIn = new WeakMap<Handler, boolean>();

/** Whether a plugin, a hook or Koa's middleware will have the answer in its hands on the way out. */
export function hasOnlookers(request: BaseRequest): boolean {
  const { route } = request;
  return !route || hasLateReaders(request) || hasUsersPlugin(route);
}

function hasUsersPlugin(route: Route): boolean {
  let found = pluggedIn.get(route.call);
  if (found === undefined) {
    found = route.allPlugins().some((plugin) => !OWN_PLUGINS.includes(nameOf(plugin)));
    pluggedIn.set(route.call, found);
  }
  return found;
}
