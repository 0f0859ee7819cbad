import { parsePath, percentEncode, type RoutePath } from '../routing/path.js';

/** Only an origin this plain is cut off at the same place by the hosts' URL parser, and so by their guards. */
const PLAIN_ORIGIN = /^https?:\/\/(?:[\w.-]+|\[[\da-f:.]+\])(?::\d*)?(?=\/|$)/i;

/** Cuts a request target into its path and query. Proxies may send a whole URL, and odd clients a fragment. */
export function splitTarget(url: string): [path: string, query: string] {
  const hash = url.indexOf('#');
  const target = hash < 0 ? url : url.slice(0, hash);
  const mark = target.indexOf('?');
  const path = mark < 0 ? target : target.slice(0, mark);
  const query = mark < 0 ? '' : target.slice(mark + 1);
  if (hash < 0 && path[0] === '/') return [path, query];
  return [asGuardsRead(path.replace(PLAIN_ORIGIN, '') || '/'), query];
}

/** Express and Koa give such a target to `url.parse`, which respells its path. A route must see what their guards saw. */
function asGuardsRead(path: string): string {
  return path.replaceAll('\\', '/').replace(/["'<>^`{|}]/g, percentEncode);
}

/** What is left without a leading slash is no path, and matches nothing. */
export function parseTargetPath(raw: string): RoutePath {
  return raw[0] === '/' ? parsePath(raw) : { ...parsePath(`/${raw}`), valid: false };
}
