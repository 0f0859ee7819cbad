import { type IncomingMessage, ServerResponse } from 'node:http';
import type { Server, Socket } from 'node:net';

/** How long another listener may take to claim a socket. Socket.IO ends the ones that nobody has claimed in 1 s. */
const PATIENCE_MS = 900;

const handshakes = new WeakMap<IncomingMessage, Handshake>();

/** The request's handshake, if it asks for a WebSocket on a server that accepts upgrades. */
export function handshakeOf(req: IncomingMessage): Handshake | undefined {
  return handshakes.get(req);
}

/** A request for a WebSocket. It passes through the host as any other, and a 101 then joins its socket to the service's. */
export class Handshake {
  private readonly res: ServerResponse;
  private upstream: Socket | undefined;
  private isTaken: (() => boolean) | undefined;
  private patience: NodeJS.Timeout | undefined;
  private isSettled = false;

  constructor(
    private readonly req: IncomingMessage,
    private readonly client: Socket,
    /** What the client has sent after its request. */
    private readonly early: Buffer,
    private readonly tunnels: Set<Socket>,
  ) {
    this.res = new ServerResponse(req);
    this.res.shouldKeepAlive = false;
    handshakes.set(req, this);
  }

  /**
   * `isTaken` is given if the server has other listeners. One may be checking a login before it answers, so any
   * answer but the service's 101 is held back for a while: a response without a socket keeps what it is given.
   */
  serve(server: Server, isTaken: (() => boolean) | undefined): void {
    const { req, res, client } = this;
    this.isTaken = isTaken;
    client.on('end', this.onClientEnd).on('close', this.onClientClose);
    res.on('finish', () => this.finish());
    if (isTaken) this.patience = setTimeout(() => this.claimSocket(), PATIENCE_MS);
    else this.claimSocket();
    server.emit('request', req, res);
  }

  /** The service has switched protocols on this socket. */
  accept(upstream: Socket): void {
    this.upstream?.destroy();
    this.upstream = upstream.on('error', ignore);
    this.claimSocket();
    if (this.res.socket !== this.client || this.client.destroyed) upstream.destroy();
  }

  private claimSocket(): void {
    const { res, client } = this;
    if (this.isSettled) return;
    this.isSettled = true;
    clearTimeout(this.patience);
    if (this.isTaken?.()) return this.letGo();
    // Socket.IO takes a socket that nothing has been written to for unclaimed, though the service may just be slow.
    if (this.isTaken) Object.defineProperty(client, 'bytesWritten', { value: 1, configurable: true });
    try {
      res.assignSocket(client);
    } catch {
      // The client has not waited for the answer to its previous request.
      client.destroy();
    }
  }

  private finish(): void {
    const { res, client, upstream } = this;
    Reflect.deleteProperty(client, 'bytesWritten');
    res.detachSocket(client);
    if (res.statusCode === 101 && upstream && !upstream.destroyed) {
      this.upstream = undefined;
      this.join(upstream);
    } else client.destroySoon();
    this.letGo();
  }

  /** Ends the request, as far as the host and the app can tell. */
  private letGo(): void {
    this.client.off('end', this.onClientEnd).off('close', this.onClientClose);
    this.upstream?.destroy();
    this.req.resume();
    this.res.emit('close');
  }

  private join(upstream: Socket): void {
    const { client, tunnels } = this;
    client.setTimeout(0).setNoDelay(true).setKeepAlive(true, 60_000);
    tunnels.add(client);
    client.once('close', () => tunnels.delete(client));
    if (this.early.length > 0) upstream.write(this.early);
    relay(client, upstream);
    relay(upstream, client);
  }

  private readonly onClientEnd = (): void => {
    if (!this.isTaken?.() || this.res.socket) this.client.destroy();
  };

  private readonly onClientClose = (): void => {
    clearTimeout(this.patience);
    this.upstream?.destroy();
  };
}

/** When one side is done, the other gets what is still on its way, and is closed too. */
function relay(from: Socket, to: Socket): void {
  from.pipe(to, { end: false });
  from.on('end', () => to.destroySoon());
  from.on('close', () => {
    if (!from.readableEnded || to.readableEnded) to.destroy();
  });
}

/** A socket that fails also closes, and that is heard. */
export function ignore(): void {}
