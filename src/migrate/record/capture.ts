// Copies one request and its answer as they pass, and changes nothing of either.
import { hash } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { type HeaderPairs, headerPairs, tapResponse } from '../../bridge/tap.js';
import { keptBody } from '../../http/body/host-parsed.js';
import { declaredLength } from '../../http/body/incoming.js';
import type { Host } from '../../http/context/host.js';
import { outermost } from '../../http/context/scope.js';
import { headerFromWire } from '../../http/header-dict.js';
import { isJsonType } from '../../http/media-type.js';
import { PROBE } from '../compare/side-headers.js';
import { type RequestLine, storeBody } from './format.js';

/** Of an answer, a replay needs the ids and tokens, and those are not in downloads. */
const MAX_ANSWER = 1024 * 1024;
/** What a chunk costs beside its bytes, so that tiny ones cannot get round a limit. */
const CHUNK_OVERHEAD = 256;

/** What a capture needs from its recorder. */
export interface CaptureOwner {
  readonly maxBody: number;
  /** The bytes that all captures may still take. */
  room: number;
  /** Those that have not ended. */
  readonly open: Set<RequestCapture>;
  /** Called once, for a request that has reached the app. */
  write(capture: RequestCapture, host: Host): void;
}

/** One request, from its first byte until its line is written. */
export class RequestCapture {
  /** As they were before any middleware could rewrite them. */
  private readonly method: string;
  private readonly url: string;
  private readonly socket: Socket | undefined;
  private host: Host | undefined;
  private mount = '';
  private address = '';
  private time: number | undefined;
  /** It is `undefined` once the body is given up. */
  private chunks: Buffer[] | undefined = [];
  private size = 0;
  private reserved = 0;
  private hasWholeBody = false;
  private head: { status: number; headers: HeaderPairs } | undefined;
  private answerBody: Buffer | undefined;
  private isAnswered = false;

  constructor(
    private readonly req: IncomingMessage & { originalUrl?: string },
    private readonly res: ServerResponse,
    private readonly owner: CaptureOwner,
  ) {
    this.method = req.method!;
    this.url = req.originalUrl ?? req.url!;
    this.socket = req.socket;
    const length = declaredLength(req);
    if (length === 0) this.hasWholeBody = true;
    else if (req.readableDidRead || req.readableLength > 0 || Number(length) > owner.maxBody)
      this.chunks = undefined;
    else this.tapBody();
  }

  /** Whether nothing more can come. Node tells a queued response, or an answered request, nothing of that. */
  get isAbandoned(): boolean {
    return this.socket?.destroyed === true;
  }

  /** The request has reached the app. Only now is it known to belong in the recording. */
  arrive(host: Host): void {
    if (this.host) return;
    this.host = host;
    this.mount = host.mountPath;
    this.address = host.remoteRoute[0] ?? '';
    this.open();
    if (!this.chunks && this.req.readableEnded) this.takeParsedBody(host);
    tapResponse(this.res, {
      maxBody: MAX_ANSWER,
      onHead: (status, headers) => this.noteHead(status, headers),
      onBody: (body) => {
        this.answerBody = body;
        this.isAnswered = true;
        if (this.hasWholeBody || !this.chunks) this.end();
        else this.res.prependOnceListener('finish', () => this.readRest());
      },
    });
  }

  /** Hands over what there is, and lets go of it. */
  end(): void {
    if (!this.owner.open.delete(this)) return;
    if (this.host) this.owner.write(this, this.host);
    this.dropBody();
  }

