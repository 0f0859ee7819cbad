// What a session asks of the place where it is kept.
import type { FormsDict } from '../http/multi-dict.js';
import type { BaseRequest } from '../http/request.js';
import type { Awaitable } from '../util/awaitable.js';
import type { Digests, SessionData } from './data.js';

/** What a request brought. It is parsed only if the request uses its session. */
export interface Found {
  /** Gives data of its own on each call, or `undefined` if the session is missing, damaged or expired. */
  parse(): { id: string; data: SessionData } | undefined;
  /** What a store held, by which a later change from elsewhere shows. */
  readonly stored?: { readonly id: string; readonly bytes: Buffer | undefined };
  /** The store could not be read, so `parse` throws. */
  readonly hasFailed?: boolean;
  /** What Beaker does with the request's cookie, should that give no session. */
  readonly deadCookie?: 'replaced' | 'kept';
}

/** A session at the end of a request that has used it. */
export interface EndedSession {
  readonly found: Found;
  /** The id that it was found under. A new session has none. */
  readonly oldId: string | undefined;
  readonly id: string;
  /** Whether it owes nothing to a stored session. */
  readonly isNew: boolean;
  /** Whether the app has asked for a new id. */
  readonly isRenamed: boolean;
  readonly data: SessionData;
  /** `touch` notes only the time of access. */
  readonly action: 'touch' | 'save' | 'delete';
}

export interface Plan {
  /** The value of a Set-Cookie header. */
  readonly cookie?: string;
  /** Changes what the server keeps, and says whether the cookie still holds. A shadow run leaves it uncalled. */
  readonly store?: () => Promise<boolean>;
}

export interface Storage {
  find(request: BaseRequest): Awaitable<Found>;
  plan(ended: EndedSession): Plan;
  /** The session as another server has left it, given the cookies of its answer, or `undefined` if that is unknown. */
  reread(found: Found, cookies: FormsDict): Promise<Digests | undefined>;
  /** Notes that a request is under way, even one that is only forwarded. */
  arrive?(request: BaseRequest): void;
  /** Whether another request of the same session was under way at the same time. */
  isOverlapped?(request: BaseRequest): boolean;
  close?(): Promise<void> | undefined;
}

export const NOTHING_FOUND: Found = { parse: () => undefined };

/** An expiry that makes a browser drop the cookie. */
export const LONG_AGO = new Date(0);

/**
 * The end that sets a cookie where Beaker would, for a shadow run to compare. A real request differs on purpose:
 * it adopts no id that a client has chosen, and overwrites no cookie just because it cannot read it.
 */
export function asInBeaker(ended: EndedSession): EndedSession {
  const { found, oldId, isRenamed, action } = ended;
  if (oldId !== undefined || isRenamed || action === 'delete') return ended;
  // Reading this may decode the stored session.
  const { deadCookie } = found;
  return deadCookie ? { ...ended, action: deadCookie === 'replaced' ? 'save' : 'touch' } : ended;
}

/** After Python's `clear()`, a session has no time of access until it is next read. */
export function hasTimedOut({ entries }: SessionData, timeout: number | undefined): boolean {
  if (timeout === undefined || !entries.has('_accessed_time')) return false;
  return !(Date.now() / 1000 - Number(entries.get('_accessed_time')) <= timeout);
}

export function digestsOf(found: Found): Digests {
  return found.parse()?.data.digests() ?? new Map();
}
