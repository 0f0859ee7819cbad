import type { Scope } from '../../http/scope.js';
import { Refusal } from './errors.js';

/** Spellings that a host's guard takes for one path, and Python's servers or Bottle for another. */
const AMBIGUITIES: readonly (readonly [pattern: RegExp, what: string])[] = [
  [/%2f/i, 'an escaped slash'],
  // No client escapes a letter, a digit or one of `-._~`, not even in a value.
  [/%(?:2[de]|3\d|[46][1-9a-f]|[57][\da]|5f|7e)/i, 'a needless escape'],
  [/\/\//, 'an empty segment'],
  [/\/\.\.?(?:\/|$)/, 'a dot segment'],
  // Python's `$` also matches before a final line feed.
  [/%0a$/i, 'a final line feed'],
];

export function checkPath(scope: Scope, method: string): void {
  const found = AMBIGUITIES.find(([pattern]) => pattern.test(scope.path.raw));
  if (found) throw refusal(found[1]);
  if (scope.path.disguised && !escapesAreValues(scope, method))
    throw refusal('escaped punctuation outside a one-segment wildcard of its route');
}

/**
 * Clients do escape the likes of `@` and `:` in a value, as in `/users/a%40b`. But a wildcard that spans slashes
 * stands for rules that only Python knows, and in one of those, as in `/@admin`, the character may be fixed text.
 */
function escapesAreValues({ app: { routeTable: table }, path }: Scope, method: string): boolean {
  const asSent = table.router.find(method, path)?.entry;
  const asPythonReads = table.router.find(method, { ...path, disguised: undefined })?.entry;
  return asSent === asPythonReads && asSent?.rule.wildcards.some(({ shape }) => shape.spansSlashes) === false;
}

function refusal(what: string): Refusal {
  return new Refusal(400, `A path with ${what} is not forwarded (migrate.check_paths).`);
}
