import { METHODS } from 'node:http';
import { headerToWire, HOP_BY_HOP, TOKEN } from '../../http/header-dict.js';
import { percentEncode } from '../../routing/path.js';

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
}

/** What one line or entry says. */
export type Entry = Omit<RecordedRequest, 'place'>;

export interface Recording {
  readonly requests: RecordedRequest[];
  /** What could not be read, each with its place. */
  readonly problems: string[];
  /** The places of entries that hold nothing to replay, such as a log's line for a connection that sent nothing. */
  readonly empty: string[];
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
