// Tells whether anything of the user's can see an answer on its way out. If not, nothing need be held back.
import type { Route } from '../app/route.js';
import type { Context } from '../http/context/context.js';
import type { Scope } from '../http/context/scope.js';
import { getOrCreate } from '../util/objects.js';
import { isDetached } from './detached.js';

const indifferent = new WeakSet<object>();
/** By a route's prepared handler, which a reset replaces. */
const unwatchedLayers = new WeakMap<object, object[]>();

/** Marks a plugin that does nothing with what legacy code answers inside it. */
export function ignoringAnswers<Plugin extends object>(plugin: Plugin): Plugin {
  indifferent.add(plugin);
  return plugin;
}

/** `layer` is the handler or plugin that is about to run. */
export function isWatched(layer: object, { request, response }: Context): boolean {
  for (let scope: Scope | undefined = request.appScope; scope; scope = scope.parent) {
    const { before, after } = scope.app.hookLists;
    const mayHaveSetHeaders = before.length > 0 && response.onlyHeader === undefined;
    if (after.length > 0 || mayHaveSetHeaders) return true;
  }
  const { route } = request;
  if (!route || isDetached(request)) return true;
  return !getOrCreate(unwatchedLayers, route.call, () => outerLayers(route)).includes(layer);
}

/** From the outside in, up to the first that may look at an answer. */
function outerLayers(route: Route): object[] {
  const layers = [...route.allPlugins().reverse(), route.callback];
  const watcher = layers.findIndex((layer) => !indifferent.has(layer));
  return layers.slice(0, watcher + 1);
}
