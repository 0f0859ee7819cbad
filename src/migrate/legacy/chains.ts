import { applyPlugin, type Plugin, type PluginSelector, selects } from '../../app/plugins.js';
import type { Route } from '../../app/route.js';
import type { Handler } from '../../app/types.js';
import { getOrCreate } from '../../util/objects.js';

/**
 * A route's plugins around other handlers than the one that they were applied to, each built on first use.
 * So no side depends on where the migration stands among the plugins, and a rollback drops no guard.
 */
export class Chains {
  private shadowChain: Handler | undefined;
  /** By which plugins are kept, since `migrate.skip` may change. */
  private readonly legacyChains = new Map<string, Handler>();
  private readonly againChains = new Map<Handler, Handler>();
  private readonly inner: Plugin[];
  private readonly outer: Plugin[];

  constructor(
    private readonly route: Route,
    migration: Plugin,
    private readonly legacyHandler: Handler,
  ) {
    const plugins = route.allPlugins();
    const position = plugins.indexOf(migration);
    this.inner = plugins.slice(0, Math.max(position, 0));
    this.outer = plugins.slice(position + 1);
  }

  /** The port inside every plugin, for a run of its own. */
  get shadow(): Handler {
    return (this.shadowChain ??= this.wrap(this.route.callback, [...this.inner, ...this.outer]));
  }

  /** The legacy handler inside those plugins that have not run yet when the migration gets its turn. */
  legacy(skip: readonly PluginSelector[]): Handler {
    const isKept = (plugin: Plugin) => !skip.some((selector) => selects(selector, plugin));
    return getOrCreate(this.legacyChains, this.inner.map(isKept).join(), () =>
      this.wrap(this.legacyHandler, this.inner.filter(isKept)),
    );
  }

  /** The legacy handler inside every plugin, for a run of its own. */
  legacyAgain(skip: readonly PluginSelector[]): Handler {
    const legacy = this.legacy(skip);
    return getOrCreate(this.againChains, legacy, () => this.wrap(legacy, this.outer));
  }

  private wrap(handler: Handler, plugins: readonly Plugin[]): Handler {
    return plugins.reduce<Handler>((callback, plugin) => applyPlugin(plugin, callback, this.route), handler);
  }
}
