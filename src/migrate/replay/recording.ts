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

export interface Recording {
  readonly requests: RecordedRequest[];
  /** What could not be read, each with its place. */
  readonly problems: string[];
  /** The places of entries that hold nothing to replay, such as a log's line for a connection that sent nothing. */
  readonly empty: string[];
}

/** Why one line or entry cannot be replayed. */
export class Unreadable extends Error {}

/** Adds what `read` makes of one line or entry. */
export function addEntry(
  recording: Recording,
  place: string,
  read: () => Omit<RecordedRequest, 'place'> | undefined,
): void {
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
