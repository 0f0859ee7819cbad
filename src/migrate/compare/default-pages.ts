// The default error pages of Bottle, Express and this package say the same in other markup.
import { isJsonType, mediaTypeOf } from '../../http/media-type.js';
import { HTTP_CODES } from '../../http/status.js';
import { isPlainObject } from '../../util/objects.js';
import { type Answer, contentTypeOf, headerValues, listItems } from './answer.js';
import { codingOf, type Content } from './content.js';
import { parseJson } from './json-values.js';

/** What debug mode adds after the message is no part of it. */
const TRACES = String.raw`(?:<h2>\w+:?</h2>\s*<pre>[^<]*</pre>\s*)*`;
const PAGES = [
  String.raw`<!DOCTYPE HTML PUBLIC "[^"]*">\s*<html>\s*<head>\s*<title>Error: [^<]*</title>\s*<style[^>]*>[^<]*</style>\s*</head>\s*<body>\s*<h1>[^<]*</h1>\s*<p>[^<]*<tt>[^<]*</tt>[^<]*</p>\s*<pre>([^<]*)</pre>\s*${TRACES}</body>`,
  String.raw`<!doctype html>\s*<html lang="en">\s*<meta charset="utf-8">\s*<title>\d{3}[^<]*</title>\s*<h1>[^<]*</h1>\s*<pre>([^<]*)</pre>\s*${TRACES}`,
  // Outside production, Express shows the error's stack: its name and message, and then the calls.
  String.raw`<!DOCTYPE html>\s*<html lang="en">\s*<head>\s*<meta charset="utf-8">\s*<title>Error</title>\s*</head>\s*<body>\s*<pre>(?:\w*Error: )?([^<]*)(?:<br> &nbsp; &nbsp;at [^<]*)*</pre>\s*</body>`,
].map((page) => new RegExp(String.raw`^\s*${page}\s*</html>\s*$`));

const PAGE_HEADERS = ['content-type', 'content-length', 'vary'];
const ENTITIES: Record<string, string> = {
  amp: '&',
  lt: '<',
  gt: '>',
  quot: '"',
  nbsp: ' ',
  '#039': "'",
  '#39': "'",
};

/** The message of a default error page, or `undefined` for any other answer. */
export function errorMessageOf(answer: Answer, { type, text }: Content): string | undefined {
  if (answer.status < 300 || text === undefined) return undefined;
  if (isJsonType(type)) return variesByAccept(answer) ? jsonMessage(text, answer.status) : undefined;
  if (mediaTypeOf(type) !== 'text/html') return undefined;
  const escaped = PAGES.map((page) => page.exec(text)?.[1]).find((message) => message !== undefined);
  // Where there is no message, our page repeats the status. Bottle's is empty, or prints Python's None.
  if (escaped === '' || escaped === 'None') return HTTP_CODES[answer.status] ?? '';
  return escaped?.replace(/&(\w+|#\d+);/g, (entity, name: string) =>
    Object.hasOwn(ENTITIES, name) ? ENTITIES[name]! : entity,
  );
}

/** For HEAD, where the pages themselves cannot be seen. */
export function mayBeErrorPages(legacy: Answer, port: Answer): boolean {
  return legacy.status >= 400 && mediaTypeOf(contentTypeOf(legacy)) === 'text/html' && variesByAccept(port);
}

/** Takes out what comes with the page, and not from the route: ours is JSON for a client that prefers it. */
export function withoutPageHeaders(legacy: Answer, port: Answer): [legacy: Answer, port: Answer] {
  // Express puts its own security headers on its page, over those of any middleware.
  const isExpress = legacy.body?.includes('<title>Error</title>');
  const names = isExpress
    ? [...PAGE_HEADERS, 'content-security-policy', 'x-content-type-options']
    : PAGE_HEADERS;
  return [without(names, legacy), without(names, port)];
}

function without(names: readonly string[], answer: Answer): Answer {
  const headers = answer.headers.filter(([name]) => !names.includes(name));
  const vary = listItems(headerValues(answer, 'vary')).filter((name) => name !== 'accept');
  return { ...answer, headers: [...headers, ...vary.map((name) => ['vary', name] as const)] };
}

function variesByAccept(answer: Answer): boolean {
  return listItems(headerValues(answer, 'vary')).includes('accept');
}

function jsonMessage(text: string, status: number): string | undefined {
  const page = parseJson(text);
  if (!isPlainObject(page) || page.status !== status || typeof page.error !== 'string') return undefined;
  return Object.keys(page).every((key) => /^(?:error|status|traceback)$/.test(key)) ? page.error : undefined;
}

// Express and Koa put a note into a redirect, which no client shows. Bottle and this package leave it empty.

const REDIRECTS = new Set([301, 302, 303, 307, 308]);
const NOTE =
  /^(?:(?:<!DOCTYPE html><head><title>[\w ]+<\/title><\/head><body>)?(?:<p>)?(?:[\w ]+\. )?Redirecting to (?:<a href="[^"]*">[^<]*<\/a>\.?|[^\s<]+)(?:<\/p>)?(?:<\/body>)?)?$/;

/** Whether this is a redirect whose body is empty, or only repeats where it leads. */
export function isBareRedirect(answer: Answer): boolean {
  const { status, body } = answer;
  if (!REDIRECTS.has(status) || !body || headerValues(answer, 'location').length === 0) return false;
  return codingOf(answer) === '' && NOTE.test(body.toString());
}

/** Takes out the headers that come with the note, which is text or HTML as the client prefers. */
export function withoutNote(answer: Answer): Answer {
  return without(PAGE_HEADERS, answer);
}
