// Node gives a request with an `Upgrade` header to a server's `upgrade` listeners, and not to its request handler.
import type { Server as HttpServer, IncomingMessage } from 'node:http';
import { Server, type Socket } from 'node:net';
import { Server as TlsServer } from 'node:tls';
import { inspect } from 'node:util';
import { declaredLength } from '../../http/body/incoming.js';
import { BottleError } from '../../util/errors.js';
import { Handshake, ignore } from './handshake.js';

/** The options of `migration.acceptUpgrades`. */
export interface UpgradeOptions {
  /** Names the requests to leave to another `upgrade` listener. Needed only if that takes over 0.9 s to answer. */
  skip?: (req: IncomingMessage) => boolean;
}

type Test = (req: IncomingMessage) => boolean;

/** How many of a request's headers Node keeps, unless the server's `maxHeadersCount` is set. */
const KEPT_HEADERS = 1000;
const TOO_MANY_HEADERS = 'HTTP/1.1 431 Request Header Fields Too Large\r\nConnection: close\r\n\r\n';

/** Several migrations may share a server, and one listener serves them all. */
const accepting = new WeakSet<Server>();

/** The WebSockets of the servers on which one migration has accepted upgrades. */
export class Upgrades {
  private readonly tunnels = new Set<Socket>();

  /** Listens for the server's upgrade requests, unless a migration does so already. */
  acceptOn(server: Server, { skip }: UpgradeOptions = {}): void {
    if (!(server instanceof Server)) {
      const given = inspect(server, { depth: -1 });
      throw new BottleError(
        'MIGRATE',
        `acceptUpgrades takes the server that listen() returns, not ${given}.`,
      );
    }
    if (skip !== undefined && typeof skip !== 'function')
      throw new BottleError('MIGRATE', `The option skip is a function, not ${inspect(skip)}.`);
    if (accepting.has(server)) return;
    accepting.add(server);
    serveBodiesPlainly(server, skip);
    // First in line, to see the socket as it was before any other listener has touched it.
    server.prependListener('upgrade', (req: IncomingMessage, socket: Socket, head: Buffer) => {
      if (skip?.(req)) return;
      const isTaken = watchForTaker(socket);
      // Node has taken its own listener off, and an unheard error would end the process.
      socket.on('error', ignore);
      process.nextTick(() => {
        if (isTaken()) return;
        if (mayLackHeaders(server, req)) return refuseHeaders(socket);
        if (!isWebSocket(req)) return serveWithoutUpgrade(server, req, socket, head);
        const mayBeTaken = server.listenerCount('upgrade') > 1;
        new Handshake(req, socket, head, this.tunnels).serve(server, mayBeTaken ? isTaken : undefined);
      });
    });
  }

  /** Ends the WebSockets. */
  close(): void {
    for (const socket of this.tunnels) socket.destroy();
  }
}

/**
 * Node 26 parses the body of an upgrade request itself, so `serveWithoutUpgrade` could not put it back. Every version
 * that does so first asks the server whether to upgrade.
 */
function serveBodiesPlainly(server: Server & { shouldUpgradeCallback?: Test }, skip: Test | undefined): void {
  const shouldUpgrade = server.shouldUpgradeCallback?.bind(server);
  if (!shouldUpgrade) return;
  server.shouldUpgradeCallback = (req) =>
    (declaredLength(req) === 0 || Boolean(skip?.(req))) && shouldUpgrade(req);
}

/** Gives a test of whether another listener has begun to use the socket. */
function watchForTaker(socket: Socket): () => boolean {
  const written = socket.bytesWritten;
  const readers = () => socket.listenerCount('data') + socket.listenerCount('readable');
  const readersBefore = readers();
  return () => !socket.writable || bytesWritten(socket) > written || readers() > readersBefore;
}

/** The true count, which a handshake may be hiding. */
function bytesWritten(socket: Socket): number {
  return Reflect.get(Object.getPrototypeOf(socket) as Socket, 'bytesWritten', socket);
}

/** Node drops the headers past its limit. Without its Content-Length, a request's body would pass for the next request. */
function mayLackHeaders(server: Server, { rawHeaders }: IncomingMessage): boolean {
  const kept = (server as HttpServer).maxHeadersCount ?? KEPT_HEADERS;
  return kept > 0 && rawHeaders.length / 2 >= kept;
}

/** On Node 26 this may be a plain stream, without `destroySoon`. */
function refuseHeaders(socket: Socket): void {
  socket.end(TOO_MANY_HEADERS, () => socket.destroy());
}

function isWebSocket(req: IncomingMessage): boolean {
  return (
    req.method === 'GET' && req.headers.upgrade?.toLowerCase() === 'websocket' && declaredLength(req) === 0
  );
}

/**
 * Without our listener, Node would have served an offer such as `Upgrade: h2c` as an ordinary request, body and all.
 * So the server gets the connection again, with the request put back less that header.
 */
function serveWithoutUpgrade(server: Server, req: IncomingMessage, socket: Socket, head: Buffer): void {
  const { method, url, httpVersion, rawHeaders } = req;
  let text = `${method} ${url} HTTP/${httpVersion}\r\n`;
  for (let index = 0; index < rawHeaders.length; index += 2) {
    if (rawHeaders[index]!.toLowerCase() !== 'upgrade')
      text += `${rawHeaders[index]}: ${rawHeaders[index + 1]}\r\n`;
  }
  socket.off('error', ignore);
  socket.unshift(Buffer.concat([Buffer.from(`${text}\r\n`, 'latin1'), head]));
  server.emit(server instanceof TlsServer ? 'secureConnection' : 'connection', socket);
}
