import { parseRule } from '../../routing/syntax.js';
import type { PythonRoute } from './inspect.js';

/**
 * The routes in their original order, but for one case. Python tries a mount before any other route, so the routes
 * behind it move ahead of an earlier wildcard rule that would take their requests.
 */
export function inMatchingOrder(routes: readonly PythonRoute[]): PythonRoute[] {
  const ordered: PythonRoute[] = [];
  for (const route of routes) {
    const rival = route.mount ? ordered.findIndex((earlier) => reachesInto(earlier, route.mount)) : -1;
    ordered.splice(rival < 0 ? ordered.length : rival, 0, route);
  }
  return ordered;
}

function reachesInto({ rule, mount }: PythonRoute, prefix: string): boolean {
  if (!`${prefix}/`.startsWith(`${mount}/`) || mount === prefix) return false;
  const tokens = parseRule(rule);
  const start = typeof tokens[0] === 'string' ? tokens[0] : '';
  const hasWildcard = tokens.some((token) => typeof token !== 'string');
  return hasWildcard && (`${prefix}/`.startsWith(start) || start.startsWith(`${prefix}/`));
}
