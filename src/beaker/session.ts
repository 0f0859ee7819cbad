import { inspect } from 'node:util';
import { COPY_SELF } from '../bridge/clone/snapshot.js';
import { newId } from './data.js';
import type { Visit } from './visit.js';

const BEAKERS_KEYS = new Set(['_id', '_creation_time', '_accessed_time', '_expires', '_path', '_domain']);

/**
 * A user's session, shared with Python. Changes last only if `save()` is called or `session.auto` is set.
 * Beaker's own keys, such as `_creation_time`, can be read by name, but are neither listed nor counted.
 *
 * @example
 * session.set('user', 'ada');
 * session.save();
 */
export class Session extends Map<string, unknown> {
  readonly #visit: Visit;

  /** Only `beakerSession` makes sessions. */
  private constructor(visit: unknown) {
    super();
    this.#visit = visit as Visit;
  }

  /** @internal */
  static of(visit: Visit): Session {
    return new Session(visit);
  }

  /** @internal Static, since templates see every member of an instance. */
  static visitOf(session: Session): Visit {
    return session.#visit;
  }

  /** Beaker's id for the session. */
  get id(): string {
    return this.#visit.state.id;
  }

  /** Whether the request came without a valid session, or has invalidated it. */
  get isNew(): boolean {
    return this.#visit.state.isNew;
  }

  /** Has the session stored once the response is ready, with any changes made until then. */
  save(): void {
    this.#visit.request('save');
  }

  /** With a key, removes that entry, as any Map does. With none, logs out: the session and its cookie are removed. */
  override delete(...args: [key?: string]): boolean {
    if (args.length > 0) return this.#entries.delete(args[0]!);
    this.#visit.empty();
    this.#visit.request('delete');
    return true;
  }

  /** Ends the session, and starts an empty one with a new id. */
  invalidate(): void {
    this.#visit.empty();
    this.#visit.state.isNew = true;
    this.regenerateId();
  }

  /** Saves the session under a new id. Call it at login, so that an id which somebody knew before is worthless. */
  regenerateId(): void {
    this.#visit.state.id = newId();
    this.#visit.state.isRenamed = true;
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
    return new Session(this.#visit.copy());
  }

  get #entries(): Map<string, unknown> {
    return this.#visit.state.data.entries;
  }

  get #listed(): Map<string, unknown> {
    return new Map([...this.#entries].filter(([key]) => !BEAKERS_KEYS.has(key)));
  }
}
