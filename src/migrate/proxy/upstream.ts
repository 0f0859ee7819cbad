import { isIP } from 'node:net';
import { buildConnector } from 'undici';
import { baseHost, basePath, socketPath } from '../config/base-url.js';
import { Connection } from './connection.js';
import { type Credentials, toSecureContext } from './tls.js';

/**
 * A server that closes an idle connection may do so just as it is reused, and gunicorn does after 2 s without saying
 * so. A read is then sent again. A write cannot be, so it takes only a connection that was in use this recently.
 */
const MAX_IDLE_FOR_WRITES = 500;

/** How to connect to an upstream. */
export interface UpstreamOptions extends Credentials {
  /** Milliseconds in which a connection must open. */
  readonly timeout: number;
}

/** The address of a legacy service, and the pool of connections to it. */
export class Upstream {
  /** The path that goes before each request's. */
  readonly basePath: string;
  /** The name that its certificate must have, whatever `Host` header a request carries. */
  readonly servername: string;

  private readonly origin: string;
  private readonly open: buildConnector.connector;
  /** The most recently used is last. */
  private readonly idle: Connection[] = [];
  private closed = false;

  constructor(
    readonly base: URL,
    readonly options: UpstreamOptions,
  ) {
    const isSecure = base.protocol === 'https:';
    this.basePath = basePath(base);
    this.origin = `${isSecure ? 'https' : 'http'}://${baseHost(base)}`;
    this.servername = new URL(this.origin).hostname;
    const open = buildConnector({
      timeout: options.timeout,
      socketPath: socketPath(base),
      secureContext: isSecure ? toSecureContext(options) : undefined,
    });
    // TLS takes no address for a server's name.
    this.open = (target, callback) =>
      open(isIP(target.hostname) ? { ...target, servername: '' } : target, callback);
  }

  /** A connection for one request. Give it back with `release` once the whole reply has come. */
  take(mayRepeat: boolean): Connection {
    const connection = this.idle.pop();
    if (connection && (mayRepeat || performance.now() - connection.idleSince < MAX_IDLE_FOR_WRITES))
      return connection;
    connection?.close();
    return this.connect();
  }

  /** A new connection, which no idle timeout of the service can have closed. */
  connect(): Connection {
    return new Connection(this.origin, this.open);
  }

  /** Keeps the connection for a later request. */
  release(connection: Connection): void {
    if (this.closed) connection.close();
    else this.idle.push(connection);
  }

  /** Lets the requests under way finish. */
  close(): void {
    this.closed = true;
    for (const connection of this.idle.splice(0)) connection.close();
  }
}
