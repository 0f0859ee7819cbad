import {
  type IncomingHttpHeaders,
  IncomingMessage,
  type OutgoingHttpHeaders,
  ServerResponse,
} from 'node:http';
import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import type { Host, NativeObjects, ParsedBody } from '../../http/context/host.js';
import type { BaseRequest } from '../../http/request.js';
import { lazy } from '../../util/objects.js';
import { additionsTo, copyRequest, keysOf, type RequestHead } from './request.js';
import { propertiesOf, type Snapshot } from './snapshot.js';

/** The members through which all else reaches a response. */
// prettier-ignore
const RESPONSE_MEMBERS = [
  'statusCode', 'statusMessage', 'headersSent', '_header', 'finished', 'writableFinished', 'locals', 'req',
  'getHeader', 'getHeaders', 'getHeaderNames', 'getRawHeaderNames', 'hasHeader',
  'setHeader', 'appendHeader', 'removeHeader',
  'writeHead', 'flushHeaders', 'write', 'end', 'destroy', 'on', 'once', 'emit', 'removeListener',
];

const nodesKeys = lazy(() => keysOf(blankResponse(new IncomingMessage(null as never))));

/** A host that leads nowhere, and shows the request as it was when `noteRequest` was called. */
export class DetachedHost implements Host {
  readonly isShadow = true;
  request!: BaseRequest;
  readonly url: string;
  readonly mountPath: string;
  readonly state: Record<string, unknown>;
  readonly requestHeaders: IncomingHttpHeaders;

  private readonly statusAtFirst: number;
  private readonly headersAtFirst: OutgoingHttpHeaders;
  private parsed!: Pick<Host, 'parsedBody' | 'parsedQuery'>;
  private clones: NativeObjects | undefined;
  private clonedRes: ServerResponse | undefined;
  private ending: { delivered: boolean } | undefined;

  constructor(
    private readonly real: Host,
    private readonly snapshot: Snapshot,
    readonly fail: (error: unknown) => void,
  ) {
    const { req, res } = real.native;
    this.url = real.url;
    this.mountPath = real.mountPath;
    this.state = snapshot.replace(real.state, { ...real.state });
    this.requestHeaders = { ...req.headers };
    this.statusAtFirst = res.statusCode;
    this.headersAtFirst = res.getHeaders();
  }

  get native(): NativeObjects {
    return (this.clones ??= this.snapshot.of(this.real.native));
  }

  get scheme(): string {
    return this.real.scheme;
  }

  get authority(): string | undefined {
    return this.real.authority;
  }

  get remoteRoute(): readonly string[] {
    return this.real.remoteRoute;
  }

  get fromTrustedProxy(): boolean | undefined {
    return this.real.fromTrustedProxy;
  }

  get parsedBody(): ParsedBody {
    return this.parsed.parsedBody;
  }

  get parsedQuery(): unknown {
    return this.parsed.parsedQuery;
  }

  parseQuery(): unknown {
    return this.real.parseQuery?.();
  }

  headers(): OutgoingHttpHeaders {
    return this.clonedRes?.getHeaders() ?? this.headersAtFirst;
  }

  close(delivered: boolean): void {
    this.ending = { delivered };
    if (this.clonedRes) closeResponse(this.clonedRes, delivered);
  }

  /** Copies all that the old route may change. `request` is the copy that has this host. */
  noteRequest(request: BaseRequest): void {
    const { real, snapshot, state } = this;
    const { req, res } = real.native;
    const { socket } = req;
    this.request = request;
    // A socket forgets an address that nobody has asked for when it closes.
    void socket.remoteAddress;
    const head = { method: req.method, url: req.url, headers: this.requestHeaders };
    const prototypes = [req, res].map((each) => Object.getPrototypeOf(each) as object);
    snapshot.defer([req, res, socket], () => this.makeClones(socket, head, prototypes));
    snapshot.divert(res, RESPONSE_MEMBERS);
    real.detachContext?.(snapshot);
    if ('session' in req) snapshot.ofSession(req.session);
    // Express's `next` would run the host's later middleware on the real request.
    const additions = additionsTo(req).map((each) => (each[0] === 'next' ? ['next', this.fail] : each));
    snapshot.note(req, additions as [string, unknown][]);
    snapshot.note(res, helpersOf(res));
    for (const key of Object.keys(state)) state[key] = snapshot.of(state[key]);
    const { body, rawBody, files } = real.parsedBody;
    this.parsed ??= {
      parsedBody: { body: snapshot.of(body), rawBody, files: snapshot.of(files) },
      parsedQuery: snapshot.of(real.parsedQuery),
    };
  }

  private makeClones(realSocket: Socket, head: RequestHead, [ofReq, ofRes]: object[]): void {
    const { real, snapshot } = this;
    const { native } = real;
    const socket = snapshot.replace(realSocket, inertSocket(realSocket));
    const res = snapshot.replace(native.res, blankResponse(new IncomingMessage(socket)));
    res.assignSocket(socket);
    // The request's clone is made of the real one, and lives as long as this response.
    this.clones = { req: native.req, res };
    const req = copyRequest(this.request, socket, () => {}, head);
    this.clones = undefined;
    Object.assign(res, { req: snapshot.replace(native.req, req) });
    if (native.req instanceof IncomingMessage) Object.setPrototypeOf(req, ofReq!);
    if (native.res instanceof ServerResponse) Object.setPrototypeOf(res, ofRes!);

    res.statusCode = this.statusAtFirst;
    for (const [name, value] of Object.entries(this.headersAtFirst))
      res.setHeader(name, Array.isArray(value) ? [...value] : value!);
    this.clonedRes = res;
    // Middleware that runs as a plugin may clean the clones in turn.
    this.parsed = Object.create(real, { native: { get: () => this.native } }) as Host;
    if (this.ending) closeResponse(res, this.ending.delivered);
  }
}

/** What middleware has put on a response. Wrappers of Node's own methods stay behind. */
function helpersOf(res: ServerResponse): [string, unknown][] {
  const ofNode = nodesKeys();
  return propertiesOf(res, (key) => key[0] !== '_' && !ofNode.has(key));
}

/** Knows the addresses of the real socket, and drops what is written to it. */
export function inertSocket(real: Socket): Socket {
  const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() }).on('error', () => {});
  const { remoteAddress, remotePort, remoteFamily, localAddress, localPort } = real;
  const ignore = () => socket;
  return Object.assign(socket, {
    remoteAddress,
    remotePort,
    remoteFamily,
    localAddress,
    localPort,
    setTimeout: ignore,
    setNoDelay: ignore,
    setKeepAlive: ignore,
    encrypted: 'encrypted' in real && real.encrypted,
    address: () => real.address(),
  }) as Duplex as Socket;
}

/** A true ServerResponse that leads to no client. */
export function blankResponse(req: IncomingMessage): ServerResponse {
  const ignore = () => {};
  // Code behind the `compression` middleware counts on `flush`. A streamed reply is flushed anyway.
  return Object.assign(new ServerResponse(req), { cork: ignore, uncork: ignore, flush: ignore });
}

/** Emits what Node does when a response is over, whether it was `delivered` or cut short. */
export function closeResponse(res: ServerResponse, delivered: boolean): void {
  if (res.closed) return;
  Object.defineProperty(res, 'writableFinished', { value: delivered, configurable: true });
  res.finished ||= delivered;
  if (delivered) res.emit('finish');
  Object.assign(res, { destroyed: true, _closed: true }).emit('close');
}
