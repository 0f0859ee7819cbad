import { METHODS } from 'node:http';
import { headerToWire, HOP_BY_HOP, TOKEN } from '../../http/header-dict.js';
import { isSafeMethod } from '../../http/methods.js';
import { below } from '../../migrate/config/base-url.js';
import { percentEncode } from '../../routing/path.js';
import { getOrCreate } from '../../util/objects.js';

export interface RecordedRequest {
  /** Such as `line 7` or `entry 3`. */
  readonly place: string;
  readonly method: string;
  /** Where it was sent, if the file says. It only tells requests apart, and is never contacted. */
  readonly host: string | undefined;
  /** The path and query, as recorded. */
  readonly target: string;
  readonly headers: readonly (readonly [name: string, value: string])[];
  readonly body?: Buffer;
  /** Whether it had a body that the file has not kept. */
  readonly lacksBody?: boolean;
  /** The migration's route that took it, such as `POST /orders`. Only a migration's own recording knows it. */
  readonly route?: string | undefined;
  /** The route's `migrate.safe`, where that is set. Ask `isRead`, which falls back on the method. */
  readonly safe?: boolean | undefined;
  /** Tells senders apart by their address and user agent. Several people may share one. */
  readonly client?: string | undefined;
  /** What it was answered, if the file has kept that. */
  readonly answer?: RecordedAnswer | undefined;
}

/** An answer as it was recorded. */
export interface RecordedAnswer {
  readonly status: number;
  /** The names are in lower case. */
  readonly headers: readonly (readonly [name: string, value: string])[];
  /** Already decompressed. It is `undefined` if the file has not kept it. */
  readonly body: Buffer | undefined;
}

/** What one line or entry says. */
export type Entry = Omit<RecordedRequest, 'place'>;

export interface Recording {
  readonly requests: RecordedRequest[];
  /** What could not be read, each with its place. */
  readonly problems: string[];
  /** The places of entries that hold nothing to replay, such as a log's line for a connection that sent nothing. */
  readonly empty: string[];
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
    if (!(error instanceof Unreadable)) throw error;
    recording.problems.push(`${place}: ${error.message}`);
  }
}

/** Splits a URL or a path without tidying it, as `new URL` would: both sides must get what was recorded. */
export function splitUrl(url: string): Pick<RecordedRequest, 'host' | 'target'> {
  const [, host, rest = ''] = /^(?:https?:\/\/(?:[^/?#]*@)?([^/?#\s]+))?([^#]*)/i.exec(url)!;
  if (host === undefined && !rest.startsWith('/'))
    throw new Unreadable('expected a path that starts with /, or a URL that starts with http:// or https://');
  if (rest.includes('\ufffd')) throw new Unreadable('the URL is not UTF-8; save the file as UTF-8');
  return {
    host: host?.toLowerCase(),
    target: rest.replace(/^(?!\/)/, '/').replace(/[^!-~]+/g, percentEncode),
  };
}

/** Whether a request changes nothing: as its route has declared, or else by its method. */
export function isRead({ safe, method }: Pick<RecordedRequest, 'safe' | 'method'>): boolean {
  return safe ?? isSafeMethod(method);
}

export function isReplayable(method: string): boolean {
  return METHODS.includes(method) && method !== 'CONNECT';
}

/** The recorded headers that can be sent again. `type` is the body's, in case they do not say. */
export function replayedHeaders(given: Entry['headers'], type: string | undefined): Entry['headers'] {
  const recorded = given.map(([name, value]) => [name.toLowerCase(), value] as const);
  const headers = recorded.filter(
    ([name]) => !NOT_REPLAYED.test(name) && !HOP_BY_HOP.has(name) && name !== 'cookie',
  );
  // HTTP/2 sends each cookie as a header of its own.
  const cookies = recorded.filter(([name]) => name === 'cookie').map(([, value]) => value);
  if (cookies.length > 0) headers.push(['cookie', cookies.join('; ')]);
  if (type && !headers.some(([name]) => name === 'content-type')) headers.push(['content-type', type]);
  const broken = headers.find(([name, value]) => !TOKEN.test(name) || /(?!\t)\p{Cc}/u.test(value));
  if (broken) throw new Unreadable(`the header ${JSON.stringify(broken[0])} cannot be sent`);
  return headers.map(([name, value]) => [name, headerToWire(value)]);
}

export interface Choice {
  readonly writes: boolean;
  /** The recorded host whose requests count. */
  readonly host: string | undefined;
  /** A path to take off the recorded ones. */
  readonly strip: string;
}

/** Picks the requests to replay, and counts the others by the reason for leaving them out. */
export function selectRequests(
  requests: readonly RecordedRequest[],
  { writes, host = mainHost(requests), strip }: Choice,
): { chosen: RecordedRequest[]; skipped: Map<string, number> } {
  const chosen: RecordedRequest[] = [];
  const skipped = new Map<string, number>();
  const skip = (reason: string) => skipped.set(reason, (skipped.get(reason) ?? 0) + 1);
  for (const request of requests) {
    const rest = below(strip, request.target);
    if (request.host !== undefined && request.host !== host)
      skip(`for other hosts than ${host} (choose with --host)`);
    else if (rest === undefined) skip(`outside ${strip}`);
    else if (!writes && !isSafeMethod(request.method)) skip('that would write (replay them with --writes)');
    else if (request.lacksBody) skip('whose body the file has not kept');
    else chosen.push({ ...request, target: rest.replace(/^(?!\/)/, '/') });
  }
  return { chosen, skipped };
}

/** A browser also records what a page loads from other sites, whose cookies must not be sent on. */
function mainHost(requests: readonly RecordedRequest[]): string | undefined {
  const counts = new Map<string, { count: number }>();
  for (const { host } of requests) if (host) getOrCreate(counts, host, () => ({ count: 0 })).count++;
  return [...counts].sort(([, a], [, b]) => b.count - a.count)[0]?.[0];
}
