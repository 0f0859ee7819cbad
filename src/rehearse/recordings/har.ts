import { TOKEN } from '../../http/header-dict.js';
import { isPlainObject } from '../../util/objects.js';
import { addEntry, type Entry, type Recording, replayedHeaders, splitUrl, Unreadable } from './recording.js';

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

export function readHar(entries: readonly unknown[]): Recording {
  const recording: Recording = { requests: [], problems: [], empty: [] };
  entries.forEach((entry, index) =>
    addEntry(recording, `entry ${index + 1}`, () =>
      readHarRequest(isPlainObject(entry) ? entry.request : undefined),
    ),
  );
  return recording;
}

export function readHarRequest(request: unknown): Entry | undefined {
  const har: HarRequest = isPlainObject(request) ? request : {};
  const { method, url } = har;
  if (typeof method !== 'string' || !TOKEN.test(method) || typeof url !== 'string')
    throw new Unreadable('expected a request with a method and a URL');
  if (method === 'CONNECT' || /^(?!https?:)[a-z][a-z-]*:/i.test(url)) return undefined;

  const { mimeType } = har.postData ?? {};
  return {
    method: method.toUpperCase(),
    ...splitUrl(url),
    headers: replayedHeaders(pairsOf(har.headers), typeof mimeType === 'string' ? mimeType : undefined),
    ...bodyOf(har),
  };
}

function bodyOf({ postData, bodySize }: HarRequest): Pick<Entry, 'body' | 'lacksBody'> {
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

export function pairsOf(list: unknown): [name: string, value: string][] {
  return (Array.isArray(list) ? (list as (HarPair | null)[]) : []).map((pair) => {
    if (typeof pair?.name !== 'string') throw new Unreadable('a header or form field has no name');
    return [
      pair.name,
      typeof pair.value === 'number' || typeof pair.value === 'string' ? `${pair.value}` : '',
    ];
  });
}
