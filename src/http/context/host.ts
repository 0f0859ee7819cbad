import type { AsyncResource } from 'node:async_hooks';
import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import type { Readable } from 'node:stream';
import type { Snapshot } from '../../bridge/clone/snapshot.js';
import type { BaseRequest } from '../request.js';
import type { BaseResponse } from '../response.js';

/**
 * The type of `request.state`. Add the keys that your middleware sets:
 *
 * @example declare module 'bottle-middleware' { interface RequestState { user?: User } }
 */
export interface RequestState {
  [key: string]: unknown;
}

/**
 * The type of `request.native.ctx`. It is empty, as Koa's types may not be installed.
 *
 * @example declare module 'bottle-middleware' { interface NativeContext extends Koa.Context {} }
 */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface NativeContext {}

/** The host's own objects. */
export interface NativeObjects {
  /** Node's request. In Express, cast it to `express.Request` for that one's members. */
  readonly req: IncomingMessage;
  /** Node's response. In Express, cast it to `express.Response` for that one's members. */
  readonly res: ServerResponse;
  /** Only in Koa. */
  readonly ctx?: object & NativeContext;
}

/** What the host's body parsers left behind. It counts only if they have read the stream. */
export interface ParsedBody {
  readonly body?: unknown;
  readonly rawBody?: unknown;
  readonly files?: unknown;
}

/** The host's route that a request has matched. */
export interface HostRoute {
  /** Its path, as it was written. */
  readonly pattern: string;
  readonly params: Readonly<Record<string, unknown>>;
}

/** One request, as an adapter shows it to the engine. All but `native` and `url` are read only when needed. */
export interface Host {
  readonly native: NativeObjects;
  /** The request target below the mount, as sent. */
  readonly url: string;
  /** The part of the path that the host has taken off, as sent. */
  readonly mountPath: string;
  readonly scheme: string;
  /** The name and port that the client asked for. */
  readonly authority: string | undefined;
  /** The client's address, then those of the trusted proxies. */
  readonly remoteRoute: readonly string[];
  /** Whether the host believes the X-Forwarded headers of whoever has connected. */
  readonly fromTrustedProxy?: boolean;
  readonly state: Record<string, unknown>;
  /** In place of `native.req.headers`, where `native` is costly to make. */
  readonly requestHeaders?: IncomingHttpHeaders;
  readonly hostRoute?: HostRoute;
  readonly parsedBody: ParsedBody;
  /** The query as the host's routes would find it. */
  readonly parsedQuery?: unknown;
  /** The query as the host's own parser gives it, before any middleware. */
  parseQuery?(): unknown;
  /** Set for plain node:http, where no routes come after ours. */
  readonly standsAlone?: boolean;
  /** A host whose later middleware returns to us, as Koa's does, calls this then, unless that has thrown. */
  onReturn?: () => void;
  /** Set before a request is passed on, to hear of an error from the host's later middleware. True ends it there. */
  onLaterError?: (error: unknown) => boolean;
  /** Set once the app has taken the request. */
  request?: BaseRequest;
  /** The same request, as plugins have heard of it further ahead in the host. It gets `request` too. */
  earlier?: Host;
  /** Set if a `bottleRoute` has had no rule for the request, and left it to the rest of its chain. */
  missedRoute?: boolean;
  /** Set if no client will see the answer. */
  isShadow?: boolean;
  /** Set while legacy code has the answer on the host's own objects. */
  takeover?: Takeover;
  /** Where legacy code has called `next`, for the host to go on in. */
  scope?: AsyncResource;
  /** Set when middleware has sent the head and gone on, so that only the body is left to write. */
  hasSentHead?: boolean;
  /** Called before the engine works on a request. One that matches nothing is passed on without it. */
  onClaim?(): void;
  /** Has the host's 405 list these methods too, which the app has at the request's path. */
  allowAlso?(methods: string[]): void;
  /** Hears of each value that is serialized as JSON. */
  onJson?(data: unknown, json: unknown, response: BaseResponse): void;
  /** Whether this is the host's own 404 for a request that nothing has answered. */
  isUnanswered?(body: string): boolean;
  /** Hands over an error that came after the reply's first byte. */
  fail(error: unknown): void;
  /** @internal For a host with a `ctx`: tells a shadow run's snapshot how to clone it. */
  detachContext?(snapshot: Snapshot): void;
}

/** The engine's answer, ready to be written. */
export interface Reply {
  readonly status: number;
  readonly statusText: string;
  /** Without Content-Length. */
  readonly headers: Record<string, string | string[]>;
  readonly length: number | undefined;
  /** Text is to be written as UTF-8. */
  readonly body: string | Buffer | Readable;
}

/** An answer that legacy code has begun. */
export interface Takeover {
  /** Sends the reply in its own way. Gives false to have it sent as usual. */
  deliver(reply: Reply): boolean;
  /** The answer will not be used. */
  withdraw(): void;
}
