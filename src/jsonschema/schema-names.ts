import type { Route } from '../app/route.js';
import { parseRule } from '../routing/syntax.js';

/** The files that may hold a route's schema, the most specific first: `/users/<id:int>` has `users.id`. */
export function schemaNamesOf(route: Route, method: string): string[] {
  const stem = parseRule(route.rule)
    .map((token) => (typeof token === 'string' ? token : (token.name ?? '')))
    .join('')
    .replace(/^\/+|\/+$/g, '')
    .replaceAll('/', '.');
  const methods = new Set([method, route.method]);
  return [...[...methods].map((each) => `schemas/${stem}.${each}.json`), `schemas/${stem}.json`];
}

/** The files that a name from `schemaName` may mean. One that is missed would let the request pass unchecked. */
export function spellingsOf(name: string): string[] {
  return [name, `schemas/${name.endsWith('.json') ? name : `${name}.json`}`];
}

/** Whether a route answers to every method. */
export function takesAnyMethod({ method }: Route): boolean {
  return method === 'ANY' || method === 'PROXY';
}
