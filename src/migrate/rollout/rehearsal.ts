// The saved result of `rehearse`, and what it says of each of a migration's routes.
import { readFileSync } from 'node:fs';
import type { Route } from '../../app/route.js';
import type { Bottle } from '../../bottle.js';
import { isSafeMethod } from '../../http/methods.js';
import { BottleError, messageOf } from '../../util/errors.js';
import { toPath } from '../../util/import-module.js';
import { isPlainObject } from '../../util/objects.js';

/** What `rehearse` has found. It is plain JSON without credentials, and is saved as it is. */
export interface RehearsalResult {
  /** The version of this format. */
  readonly version: 1;
  /** The `release` that was rehearsed. */
  readonly release: string | null;
  /** When the rehearsal ended, in ISO 8601. */
  readonly time: string;
  /** True if there are no `differences` and no `problems`. */
  readonly ok: boolean;
  /** The routes that the recording has requests for. */
  readonly routes: readonly RehearsedRoute[];
  /** The migration's routes that the recording never reached. */
  readonly unreached: readonly string[];
  /** Where the port departed from the legacy side. Recorded requests come before invented ones. */
  readonly differences: readonly RehearsalDifference[];
  /** Why finding no difference would prove nothing, such as a route that never succeeded. */
  readonly problems: readonly string[];
  /** What was left out or could not be told, though it does not fail the rehearsal. */
  readonly notes: readonly string[];
}

/** One route in a rehearsal. */
export interface RehearsedRoute {
  /** Such as `POST /orders/<id>/cancel`. Where the recording names no route, it is guessed from the paths. */
  readonly route: string;
  /** `unproven` is a route that showed no difference, but too little to pass. */
  readonly verdict: 'passed' | 'failed' | 'unproven';
  /** The verdict in a sentence. */
  readonly reason: string;
  /** How many recorded requests were compared. */
  readonly requests: number;
  /** How many invented requests were compared. */
  readonly variants: number;
  /** How often the legacy side gave each status to the recorded requests. */
  readonly statuses: Readonly<Record<string, number>>;
  /** The same for the invented requests. */
  readonly variantStatuses: Readonly<Record<string, number>>;
  /** Some of its decoded paths, with keys blanked, by which a migration finds the rule that now serves it. */
  readonly paths: readonly string[];
}

/** One way in which the port departed from the legacy side. */
export interface RehearsalDifference {
  /** The route, as in `routes`. */
  readonly route: string;
  /** The recorded request's place in its file, such as `line 4`. */
  readonly place: string;
  /** How the request was changed, if it is an invented one. */
  readonly variant?: string;
  /** What differs: the answer, the changes to the data, or the calls to the stub. */
  readonly kind: 'answer' | 'data' | 'call';
  /** Such as `status`, `$.total` or `products.stock`. */
  readonly where: string;
  /** All of it in a sentence. */
  readonly message: string;
}

/** What a rehearsal says of one of a migration's routes. */
export interface RouteRehearsal extends Pick<
  RehearsedRoute,
  'verdict' | 'reason' | 'requests' | 'variants' | 'statuses'
> {
  /** The methods that were rehearsed. An ANY route is proved for these alone. */
  readonly methods: readonly string[];
  /** Whether one of them is a write's. */
  readonly hasWrites: boolean;
  /** The release that was rehearsed. */
  readonly release: string | null;
  /** When, in ISO 8601. */
  readonly time: string;
}

const VERDICTS_WORST_FIRST = ['failed', 'unproven', 'passed'] as const;

/** Reads a saved result, or throws with the remedy. */
export function readRehearsal(path: string | URL): RehearsalResult {
  const refuse = (reason: string, cause?: unknown) =>
    new BottleError(
      'MIGRATE',
      `Cannot use the rehearsal ${toPath(path)}: ${reason}. Write it with: bottle-middleware rehearse FILE --save ${toPath(path)}`,
      { cause },
    );
  let saved: unknown;
  try {
    saved = JSON.parse(readFileSync(toPath(path), 'utf8').replace(/^\ufeff/, ''));
  } catch (cause) {
    throw refuse(messageOf(cause), cause);
  }
  if (isPlainObject(saved) && typeof saved.version === 'number' && saved.version !== 1)
    throw refuse(`it has version ${saved.version}, and this package reads version 1`);
  if (!isPlainObject(saved) || !saved.version || !Array.isArray(saved.routes) || !saved.routes.every(isRoute))
    throw refuse('it is not the result of a rehearsal');
  return saved as unknown as RehearsalResult;
}

function isRoute(value: unknown): boolean {
  if (!isPlainObject(value)) return false;
  const { route, verdict, paths, statuses } = value;
  const hasVerdict = VERDICTS_WORST_FIRST.some((known) => known === verdict);
  return typeof route === 'string' && hasVerdict && Array.isArray(paths) && isPlainObject(statuses);
}

/**
 * Gives `undefined` for a route that was not rehearsed. `rule` has the prefixes of its mounts, and `release` is the
 * migration's. It matches paths, so keep what it gives until the routes change.
 */
export function rehearsalOf(
  result: RehearsalResult,
  { route, rule }: { readonly route: Route; readonly rule: string },
  apps: Iterable<Bottle>,
  release: string | undefined,
): RouteRehearsal | undefined {
  const outermost = [...apps].find((app) =>
    app.allRoutes().some((entry) => entry.route === route && entry.rule === rule),
  );
  const parts = result.routes.filter(
    (part) =>
      part.route === `${route.method} ${rule}` ||
      part.paths.some((path) => routeAt(outermost, methodOf(part), path) === route),
  );
  const worst = VERDICTS_WORST_FIRST.flatMap((one) => parts.filter(({ verdict }) => verdict === one))[0];
  if (!worst) return undefined;

  const statuses: Record<string, number> = {};
  for (const [status, count] of parts.flatMap((part) => Object.entries(part.statuses)))
    statuses[status] = (statuses[status] ?? 0) + count;
  const methods = [...new Set(parts.map(methodOf))];
  // Other code was proved right. Code that was proved wrong stays so until it is rehearsed again.
  const isStale = worst.verdict === 'passed' && release !== undefined && result.release !== release;
  return {
    verdict: isStale ? 'unproven' : worst.verdict,
    reason: isStale
      ? `The rehearsal is of ${result.release ? `release ${result.release}` : 'no release'}. Rehearse again with the release ${release}.`
      : worst.reason,
    requests: parts.reduce((sum, part) => sum + part.requests, 0),
    variants: parts.reduce((sum, part) => sum + part.variants, 0),
    statuses,
    methods,
    hasWrites: !methods.every(isSafeMethod),
    release: result.release,
    time: result.time,
  };
}

function methodOf({ route }: RehearsedRoute): string {
  return route.split(' ', 1)[0]!;
}

function routeAt(app: Bottle | undefined, method: string, path: string): Route | undefined {
  try {
    return app?.match(method, path)[0];
  } catch {
    return undefined;
  }
}
