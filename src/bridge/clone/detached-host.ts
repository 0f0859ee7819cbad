import { IncomingMessage, type OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import type { Host, NativeObjects, ParsedBody } from '../../http/context/host.js';
import type { BaseRequest } from '../../http/request.js';
import { Diversion } from './divert.js';
import { additionsTo, copyRequest } from './request.js';
import { blankResponse, closeResponse, RESPONSE_MEMBERS } from './response.js';
import type { Snapshot } from './snapshot.js';

type Address = Pick<Host, 'url' | 'mountPath' | 'scheme' | 'authority' | 'remoteRoute'>;

/** A host that leads nowhere. Its objects cost more than most handlers do, so they are copied on first use. */
export class DetachedHost implements Host {
  readonly isShadow = true;
  readonly state: Record<string, unknown>;

  private readonly real: Host;
  private address: Address;
  private copies: NativeObjects | undefined;
  private readonly statusAtFirst: number;
  private readonly headersAtFirst: OutgoingHttpHeaders;
  private ending: { delivered: boolean } | undefined;

  /** `request` is a copy, which still has the real host. */
  constructor(
    readonly request: BaseRequest,
    private readonly snapshot: Snapshot,
    readonly fail: (error: unknown) => void,
  ) {
    const real = request.hostAdapter;
    this.real = real;
    this.address = real;
    this.state = snapshot.replace(real.state, { ...real.state });
    this.statusAtFirst = real.native.res.statusCode;
    this.headersAtFirst = real.native.res.getHeaders();
  }

  get native(): NativeObjects {
    return this.copies ?? this.copyNow();
  }

  get url(): string {
    return this.address.url;
  }

  get mountPath(): string {
    return this.address.mountPath;
  }

  get scheme(): string {
    return this.address.scheme;
  }

  get authority(): string | undefined {
    return this.address.authority;
  }

  get remoteRoute(): readonly string[] {
    return this.address.remoteRoute;
  }

  get parsedBody(): ParsedBody {
    return this.snapshot.of(this.real.parsedBody);
  }

  headers(): OutgoingHttpHeaders {
    return this.copies?.res.getHeaders() ?? this.headersAtFirst;
  }

  close(delivered: boolean): void {
    this.ending = { delivered };
    if (this.copies) closeResponse(this.copies.res, delivered);
  }

  copyNow(): NativeObjects {
    const { real, snapshot } = this;
    const { native, url, mountPath, scheme, authority, remoteRoute } = real;
    this.address = { url, mountPath, scheme, authority, remoteRoute };
    const socket = snapshot.replace(native.req.socket, inertSocket(native.req.socket));
    const res = blankResponse(new IncomingMessage(socket));
    res.assignSocket(socket);
    snapshot.replace(native.res, res);
    snapshot.divert(new Diversion(native.res, res, RESPONSE_MEMBERS));
    // The request's copy is made of the real one, and lives as long as this response.
    this.copies = { req: native.req, res };
    const req = snapshot.replace(
      native.req,
      copyRequest(this.request, socket, () => {}),
    );
    Object.assign(res, { req });

    const additions = additionsTo(native.req, req);
    if (native.req instanceof IncomingMessage)
      Object.setPrototypeOf(req, Object.getPrototypeOf(native.req) as object);
    if ('session' in native.req) snapshot.ofSession(native.req.session);
    const ctx = real.detachContext?.(req, res, snapshot);
    for (const [key, value] of additions) {
      // Express's `next` would run the host's later middleware on the real request.
      const copy = key === 'next' ? this.fail : snapshot.of(value);
      Object.defineProperty(req, key, { value: copy, writable: true, enumerable: true, configurable: true });
    }
    for (const [key, value] of Object.entries(this.state)) this.state[key] = snapshot.of(value);
    imitate(native.res, res, snapshot);
    this.copies = ctx ? { req, res, ctx } : { req, res };
    this.restoreHead(res);
    if (this.ending) this.close(this.ending.delivered);
    return this.copies;
  }

  /** The real response may have had its answer since. */
  private restoreHead(res: NativeObjects['res']): void {
    res.statusCode = this.statusAtFirst;
    for (const [name, value] of Object.entries(this.headersAtFirst))
      res.setHeader(name, Array.isArray(value) ? [...value] : value!);
  }
}

/** Copies the framework's methods and middleware's helpers. Wrappers of Node's own methods stay behind. */
function imitate(real: ServerResponse, res: ServerResponse, snapshot: Snapshot): void {
  if (real instanceof ServerResponse) Object.setPrototypeOf(res, Object.getPrototypeOf(real) as object);
  for (const key of Object.keys(real)) {
    const isNodes = key.startsWith('_') || Object.hasOwn(res, key) || key in ServerResponse.prototype;
    if (!isNodes) Reflect.set(res, key, snapshot.of(Reflect.get(real, key)));
  }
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
