import { nameOf, type Plugin } from '../app/plugins.js';
import { isPlainObject } from '../util/objects.js';
import { loadTarget, type TargetFlags } from './target.js';

export async function printRoutes(target: string, flags: TargetFlags & { json?: boolean }): Promise<void> {
  const { stdout, stderr } = process;
  const print = stdout.write.bind(stdout);
  // What the app prints must not end up in the list.
  stdout.write = stderr.write.bind(stderr);
  const app = await loadTarget(target, flags);

  const listed = app.allRoutes().map(({ rule, route }) => ({
    method: route.method,
    rule,
    name: route.name ?? null,
    handler: route.getUndecoratedCallback().name || null,
    plugins: route.allPlugins().reverse().map(labelOf),
  }));
  // A rule that is added again replaces the earlier route.
  const routes = [...new Map(listed.map((route) => [`${route.method} ${route.rule}`, route])).values()];
  const rows = routes.map(({ method, rule, name, handler, plugins }) =>
    [method, rule, name, handler, plugins.join(', ')].map((cell) => printable(cell || '-')),
  );
  const text = flags.json
    ? JSON.stringify(routes, null, 2)
    : table([['METHOD', 'RULE', 'NAME', 'HANDLER', 'PLUGINS'], ...rows]);

  // A reader such as `head` may leave early, and the app may hold timers or connections.
  stdout.on('error', () => {});
  print(`${text}\n`, () => process.exit());
}

function labelOf(plugin: Plugin): string {
  if (typeof plugin === 'function') return plugin.name || '(anonymous)';
  return nameOf(plugin) ?? (isPlainObject(plugin) ? '(anonymous)' : plugin.constructor.name);
}

function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (control) => `\\x${control.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

function table(rows: string[][]): string {
  const widths = rows[0]!.map((_, column) =>
    rows.reduce((max, row) => Math.max(max, row[column]!.length), 0),
  );
  const line = (row: string[]) => row.map((cell, column) => cell.padEnd(widths[column]!)).join('  ');
  return rows.map((row) => line(row).trimEnd()).join('\n');
}
