// Copies a side's answer on its way to the client, without holding any of it back.
import type { OutgoingHttpHeaders } from 'node:http';
import { inspect } from 'node:util';
import type { Route } from '../../app/route.js';
import { statusNamedBy } from '../../bridge/detached.js';
import { BodyCopy, type HeaderPairs, headerPairs, NO_BODY, tapResponse } from '../../bridge/tap.js';
import { ChunkStream } from '../../dispatch/reply/chunk-stream.js';
import { mergeHeader } from '../../dispatch/reply/write.js';
import type { Context } from '../../http/context/context.js';
import type { Host } from '../../http/context/host.js';
import type { BaseRequest } from '../../http/request.js';
import { hasNoBody } from '../../http/status.js';
import { isPlainObject } from '../../util/objects.js';
import { type Answer, headerValues } from '../compare/answer.js';

export interface SideAnswer extends Answer {
  /** The error that the host's error handling makes this answer of. */
  readonly thrown?: Thrown | undefined;
  /** In Koa, the answer as the old route returned it, if its body was an object. Outer middleware may have changed that. */
  readonly returned?: Answer | undefined;
  /** Whether Koa's outer middleware finds the port's body as an object. */
  readonly isObject?: boolean;
}

/** An error as it was when it passed us, since outer middleware may add to it. */
export interface Thrown {
  readonly message: string;
  /** The status that it names. */
  readonly status: number | undefined;
  /** What error middleware can go by. The stack differs in any case. */
  readonly json: string;
}

export interface AnswerListener {
  /** Takes an error in the host's place, so that its error middleware neither logs nor answers it. */
  readonly stopsAtError?: boolean;
  /** Without it only the status is wanted, and `ended` is not called. */
  readonly maxBody: number | undefined;
  /** Called once: with the status, or without if the client leaves before the host has answered. */
  began(status?: number, headers?: HeaderPairs): void;
  /** Called when the body is whole or past `maxBody`, and without an answer if none will come. */
  ended(answer?: SideAnswer): void;
}

const OF_THE_BODY = /^content-(?:type|length|encoding)$/;

/** What Koa's outer middleware has added to each route's latest answer that was not an error thrown. */
const addedOutside = new WeakMap<Route, HeaderPairs>();

/** Taps the app's settled response or, if the request is left to the host, what that writes. */
export function tapAnswer(context: Context, listener: AnswerListener): void {
  const { request, response } = context;
  const { handoff, native } = request;
  if (handoff?.escaped && listener.stopsAtError) {
    listener.ended(unwritten(handoff.escaped.error));
    handoff.escaped = undefined;
    return;
  }
  if (handoff?.to === 'host' || (handoff?.escaped && !native.res.headersSent))
    return tapHost(request, listener);
  const { maxBody } = listener;
  if (maxBody !== undefined && handoff?.escaped) listener.ended();
  if (maxBody === undefined || handoff?.escaped) return listener.began(response.status);

  const method = native.req.method!;
  const headers = headersOf(context, native.res.getHeaders(), method);
  const { status, body } = response;
  listener.began(status, headers);
  const isObject = givesObject(context);
  const end = (bytes: Buffer | undefined) => listener.ended({ status, headers, body: bytes, isObject });
  if (hasNoBody(status, method)) return end(NO_BODY);
  if (!(body instanceof ChunkStream)) return end(bounded(body as string | Buffer, maxBody));
  const copy = new BodyCopy(maxBody);
  const { contentLength } = response;
  const keep = (bytes: Buffer | null) => {
    copy.add(bytes);
    // A client that has every byte may hang up before the stream has ended.
    if (bytes && !copy.isPastLimit && copy.size !== contentLength) return;
    body.tap = undefined;
    end(copy.bytes());
  };
  body.tap = keep;
  request.lifetime.onClose(() => body.tap === keep && listener.ended());
}

/** What is mounted before us acts on a port's answer too, so it is left out. */
function tapHost(request: BaseRequest, listener: AnswerListener): void {
  const { hostAdapter: host, native } = request;
  const { maxBody } = listener;
  const { escaped } = request.handoff!;
  let thrown = escaped && maxBody !== undefined ? describeThrown(escaped.error) : undefined;
  let head: Omit<Answer, 'body'> | undefined;
  let isAwaited = maxBody !== undefined;
  const koa = native.ctx && maxBody !== undefined ? new KoaReturn(request, maxBody) : undefined;

  const hearError = (error: unknown) => {
    if (listener.stopsAtError) end(unwritten(error));
    else thrown = describeThrown(error);
    return listener.stopsAtError === true;
  };
  const end = (answer?: SideAnswer) => {
    if (!isAwaited) return;
    isAwaited = false;
    listener.ended(answer);
  };
  const onHead = (status: number, written: HeaderPairs) => {
    head = { status, headers: koa?.headersOf(written) ?? written };
    listener.began(status, written);
    if (koa?.answer && !koa.isWrittenLater) end(koa.answer);
  };
  const onBody = (body: Buffer | undefined) =>
    end({ status: head!.status, headers: head!.headers, body, thrown, returned: koa?.answer });
  if (isAwaited) host.onLaterError = hearError;
  tapResponse(native.res, isAwaited ? { maxBody, onHead, onBody } : { onHead });
  request.lifetime.onClose(() => {
    if (!head) listener.began(native.res.headersSent ? native.res.statusCode : undefined);
    end();
  });
}

