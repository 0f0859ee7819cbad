import type { Interceptor } from '../app/hooks.js';
import type { PluginObject } from '../app/plugins.js';
import type { Context } from '../http/context/context.js';
import { answeredBy } from '../http/context/handoff.js';
import { parseDate } from '../http/header-values.js';
import { isNotModified } from '../http/static/conditions.js';
import { lazy } from '../util/objects.js';
import { checkOptionNames, optionError } from './options.js';

const crypto = lazy(() => require('node:crypto') as typeof import('node:crypto'));

/** The options of `etag()`. */
export interface EtagOptions {
  /** False gives strong tags, as `app.set('etag', 'strong')` does in Express. */
  weak?: boolean;
}

/** Behind the `after_request` hooks, when the body is final. */
const interceptor: Interceptor = { after: tagAndJudge };

/**
 * Gives an answer the ETag that Express's `res.send` would, and turns it into a 304 if the client has it already.
 *
 * @example app.install(etag());
 */
export function etag(options: EtagOptions = {}): PluginObject {
  checkOptionNames('etag', options, ['weak']);
  const { weak = true } = options;
  if (typeof weak !== 'boolean') throw optionError('etag', 'weak is true or false');
  return {
    name: 'etag',
    interceptor,
    apply: (callback) => (args, context) => {
      context.response.etagPrefix = weak ? 'W/' : '';
      return callback(args, context);
    },
  };
}

function tagAndJudge(context: Context): void {
  const { request, response } = context;
  const prefix = response.etagPrefix;
  // The outermost app has the last word on the body.
  if (prefix === undefined || request.appScope.parent || answeredBy(request) === 'host') return;
  const { body, status, headers } = response;
  const isWhole = typeof body === 'string' || Buffer.isBuffer(body);
  // A HEAD that another service has answered, and a redirect, have no bytes to go by.
  const hasContent = isWhole && (body.length > 0 || (status === 200 && !response.contentLength));
  if (hasContent && !headers.has('ETag')) headers.set('ETag', prefix + tagOf(body));
  if (status < 200 || status > 299 || !isFresh(context)) return;
  response.status = 304;
  // Express keeps all the other headers.
  response.verbatim = true;
  headers.delete('Content-Type');
  headers.delete('Content-Length');
}

function tagOf(body: string | Buffer): string {
  const hash = crypto().hash('sha1', body, 'base64').slice(0, 27);
  return `"${Buffer.byteLength(body).toString(16)}-${hash}"`;
}

function isFresh({ request, response }: Context): boolean {
  if (request.method !== 'GET' && request.method !== 'HEAD') return false;
  if (!request.getHeader('if-none-match') && !request.getHeader('if-modified-since')) return false;
  if (/(?:^|,)\s*no-cache\s*(?:,|$)/.test(request.getHeader('cache-control', ''))) return false;
  const modified = parseDate(response.getHeader('Last-Modified', '')) ?? Infinity;
  return isNotModified(request, { etag: response.getHeader('ETag'), modified });
}
