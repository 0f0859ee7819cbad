import { inspect } from 'node:util';
import { COPY_SELF } from '../bridge/clone/snapshot.js';
import type { BaseRequest } from '../http/request.js';
import { readPickle } from '../python/graph-read-pickle.js';
import { writePickle } from '../python/graph-write-pickle.js';
import { BEAKERS_KEYS, type Digests, newId, SessionData } from './data.js';
import { type EndedSession, type Found, type Storage } from './storage.js';
import { BeakerWatch } from './watch.js';

/**
 * A user's session, shared with Python. Changes last only if `save()` is called or `session.auto` is set.
 * Beaker's own keys, such as `_creation_time`, can be read by name, but are neither listed nor counted.
 *
 * @example
 * session.set('user', 'ada');
 * session.save();
 */
export class Session extends Map<string, unknown> {
  readonly #state: SessionState;

  /** Only `beakerSession` makes sessions. */
  private constructor(state: unknown) {
    super();
    this.#state = state as SessionState;
  }

  /** @internal */
  static of(state: SessionState): Session {
    return new Session(state);
  }

  /** @internal Static, since templates see every member of an instance. */
  static stateOf(session: Session): SessionState {
    return session.#state;
  }

  /** Beaker's id for the session. */
  get id(): string {
    return this.#state.opened.id;
  }

  /** Whether the request came without a valid session, or has invalidated it. */
  get isNew(): boolean {
    return this.#state.opened.isNew;
  }

  /** Has the session stored once the response is ready, with any changes made until then. */
  save(): void {
    this.#state.request('save');
  }

  /** With a key, removes that entry, as any Map does. With none, logs out: the session and its cookie are removed. */
  override delete(...args: [key?: string]): boolean {
    if (args.length > 0) return this.#entries.delete(args[0]!);
    this.#state.empty();
    this.#state.request('delete');
    return true;
  }

  /** Ends the session, and starts an empty one with a new id. */
  invalidate(): void {
    this.#state.empty();
    this.#state.opened.isNew = true;
    this.regenerateId();
  }

  /** Saves the session under a new id. Call it at login, so that an id which somebody knew before is worthless. */
  regenerateId(): void {
    this.#state.opened.id = newId();
    this.#state.opened.isRenamed = true;
    this.save();
  }

  /** An entry, or the fallback if there is none. */
  override get<Value = unknown>(key: string): Value | undefined;
  override get<Value>(key: string, fallback: Value): Value;
  override get(key: string, fallback?: unknown): unknown {
    return this.has(key) ? this.#entries.get(key) : fallback;
  }

  /** Whether there is such an entry. Beaker's own keys, such as `_creation_time`, are found too. */
  override has(key: string): boolean {
    return this.#entries.has(key);
  }

  override set(key: string, value: unknown): this {
    this.#entries.set(key, value);
    return this;
  }

  /** @internal Node 26's own would use the empty Map beneath. */
  getOrInsert(key: string, value: unknown): unknown {
    return this.getOrInsertComputed(key, () => value);
  }

  /** @internal */
  getOrInsertComputed(key: string, compute: (key: string) => unknown): unknown {
    if (!this.has(key)) this.set(key, compute(key));
    return this.get(key);
  }

  override clear(): void {
    for (const key of this.keys()) this.delete(key);
  }

  /** The number of entries, without Beaker's own. */
  override get size(): number {
    return this.#listed.size;
  }

  override keys(): ReturnType<Map<string, unknown>['keys']> {
    return this.#listed.keys();
  }

  override values(): ReturnType<Map<string, unknown>['values']> {
    return this.#listed.values();
  }

  override entries(): ReturnType<Map<string, unknown>['entries']> {
    return this.#listed.entries();
  }

  override [Symbol.iterator](): ReturnType<Map<string, unknown>['entries']> {
    return this.entries();
  }

  override forEach(visit: (value: unknown, key: string, session: this) => void, self?: unknown): void {
    for (const [key, value] of this) visit.call(self, value, key, this);
  }

  /** @internal */
  [inspect.custom](): unknown {
    return this.#listed;
  }

  /** @internal */
  [COPY_SELF](): Session {
    return new Session(this.#state.copy());
  }

  /** @internal A migration calls it by this name, so that it need not load this folder. */
  [Symbol.for('bottle-middleware.watchSession')](
    request: BaseRequest,
    copy: unknown,
  ): BeakerWatch | undefined {
    // Where the store has failed, nothing is known of the session.
    if (!(copy instanceof Session) || this.#state.found.hasFailed) return undefined;
    return new BeakerWatch(request, this.#state, copy.#state);
  }

  get #entries(): Map<string, unknown> {
    return this.#state.opened.data.entries;
  }

  get #listed(): Map<string, unknown> {
    return new Map([...this.#entries].filter(([key]) => !BEAKERS_KEYS.has(key)));
  }
}

/** What a session keeps when it is emptied, since its cookie must be set where the old one is. */
const COOKIE_PLACE = ['_path', '_domain'];

interface Opened {
  oldId: string | undefined;
  id: string;
  data: SessionData;
  isNew: boolean;
  isRenamed: boolean;
}

/** What one request does with its session. As in Beaker, a request that never looks at it leaves no trace. */
export class SessionState {
  action: EndedSession['action'] = 'touch';
  /** How often a save has been asked for. */
  saves = 0;
  /** Set when the request ends. */
  private onLateSave: (() => void) | undefined;
  private loaded: Opened | undefined;

  constructor(
    readonly storage: Storage,
    readonly found: Found,
    /** As the request sent it. */
    readonly cookie: string | undefined,
  ) {}

  get opened(): Opened {
    if (!this.loaded) {
      const { id, data } = this.found.parse() ?? {};
      this.loaded = {
        oldId: id,
        id: id ?? newId(),
        data: data ?? SessionData.empty(),
        isNew: !data,
        isRenamed: false,
      };
    }
    return this.loaded;
  }

  request(action: 'save' | 'delete'): void {
    void this.opened;
    this.onLateSave?.();
    this.saves++;
    if (this.action !== 'delete') this.action = action;
  }

  empty(): void {
    const { opened } = this;
    const old = opened.data.entries;
    opened.data = SessionData.empty();
    for (const key of COOKIE_PLACE) if (old.has(key)) opened.data.entries.set(key, old.get(key));
  }

  /** Gives `undefined` if the request has not used the session, or has ended it before. */
  end(savesAlways: boolean | undefined, onLateSave: () => void): EndedSession | undefined {
    const hasEnded = this.onLateSave !== undefined;
    this.onLateSave = onLateSave;
    if (hasEnded || !this.loaded) return undefined;
    if (savesAlways && this.action === 'touch') this.action = 'save';
    return { ...this.loaded, found: this.found, action: this.action };
  }

  /** Of the entries as they are now, if the request has used them and they can be written. */
  digests(): Digests | undefined {
    try {
      return this.loaded?.data.digests();
    } catch {
      return undefined;
    }
  }

  /** With what hooks have changed so far, where that can be written. */
  copy(): SessionState {
    const copy = new SessionState(this.storage, this.found, this.cookie);
    const { loaded } = this;
    const data = loaded && SessionData.read(() => readPickle(loaded.data.write(writePickle)));
    copy.loaded = data && { ...loaded, data };
    copy.action = this.action;
    return copy;
  }
}