export function describeThrown(error: unknown): Thrown {
  const status = statusNamedBy(error);
  const {
    name,
    message = error,
    constructor,
    code,
    expose,
  } = Object(error) as Error & Record<string, unknown>;
  const own = typeof error === 'object' ? error : undefined;
  const facts = { class: constructor?.name, name, status, code, expose, ...own, message: String(message) };
  const entries = Object.entries(facts).filter(([key]) => key !== 'stack');
  const json =
    jsonOf(Object.fromEntries(entries)) ??
    JSON.stringify(Object.fromEntries(entries.map(([key, value]) => [key, inspect(value, { depth: 0 })])));
  return { message: facts.message, status, json };
}

function unwritten(error: unknown): SideAnswer {
  const thrown = describeThrown(error);
  return { status: thrown.status ?? 500, headers: [], body: NO_BODY, thrown };
}

/** An answer as Koa's routes return it, before the middleware outside us acts on it. */
class KoaReturn {
  /** Set if the body could be taken then. */
  answer: Answer | undefined;
  /** Whether outer middleware would find a native port's body in another form, so that only what is written counts. */
  isWrittenLater = false;

  private readonly route: Route;
  private headers: HeaderPairs | undefined;

  constructor({ hostAdapter: host, route }: BaseRequest, maxBody: number) {
    this.route = route!;
    host.onReturn = this.take.bind(this, host, maxBody);
  }

  /** The headers to compare, given those that are written. */
  headersOf(written: HeaderPairs): HeaderPairs {
    const { headers, route } = this;
    if (!headers) {
      // Outer middleware has made this answer of an error. What it adds to any answer is no part of that.
      const added = addedOutside.get(route) ?? [];
      return written.filter(([name, value]) => !added.some((each) => each[0] === name && each[1] === value));
    }
    const isAdded = (name: string) => !OF_THE_BODY.test(name) && !headers.some(([own]) => own === name);
    addedOutside.set(
      route,
      written.filter(([name]) => isAdded(name)),
    );
    // The body is taken as it is written, so the headers that describe it are too.
    return [
      ...headers.filter(([name]) => !OF_THE_BODY.test(name)),
      ...written.filter(([name]) => OF_THE_BODY.test(name)),
    ];
  }

  private take(host: Host, maxBody: number): void {
    const { req, res, ctx } = host.native;
    const { body, respond } = ctx as { body?: unknown; respond?: boolean };
    const status = res.statusCode;
    this.headers = headerPairs(res.getHeaders());
    if (res.headersSent || respond === false || hasNoBody(status, req.method)) return;
    const isObject = isPlainObject(body) || Array.isArray(body);
    const content = isObject ? jsonOf(body) : Buffer.isBuffer(body) ? Buffer.from(body) : body;
    if (typeof content !== 'string' && !Buffer.isBuffer(content)) return;
    this.answer = { status, headers: this.headers, body: bounded(content, maxBody) };
    this.isWrittenLater = isObject && !host.onJson;
  }
}

function jsonOf(data: unknown): string | undefined {
  try {
    return JSON.stringify(data);
  } catch {
    // It has a cycle or a bigint. Of a body, outer middleware may yet make JSON.
    return undefined;
  }
}

/** Whether the body is made of what Koa code has left in `ctx.body`, which goes back there. */
export function givesObject({ request, response }: Context): boolean {
  const { lifted } = request.hostAdapter as { lifted?: { output: unknown } };
  return lifted !== undefined && lifted.output === response.body;
}

/** A settled response's headers, over those that the host has set for either side. */
export function headersOf({ response }: Context, ofHost: OutgoingHttpHeaders, method: string): HeaderPairs {
  const own: [string, string][] = [];
  response.forEachHeader((name, value) => own.push([name.toLowerCase(), value]));
  const { body } = response;
  // The length is all that a HEAD tells of the body.
  if (method === 'HEAD' && !(body instanceof ChunkStream) && !response.contentLength) {
    const length = Buffer.byteLength(body as string | Buffer);
    if (length > 0) own.push(['content-length', String(length)]);
  }
  const earlier = headerPairs(ofHost);
  const shared = new Set(earlier.flatMap(([name]) => (own.some(([ours]) => ours === name) ? name : [])));
  if (shared.size === 0) return [...earlier, ...own];
  const merged = [...shared].flatMap((name) => {
    const values = mergeHeader(
      name,
      headerValues({ headers: earlier }, name),
      headerValues({ headers: own }, name),
    );
    return values.map((value) => [name, value] as const);
  });
  return [...[...earlier, ...own].filter(([name]) => !shared.has(name)), ...merged];
}

export function bounded(body: string | Buffer, limit: number): Buffer | undefined {
  const bytes = typeof body === 'string' && body.length <= limit ? Buffer.from(body) : body;
  return bytes.length > limit ? undefined : (bytes as Buffer);
}
