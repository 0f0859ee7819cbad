// undici's client for one connection, and what its socket needs to face Python's servers.
import type { Socket } from 'node:net';
import { type buildConnector, Client, type Dispatcher } from 'undici';

/** Python's servers set no limit, and a few large cookies pass Node's 16 KiB. */
const MAX_HEAD_BYTES = 256 * 1024;
const STATUS_END = 'HTTP/1.1 200'.length;
const INTERIM_STATUS = /^HTTP\/1\.\d 1(?!01)\d\d/;

type Done = (error?: NodeJS.ErrnoException | null) => void;
type WithHandle = Socket & { _handle?: { getpeername?(into: object): number } | null };

/** One connection to an upstream, for one request at a time. It opens a socket whenever it has none. */
export class Connection {
  /** A reading of `performance.now()` from when the service may have begun to count it as idle. */
  idleSince = 0;

  private readonly client: Client;
  private socket: WithHandle | undefined;
  private isHttp10 = false;
  private awaitsFinalStatus = false;
  /** The start of a head that may be an interim one. */
  private undecided: Buffer | undefined;

  constructor(origin: string, open: buildConnector.connector) {
    const connect: buildConnector.connector = (options, callback) =>
      open(options, (...result) => {
        if (result[1]) this.adopt(result[1]);
        callback(...result);
      });
    // Nothing is ever pipelined. With 1, undici would schedule work after each reply, for a queue that is empty.
    this.client = new Client(origin, { connect, maxHeaderSize: MAX_HEAD_BYTES, pipelining: 2 });
  }

  /** Sends a request, whose body must have a length. */
  dispatch(
    options: Dispatcher.DispatchOptions,
    handler: Dispatcher.DispatchHandler,
    isHttp10: boolean,
  ): void {
    this.isHttp10 = isHttp10;
    this.awaitsFinalStatus = true;
    this.client.dispatch(options, handler);
  }

  /**
   * Tells a reset from an orderly end. Node reports a reset that arrives together with data as a plain end,
   * but the system no longer knows the peer of such a socket.
   */
  get wasReset(): boolean {
    const { errored, _handle: handle } = this.socket!;
    return Boolean(errored) || Boolean(handle?.getpeername?.({}));
  }

  /** Lets a request under way finish. */
  close(): void {
    this.client.close(() => {});
  }

  private adopt(socket: Socket): void {
    this.socket = socket;
    this.undecided = undefined;
    const push = socket.push.bind(socket);
    const write = socket._write.bind(socket);
    const writev = socket._writev!.bind(socket);
    const overrides: Pick<Socket, 'push' | '_write' | '_writev'> = {
      push: (chunk: Buffer | null) => {
        const rest = chunk && this.awaitsFinalStatus ? this.skipInterimHeads(chunk) : chunk;
        return rest === undefined || push(rest);
      },
      _write: (chunk, encoding, done) => write(this.withVersion(chunk), encoding, unlessHungUp(done)),
      _writev: (chunks, done) => {
        chunks[0]!.chunk = this.withVersion(chunks[0]!.chunk);
        writev(chunks, unlessHungUp(done));
      },
    };
    Object.assign(socket, overrides);
  }

  /** undici speaks only HTTP/1.1. It writes a request's head as text, and our bodies as bytes. */
  private withVersion(chunk: unknown): unknown {
    return this.isHttp10 && typeof chunk === 'string' ? chunk.replace(' HTTP/1.1\r', ' HTTP/1.0\r') : chunk;
  }

  /**
   * undici must see no 1xx head but a 101: it hangs up on a 100, and begins its wait anew after any other, so endless
   * ones would never time out. Gives `undefined` until the final head has begun. A head may be split anywhere.
   */
  private skipInterimHeads(chunk: Buffer): Buffer | undefined {
    let bytes = this.undecided ? Buffer.concat([this.undecided, chunk]) : chunk;
    this.undecided = undefined;
    while (bytes.length >= STATUS_END) {
      const isInterim = INTERIM_STATUS.test(bytes.toString('latin1', 0, STATUS_END));
      const length = isInterim && headLength(bytes);
      if (length) bytes = bytes.subarray(length);
      else if (isInterim && bytes.length <= MAX_HEAD_BYTES) break;
      else {
        this.awaitsFinalStatus = false;
        return bytes;
      }
    }
    if (bytes.length > 0) this.undecided = bytes;
    return undefined;
  }
}

/** Up to and with the empty line, or `undefined` if that has not come. */
function headLength(bytes: Buffer): number | undefined {
  for (let end = bytes.indexOf('\n'); end >= 0; end = bytes.indexOf('\n', end + 1)) {
    const emptyLine = /^\r?\n/.exec(bytes.toString('latin1', end + 1, end + 3));
    if (emptyLine) return end + 1 + emptyLine[0].length;
  }
  return undefined;
}

/**
 * A server that refuses an upload answers and hangs up without reading it, and Node would destroy the socket at the
 * next write, with the answer still unread. So that write stays pending, and reading finds the answer and the end.
 */
function unlessHungUp(done: Done): Done {
  return (error) => {
    if (error?.code !== 'EPIPE' && error?.code !== 'ECONNRESET') done(error);
  };
}
