// A host's session middleware writes its cookie after both sides have answered, so neither answer shows a
// login or a logout. What each side does to the session's data does.
import type { NativeObjects } from '../../http/context/host.js';
import { clipPair, type Difference } from '../compare/difference.js';

/** Each key's value as JSON. */
export type SessionData = ReadonlyMap<string, string | undefined>;

/** What the session libraries keep there for themselves. */
const BOOKKEEPING = /^(?:cookie$|isNew$|_)/;

export function hasSession({ req, ctx }: NativeObjects): boolean {
  return 'session' in (ctx ?? req);
}

export function sessionData({ req, ctx }: NativeObjects): SessionData {
  // Through an heir, so that Koa's session, which is made on first use, is not made by us.
  const { session } = (ctx ? Object.create(ctx) : req) as { session?: object | null };
  const entries = Object.entries(session ?? {}).filter(([key]) => !BOOKKEEPING.test(key));
  return new Map(entries.map(([key, value]) => [key, asJson(value)]));
}

/** Goes by which keys are set and removed. The values may be fresh each time, and are secret. */
export function compareSessions(before: SessionData, legacy: SessionData, port: SessionData): Difference[] {
  const [old, ported] = [changesOf(before, legacy), changesOf(before, port)];
  return old === ported ? [] : [{ kind: 'header', where: 'session', ...clipPair(old, ported) }];
}

function changesOf(before: SessionData, after: SessionData): string {
  const changes = [...new Set([...before.keys(), ...after.keys()])]
    .filter((key) => before.get(key) !== after.get(key))
    .map((key) => `${after.get(key) === undefined ? 'removes' : 'sets'} ${key}`);
  return changes.sort().join(', ') || 'changes nothing';
}

function asJson(value: unknown): string | undefined {
  try {
    return JSON.stringify(value);
  } catch {
    // The session's own store will refuse it too.
    return '';
  }
}
