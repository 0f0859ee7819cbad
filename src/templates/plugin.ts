import type { PluginObject } from '../app/plugins.js';
import type { Route } from '../app/route.js';
import type { Handler } from '../app/types.js';
import type { TemplateSpec } from './template.js';
import { view } from './view.js';

/** A template, or a pair of one and its default variables. */
export type RouteTemplate = TemplateSpec | readonly [template: TemplateSpec, defaults?: object];

declare module '../index.js' {
  interface RouteOptions {
    /** Renders what the handler returns, as `view` does. */
    template?: RouteTemplate;
    /** The same as `template`. */
    view?: RouteTemplate;
  }
}

/** Applies `view` to the routes that have the option `template` or `view`. Every app starts with one. */
export class TemplatePlugin implements PluginObject {
  readonly name = 'template';

  apply(callback: Handler, route: Route): Handler {
    const option = optionOf(route, 'template') ?? optionOf(route, 'view');
    if (!option) return callback;
    const [spec, defaults] = (Array.isArray(option) ? option : [option]) as [TemplateSpec, object?];
    return view(spec, defaults)(callback);
  }
}

/** A route's config spreads an object over dotted keys. Those of the app's own config are not meant. */
function optionOf({ settings: config, app }: Route, name: string): unknown {
  const isOwn = (key: string) => config.get(key) !== app.config.get(key);
  if (config.has(name) || !(isOwn(`${name}.name`) || isOwn(`${name}.source`))) return config.get(name);
  const entries = [...config].filter(([key]) => key.startsWith(`${name}.`) && isOwn(key));
  return Object.fromEntries(entries.map(([key, value]) => [key.slice(name.length + 1), value]));
}
