import { nameOf, type Plugin } from '../app/plugins.js';
import type { Bottle } from '../bottle.js';
import { load, splitTarget } from '../server/load.js';
import { BottleError } from '../util/errors.js';
import { isPlainObject } from '../util/objects.js';
import { findHostApp, type HostApp, settled, watchHosts } from './host/routes.js';
import { rulesOf } from './host/rules.js';
import type { HostWatch } from './host/watch.js';
import { inspectTarget, LATE_RUN_MS, loadTarget, type TargetFlags } from './target.js';

/** The routes as JSON has them, and as a table. */
interface Listing {
  readonly routes: readonly object[];
  readonly text: string;
}

/** Prints the routes of a Bottle, Express or Koa app, and ends the process. */
export async function printRoutes(target: string, flags: TargetFlags & { json?: boolean }): Promise<void> {
  const watch = await watchHosts(target);
  await inspectTarget(target, {
    load: () => list(target, flags, watch),
    soFar() {
      const host = findHostApp(watch);
      return host && listHost(host);
    },
    finish: (listing) => print(listing, flags),
  });
}

function print({ routes, text }: Listing, { json }: { json?: boolean }): void {
  const { stdout, stderr } = process;
  // A reader such as `head` may leave early, and the app may hold timers or connections.
  stdout.on('error', () => {});
  stdout.write(`${json ? JSON.stringify(routes, null, 2) : text}\n`, () => process.exit(0));
  stdout.write = stderr.write.bind(stderr);
}

async function list(target: string, flags: TargetFlags, watch: HostWatch): Promise<Listing> {
  const [module, expression] = splitTarget(target);
  try {
    return listBottle(
      await loadTarget(target, flags, async () => settled(watch, await load(module), LATE_RUN_MS)),
    );
  } catch (error) {
    if (!(error instanceof BottleError && error.code === 'LOAD') || watch.isIdle) throw error;
    // A factory has run by now, and the app that it made has been seen.
    const host = findHostApp(watch, expression.includes('(') ? undefined : await load(target));
    if (!host) throw error;
    return listHost(host);
  }
}

function listBottle(app: Bottle): Listing {
  const listed = app.allRoutes().map(({ rule, route }) => ({
    method: route.method,
    rule,
    name: route.name ?? null,
    handler: route.getUndecoratedCallback().name || null,
    plugins: route.allPlugins().reverse().map(labelOf),
  }));
  // A rule that is added again replaces the earlier route.
  const routes = [...new Map(listed.map((route) => [`${route.method} ${route.rule}`, route])).values()];
  return { routes, text: table(routes, ['method', 'rule', 'name', 'handler', 'plugins']) };
}

function listHost({ routes, shared, isExpress4 }: HostApp): Listing {
  const rows = routes.map((route) => ({ ...route, middleware: route.chain.join(' > ') }));
  const note = shared.length > 0 ? `\n\nAhead of every route: ${printable(shared.join(' > '))}` : '';
  return {
    routes: routes.map((route) => ({
      method: route.method,
      path: route.path,
      rules: rulesOf(route, isExpress4),
      name: route.name ?? null,
      source: route.source ?? null,
      handler: route.handler,
      middleware: [...shared, ...route.chain],
    })),
    text: table(rows, ['method', 'path', 'source', 'handler', 'middleware']) + note,
  };
}

function labelOf(plugin: Plugin): string {
  if (typeof plugin === 'function') return plugin.name || '(anonymous)';
  return nameOf(plugin) ?? (isPlainObject(plugin) ? '(anonymous)' : plugin.constructor.name);
}

function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (control) => `\\x${control.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

function table<Item>(items: readonly Item[], keys: readonly (keyof Item & string)[]): string {
  const cellsOf = (item: Item) => keys.map((key) => printable([item[key]].flat().join(', ') || '-'));
  const rows = [keys.map((key) => key.toUpperCase()), ...items.map(cellsOf)];
  const widths = rows[0]!.map((_, column) =>
    rows.reduce((max, row) => Math.max(max, row[column]!.length), 0),
  );
  const line = (row: string[]) => row.map((cell, column) => cell.padEnd(widths[column]!)).join('  ');
  return rows.map((row) => line(row).trimEnd()).join('\n');
}
