import { currentContext } from './context/context.js';
import { HTTPError } from './response.js';
import { resolveLocation } from './url.js';

/**
 * Ends the request with an HTTPError.
 *
 * @example const stock = stocks.get(id) ?? abort(404, 'No such stock.');
 */
export function abort(status: number | string = 500, body: unknown = 'Unknown Error.'): never {
  throw new HTTPError(status, body);
}

/**
 * Ends the request with a redirect: 303, or 302 for HTTP/1.0. Headers and cookies set so far are kept.
 *
 * @example if (!user) redirect('/login');
 */
export function redirect(url: string | URL, status?: number): never {
  const { request, response } = currentContext('redirect()');
  const answer = response.copy();
  answer.status = status ?? (request.native.req.httpVersion === '1.0' ? 302 : 303);
  answer.setHeader(
    'Location',
    resolveLocation(String(url), () => request.url),
  );
  throw answer;
}
