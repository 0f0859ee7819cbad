// Neither answer shows all of a login or a logout: a host's session middleware writes its cookie after both sides
// have answered, and Beaker may keep the same one. What each side does to the session's data does.
import type { BeakerWatch } from '../../beaker/watch.js';
import type { NativeObjects } from '../../http/context/host.js';
import type { BaseRequest } from '../../http/request.js';
import type { Awaitable } from '../../util/awaitable.js';
import { type Answer, headerValues } from '../compare/answer.js';
import { clipPair, type Difference } from '../compare/difference.js';

/** Each key's value as JSON. */
export type SessionData = ReadonlyMap<string, string | undefined>;

/** What the session libraries keep there for themselves. */
const BOOKKEEPING = /^(?:cookie$|isNew$|_)/;

/** The method by which a session of Beaker's is watched. */
const WATCH = Symbol.for('bottle-middleware.watchSession');

interface BeakerSession {
  [WATCH]?(request: BaseRequest, copy: unknown): BeakerWatch | undefined;
}

/** Call it once a request has been copied for its shadow run. It gives nothing for a request without a session. */
export function watchSessions(real: BaseRequest, copy: BaseRequest): SessionWatch | undefined {
  const beakers = watchBeakers(real, copy);
  const hosts = hasSession(real.native) ? sessionData(copy.native) : undefined;
  return hosts || beakers.length > 0 ? new SessionWatch(real, copy, hosts, beakers) : undefined;
}

/** Whether a request that the port has answered has changed a session of Beaker's. */
export function hasChangedBeaker(request: BaseRequest): boolean {
  return watchBeakers(request, request).some((beaker) => beaker.wasChanged);
}

function watchBeakers(real: BaseRequest, copy: BaseRequest): BeakerWatch[] {
  return Object.entries(real.lazyParts?.environ ?? {}).flatMap(
    ([key, value]) => (value as BeakerSession | undefined)?.[WATCH]?.(real, copy.environ[key]) ?? [],
  );
}

export class SessionWatch {
  constructor(
    private readonly real: BaseRequest,
    private readonly copy: BaseRequest,
    /** The host's session as it was at first, if there is one. */
    private readonly before: SessionData | undefined,
    private readonly beakers: BeakerWatch[],
  ) {}

  /** Whether a request through another process could have made what seems to be the legacy side's change. */
  get isShared(): boolean {
    return this.beakers.some((beaker) => beaker.isShared);
  }

  /** Call it when the head of the legacy side's answer is known, ahead of the `after_request` hooks. */
  legacyAnswered(headers: Answer['headers']): void {
    const cookies = headerValues({ headers }, 'set-cookie');
    for (const beaker of this.beakers) beaker.legacyAnswered(cookies);
  }

  /** Call it when both sides are done. With `race`, another request may have caused what differs. */
  differences(): Awaitable<Difference[] | 'race'> {
    const { before, real, copy, beakers } = this;
    const found = before ? compareSessions(before, sessionData(real.native), sessionData(copy.native)) : [];
    if (found.length > 0 || beakers.length === 0) return found;
    return Promise.all(beakers.map((beaker) => beaker.readings())).then((all) => {
      for (const { before, legacy, port, isRace } of all.filter((readings) => readings !== undefined)) {
        const differences = compareSessions(before, legacy, port);
        if (differences.length > 0) return isRace ? 'race' : differences;
      }
      return [];
    });
  }
}

function hasSession({ req, ctx }: NativeObjects): boolean {
  return 'session' in (ctx ?? req);
}

function sessionData({ req, ctx }: NativeObjects): SessionData {
  // Through an heir, so that Koa's session, which is made on first use, is not made by us.
  const { session } = (ctx ? Object.create(ctx) : req) as { session?: object | null };
  const entries = Object.entries(session ?? {}).filter(([key]) => !BOOKKEEPING.test(key));
  return new Map(entries.map(([key, value]) => [key, asJson(value)]));
}

/** Goes by which keys are set and removed. The values may be fresh each time, and are secret. */
function compareSessions(before: SessionData, legacy: SessionData, port: SessionData): Difference[] {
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
