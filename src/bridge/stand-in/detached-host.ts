import { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import type { Host } from '../../http/host.js';
import { Lifetime } from '../../http/lifetime.js';
import type { BaseRequest } from '../../http/request.js';
import { Diversion } from './divert.js';
import { additionsTo, copyRequest } from './request.js';
import { closeResponse, imitate, RESPONSE_MEMBERS, standInResponse } from './response.js';
import type { Snapshot } from './snapshot.js';

/** Gives `request`, which is a copy, a host and a lifetime that lead nowhere. Closing its `res` ends them. */
export function detachHost(request: BaseRequest, snapshot: Snapshot, fail: (error: unknown) => void): void {
  const real = request.hostAdapter;
  const { native, state } = real;
  const socket = snapshot.replace(native.req.socket, inertSocket(native.req.socket));
  const res = standInResponse(new IncomingMessage(socket), {
    write: (_chunk, done) => (process.nextTick(() => done?.()), true),
    end() {},
    flushHeaders() {},
    destroy: () => closeResponse(res, false),
  });
  snapshot.replace(native.res, res);
  snapshot.divert(new Diversion(native.res, res, RESPONSE_MEMBERS));
  request.lazyParts!.lifetime = new Lifetime(res);
  const req = snapshot.replace(
    native.req,
    copyRequest(request, socket, () => {}),
  );
  Object.assign(res, { req });

  const additions = additionsTo(native.req, req);
  if (native.req instanceof IncomingMessage)
    Object.setPrototypeOf(req, Object.getPrototypeOf(native.req) as object);
  if ('session' in native.req) snapshot.ofSession(native.req.session);
  const ctx = real.detachContext?.(req, res, snapshot);
  for (const [key, value] of additions) {
    // Express's `next` would run the host's later middleware on the real request.
    const copy = key === 'next' ? fail : snapshot.of(value);
    Object.defineProperty(req, key, { value: copy, writable: true, enumerable: true, configurable: true });
  }
  imitate(native.res, res, (value) => snapshot.of(value));

  const { url, mountPath, scheme, authority, remoteRoute } = real;
  const host: Host = {
    url,
    mountPath,
    scheme,
    authority,
    remoteRoute,
    fail,
    native: ctx ? { req, res, ctx } : { req, res },
    state: snapshot.of(state),
    parsedBody: snapshot.of(real.parsedBody),
  };
  Object.assign(request, { hostAdapter: host });
}

/** Knows the addresses of the real socket, and drops what is written to it. */
function inertSocket(real: Socket): Socket {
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
