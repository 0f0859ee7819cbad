// An answer's way from `ctx` to a route's result and back.
import { Stream } from 'node:stream';
import {
  asRouteError,
  type BaseRequest,
  BaseResponse,
  cast,
  type Context,
  hasNoBody,
  type Capture,
  HTTPError,
  isData,
  isFetchResponse,
} from '../../src/adapter.js';
import type { FullContext } from './context.js';
import { asKoaError } from './host.js';

/** A route's result or error, and how to give `ctx` what it was made of. */
export interface Lifted {
  readonly output: unknown;
  readonly response: BaseResponse;
  /** Call it once the response's head is on `res`. */
  putBack(): void;
}

/** What a route without Koa code has answered. */
export interface NativeResult {
  readonly body: unknown;
  /** The Content-Type that middleware is shown in place of a missing one. */
  readonly assumedType: string | undefined;
  /** Set when the route gave an HTTPResponse, which plugins further out are to get in the same way. */
  readonly whole: 'returned' | 'thrown' | undefined;
}

const TEXT = 'text/plain; charset=utf-8';

/** What Koa keeps of an answer beside the head. */
export type BodyState = FullContext['response'];

export function bodyState({
  response: { _body, _explicitStatus, _explicitNullBody },
}: FullContext): BodyState {
  return { _body, _explicitStatus, _explicitNullBody };
}

export function setBodyState({ response }: FullContext, state: BodyState): void {
  response._body = state._body;
  response._explicitStatus = state._explicitStatus;
  response._explicitNullBody = state._explicitNullBody;
}

const BODY = Symbol('body');

/** One for all requests, since V8 gives an object with a new getter a new class. */
const GUARDED_BODY = {
  configurable: true,
  enumerable: true,
  get(this: Record<symbol, unknown>) {
    return this[BODY];
  },
  set(this: Record<symbol, unknown>, body: unknown) {
    if (body instanceof Stream && body.listenerCount('error') === 0) body.on('error', () => {});
    this[BODY] = body;
  },
};

/** Koa 3 does not listen to a body stream until it sends it. One that fails before then would end the process. */
export function guardStreams({ response }: FullContext): void {
  const body = response._body;
  Object.defineProperty(response, '_body', GUARDED_BODY);
  response._body = body;
}

/** Moves the head to the response, and makes of the body what Koa would send. */
export function lift(ctx: FullContext, capture: Capture): Lifted {
  const {
    head,
    ofApp: { response },
  } = capture;
  const { status, body, res } = ctx;
  const state = bodyState(ctx);
  const isEmpty = hasNoBody(status) || (body == null && state._explicitNullBody);
  const isMessage = !isEmpty && body == null;
  const output = outputOf(isEmpty ? '' : (body ?? (ctx.message || String(status))));
  const ownType = isMessage ? res.getHeader('Content-Type') : undefined;
  capture.liftHead();
  if (isMessage) response.contentType = TEXT;
  response.untyped = !response.headers.lists.has('Content-Type');
  const putBack = () => {
    setBodyState(ctx, state);
    if (res.statusCode !== status) ctx.response._explicitStatus = true;
    if (res.headersSent) return;
    head.restoreDetails(true);
    if (!isMessage || res.getHeader('Content-Type') !== TEXT) return;
    if (ownType === undefined) res.removeHeader('Content-Type');
    else res.setHeader('Content-Type', ownType);
  };
  return { output, response, putBack };
}

/** For a value that the app has serialized. */
export function liftedJson(ctx: object, data: unknown, output: unknown, response: BaseResponse): Lifted {
  return { output, response, putBack: () => Object.assign((ctx as FullContext).response, { _body: data }) };
}

function outputOf(body: unknown): unknown {
  if (typeof body === 'string') return Buffer.from(body);
  if (isFetchResponse(body)) return body.body ?? '';
  if (Buffer.isBuffer(body) || body instanceof Blob || isStream(body)) return body;
  try {
    return Buffer.from(JSON.stringify(body));
  } catch {
    // Outer middleware may yet turn a bigint or a cycle into JSON. If none does, Koa reports the error.
    return Buffer.alloc(0);
  }
}

function isStream(body: unknown): boolean {
  const { pipe, getReader } = body as Record<string, unknown>;
  return typeof pipe === 'function' || typeof getReader === 'function';
}

/** Data stays data, for middleware to work on and the JSON plugin to send. */
export async function nativeResult(
  output: unknown,
  isThrown: boolean,
  context: Context,
): Promise<NativeResult> {
  let body = output;
  let whole: NativeResult['whole'] = isThrown ? 'thrown' : undefined;
  for (;;) {
    if (!isData(body)) body = await cast(body, context, 'route');
    if (body instanceof HTTPError) throw body;
    if (!(body instanceof BaseResponse) || body.body === body) break;
    if (body !== context.response) context.response.takeHeadOf(body);
    [body, whole] = [body.body, whole ?? 'returned'];
  }
  const defaultType = isData(body) ? 'application/json' : 'text/html; charset=UTF-8';
  const { untyped, headers } = context.response;
  return { body, whole, assumedType: untyped || headers.has('Content-Type') ? undefined : defaultType };
}

// Errors change shape between Koa middleware and Bottle, and change back unharmed.

const counterparts = new WeakMap<object, unknown>();

export function errorForBottle(error: unknown, request: BaseRequest): unknown {
  const known = counterparts.get(error as object);
  if (known instanceof HTTPError) return known;
  const converted = asRouteError(asKoaError(error), request);
  if (converted instanceof HTTPError && converted !== error) counterparts.set(converted, error);
  return converted;
}

/** An HTTPError becomes what `ctx.throw` would have made. */
export function errorForKoa(error: unknown): unknown {
  if (!(error instanceof HTTPError)) return error;
  const known = counterparts.get(error);
  if (known) return known;
  const { status, body, statusText, headers } = error;
  const converted = Object.assign(new Error(typeof body === 'string' && body ? body : statusText), {
    status,
    statusCode: status,
    expose: status < 500,
    headers: Object.fromEntries(headers),
  });
  counterparts.set(converted, error);
  return converted;
}
