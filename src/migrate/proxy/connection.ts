import type { Socket } from 'node:net';
import { type buildConnector, Client, type Dispatcher } from 'undici';

/** Python's servers set no limit, and a few large cookies pass Node's 16 KiB. */
const MAX_HEAD_BYTES = 256 * 1024;

type Done = (error?: NodeJS.ErrnoException | null) => void;
type WithHandle = Socket & { _handle?: { getpeername?(into: object): number } | null };

/** One connection to a service, for one request at a time. It opens a socket whenever it has none. */
export class Connection {
  /** A reading of `performance.now()` from when the service may have begun to count it as idle. */
  idleSince = 0;

  private readonly client: Client;
  private readonly interimHeads = new InterimHeads();
  private socket: WithHandle | undefined;

  constructor(origin: string, open: buildConnector.connector) {
    const connect: buildConnector.connector = (options, callback) =>
      open(options, (...result) => {
        if (result[1]) this.adopt(result[1]);
        callback(...result);
      });
    // Nothing is ever pipelined. With 1, undici would schedule work after each reply, for a queue that is empty.
    this.client = new Client(origin, { connect, maxHeaderSize: MAX_HEAD_BYTES, pipelining: 2 });
  }

  dispatch(options: Dispatcher.DispatchOptions, handler: Dispatcher.DispatchHandler): void {
    this.interimHeads.expectReply();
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

  close(): void {
    this.client.close(() => {});
  }

  private adopt(socket: Socket): void {
    this.socket = socket;
    leaveHangUpToReader(socket);
    const push = socket.push.bind(socket);
    socket.push = (chunk: Buffer | null) => {
      if (chunk) this.interimHeads.mend(chunk);
      return push(chunk);
    };
  }
}

/**
 * A server that refuses an upload answers and hangs up without reading it, and Node would destroy the socket at the
 * next write, with the answer still unread. So that write stays pending, and reading finds the answer and the end.
 */
function leaveHangUpToReader(socket: Socket): void {
  const write = socket._write.bind(socket);
  const writev = socket._writev!.bind(socket);
  const unlessHungUp =
    (done: Done): Done =>
    (error) => {
      if (error?.code !== 'EPIPE' && error?.code !== 'ECONNRESET') done(error);
    };
  socket._write = (chunk, encoding, done) => write(chunk, encoding, unlessHungUp(done));
  socket._writev = (chunks, done) => writev(chunks, unlessHungUp(done));
}

const CODE_START = 'HTTP/1.1 '.length;
const CODE_END = CODE_START + 3;
const LINE_FEED = 0x0a;
const CARRIAGE_RETURN = 0x0d;
const ZERO = 0x30;

/**
 * A service may send `100 Continue` unasked. undici hangs up on that, though it skips every other interim status.
 * So this follows the bytes up to a reply's final status, and turns each 100 into a 102.
 */
export class InterimHeads {
  private watching = false;
  /** Bytes of the current head so far. */
  private position = 0;
  private status = 0;
  private lineIsEmpty = false;

  expectReply(): void {
    this.watching = true;
    this.startHead();
  }

  /** Changes the chunk in place. A head may be split anywhere. */
  mend(chunk: Buffer): void {
    for (let index = 0; this.watching && index < chunk.length; index++) {
      const byte = chunk[index]!;
      const position = this.position++;
      if (position >= CODE_END) this.skipToNextHead(byte);
      else if (position >= CODE_START) this.status = this.status * 10 + byte - ZERO;
      if (position !== CODE_END - 1) continue;
      if (this.status === 100) chunk[index] = ZERO + 2;
      this.watching = this.status < 200 && this.status !== 101;
    }
  }

  private skipToNextHead(byte: number): void {
    if (byte === LINE_FEED && this.lineIsEmpty) this.startHead();
    else if (byte !== CARRIAGE_RETURN) this.lineIsEmpty = byte === LINE_FEED;
  }

  private startHead(): void {
    this.position = 0;
    this.status = 0;
    this.lineIsEmpty = false;
  }
}
