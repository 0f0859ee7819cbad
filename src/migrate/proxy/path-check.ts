import { HTTPError } from '../../http/response.js';

/** Spellings that a host's guard takes for one path, and Python's servers or Bottle for another. */
const AMBIGUITIES: readonly (readonly [pattern: RegExp, what: string])[] = [
  [/%2f/i, 'an escaped slash'],
  // Clients do escape the likes of `@` and `:` in values, but never these.
  [/%(?:2[de]|3\d|[46][1-9a-f]|[57][\da]|5f|7e)/i, 'a needless escape'],
  [/\/\//, 'an empty segment'],
  [/\/\.\.?(?:\/|$)/, 'a dot segment'],
  // Python's `$` also matches before a final line feed.
  [/%0a$/i, 'a final line feed'],
];

export function checkPath(raw: string): void {
  const found = AMBIGUITIES.find(([pattern]) => pattern.test(raw));
  if (found) throw new HTTPError(400, `A path with ${found[1]} is not forwarded (migrate.check_paths).`);
}
