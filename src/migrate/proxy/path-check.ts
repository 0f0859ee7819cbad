// A host's guard on `/admin` sees the path as sent. Python sees it decoded and tidied, and may take it for `/admin`.
import type { Router } from '../../app/router.js';
import type { Scope } from '../../http/context/scope.js';
import { scriptPath } from '../../http/url.js';
import { parsePath, quotePath, type RoutePath } from '../../routing/path.js';
import type { BaseRequest } from '../../http/request.js';
import { Refusal } from './errors.js';

const DOT_SEGMENT = /\/\.\.?(?:\/|$)/;
const SLASHES_AT_END = /(?<!\/)\/+$/;
const ANY_SLASHES_AT_END = /(?<!\/|%2f)(?:\/|%2f)+$/i;
const MAY_BE_READ_TWO_WAYS = /%|\/[/.]/;
/** A first segment that is empty, or has an escaped letter, digit, `-`, `_`, slash or final line feed. */
const ODD_START = /^\/(?:\/|[^/]*%(?:2[df]|3\d|[46][1-9a-f]|[57][\da]|5f|0a$))/i;

/** Spellings that could hide a rule which only Python knows. */
const DOUBTS: readonly (readonly [pattern: RegExp, what: string])[] = [
  [/%2f/i, 'an escaped slash'],
  // Few clients escape a letter, a digit or one of `-._~`, even in a value.
  [/%(?:2[de]|3\d|[46][1-9a-f]|[57][\da]|5f|7e)/i, 'a needless escape'],
  [/\/\//, 'an empty segment'],
  // Python's `$` also matches before a final line feed.
  [/%0a$/i, 'a final line feed'],
];

/** Most paths need no check. */
export function isPlainPath({ raw }: RoutePath): boolean {
  return !MAY_BE_READ_TWO_WAYS.test(raw);
}

/** `forPort` says that the route has a port, which would have answered this path. So must the legacy side. */
export function checkPath(
  request: BaseRequest,
  scope: Scope,
  policy: true | 'rules',
  forPort: boolean,
): void {
  const { path } = scope;
  const { router } = scope.app.routeTable;
  if (DOT_SEGMENT.test(path.text))
    throw refusal('a dot segment', 'If no guard depends on the path, set migrate.check_paths to false.');
  if (hidesRule(router, path)) {
    if (forPort) throw redirectToPlainPath(request, scope);
    throw refusal(
      "a spelling that hides a rule's text",
      'The client should spell it as the rule does. If no guard depends on the path, set migrate.check_paths to false.',
    );
  }
  if (policy === 'rules') return;
  if (forPort) {
    if (ODD_START.test(path.raw)) throw redirectToPlainPath(request, scope);
    return;
  }
  const doubt = doubtAbout(router, request.method, path);
  if (doubt)
    throw refusal(
      doubt,
      "Give the app a route for each of the service's, and set migrate.check_paths to 'rules'.",
    );
}

/** Whether Python would match the path to another rule than a guard does. */
function hidesRule(router: Router, path: RoutePath): boolean {
  if (matchesOtherwise(router, path.text, path.raw)) return true;
  // Many services add or strip a trailing slash.
  const read = readByPython(path).replace(SLASHES_AT_END, '');
  const sent = path.raw.replace(SLASHES_AT_END, '');
  const trimmed = sent.replace(/%0a$/i, '').replace(ANY_SLASHES_AT_END, '');
  return ['', '/'].some((end) => matchesOtherwise(router, read + end, sent + end, trimmed + end));
}

/** `trimmed` counts for a rule that ends in a wildcard, since a guard takes what was cut off for part of the value. */
function matchesOtherwise(router: Router, text: string, sent: string, trimmed = sent): boolean {
  const read = { raw: sent, text, disguised: undefined, valid: true };
  // A guard may cover every method, and Python may let a request override its own.
  return router.methodsAt(read).some((method) => {
    const entry = router.find(method, read)?.entry;
    const endsInWildcard = typeof entry?.rule.parts.at(-1) === 'object';
    return entry !== router.find(method, parsePath(endsInWildcard ? trimmed : sent))?.entry;
  });
}

/** Python's servers merge leading slashes, and its `$` also matches before a final line feed. */
function readByPython({ text }: RoutePath): string {
  return text.replace(/^\/+/, '/').replace(/\n$/, '');
}

function doubtAbout(router: Router, method: string, path: RoutePath): string | undefined {
  const found = DOUBTS.find(([pattern]) => pattern.test(path.raw));
  if (found || !path.disguised) return found?.[1];
  // Clients do escape the likes of `@` in a value, as in `/users/a%40b`. But a wildcard that spans slashes may
  // stand for rules such as `/@admin`, in which the character is fixed text.
  const wildcards = router.find(method, path)?.entry.rule.wildcards;
  const isValue = wildcards?.every(({ shape }) => !shape.spansSlashes);
  return isValue ? undefined : 'escaped punctuation outside a one-segment wildcard of its route';
}

function refusal(what: string, remedy: string): Refusal {
  return new Refusal(400, `A path with ${what} is not forwarded (migrate.check_paths).`, remedy);
}

/** The client still gets its answer, by a request that the guards can read. */
function redirectToPlainPath({ queryString }: BaseRequest, scope: Scope): Refusal {
  const path = scriptPath(scope) + quotePath(readByPython(scope.path));
  return new Refusal(
    308,
    'A path that could hide a rule from a guard is redirected to its plain spelling (migrate.check_paths).',
    'If no guard depends on the path, set migrate.check_paths to false.',
    { headers: { Location: path + (queryString && `?${queryString}`) } },
  );
}
