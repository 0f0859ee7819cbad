import { nameOf } from '../app/plugins.js';
import { isSentAway } from '../app/relays.js';
import type { Destination } from '../plugins/destination.js';

/** These never look at a session. */
const BLIND_PLUGINS = new Set<string | undefined>(['json', 'template', 'migrate', 'beaker']);

/** Whether a request is forwarded with none of the user's code around it, so that nothing can ask for its session. */
export function passesUnseen({ route, scope }: Destination): boolean {
  const { app, parent } = scope;
  if (!route || parent || !isSentAway(route, app)) return false;
  const hasHooks =
    app.hookLists.named('before_request').length + app.hookLists.named('after_request').length > 0;
  const handlesErrors = [app, route.app].some(
    (each) => each.errorHandlers.size > 0 || each.overridesErrorPage,
  );
  return (
    !hasHooks && !handlesErrors && route.allPlugins().every((plugin) => BLIND_PLUGINS.has(nameOf(plugin)))
  );
}
