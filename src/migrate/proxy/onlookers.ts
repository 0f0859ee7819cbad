import { nameOf } from '../../app/plugins.js';
import type { Route } from '../../app/route.js';
import type { Handler } from '../../app/types.js';
import type { BaseRequest } from '../../http/request.js';
import { closest } from '../../http/scope.js';

const OWN_PLUGINS: readonly unknown[] = ['json', 'template', 'migrate'];

/** By the route's `call`, which is made anew when its plugins change. */
const pluggedIn = new WeakMap<Handler, boolean>();

/** Whether a plugin, a hook or Koa's middleware will have the answer in its hands on the way out. */
export function hasOnlookers(request: BaseRequest): boolean {
  const { native, route, appScope } = request;
  if (native.ctx || !route || hasUsersPlugin(route)) return true;
  return closest(appScope, ({ hookLists }) => hookLists.after[0]) !== undefined;
}

function hasUsersPlugin(route: Route): boolean {
  let found = pluggedIn.get(route.call);
  if (found === undefined) {
    found = route.allPlugins().some((plugin) => !OWN_PLUGINS.includes(nameOf(plugin)));
    pluggedIn.set(route.call, found);
  }
  return found;
}
