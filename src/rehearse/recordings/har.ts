// HAR files. Browsers and proxies each lose or respell parts of a request, so a body is checked against its length.
import { isUtf8 } from 'node:buffer';
import { TOKEN } from '../../http/header-dict.js';
import type { Answer } from '../../migrate/compare/answer.js';
import { isPlainObject } from '../../util/objects.js';
import {
  addEntry,
  type Entry,
  headerIn,
  type Pairs,
  pairsOf,
  type Recording,
  replayedHeaders,
  splitUrl,
  Unreadable,
} from './recording.js';

type Json = Record<string, unknown>;

/** Chromium writes an upload's head, and leaves the file out. */
const EMPTY_UPLOAD = /filename="[^"\r\n]+"(?:\r?\n[^\r\n]+){0,4}\r?\n\r?\n\r?\n--/;
const ESCAPED = /^(?:[\w.~*+!'()-]|%[\da-f]{2})*$/i;
const NO_COOKIES =
  'This HAR file has no cookies or Authorization headers, so its requests are sent logged out. Chromium leaves them out unless you choose "Export HAR (with sensitive data)", which a setting of its DevTools offers.';

/** Reads the `log` of a HAR file. */
export function readHar(log: Json & { entries: readonly unknown[] }): Recording {
  const recording: Recording = { requests: [], problems: [], empty: [] };
  const entries = log.entries.map(objectOf);
  const site = siteOf(entries, log.pages);
  entries.forEach(({ request, response, startedDateTime }, index) =>
    addEntry(recording, `entry ${index + 1}`, () => {
      const entry = readHarRequest(request);
      if (!entry) return undefined;
      const time = Date.parse(textOf(startedDateTime));
      return { ...entry, isOwnHost: entry.host === site, time, answer: answerOf(objectOf(response)) };
    }),
  );
  const sent = recording.requests
    .filter(({ host }) => !site || host === site)
    .flatMap(({ headers }) => headers);
  const isChromium =
    objectOf(log.creator).name === 'WebInspector' || headerIn(sent, 'user-agent')?.includes('Chrome/');
  if (isChromium && !headerIn(sent, 'cookie') && !headerIn(sent, 'authorization'))
    recording.notes = [NO_COOKIES];
  return recording;
}

/** Gives `undefined` for what is not sent to a server over HTTP. */
export function readHarRequest(request: unknown): Entry | undefined {
  const har = objectOf(request);
  const { method, url } = har;
  if (typeof method !== 'string' || !TOKEN.test(method) || typeof url !== 'string')
    throw new Unreadable('expected a request with a method and a URL');
  if (method === 'CONNECT' || /^(?!https?:)[a-z][a-z-]*:/i.test(url)) return undefined;

  const headers = [...pairsOf(har.headers)];
  if (headerIn(headers, 'cookie') === undefined)
    for (const cookie of pairsOf(har.cookies)) headers.push(['cookie', cookie.join('=')]);
  const { mimeType } = objectOf(har.postData);
  return {
    method: method.toUpperCase(),
    ...splitUrl(url),
    ...replayedHeaders(headers, textOf(mimeType)),
    ...bodyOf(har, headers),
  };
}

function bodyOf({ method, postData, bodySize }: Json, headers: Pairs): Pick<Entry, 'body' | 'lacksBody'> {
  const { text, encoding, params, mimeType } = objectOf(postData);
  const type = headerIn(headers, 'content-type') ?? textOf(mimeType);
  const length = Number(headerIn(headers, 'content-length') ?? NaN);
  const fields = pairsOf(params);
  if (fields.some(([name]) => name === '')) return { lacksBody: true };

  if (typeof text !== 'string' || text === '') {
    const isStated = length > 0 || headerIn(headers, 'transfer-encoding') !== undefined;
    if (fields.length === 0) return { lacksBody: Number(bodySize) > 0 || (isStated && method !== 'GET') };
    if (type.startsWith('multipart/')) return { lacksBody: true };
    const forms = formsOf(fields);
    return { body: forms.find((form) => form.length === length) ?? forms[0] };
  }
  const readings = encoding === 'base64' ? [Buffer.from(text, 'base64')] : readingsOf(text, type);
  const exact = readings.find((bytes) => bytes.length === length);
  if (exact) return { body: exact };
  // Some browsers write a replacement character for each byte that is not text.
  const isDamaged = text.includes('\ufffd') || (type.startsWith('multipart/') && EMPTY_UPLOAD.test(text));
  return isDamaged || length > readings[0]!.length ? { lacksBody: true } : { body: readings[0] };
}

/** The bytes that a text may stand for, the likelier first. Chromium writes what is not UTF-8 as Latin-1. */
function readingsOf(text: string, type: string): Buffer[] {
  const [utf8, latin1] = [Buffer.from(text), Buffer.from(text, 'latin1')];
  if (latin1.toString('latin1') !== text || isUtf8(latin1)) return [utf8];
  const isBinary = /octet-stream|protobuf|^image\//.test(type) || /(?![\t\r\n])\p{Cc}/u.test(text);
  return isBinary ? [latin1, utf8] : [utf8, latin1];
}

/** The bodies that a form's fields may stand for, the likelier first. Chromium leaves them escaped, and Firefox does not. */
function formsOf(fields: Pairs): Buffer[] {
  const escaped = Buffer.from(new URLSearchParams(fields as [string, string][]).toString());
  const asGiven = Buffer.from(fields.map((field) => field.join('=')).join('&'));
  const isEscaped = asGiven.includes('%') && fields.flat().every((part) => ESCAPED.test(part));
  return isEscaped ? [asGiven, escaped] : [escaped, asGiven];
}

function answerOf({ status, headers, content }: Json): Answer | undefined {
  if (typeof status !== 'number' || status < 200) return undefined;
  const { text, encoding } = objectOf(content);
  return {
    status,
    // Firefox joins the values of a repeated header with line breaks.
    headers: pairsOf(headers)
      .flatMap(([name, values]) => values.split('\n').map((value) => [name.toLowerCase(), value] as const))
      .filter(([name]) => name !== 'content-encoding'),
    body: typeof text === 'string' ? Buffer.from(text, encoding === 'base64' ? 'base64' : 'utf8') : undefined,
  };
}

/** The host in the browser's address bar: that of the first page that was loaded, named or referred to. */
function siteOf(entries: readonly Json[], pages: unknown): string | undefined {
  const requests = entries.map(({ request }) => objectOf(request));
  const hosts = new Set(requests.map(({ url }) => hostOf(url)));
  const urls = [
    ...entries.filter(isPage).map(({ request }) => objectOf(request).url),
    ...(Array.isArray(pages) ? pages : []).map((page) => objectOf(page).title),
    ...requests.map(({ headers }) => headerIn(pairsOf(headers), 'referer')),
  ];
  return urls.map(hostOf).find((host) => host !== undefined && hosts.has(host));
}

function isPage({ request, response, _resourceType: kind }: Json): boolean {
  const { status, content } = objectOf(response);
  if (Number(status) >= 300 && Number(status) !== 304) return false;
  const headers = pairsOf(objectOf(request).headers);
  const purpose = headerIn(headers, 'sec-fetch-dest') ?? kind;
  if (purpose !== undefined) return purpose === 'document';
  return [headerIn(headers, 'accept'), objectOf(content).mimeType].some((type) =>
    /^text\/html/.test(textOf(type)),
  );
}

function hostOf(url: unknown): string | undefined {
  const origin = /^https?:\/\/[^/?#\s]+/i.exec(textOf(url))?.[0];
  return origin && splitUrl(origin).host;
}

function textOf(value: unknown): string {
  return typeof value === 'string' ? value : '';
}

function objectOf(value: unknown): Json {
  return isPlainObject(value) ? value : {};
}
