// What every kind of file is read into.
import { METHODS } from 'node:http';
import { headerToWire, HOP_BY_HOP, TOKEN } from '../../http/header-dict.js';
import { isSafeMethod } from '../../http/methods.js';
import type { Answer } from '../../migrate/compare/answer.js';
import { percentEncode } from '../../routing/path.js';
import { isPlainObject, toList } from '../../util/objects.js';

/** Headers or form fields, in order. */
export type Pairs = readonly (readonly [name: string, value: string])[];

/** One request of a file. */
export interface RecordedRequest {
  /** Such as `line 7` or `entry 3`. */
  readonly place: string;
  readonly method: string;
  /** Where it was sent, if the file says. It only tells requests apart, and is never contacted. */
  readonly host: string | undefined;
  /** Whether the file shows that this host is the app's, however few requests it got. */
  readonly isOwnHost?: boolean;
  /** The path and query, as recorded. */
  readonly target: string;
  /** The start of the path, if a migration has recorded it in an app that was mounted there. */
  readonly mount?: string | undefined;
  /** With names in lower case, ready to be sent. */
  readonly headers: Pairs;
  readonly body?: Buffer;
  /** Whether it had a body that the file has not kept. */
  readonly lacksBody?: boolean;
  /** Why it cannot be sent. That matters only if it is chosen. */
  readonly flaw?: string | undefined;
  /** The migration's route that took it, such as `POST /orders`. Only a migration's own recording knows it. */
  readonly route?: string | undefined;
  /** The route's `migrate.safe`, where that is set. Ask `isRead`, which falls back on the method. */
  readonly safe?: boolean | undefined;
  /** Tells senders apart by their address and user agent. Several people may share one. */
  readonly client?: string | undefined;
  /** What it was answered, if the file has kept that. The body is decompressed. */
  readonly answer?: Answer | undefined;
  /** When it was made, in milliseconds, in a file whose own order does not count. */
  readonly time?: number;
}

/** What one line or entry says. */
export type Entry = Omit<RecordedRequest, 'place'>;

/** All that a file holds. */
export interface Recording {
  readonly requests: RecordedRequest[];
  /** What could not be read, each with its place. */
  readonly problems: string[];
  /** The places of entries that hold nothing to replay, such as a log's line for a connection that sent nothing. */
  readonly empty: string[];
  /** What else its user should know. */
  notes?: string[];
  /** All the routes that the migration had, such as `GET /orders/<id:int>`, if it wrote the file. */
  routes?: string[];
}

/**
 * The client sets the first ones anew. Validators came from one side, and would get a 304 from that one alone;
 * the browser's encodings may include one that cannot be decoded here.
 */
const NOT_REPLAYED =
  /^(?::.*|host|content-length|expect|if-none-match|if-modified-since|if-range|accept-encoding)$/;

/** Why one line or entry cannot be replayed. */
export class Unreadable extends Error {}

/** Adds what `read` makes of one line or entry. */
export function addEntry(recording: Recording, place: string, read: () => Entry | undefined): void {
  try {
    const request = read();
    if (request) recording.requests.push({ place, ...request });
    else recording.empty.push(place);
  } catch (error) {
    if (error instanceof RangeError) recording.problems.push(`${place}: it is nested too deeply`);
    else if (error instanceof Unreadable) recording.problems.push(`${place}: ${error.message}`);
    else throw error;
  }
}

/** Splits a URL or a path without tidying it, as `new URL` would: both sides must get what was recorded. */
export function splitUrl(url: string): Pick<RecordedRequest, 'host' | 'target'> {
  const [, host, rest = ''] = /^(?:https?:\/\/(?:[^/?#]*@)?([^/?#\s]+))?([^#]*)/i.exec(url)!;
  if (host === undefined && !rest.startsWith('/'))
    throw new Unreadable('expected a path that starts with /, or a URL that starts with http:// or https://');
  if (rest.includes('\ufffd') || !rest.isWellFormed())
    throw new Unreadable('the URL is not UTF-8; save the file as UTF-8');
  return { host: plainHost(host), target: rest.replace(/^(?!\/)/, '/').replace(/[^!-~]+/g, percentEncode) };
}

/** One spelling for a site: in lower case, and without the ports of HTTP and HTTPS. */
export function plainHost(host: string | undefined): string | undefined {
  return host?.toLowerCase().replace(/\.?(?::(?:80|443))?$/, '');
}

/** Whether a request changes nothing: as its route has declared, or else by its method. */
export function isRead({ safe, method }: Pick<RecordedRequest, 'safe' | 'method'>): boolean {
  return safe ?? isSafeMethod(method);
}

/** Whether an app could get a request with this method. */
export function isReplayable(method: string): boolean {
  return METHODS.includes(method) && method !== 'CONNECT';
}

/** Reads headers or fields from an object, a list of `{ name, value }` or a list of pairs. Names may be empty. */
export function pairsOf(given: unknown): Pairs {
  const items: unknown[] = isPlainObject(given) ? Object.entries(given) : Array.isArray(given) ? given : [];
  return items.flatMap((item) => {
    const [name, values] = isPlainObject(item) ? [item.name, item.value] : toList(item);
    return toList(values ?? '').map(
      (value) => [typeof name === 'string' ? name : '', textOf(value)] as const,
    );
  });
}

/** Browsers that are driven through WebDriver BiDi give `{ type, value }`. */
function textOf(given: unknown): string {
  const { type, value } = isPlainObject(given) ? given : { type: 'string', value: given };
  const text = typeof value === 'object' || value === undefined ? '' : `${value as string}`;
  return type === 'base64' ? Buffer.from(text, 'base64').toString() : text;
}

/** The first header with this name, which is in lower case. */
export function headerIn(headers: Pairs, wanted: string): string | undefined {
  return headers.find(([name]) => name.toLowerCase() === wanted)?.[1];
}

/** The recorded headers that can be sent again. `type` is the body's, in case they do not say. */
export function replayedHeaders(given: Pairs, type?: string): Pick<Entry, 'headers' | 'flaw'> {
  const recorded = given.map(([name, value]) => [name.toLowerCase(), value] as const);
  const headers = recorded.filter(
    ([name]) => !NOT_REPLAYED.test(name) && !HOP_BY_HOP.has(name) && name !== 'cookie',
  );
  // HTTP/2 sends each cookie as a header of its own.
  const cookies = recorded.filter(([name]) => name === 'cookie').map(([, value]) => value);
  if (cookies.length > 0) headers.push(['cookie', cookies.join('; ')]);
  if (type && !headers.some(([name]) => name === 'content-type')) headers.push(['content-type', type]);
  const broken = headers.find(([name, value]) => !TOKEN.test(name) || /[^\t -~\x80-\uffff]/.test(value));
  if (!broken) return { headers: headers.map(([name, value]) => [name, headerToWire(value)]) };
  const [name] = broken;
  return {
    headers: [],
    flaw: name ? `the header ${JSON.stringify(name)} cannot be sent` : 'a header has no name',
  };
}