  /** The request's line, with what the migration knows of its route. */
  toLine(route: Pick<RequestLine, 'route' | 'safe'>): RequestLine {
    const { req, head, chunks } = this;
    const body = chunks && this.hasWholeBody ? Buffer.concat(chunks) : undefined;
    const scope = this.host?.request?.appScope;
    const sender = `${this.address} ${req.headers['user-agent']}`;
    return {
      time: this.time ?? now(),
      method: this.method,
      url: this.url.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`),
      mount: (scope ? outermost(scope).script : this.mount) || undefined,
      ...route,
      client: hash('sha1', sender).slice(0, 8),
      headers: sentHeaders(req),
      ...storeBody(body),
      answer: head && { ...head, ...storeBody(this.answerBody) },
    };
  }

  private open(): void {
    if (this.owner.open.has(this)) return;
    this.owner.open.add(this);
    this.res.on('close', () => {
      if (!this.isAnswered) this.end();
    });
  }

  /** Node's parser pushes each byte once, whoever reads it, and however often it is put back. */
  private tapBody(): void {
    const { req } = this;
    // eslint-disable-next-line @typescript-eslint/unbound-method
    const { push } = req;
    const keep = (chunk: Buffer | null) => this.keep(chunk);
    function tapped(this: IncomingMessage, chunk: Buffer | null, encoding?: BufferEncoding): boolean {
      if (this === req) keep(chunk);
      return push.call(this, chunk, encoding);
    }
    Object.defineProperty(req, 'push', { value: tapped, writable: true, configurable: true });
    this.open();
  }

  private keep(chunk: Buffer | null): void {
    if (!this.chunks) return;
    if (chunk) {
      const cost = chunk.length + CHUNK_OVERHEAD;
      this.size += chunk.length;
      this.reserved += cost;
      this.owner.room -= cost;
      if (this.size > this.owner.maxBody || this.owner.room < 0) this.dropBody();
      else this.chunks.push(Buffer.from(chunk));
    }
    // Node throws away the rest of a body that it has given up on, and then ends the stream as usual.
    if (!chunk && Reflect.get(this.req, '_dumped') && !this.hasWholeBody) this.dropBody();
    this.hasWholeBody = !chunk || this.size === declaredLength(this.req);
    if (this.isAnswered && (this.hasWholeBody || !this.chunks)) this.end();
  }

  private dropBody(): void {
    this.chunks = undefined;
    this.owner.room += this.reserved;
    this.reserved = 0;
  }

  /** An answer may come before a body that nobody wants. Node would drain that unseen, so we drain it instead. */
  private readRest(): void {
    if (this.req.readableFlowing !== null || this.req.readableDidRead) return;
    this.req.read(0);
    this.req.resume();
  }

  /** Node announces no HTTP/2 request, so a parser ahead of the app may have been first. */
  private takeParsedBody({ parsedBody }: Host): void {
    const { headers } = this.req;
    if (headers['content-encoding'] !== undefined) return;
    const kept = keptBody(parsedBody, this.req)?.content;
    const isJson = isJsonType(headers['content-type'] ?? '') && parsedBody.body !== undefined;
    const content = kept ?? (isJson ? JSON.stringify(parsedBody.body) : undefined);
    if (content === undefined) return;
    this.chunks = [];
    this.keep(Buffer.from(content));
    this.hasWholeBody = true;
  }

  private noteHead(status: number, tapped: HeaderPairs): void {
    this.time = now();
    // Session middleware ahead of the app sets its cookie only as the head goes out.
    const cookies = headerPairs({ 'set-cookie': this.res.getHeader('set-cookie') as string[] | undefined });
    const headers =
      cookies.length > 0 ? [...tapped.filter(([name]) => name !== 'set-cookie'), ...cookies] : tapped;
    this.head = { status, headers };
  }
}

/** Middleware may have changed `req.headers`. */
function sentHeaders({ rawHeaders, headers }: IncomingMessage): HeaderPairs {
  if (!rawHeaders?.length) return headerPairs(headers);
  const pairs: [string, string][] = [];
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const name = rawHeaders[index]!.toLowerCase();
    if (name !== PROBE) pairs.push([name, headerFromWire(rawHeaders[index + 1]!)]);
  }
  return pairs;
}

/** Finer than `Date.now`, to order the requests of several processes. */
function now(): number {
  return Math.round((performance.timeOrigin + performance.now()) * 1000) / 1000;
}
