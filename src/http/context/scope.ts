import type { Bottle } from '../../bottle.js';
import { parsePath, type RoutePath, splitPath } from '../../routing/path.js';
import type { Args } from '../../routing/types.js';
import type { BaseRequest } from '../request.js';

/** Where a request stands in one app. Entering a mounted app opens a new scope inside its parent's. */
export interface Scope {
  readonly app: Bottle;
  readonly parent: Scope | undefined;
  /** The path that leads to the app, as sent and without a trailing slash. */
  script: string;
  /** The path inside the app. */
  path: RoutePath;
  /** The rules of the mount prefixes that lead here, and the values of their wildcards. */
  readonly rulePrefix: string;
  readonly prefixArgs: Args | undefined;
}

/** Moves segments from the path to the script, or back for a negative `shift`. */
export function shiftScope(scope: Scope, shift: number): void {
  const whole = scope.script + scope.path.raw;
  const depth = scope.script.split('/').length - 1 + shift;
  if (depth < 0 || depth > whole.replace(/\/$/, '').split('/').length - 1) {
    throw new RangeError(`Cannot shift ${shift} segments between "${scope.script}" and "${scope.path.raw}".`);
  }
  const [script, rest] = splitPath(whole, depth);
  scope.script = script;
  scope.path = parsePath(rest);
}

/** The scope of the app that the host has mounted. */
export function outermost(scope: Scope): Scope {
  return scope.parent ? outermost(scope.parent) : scope;
}

/** The first answer from the scope's app or, failing that, from the apps that it is mounted in. */
export function closest<T>(scope: Scope | undefined, ask: (app: Bottle) => T | undefined): T | undefined {
  return scope && (ask(scope.app) ?? closest(scope.parent, ask));
}

/** In the scope's app, or in one that it is mounted in. */
export function hasAfterHooks(scope: Scope): boolean {
  return closest(scope, ({ hookLists }) => hookLists.after[0]) !== undefined;
}

/** Whether an unexpected error is ours to answer: `catchall` is on for the route and every app around it. */
export function catchesAll(request: BaseRequest): boolean {
  const turnedOff = closest(request.appScope.parent, (app) => (app.catchall ? undefined : true));
  return !turnedOff && request.activeConfig.get('catchall', true);
}
