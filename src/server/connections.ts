import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';

/** Knows which of a server's connections are answering a request, so that it can close without cutting any. */
export class Connections {
  /** Each connection, with its latest response. */
  readonly #responses = new Map<Socket, ServerResponse | undefined>();
  /** With TLS, the plain sockets underneath, which may still be shaking hands. */
  readonly #sockets = new Set<Socket>();
  #draining = false;

  constructor(private readonly server: Server) {
    const track = (socket: Socket | TLSSocket) => {
      this.#responses.set(socket, undefined);
      socket.once('close', () => this.#responses.delete(socket));
      if (this.#draining) socket.destroy();
    };
    server.on('setSecureContext' in server ? 'secureConnection' : 'connection', track);
    server.on('connection', (socket: Socket) => {
      this.#sockets.add(socket);
      socket.once('close', () => this.#sockets.delete(socket));
    });
    server.prependListener('request', ({ socket }: IncomingMessage, res: ServerResponse) => {
      if (!socket.destroyed) this.#responses.set(socket, res);
      if (this.#draining) this.#closeWhenAnswered(socket);
    });
  }

  /** Stops listening, and resolves when every request that has begun is answered. */
  drain(): Promise<void> {
    this.#draining = true;
    // `close` calls this. Node's own cuts a long answer that is still being sent, and spares unused connections.
    this.server.closeIdleConnections = () => {
      for (const socket of this.#responses.keys()) this.#closeWhenAnswered(socket);
    };
    return new Promise((resolve) => this.server.close(() => resolve()));
  }

  /** Ends every connection now, and tells how many there were. */
  cut(): number {
    const { size } = this.#sockets;
    for (const socket of this.#sockets) socket.destroy();
    return size;
  }

  #closeWhenAnswered(socket: Socket): void {
    const res = this.#responses.get(socket);
    if (!res || res.writableFinished) return socket.destroySoon();
    if (!res.headersSent) res.shouldKeepAlive = false;
    res.once('close', () => {
      if (this.#responses.get(socket) === res) socket.destroySoon();
    });
  }
}
