// Finds the ports that would take requests from another of the host's routes, as /articles/<slug> from /articles/feed.
import { unescape } from 'node:querystring';
import type { NativeObjects } from '../../http/context/host.js';
import { outermost } from '../../http/context/scope.js';
import type { BaseRequest } from '../../http/request.js';
import { parseTargetPath } from '../../http/target.js';
import { parseRule } from '../../routing/syntax.js';
import type { Evidence } from '../rollout/evidence.js';
import { fullPathOf, type HostRoute, routesBehindUs } from './host-routes.js';

/** A parameter with its pattern, an optional part, or a wildcard, in the syntax of any host. */
const VARIABLE = /\{[^{}]*\}|:(?:\w+|"[^"]*")(?:\(.*?\))?[?*+]?|\*\w*|\(.*?\)\??/g;

/** What one port has learnt of the old routes under its rule. */
export class Overlaps {
  private hasLookedAhead = false;
  /** That of the route which the port replaces, as nearly every request shows anew. */
  private ownPath: string | undefined;
  /** The paths of the routes that have answered, by the patterns of their parameters. */
  private readonly seen = new Map<string, string>();

  constructor(private readonly evidence: Evidence) {}

  /** Looks once through the host's routers, so that a route which is seldom called is found too. */
  lookAhead(request: BaseRequest, native: NativeObjects): void {
    if (this.hasLookedAhead) return;
    this.hasLookedAhead = true;
    for (const route of routesBehindUs(native)) {
      const taken = route.paths.filter((path) => takes(request, route, path));
      if (taken.length === 0) continue;
      if (isNarrower({ ...route, paths: taken }, request)) this.report(request, fullPathOf(route));
      // This is the port's own. Those behind it get none of its requests, unless it passes them on.
      else if (!taken.some((path) => String(path).includes('('))) return;
    }
  }

  /** `route` has answered a request that the port's rule matched. */
  noteAnswer(request: BaseRequest, route: HostRoute): void {
    const path = fullPathOf(route);
    if (path === this.ownPath || isCatchAll(route)) return;
    if (isNarrower(route, request)) return this.report(request, path);
    // Two routes may differ only in a pattern, as /:id(\d+) and /:slug do. One rule cannot be the port of both.
    const patterns =
      String(route.paths)
        .match(/\(.*?\)/g)
        ?.join('') ?? '';
    this.seen.set(patterns, path);
    this.ownPath = this.seen.size === 1 ? path : undefined;
    if (!this.ownPath) this.report(request, patterns ? path : [...this.seen].find(([key]) => key)![1]);
  }

  private report({ route, method }: BaseRequest, path: string): void {
    const other = `${method === 'HEAD' ? 'GET' : method} ${path}`;
    this.evidence.block(
      `Its rule ${route!.rule} would also take the requests of the host's ${other}. Add a rule for that route ahead of this one, with migration.forward, or run this port with bottleRoute.`,
      `overlaps ${other}`,
    );
  }
}

/** Whether a route's path ends in a wildcard that takes any number of segments. */
export function isCatchAll({ paths }: HostRoute): boolean {
  return paths.some((path) => /(?:\*\w*\}?|\(\.\*\)|\.\*\$?\/\w*)$/.test(String(path)));
}

/** Whether the app would give the port a request that was meant for this path of the host. */
function takes(request: BaseRequest, { base }: HostRoute, path: string | RegExp): boolean {
  if (typeof path !== 'string' || path.includes('*')) return false;
  const sample = base + path.replace(VARIABLE, (part) => (part[0] === ':' ? '1' : '')).replace(/\/$/, '');
  const scope = outermost(request.appScope);
  if (!`${sample}/`.startsWith(`${scope.script}/`)) return false;
  const below = parseTargetPath(sample.slice(scope.script.length) || '/');
  return scope.app.routeTable.router.find(request.method, below)?.entry.target === request.route;
}

/** Whether each of the route's paths spells out a word where the port has a wildcard. */
function isNarrower({ prefix, paths }: HostRoute, { route, appScope }: BaseRequest): boolean {
  // A pattern that names the word, as in <kind:re:cats|dogs>, is meant to take it.
  const parts = parseRule(route!.rule).map((token) =>
    typeof token === 'string' ? token : (token.config ?? ''),
  );
  const own = new Set(wordsOf([unescape(appScope.script), ...parts].join('/')));
  const fixedWords = (path: string | RegExp) =>
    wordsOf(
      `${prefix}/${typeof path === 'string' ? path : path.source.replace(/\\.|\[.*?\]|\{.*?\}/g, '/')}`.replace(
        VARIABLE,
        '/',
      ),
    );
  return paths.every((path) => fixedWords(path).some((word) => !own.has(word)));
}

function wordsOf(text: string): string[] {
  return text.toLowerCase().match(/[\p{L}\d]+/gu) ?? [];
}
