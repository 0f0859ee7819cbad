import type { BaseRequest } from '../http/request.js';
import { closest } from '../http/context/scope.js';

/** Whether an unexpected error is ours to answer: `catchall` is on for the route and every app around it. */
export function catchesAll(request: BaseRequest): boolean {
  const turnedOff = closest(request.appScope.parent, (app) => (app.catchall ? undefined : true));
  return !turnedOff && request.activeConfig.get('catchall', true);
}
