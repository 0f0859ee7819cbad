// Express and Koa put a note into a redirect, which no client shows. Bottle and this package leave it empty.
import { type Answer, headerValues, listItems } from './answer.js';
import { codingOf } from './content.js';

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
  const headers = answer.headers.filter(([name]) => !/^(?:content-type|content-length|vary)$/.test(name));
  const vary = listItems(headerValues(answer, 'vary')).filter((name) => name !== 'accept');
  return { ...answer, headers: [...headers, ...vary.map((name) => ['vary', name] as const)] };
}
