import { headerToWire, HOP_BY_HOP, TOKEN } from '../../http/header-dict.js';
import { isPlainObject } from '../../util/objects.js';
import { addEntry, type RecordedRequest, type Recording, splitUrl, Unreadable } from './recording.js';

interface HarPair {
  name?: unknown;
  value?: unknown;
}

interface HarRequest {
  method?: unknown;
  url?: unknown;
  headers?: unknown;
  bodySize?: unknown;
  postData?: { mimeType?: unknown; text?: unknown; params?: unknown; encoding?: unknown };
}

/**
 * The client sets the first ones anew. Validators came from one side, and would get a 304 from that one alone;
 * the browser's encodings may include one that cannot be decoded here.
 */
const NOT_REPLAYED =
  /^(?::.*|host|content-length|expect|if-none-match|if-modified-since|if-range|accept-encoding)$/;

export function readHar(entries: readonly unknown[]): Recording {
  const recording: Recording = { requests: [], problems: [], empty: [] };
  entries.forEach((entry, index) =>
    addEntry(recording, `entry ${index + 1}`, () =>
      readEntry(isPlainObject(entry) ? entry.request : undefined),
    ),
  );
  return recording;
}

function readEntry(request: unknown): Omit<RecordedRequest, 'place'> | undefined {
  const har: HarRequest = isPlainObject(request) ? request : {};
  const { method, url } = har;
  if (typeof method !== 'string' || !TOKEN.test(method) || typeof url !== 'string')
    throw new Unreadable('expected a request with a method and a URL');
  if (method === 'CONNECT' || /^(?!https?:)[a-z][a-z-]*:/i.test(url)) return undefined;

  const recorded = pairsOf(har.headers).map(([name, value]) => [name.toLowerCase(), value] as const);
  const headers = recorded.filter(
    ([name]) => !NOT_REPLAYED.test(name) && !HOP_BY_HOP.has(name) && name !== 'cookie',
  );
  // HTTP/2 sends each cookie as a header of its own.
  const cookies = recorded.filter(([name]) => name === 'cookie').map(([, value]) => value);
  if (cookies.length > 0) headers.push(['cookie', cookies.join('; ')]);
  const { mimeType } = har.postData ?? {};
  if (typeof mimeType === 'string' && mimeType && !headers.some(([name]) => name === 'content-type'))
    headers.push(['content-type', mimeType]);
  const broken = headers.find(([name, value]) => !TOKEN.test(name) || /(?!\t)\p{Cc}/u.test(value));
  if (broken) throw new Unreadable(`the header ${JSON.stringify(broken[0])} cannot be sent`);

  return {
    method: method.toUpperCase(),
    ...splitUrl(url),
    headers: headers.map(([name, value]) => [name, headerToWire(value)]),
    ...bodyOf(har),
  };
}

function bodyOf({ postData, bodySize }: HarRequest): Pick<RecordedRequest, 'body' | 'lacksBody'> {
  const { text, encoding, params, mimeType } = postData ?? {};
  // Browsers record a binary body as text, with a replacement character for each byte that they lose.
  if (typeof text === 'string' && text.includes('\ufffd')) return { lacksBody: true };
  if (typeof text === 'string' && text)
    return { body: Buffer.from(text, encoding === 'base64' ? 'base64' : 'utf8') };
  const fields = pairsOf(params);
  if (fields.length > 0 && !String(mimeType).startsWith('multipart/'))
    return { body: Buffer.from(new URLSearchParams(fields).toString()) };
  return { lacksBody: fields.length > 0 || Number(bodySize) > 0 };
}

function pairsOf(list: unknown): [name: string, value: string][] {
  return (Array.isArray(list) ? (list as (HarPair | null)[]) : []).map((pair) => {
    if (typeof pair?.name !== 'string') throw new Unreadable('a header or form field has no name');
    return [
      pair.name,
      typeof pair.value === 'number' || typeof pair.value === 'string' ? `${pair.value}` : '',
    ];
  });
}
