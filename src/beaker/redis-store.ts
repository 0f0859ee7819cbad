import { sessionError } from './errors.js';
import type { Store } from './server-storage.js';

/** Beaker has Redis keep a session this much longer than its timeout. */
const GRACE_SECONDS = 120;

export class RedisStore implements Store {
  readonly place = 'Redis';

  private readonly connection: RedisConnection;

  constructor(
    target: URL | RedisClient,
    private readonly timeout: number | undefined,
  ) {
    this.connection = new RedisConnection(target);
  }

  async read(id: string): Promise<Buffer | undefined> {
    return ((await this.connection.send(['GET', keyOf(id)])) as Buffer | null) ?? undefined;
  }

  async write(id: string, bytes: Buffer): Promise<void> {
    const expiry = this.timeout === undefined ? [] : ['EX', String(this.timeout + GRACE_SECONDS)];
    await this.connection.send(['SET', keyOf(id), bytes, ...expiry]);
  }

  async remove(id: string): Promise<void> {
    await this.connection.send(['DEL', keyOf(id)]);
  }

  close(): Promise<void> {
    return this.connection.close();
  }
}

function keyOf(id: string): string {
  return `beaker_cache:${id}:session`;
}

// Binary commands through node-redis or ioredis, whichever the user has. Neither is a dependency.

/** A client of node-redis or of ioredis. */
export interface RedisClient {
  /** Sends one command. The two libraries take different arguments, and both fit. */
  sendCommand(...args: never[]): unknown;
}

type Command = [name: string, ...args: (string | Buffer)[]];

/** What is used of either library. Only ioredis has `callBuffer`. */
interface Client {
  callBuffer?(...command: Command): Promise<unknown>;
  sendCommand(command: Command, options: object): Promise<unknown>;
  connect(): Promise<unknown>;
  disconnect(): unknown;
  on(event: string, listener: (error?: Error) => void): unknown;
}

const TIMEOUT = 5000;
/** Asks node-redis for bytes: version 4 by the first key, and later ones by the protocol's type `$`. */
const AS_BYTES = { returnBuffers: true, typeMapping: { ['$'.charCodeAt(0)]: Buffer } };

export function isRedisClient(value: unknown): value is RedisClient {
  return typeof (value as Partial<RedisClient> | undefined)?.sendCommand === 'function';
}

/** Uses the user's client as it is. For a URL it connects on first use, and again after a failure. */
export class RedisConnection {
  private readonly source: Client | (() => Client);
  private own: { client: Client; ready: Promise<unknown> } | undefined;

  constructor(target: URL | RedisClient) {
    this.source = target instanceof URL ? clientMaker(target) : (target as Client);
  }

  async send(command: Command): Promise<unknown> {
    let timer: NodeJS.Timeout | undefined;
    const timedOut = new Promise((_, reject) => {
      timer = setTimeout(() => {
        reject(new Error(`no answer in ${TIMEOUT} ms`));
        void this.close();
      }, TIMEOUT);
    });
    try {
      return await Promise.race([this.sendWhenReady(command), timedOut]);
    } finally {
      clearTimeout(timer);
    }
  }

  async close(): Promise<void> {
    const client = this.own?.client;
    this.own = undefined;
    try {
      await client?.disconnect();
    } catch {
      // It has closed already.
    }
  }

  private async sendWhenReady(command: Command): Promise<unknown> {
    const client = typeof this.source === 'function' ? await this.connected(this.source) : this.source;
    return client.callBuffer ? client.callBuffer(...command) : client.sendCommand(command, AS_BYTES);
  }

  private async connected(makeClient: () => Client): Promise<Client> {
    this.own ??= this.connect(makeClient());
    const { client, ready } = this.own;
    await ready;
    return client;
  }

  private connect(client: Client): { client: Client; ready: Promise<unknown> } {
    const ready = new Promise((resolve, reject) => {
      // The event has the reason, where ioredis rejects only with "Connection is closed".
      const giveUp = (error = new Error('the connection has closed')) => {
        reject(error);
        if (this.own?.client === client) void this.close();
      };
      client.on('error', giveUp);
      client.on('end', giveUp);
      client.connect().then(resolve, giveUp);
    });
    return { client, ready };
  }
}

/** Reads the URL as redis-py does. */
function clientMaker(url: URL): () => Client {
  const isSocket = url.protocol === 'unix:';
  const path = decodeURIComponent(url.pathname);
  const db = Number(url.searchParams.get('db') ?? (isSocket ? 0 : path.slice(1))) || 0;
  const address = isSocket
    ? { path }
    : { host: url.hostname.replace(/^\[|\]$/g, '') || 'localhost', port: Number(url.port || 6379) };
  const username = decodeURIComponent(url.username) || undefined;
  const password = decodeURIComponent(url.password) || (url.searchParams.get('password') ?? undefined);
  const isTls = url.protocol === 'rediss:';

  const nodeRedis = loadNodeRedis();
  if (nodeRedis) {
    const socket = { ...address, tls: isTls, reconnectStrategy: false };
    return () => nodeRedis.createClient({ socket, username, password, database: db });
  }
  const IoRedis = loadIoRedis();
  if (IoRedis) {
    const options = { ...address, username, password, db, tls: isTls ? {} : undefined };
    return () => new IoRedis({ ...options, lazyConnect: true, retryStrategy: null });
  }
  throw sessionError(
    "The session.type 'ext:redis' needs a Redis client. Run npm install redis, or give your own client as session.url.",
  );
}

// Bundlers leave a missing package alone only where `require` stands right inside a `try`.
function loadNodeRedis(): { createClient(options: object): Client } | undefined {
  try {
    return require('redis') as ReturnType<typeof loadNodeRedis>;
  } catch {
    return undefined;
  }
}

function loadIoRedis(): (new (options: object) => Client) | undefined {
  try {
    return require('ioredis') as ReturnType<typeof loadIoRedis>;
  } catch {
    return undefined;
  }
}
