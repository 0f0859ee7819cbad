// Where Express has cut a request's path into the mount's share and the app's.
import { unescape } from 'node:querystring';

export interface MountedRequest {
  url?: string;
  baseUrl?: string;
  originalUrl?: string;
  params?: object;
}

/** The app's share, with the query. */
export function urlBelowMount(req: MountedRequest): string {
  const { url = '/', baseUrl } = req;
  if (!baseUrl) return url;
  const taken = takenByWildcard(req);
  if (taken) return taken + url.slice(1);
  // Express 4 swallows a slash after the prefix, which would turn `/api//admin` into an unguarded `/admin`.
  return req.originalUrl?.endsWith(`${baseUrl}/${url}`) ? `/${url}` : url;
}

export function mountPathOf(req: MountedRequest): string {
  const { baseUrl } = req;
  if (!baseUrl) return '';
  // Express leaves a trailing slash out of `baseUrl`.
  const taken = takenByWildcard(req).replace(/\/$/, '');
  return baseUrl.slice(0, baseUrl.length - taken.length);
}

/**
 * A mount that ends in a wildcard, as `/{*path}` and NestJS's `forRoutes('*')` do, takes the whole path and
 * leaves `/`. That part is the app's to route. Express 5 gives a wildcard's value as an array of segments.
 */
function takenByWildcard({ url = '/', baseUrl, params }: MountedRequest): string {
  if (url !== '/' && !url.startsWith('/?')) return '';
  const segments: unknown = Object.values(params ?? {}).at(-1);
  if (!Array.isArray(segments)) return '';
  const path = segments.at(-1) === '' ? `${baseUrl}/` : baseUrl!;
  const tail = path.split('/').slice(-segments.length);
  const isWildcards = tail.every((segment, index) => unescape(segment) === segments[index]);
  return isWildcards ? `/${tail.join('/')}` : '';
}
