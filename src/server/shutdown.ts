// Ends the servers that `run` has started, and on a signal the process with them.
import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { closeAll } from '../app/plugins.js';
import type { Bottle } from '../bottle.js';
import { safeLogger } from '../http/context/log.js';
import { BottleError } from '../util/errors.js';

/** The signals that shut a server down. */
export const STOP_SIGNALS = ['SIGINT', 'SIGTERM'] as const;

/** npm passes on the Ctrl-C that the terminal has already sent, so one keystroke can arrive twice. */
const ECHO_MS = 500;
/** For code that follows `await server.closed`, before timers and other leftovers are cut short. */
const EXIT_DELAY_MS = 1000;
const MAX_TIMER_MS = 2 ** 31 - 1;

const running = new Set<Shutdown>();
let signalledAt: number | undefined;

/** Closes one server: first its connections, then its plugins, each by a deadline. */
export class Shutdown {
  /** Resolves when all is closed, well or not. */
  readonly finished: Promise<void>;
  #finish = () => {};
  #closing: Promise<void> | undefined;

  constructor(
    private readonly app: Bottle,
    readonly connections: Connections,
    private readonly timeout: number,
    readonly obeysSignals: boolean,
  ) {
    this.finished = new Promise((resolve) => (this.#finish = resolve));
    running.add(this);
    updateSignalListeners();
  }

  /** Shuts down once, however often it is called. */
  close(): Promise<void> {
    return (this.#closing ??= this.#close().finally(this.#finish));
  }

  /** For when nobody awaits the outcome. */
  async closeAndReport(): Promise<void> {
    try {
      await this.close();
    } catch (error) {
      safeLogger(this.app.logger).error('Error while closing a plugin', error);
      process.exitCode = 1;
    }
  }

  async #close(): Promise<void> {
    const { app, connections, timeout } = this;
    const drained = connections.drain();
    if (!(await endsWithin(timeout, drained))) {
      safeLogger(app.logger).warn(
        `Shutdown: cut ${connections.cut()} connection(s) still open after ${timeout} s.`,
      );
      await drained;
    }
    running.delete(this);
    try {
      const inUse = [...running].flatMap((other) => appsIn(other.app));
      if (!(await endsWithin(timeout, closePlugins(app, inUse))))
        throw new BottleError('SERVER', `A plugin's close() did not finish within ${timeout} s.`);
    } finally {
      updateSignalListeners();
    }
  }
}

/** The app, and those that are mounted or merged in it. */
function appsIn(app: Bottle): Bottle[] {
  return [...new Set([app, ...app.allRoutes().map(({ route }) => route.app)])];
}

/** Closes each plugin once, but none that another server still uses. */
async function closePlugins(app: Bottle, inUse: Bottle[]): Promise<void> {
  if (inUse.includes(app)) return;
  const spared = new Set([app, ...inUse].flatMap(({ plugins }) => plugins));
  const inner = new Set(appsIn(app).flatMap(({ plugins }) => plugins));
  try {
    await app.close();
  } finally {
    await closeAll([...inner].filter((plugin) => !spared.has(plugin)));
  }
}

/** Whether `work` is done in time. It goes on if it is not. */
export async function endsWithin(seconds: number, work: Promise<unknown>): Promise<boolean> {
  let timer: NodeJS.Timeout | undefined;
  const expiry = new Promise<false>((resolve) => {
    timer = setTimeout(resolve, Math.min(seconds * 1000, MAX_TIMER_MS), false);
  });
  try {
    return await Promise.race([work.then(() => true), expiry]);
  } finally {
    clearTimeout(timer);
  }
}

/** Shuts the servers down, and logs what fails. */
export async function closeServers(servers: Iterable<Shutdown> = running): Promise<void> {
  await Promise.all(Array.from(servers, (server) => server.closeAndReport()));
}

function updateSignalListeners(): void {
  const isWanted = signalledAt !== undefined || [...running].some(({ obeysSignals }) => obeysSignals);
  for (const signal of STOP_SIGNALS) {
    const isListening = process.listeners(signal).includes(onSignal);
    // First in line, so that a `once` listener of the program's is still there to be counted.
    if (isWanted && !isListening) process.prependListener(signal, onSignal);
    if (!isWanted) process.off(signal, onSignal);
  }
}

function onSignal(signal: NodeJS.Signals): void {
  const servers = [...running].filter(({ obeysSignals }) => obeysSignals);
  if (signalledAt !== undefined) {
    if (performance.now() - signalledAt > ECHO_MS) for (const { connections } of servers) connections.cut();
    return;
  }
  signalledAt = performance.now();
  // A program that listens for the signal too decides for itself when to exit.
  const endsProcess = process.listenerCount(signal) === 1;
  void closeServers(servers).then(() => {
    if (endsProcess) return void setTimeout(() => process.exit(), EXIT_DELAY_MS).unref();
    signalledAt = undefined;
    updateSignalListeners();
  });
}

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
