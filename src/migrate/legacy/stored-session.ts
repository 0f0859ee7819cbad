// A request that re-enters the host carries its client's cookie. It may read that client's session, but a flash message
// that it takes, or a stale copy that it saves, would reach the client. A session in a cookie needs no such care.
import type { IncomingMessage } from 'node:http';
import type { NativeObjects } from '../../http/context/host.js';

type Data = Record<string, unknown> | null | undefined;

/** What express-session puts on a request. */
interface ExpressSession {
  session?: Data;
  sessionID?: string;
  sessionStore?: { get(id: string, done: (error: unknown, data?: Data) => void): void };
}

/** What koa-session keeps on a context. */
interface KoaSession {
  store?: object;
  session?: unknown;
  _shouldSaveSession(): string;
}

/** Call it before the request enters. */
export function shieldExpressSession(req: IncomingMessage): void {
  let shielded: unknown;
  Object.defineProperty(req, 'sessionStore', {
    configurable: true,
    get: () => shielded,
    set(store: unknown) {
      shielded = typeof store === 'object' && store !== null ? readOnly(store) : store;
    },
  });
}

/** Call it when the request has reached us. koa-session stores on the way out. */
export function shieldKoaSession({ ctx }: NativeObjects): void {
  const kept = koaSessionOf(ctx);
  if (kept?.store) kept.store = readOnly(kept.store);
}

/**
 * Whether a request has changed its stored session, so that no later one can find what it found.
 * Call it before the answer is written, and what it gives afterwards.
 */
export function watchStoredSession({ req, ctx }: NativeObjects): () => boolean {
  const kept = koaSessionOf(ctx);
  if (kept?.store)
    return () => kept.session === false || (Boolean(kept.session) && kept._shouldSaveSession() === 'changed');
  const express = req as ExpressSession;
  let stored: string | undefined;
  if (express.sessionID && typeof express.sessionStore?.get === 'function')
    express.sessionStore.get(express.sessionID, (_error, data) => {
      stored = textOf(data);
    });
  return () => stored !== undefined && stored !== textOf(express.session);
}

function textOf(data: Data): string {
  return JSON.stringify({ ...data, cookie: undefined });
}

function koaSessionOf(ctx: object | undefined): KoaSession | undefined {
  // Reading the options makes the library's own object, but no session.
  if (!ctx || !Reflect.get(ctx, 'sessionOptions')) return undefined;
  return Object.getOwnPropertySymbols(ctx)
    .map((key) => Reflect.get(ctx, key) as Partial<KoaSession> | undefined)
    .find((value): value is KoaSession => typeof value?._shouldSaveSession === 'function');
}

function readOnly(store: object): object {
  return new Proxy(store, {
    get(_store, key) {
      if (key === 'set' || key === 'destroy') return storeNothing;
      const value: unknown = Reflect.get(store, key);
      // `regenerate` calls `destroy`. The others may need the store's private fields.
      return typeof value === 'function' && key !== 'regenerate' ? (value.bind(store) as unknown) : value;
    },
  });
}

function storeNothing(...args: unknown[]): void {
  const done = args.at(-1);
  if (typeof done === 'function') setImmediate(done as () => void);
}
