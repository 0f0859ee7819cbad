// The host's routes and logins can only be reached through the host, so a read enters it again as a request of its own.
import { IncomingMessage, type RequestListener, type Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { inertSocket } from '../../bridge/clone/detached-host.js';
import { type HeaderPairs, NO_BODY } from '../../bridge/tap.js';
import { declaredLength } from '../../http/body/incoming.js';
import { contextStorage } from '../../http/context/context.js';
import type { NativeObjects } from '../../http/context/host.js';
import { isJsonType } from '../../http/media-type.js';
import type { BaseRequest } from '../../http/request.js';
import { stringifyJson } from '../../util/json.js';
import { readUpTo } from '../compare/answer.js';
import type { Side } from '../compare/side-headers.js';
import { shieldExpressSession } from './stored-session.js';
import type { AnswerListener, SideAnswer } from './tap.js';

/** What a request that has re-entered is for. The migration marks it `isTaken` when it gets there. */
export interface Errand extends AnswerListener {
  readonly side: Side;
  isTaken: boolean;
}

/** Without `isTaken`, a guard ahead of both sides has answered, and only its status is known. */
export type ReentryAnswer = SideAnswer & { readonly isTaken: boolean };

export interface Limits {
  readonly maxBody: number;
  readonly timeout: number;
  /** Lets an error go on to the host's error middleware, to see what that makes of it. */
  readonly writesErrors?: boolean;
}

const ERRAND = Symbol('errand');
const HTTP_1_1 = { httpVersion: '1.1', httpVersionMajor: 1, httpVersionMinor: 1 };

export function errandOf(req: IncomingMessage): Errand | undefined {
  return (req as { [ERRAND]?: Errand })[ERRAND];
}

export function hasBody(req: IncomingMessage): boolean {
  return req.headers['transfer-encoding'] !== undefined || Boolean(declaredLength(req));
}

/** A request as its client sent it, which can be sent to the server again, with no connection. */
export class WireRequest {
  readonly method: string;
  url: string;
  /** It is `undefined` until it is `received`, and if it could not be kept. */
  body: Buffer | undefined = NO_BODY;
  readonly received: Promise<void> | undefined;

  private readonly native: NativeObjects;
  private readonly socket: Socket & { server?: Server };
  private pairs: HeaderPairs | undefined;
  private isRebuilt = false;

  constructor(request: BaseRequest, maxBody: number) {
    const { req, ctx } = request.native;
    this.native = request.native;
    this.method = req.method!;
    this.url = ((ctx ?? req) as { originalUrl?: string }).originalUrl ?? req.url!;
    this.socket = req.socket;
    // A socket forgets an address that nobody has asked for when it closes.
    void this.socket.remoteAddress;
    if (hasBody(req)) this.received = this.receive(request, maxBody);
  }

  /** From the raw ones, which middleware leaves alone. */
  get headers(): HeaderPairs {
    if (this.pairs) return this.pairs;
    const { rawHeaders } = this.native.req;
    const pairs: [string, string][] = [];
    for (let index = 0; index < rawHeaders.length; index += 2) {
      const name = rawHeaders[index] === ':authority' ? 'host' : rawHeaders[index]!.toLowerCase();
      if (!name.startsWith(':')) pairs.push([name, rawHeaders[index + 1]!]);
    }
    this.pairs = pairs;
    return pairs;
  }

  with(url: string, headers: HeaderPairs): WireRequest {
    return Object.assign(Object.create(WireRequest.prototype) as WireRequest, this, { url, pairs: headers });
  }

  /** Gives one side's answer, if the request has got that far. */
  async ask(side: Side, limits: Limits): Promise<SideAnswer | undefined> {
    const answer = await this.reenter(side, limits);
    return answer?.isTaken ? answer : undefined;
  }

  /** Sends it to the server, for one side to answer. Gives nothing if there is no way in, or no whole answer in time. */
  async reenter(side: Side, { maxBody, timeout, writesErrors }: Limits): Promise<ReentryAnswer | undefined> {
    await this.received;
    const enter = this.wayIn();
    if (!enter || !this.body) return undefined;
    const socket = inertSocket(this.socket);
    const req = this.toMessage(socket, this.body);
    const res = new ServerResponse(req);
    res.assignSocket(socket);
    shieldExpressSession(req);
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => socket.destroy(), timeout);
      const ended = (answer?: SideAnswer) => {
        resolve(answer && { ...answer, isTaken: true });
        if (!answer?.body || (answer.thrown && !writesErrors)) socket.destroy();
      };
      const errand: Errand = {
        side,
        isTaken: false,
        stopsAtError: !writesErrors,
        maxBody,
        began() {},
        ended,
      };
      res.on('finish', () => {
        if (!errand.isTaken) resolve({ status: res.statusCode, headers: [], body: NO_BODY, isTaken: false });
        socket.destroy();
      });
      res.on('error', reject).on('close', () => {
        clearTimeout(timer);
        resolve(undefined);
      });
      contextStorage.run(undefined, enter, Object.assign(req, { [ERRAND]: errand, isShadow: true }), res);
    });
  }

  /** In a cloud function no server has made the request, and the host's app is the way in. */
  private wayIn(): RequestListener | undefined {
    const { server } = this.socket;
    if (server) return (req, res) => server.emit('request', req, res);
    const { req, ctx } = this.native;
    if (ctx) return (ctx as { app: { callback(): RequestListener } }).app.callback();
    let { app } = req as { app?: RequestListener & { parent?: RequestListener } };
    while (app?.parent) app = app.parent;
    return app;
  }

  private toMessage(socket: Socket, body: Buffer): IncomingMessage {
    const isStale = (name: string) =>
      /^(?:content-length|transfer-encoding|expect)$/.test(name) ||
      (this.isRebuilt && name === 'content-encoding');
    const pairs = this.received
      ? [...this.headers.filter(([name]) => !isStale(name)), ['content-length', String(body.length)] as const]
      : this.headers;
    const headers: Record<string, string> = {};
    for (const [name, value] of pairs)
      headers[name] = Object.hasOwn(headers, name)
        ? `${headers[name]}${name === 'cookie' ? ';' : ','} ${value}`
        : value;
    const { method, url } = this;
    const head = { method, url, headers, rawHeaders: pairs.flat(), complete: true };
    const version = this.native.req.httpVersion === '1.0' ? { httpVersion: '1.0', httpVersionMinor: 0 } : {};
    const req = Object.assign(new IncomingMessage(socket), head, HTTP_1_1, version);
    if (body.length > 0) req.push(body);
    req.push(null);
    return req;
  }

  private async receive(request: BaseRequest, maxBody: number): Promise<void> {
    this.body = undefined;
    request.lifetime.hold();
    try {
      const { chunks, asSent } = await request.bodyReader.wire(request.activeConfig);
      this.isRebuilt = !asSent;
      this.body = await readUpTo(chunks as AsyncIterable<Buffer>, maxBody);
    } catch {
      // A parser ahead of us has not kept the bytes. If the client has left instead, there is nothing to rebuild.
      const data = request.bodyReader.parsed?.body;
      this.isRebuilt = true;
      if (data !== undefined) this.body = await rebuilt(request, data).catch(() => undefined);
    } finally {
      request.lifetime.release();
    }
  }
}

async function rebuilt(request: BaseRequest, data: unknown): Promise<Buffer | undefined> {
  const { contentType } = request;
  if (isJsonType(contentType)) return Buffer.from(stringifyJson(data));
  if (!contentType.startsWith('application/x-www-form-urlencoded')) return undefined;
  return Buffer.from(new URLSearchParams((await request.forms()).allItems()).toString());
}
