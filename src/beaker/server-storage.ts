import { loggerOf } from '../http/context/log.js';
import type { BaseRequest } from '../http/request.js';
import { lookUp, type PyNode, scalar, scalarOf } from '../python/graph.js';
import { type Pickled, readPickle } from '../python/graph-read-pickle.js';
import { writePickle } from '../python/graph-write-pickle.js';
import type { Awaitable } from '../util/awaitable.js';
import { messageOf } from '../util/errors.js';
import { decode, encode } from './codec.js';
import { expiryOf, readCookie, writeCookie } from './cookie.js';
import { nowInSeconds, SessionData } from './data.js';
import { sessionError } from './errors.js';
import type { Settings } from './settings.js';
import {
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
  write(id: string, bytes: Buffer): Promise<void>;
  remove(id: string): Promise<void>;
  close?(): Promise<void>;
}

/** An id becomes part of a file's name, so it holds no dot and no slash. */
const SESSION_ID = /^[\w-]{2,128}$/;
const UNKNOWN_ID: Found = { ...NOTHING_FOUND, deadCookie: 'kept' };

/** The types `file` and `ext:redis`: the cookie holds an id, and a store holds the session. */
export class ServerStorage implements Storage {
  /** The last change under way for each id. */
  private readonly changes = new Map<string, Promise<void>>();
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
    const id = readCookie(request, this.settings);
    if (id === undefined || !SESSION_ID.test(id)) return NOTHING_FOUND;
    return this.store.read(id).then(
      (bytes): Found =>
        bytes ? { bytes, parse: () => this.parse(id, bytes, request), deadCookie: 'replaced' } : UNKNOWN_ID,
      // Only a request that uses its session fails, as in Python.
      (cause: unknown) => ({
        parse: () => {
          throw sessionError(`Cannot read the session from ${this.store.place}: ${messageOf(cause)}`, cause);
        },
      }),
    );
  }

  plan(ended: EndedSession): Plan {
    const { oldId, id, data, action } = ended;
    const removeOld = () => this.change(oldId, (old) => this.store.remove(old));
    if (action === 'delete')
      return { cookie: writeCookie(id, LONG_AGO, data, this.settings), store: removeOld };
    if (id === oldId) return this.planUpdate(ended);
    if (action === 'touch') return {};
    const bytes = this.serialize(data, this.storesText ?? false);
    return {
      cookie: writeCookie(id, expiryOf(this.settings.cookie_expires), data, this.settings),
      store: () => this.change(id, () => this.store.write(id, bytes)).then(removeOld),
    };
  }

  close(): Promise<void> | undefined {
    return this.store.close?.();
  }

  /** A slow request must neither undo a logout, nor put back old data just to note the time. */
  private planUpdate({ found, id, data, action }: EndedSession): Plan {
    const original = found.bytes!;
    const before = this.dataIn(original)!;
    const isChanged = action === 'save' && !data.hasSameEntries(before);
    if (!isChanged && action === 'touch' && !this.settings.save_accessed_time) return {};
    const bytes = this.serialize(isChanged ? data : before, this.isText(original));
    const isSameSession = (latest: Buffer) => {
      const entries = this.dataIn(latest)?.entries;
      return entries && entries.get('_creation_time') === before.entries.get('_creation_time');
    };
    const update = async () => {
      const latest = await this.store.read(id);
      if (latest && (latest.equals(original) || (isChanged && isSameSession(latest))))
        await this.store.write(id, bytes);
    };
    return { store: () => this.change(id, update) };
  }

  /** One change of a session at a time, within this process. */
  private async change(id: string | undefined, work: (id: string) => Promise<void>): Promise<void> {
    if (id === undefined) return;
    const run = () => work(id);
    const current = this.changes.get(id)?.then(run, run) ?? run();
    this.changes.set(id, current);
    try {
      await current;
    } catch (cause) {
      throw sessionError(`Cannot save the session in ${this.store.place}: ${messageOf(cause)}`, cause);
    } finally {
      if (this.changes.get(id) === current) this.changes.delete(id);
    }
  }

  private parse(id: string, bytes: Buffer, request: BaseRequest): ReturnType<Found['parse']> {
    const data = this.dataIn(bytes);
    if (!data || hasTimedOut(data, this.settings.timeout)) return undefined;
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
      return root && !this.settings.encrypt_key ? { root, protocol } : undefined;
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
