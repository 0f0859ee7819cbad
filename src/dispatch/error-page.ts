import type { Context } from '../http/context/context.js';
import type { HTTPError } from '../http/response.js';
import { mergeVary } from './reply/write.js';
import { isDebug } from '../util/debug.js';
import { htmlEscape } from '../util/html.js';
import { lazy } from '../util/objects.js';
import { isData } from './output.js';

const negotiator = lazy(() => require('negotiator') as typeof import('negotiator'));

/** The built-in answer to an HTTPError. One whose body is an object is that object. */
export function errorPage(error: HTTPError, { request, response }: Context): unknown {
  if (isData(error.body)) return error.body;
  const message = String((error.body as string | null) ?? '') || error.statusText;
  const traceback = isDebug() ? error.traceback : undefined;
  response.setHeader('Vary', mergeVary([...response.headers.getAll('Vary'), 'Accept'].join()));
  if (prefersJson(request.getHeader('accept', '')))
    return { error: message, status: error.status, traceback };

  response.contentType = 'text/html; charset=UTF-8';
  const title = htmlEscape(error.statusLine);
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>${title}</title>
<h1>${title}</h1>
<pre>${htmlEscape(message)}</pre>
${traceback ? `<h2>Cause</h2>\n<pre>${htmlEscape(traceback)}</pre>\n` : ''}</html>
`;
}

function prefersJson(accept: string): boolean {
  if (!/json|application\/\*/i.test(accept)) return false;
  const jsonAccept = accept.replace(/application\/[\w.-]{1,80}\+json/gi, 'application/json');
  const choice = new (negotiator())({ headers: { accept: jsonAccept } }).mediaType([
    'text/html',
    'application/json',
  ]);
  return choice === 'application/json';
}
