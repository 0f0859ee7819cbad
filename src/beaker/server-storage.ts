import { loggerOf } from '../http/context/log.js';
import type { FormsDict } from '../http/multi-dict.js';
import type { BaseRequest } from '../http/request.js';
import { lookUp, type PyNode, scalar, scalarOf } from '../python/graph.js';
import { type Pickled, readPickle } from '../python/graph-read-pickle.js';
import { writePickle } from '../python/graph-write-pickle.js';
import type { Awaitable } from '../util/awaitable.js';
import { type BottleError, messageOf } from '../util/errors.js';
import { getOrCreate } from '../util/objects.js';
import { decode, encode } from './codec.js';
import { expiryOf, readCookie, writeCookie } from './cookie.js';
import { type Digests, nowInSeconds, SessionData } from './data.js';
import { sessionError } from './errors.js';
import type { Settings } from './settings.js';
import {
  digestsOf,
  type Found,
  hasTimedOut,
  LONG_AGO,
  NOTHING_FOUND,
  type EndedSession,
  type Plan,
  type Storage,
} from './storage.js';

/** Keeps a pickle for each session id. */
export interface Store {
  /** For messages, as in "Cannot read the session from …". */
  readonly place: string;
  /** The pickle is a dict with the session under this key, and not the session itself. */
  readonly wrapperKey?: string;
  read(id: string): Promise<Buffer | undefined>;
  /** Without bytes, it removes the session. It gives `false`, and does nothing, if it does not find the `expected` ones. */
  write(id: string, bytes: Buffer | undefined, expected?: Buffer): Promise<boolean>;
  close?(): Promise<void>;
}

/** An id becomes part of a file's name, so it holds no dot and no slash. */
const SESSION_ID = /^[\w-]{2,128}$/;
/** A save is tried again only when another has succeeded in the meantime. */
const MAX_TRIES = 100;

/** The types `file` and `ext:redis`: the cookie holds an id, and a store holds the session. */
export class ServerStorage implements Storage {
  /** The last change under way for each id. */
  private readonly changes = new Map<string, Promise<unknown>>();
  /** The requests under way, by their cookie. */
  private readonly underWay = new Map<string, Set<BaseRequest>>();
  private readonly overlapped = new WeakSet<BaseRequest>();
  private hasWarned = false;

  /**
   * `storesText` says that Python, as Beaker does from 1.12, stores the text form also without encryption. Where
   * that is not known, the first session in that form proves it.
   */
  constructor(
    private readonly store: Store,
    private readonly settings: Settings,
    private storesText: boolean | undefined,
  ) {}

  find(request: BaseRequest): Awaitable<Found> {
    const id = this.idIn(request.cookies);
    if (id === undefined) return NOTHING_FOUND;
    return this.store.read(id).then(
      (bytes): Found => {
        // Python takes an empty session for none, and leaves its cookie alone.
        const isMissing = () => !bytes || this.dataIn(bytes)?.entries.size === 0;
        return {
          stored: { id, bytes },
          parse: () => bytes && this.parse(id, bytes, request),
          get deadCookie() {
            return isMissing() ? 'kept' : 'replaced';
          },
        };
      },
      // Only a request that uses its session fails, as in Python.
      (cause: unknown) => ({
        hasFailed: true,
        parse: () => {
          throw this.failure('read the session from', cause, id);
        },
      }),
    );
  }

  plan(ended: EndedSession): Plan {
    const { found, oldId, id, data, action, isNew } = ended;
    const { settings, store } = this;
    if (action === 'delete') {
      const remove =
        oldId === undefined ? undefined : () => this.change(ended, () => store.write(oldId, undefined));
      return { cookie: writeCookie(found.stored?.id ?? id, LONG_AGO, data, settings), store: remove };
    }
    if (id === oldId) return this.planUpdate(ended);
    if (action === 'touch') return {};
    const bytes = this.serialize(data, this.storesText ?? false);
    const create = async () => {
      await store.write(id, bytes);
      return oldId === undefined || store.write(oldId, undefined);
    };
    return {
      cookie: writeCookie(id, expiryOf(settings.cookie_expires), data, settings),
      store: () => this.change(ended, isNew ? create : () => this.save(ended, bytes)),
    };
  }

  async reread(found: Found, cookies: FormsDict): Promise<Digests | undefined> {
    const id = this.idIn(cookies) ?? found.stored?.id;
    const bytes = id === undefined ? undefined : await this.store.read(id);
    if (bytes && found.stored?.bytes?.equals(bytes)) return digestsOf(found);
    return bytes ? this.dataIn(bytes)?.digests() : new Map();
  }

  arrive(request: BaseRequest): void {
    const cookie = request.cookies.get(this.settings.key);
    if (cookie === undefined) return;
    const requests = getOrCreate(this.underWay, cookie, () => new Set());
    if (requests.has(request)) return;
    // A session is stored before its answer begins.
    for (const other of requests) if (!other.native.res.headersSent) this.overlapped.add(other).add(request);
    requests.add(request);
    request.lifetime.onEnd(() => {
      requests.delete(request);
      if (requests.size === 0) this.underWay.delete(cookie);
    });
  }

  isOverlapped(request: BaseRequest): boolean {
    return this.overlapped.has(request);
  }

  close(): Promise<void> | undefined {
    return this.store.close?.();
  }

