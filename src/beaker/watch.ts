// What each side of a shadow run does to the session. Python changes the stored one, while the port works on a copy.
import { answeredBy } from '../http/context/handoff.js';
import { parseCookies } from '../http/cookies.js';
import type { BaseRequest } from '../http/request.js';
import { changedKeys, type Digests } from './data.js';
import type { SessionState } from './session.js';
import { digestsOf } from './storage.js';

/** A session as it was stored before a request, and as each side would leave it. */
export interface SessionReadings {
  readonly before: Digests;
  readonly legacy: Digests;
  readonly port: Digests;
  /** Whether another request may have made the changes that seem to be the legacy side's. */
  readonly isRace: boolean;
}

export class BeakerWatch {
  private readonly before: Digests;
  /** Hooks run around both sides, so the keys that they change belong to neither. */
  private readonly hookKeys: string[];
  private answered:
    { digests: Digests; saves: number; stored: Promise<Digests | undefined> | undefined } | undefined;

  constructor(
    private readonly request: BaseRequest,
    private readonly real: SessionState,
    private readonly copy: SessionState,
  ) {
    this.before = digestsOf(real.found);
    this.hookKeys = changedKeys(this.before, real.digests() ?? this.before);
  }

  /** Whether the legacy side's changes are read from a store, where other processes write too. */
  get isShared(): boolean {
    return this.real.found.stored !== undefined && answeredBy(this.request) !== 'app';
  }

  /** Whether the request had changed its session when this watch began. */
  get wasChanged(): boolean {
    return this.hookKeys.length > 0;
  }

  /** Reads the store at once, ahead of the client's next request. */
  legacyAnswered(setCookies: string[]): void {
    const { real, request } = this;
    const cookies = parseCookies(setCookies.map((line) => line.split(';')[0]).join('; '));
    // A store that fails is the business of the requests that need it.
    const stored = request.handoff?.to && real.storage.reread(real.found, cookies).catch(() => undefined);
    this.answered = { digests: real.digests() ?? this.before, saves: real.saves, stored };
  }

  /** Gives `undefined` if what the legacy side has left cannot be known. */
  async readings(): Promise<SessionReadings | undefined> {
    const { real, copy, before, answered } = this;
    if (!answered) return undefined;
    const legacy = answeredBy(this.request) === 'app' ? this.leftBy(real, false) : await answered.stored;
    if (!legacy) return undefined;
    const port = this.leftBy(copy, real.saves > answered.saves);
    const hookKeys = new Set([...this.hookKeys, ...changedKeys(answered.digests, real.digests() ?? before)]);
    const less = (digests: Digests) => new Map([...digests].filter(([key]) => !hookKeys.has(key)));
    const isRace = real.storage.isOverlapped?.(this.request) ?? false;
    return { before: less(before), legacy: less(legacy), port: less(port), isRace };
  }

  /** `isSavedByHook`: an `after_request` hook saves, which a shadow run does not get to. */
  private leftBy(state: SessionState, isSavedByHook: boolean): Digests {
    if (state.action === 'delete') return new Map();
    return (state.action === 'save' || isSavedByHook ? state.digests() : undefined) ?? this.before;
  }
}