  private idIn(cookies: FormsDict): string | undefined {
    const id = readCookie(cookies, this.settings);
    return id !== undefined && SESSION_ID.test(id) ? id : undefined;
  }

  private planUpdate(ended: EndedSession): Plan {
    const { found, id, data, action } = ended;
    if (action === 'touch' && !this.settings.save_accessed_time) return {};
    const original = found.stored!.bytes!;
    const before = this.dataIn(original)!;
    const isChanged = action === 'save' && !data.hasSameEntries(before);
    const bytes = this.serialize(isChanged ? data : before, this.isText(original));
    // Whoever has written in the meantime has noted the time too.
    const touch = () => this.store.write(id, bytes, original);
    return { store: () => this.change(ended, isChanged ? () => this.save(ended, bytes) : touch) };
  }

  /**
   * Stores a session that was found, perhaps under a new id. If it has been changed elsewhere since, only this
   * request's own changes are added. If it has been ended, it stays so.
   */
  private async save({ found, id, data }: EndedSession, firstTry: Buffer): Promise<boolean> {
    const { store } = this;
    const oldId = found.stored!.id;
    const original = found.stored!.bytes!;
    const commit = async (bytes: Buffer, expected: Buffer) => {
      if (id === oldId) return store.write(id, bytes, expected);
      await store.write(id, bytes);
      return store.write(oldId, undefined, expected);
    };
    if (await commit(firstTry, original)) return true;

    const before = this.dataIn(original)!;
    const asText = id === oldId ? this.isText(original) : (this.storesText ?? false);
    for (let tries = 1; tries < MAX_TRIES; tries++) {
      const stored = await store.read(oldId);
      const latest = stored && this.dataIn(stored);
      if (latest?.continues(before)) {
        if (await commit(this.serialize(data.rebased(before, latest), asText), stored!)) return true;
      } else if (id === oldId) return false;
      else {
        // A login that overlaps a logout still holds, with nothing of the old session.
        const own = data.rebased(before, SessionData.empty());
        const isWorthKeeping = own.digests().size > 0;
        await store.write(id, isWorthKeeping ? this.serialize(own, asText) : undefined);
        return isWorthKeeping;
      }
    }
    throw new Error('other requests keep changing it');
  }

  /** One change of a session at a time within this process, which spares most second tries. */
  private async change({ oldId, id }: EndedSession, work: () => Promise<boolean>): Promise<boolean> {
    const key = oldId ?? id;
    const current = this.changes.get(key)?.then(work, work) ?? work();
    this.changes.set(key, current);
    try {
      return await current;
    } catch (cause) {
      throw this.failure('save the session in', cause, key, id);
    } finally {
      if (this.changes.get(key) === current) this.changes.delete(key);
    }
  }

  /** An id is as good as a password, so the cause is not passed on: it holds the file's name, or the whole command. */
  private failure(doing: string, cause: unknown, ...ids: string[]): BottleError {
    const { code } = Object(cause) as { code?: string };
    let reason = messageOf(cause).replace(/, with args beginning with.*/s, '') || String(code);
    for (const id of ids) reason = reason.replaceAll(id, '<id>');
    const message = `Cannot ${doing} ${this.store.place}: ${reason}`;
    return sessionError(message, Object.assign(new Error(reason), { code }));
  }

  private parse(id: string, bytes: Buffer, request: BaseRequest): ReturnType<Found['parse']> {
    const data = this.dataIn(bytes);
    if (!data?.entries.size || hasTimedOut(data, this.settings.timeout)) return undefined;
    if (!this.hasWarned && !this.settings.encrypt_key) this.checkForm(this.isText(bytes), request);
    return { id, data };
  }

  private checkForm(isText: boolean, request: BaseRequest): void {
    if (isText === (this.storesText ?? false)) return;
    this.storesText ??= isText;
    this.hasWarned = true;
    const [writer, version] = isText ? ['1.12 or later', '1.12'] : ['1.11 or earlier', '1.11'];
    loggerOf(request).warn(
      `A session was stored by Beaker ${writer}. If Python runs that, give beakerSession { beakerVersion: '${version}' }, or it may not know users who log in here.`,
    );
  }

  private dataIn(bytes: Buffer): SessionData | undefined {
    return SessionData.read(() => {
      const { root, protocol } = this.unwrap(bytes);
      const text = scalarOf(root);
      if (typeof text === 'string') return decode(text, this.settings);
      // A logout leaves a file with no session in it.
      if (!root) return { root: { kind: 'dict', items: [] }, protocol };
      return this.settings.encrypt_key ? undefined : { root, protocol };
    });
  }

  private isText(bytes: Buffer): boolean {
    return this.unwrap(bytes).root?.kind === 'scalar';
  }

  private unwrap(bytes: Buffer): Partial<Pickled> & { protocol: number } {
    const { root, protocol } = readPickle(bytes);
    const { wrapperKey } = this.store;
    return { root: wrapperKey ? lookUp(root, wrapperKey) : root, protocol };
  }

  private serialize(data: SessionData, asText: boolean): Buffer {
    const { wrapperKey } = this.store;
    data.entries.set('_accessed_time', nowInSeconds());
    return data.write((pickled) => {
      const session =
        asText || this.settings.encrypt_key ? scalar(encode(pickled, this.settings)) : pickled.root;
      const root: PyNode = wrapperKey ? { kind: 'dict', items: [scalar(wrapperKey), session] } : session;
      return writePickle({ root, protocol: pickled.protocol });
    });
  }
}
