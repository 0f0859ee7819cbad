// What `session.url` may be: a client of node-redis or ioredis, or a URL as redis-py reads it. Neither library is a dependency.
import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { unescape } from 'node:querystring';
import { type ConnectionOptions, rootCertificates } from 'node:tls';
import { isThenable } from '../util/awaitable.js';
import { messageOf } from '../util/errors.js';
import { sessionError } from './errors.js';

/** A client of node-redis or of ioredis. */
export interface RedisClient {
  /** Sends one command. The two libraries take different arguments, and both fit. */
  sendCommand(...args: never[]): unknown;
}

/** What is used of either library. */
export interface Client {
  readonly options?: { legacyMode?: boolean; keyPrefix?: string; redisOptions?: { keyPrefix?: string } };
  sendCommand(...args: unknown[]): Promise<unknown>;
  connect(): Promise<unknown>;
  disconnect(): unknown;
  on(event: string, listener: (error?: Error) => void): unknown;
}

/** Where a URL leads. */
export interface RedisAddress {
  readonly socket: { path: string } | { host: string; port: number };
  readonly tls: ConnectionOptions | undefined;
  readonly username: string | undefined;
  readonly password: string | undefined;
  readonly db: number;
}

export type Command = [name: 'GET' | 'SET' | 'DEL' | 'EVAL', ...args: (string | Buffer)[]];

/** Asks node-redis for bytes: version 4 by the first key, and later ones by the protocol's type `$`. */
const AS_BYTES = { returnBuffers: true, typeMapping: { ['$'.charCodeAt(0)]: Buffer } };
const TLS_OPTIONS = 'cert_reqs check_hostname ca_certs ca_data certfile keyfile password ciphers'.split(' ');

/** Gives replies as bytes, and from the primary, since a replica may not know of a logout yet. */
export function sendCommand(client: Client, key: string, command: Command): Promise<unknown> {
  if (isIoredis(client)) {
    // Its `callBuffer` loses the command's name under `enableAutoPipelining`.
    const [name, ...args] = command;
    const method = name === 'GET' ? 'getBuffer' : name.toLowerCase();
    return (Reflect.get(client, method) as Client['sendCommand']).apply(client, args);
  }
  if ('getSlotMaster' in client) return client.sendCommand(key, false, command, AS_BYTES);
  const isSentinel = 'getMasterNode' in client || 'release' in client;
  return isSentinel ? client.sendCommand(false, command, AS_BYTES) : client.sendCommand(command, AS_BYTES);
}

function isIoredis(client: Client): boolean {
  return 'defineCommand' in client;
}

/** Its messages follow the setting's name, and leave out the URL, which may hold a password. */
export function toRedis(value: unknown): Client | RedisAddress {
  if (typeof (value as Partial<Client>).sendCommand === 'function') return checkClient(value as Client);
  if (isThenable(value)) throw new TypeError('is a promise. Await it, and give the client.');
  // A URL without a host may have no password, but redis-py's for a socket does.
  const text = typeof value === 'string' ? value.replace(/^unix:\/\/([^/]*@)?/, 'unix://$1socket') : '';
  if (/^(?:rediss?|unix):\/\//.test(text) && URL.canParse(text)) return addressOf(new URL(text));
  throw new TypeError(
    'must be a redis://, rediss:// or unix:// URL, with any /, ? or # in its password escaped, or a client of node-redis or ioredis.',
  );
}

function checkClient(client: Client): Client {
  const { legacyMode, keyPrefix, redisOptions } = client.options ?? {};
  if (legacyMode || client.constructor.name === 'RedisLegacyClient')
    throw new TypeError(
      "is a client in node-redis's legacy mode. Give one that returns promises, or the URL.",
    );
  if (isIoredis(client) && (keyPrefix || redisOptions?.keyPrefix))
    throw new TypeError(
      "is a client with a keyPrefix, so it would not find Python's sessions. Give one without, or the URL.",
    );
  return client;
}

function addressOf(url: URL): RedisAddress {
  // As in redis-py, the first value counts, an empty one does not, and each is unescaped once more.
  const given = [...url.searchParams].filter(([, value]) => value !== '').reverse();
  const query = new Map(given.map(([name, value]) => [name, unescape(value)]));
  const isSocket = url.protocol === 'unix:';
  const path = unescape(url.pathname);
  const host = unescape(url.hostname).replace(/^\[|\]$/g, '') || (query.get('host') ?? 'localhost');
  const inPath = isSocket ? 0 : Number(path.replaceAll('/', '')) || 0;
  const db = Number(query.get('db') ?? inPath);
  if (!Number.isInteger(db) || db < 0) throw new TypeError('must have a whole number as its db.');
  return {
    socket: isSocket ? { path } : { host, port: Number(url.port || (query.get('port') ?? 6379)) },
    tls: url.protocol === 'rediss:' ? tlsOptionsOf(host, query) : undefined,
    username: unescape(url.username) || query.get('username'),
    password: unescape(url.password) || query.get('password'),
    db,
  };
}

function tlsOptionsOf(host: string, query: ReadonlyMap<string, string>): ConnectionOptions {
  const unknown = [...query.keys()].find(
    (name) => /^ssl_/.test(name) && !TLS_OPTIONS.includes(name.slice(4)),
  );
  if (unknown)
    throw new TypeError(`has ${unknown}, which is not supported. Give a client that is set up so.`);
  const demand = query.get('ssl_cert_reqs') ?? 'required';
  if (!['none', 'optional', 'required'].includes(demand))
    throw new TypeError('must have none, optional or required as its ssl_cert_reqs.');
  const file = (name: string) => {
    try {
      return query.has(name) ? readFileSync(query.get(name)!, 'utf8') : undefined;
    } catch (cause) {
      throw new TypeError(`has an ${name} that cannot be read: ${messageOf(cause)}`, { cause });
    }
  };
  const authorities = [file('ssl_ca_certs'), query.get('ssl_ca_data')].filter((text) => text !== undefined);
  const cert = file('ssl_certfile');
  return {
    // Node sends no server name unless it is given one, and hosted Redis picks its certificate by that.
    servername: isIP(host) ? undefined : host,
    rejectUnauthorized: demand !== 'none',
    ca: authorities.length > 0 ? [...rootCertificates, ...authorities] : undefined,
    cert,
    key: file('ssl_keyfile') ?? cert,
    passphrase: query.get('ssl_password'),
    ...(query.has('ssl_ciphers') && { ciphers: query.get('ssl_ciphers') }),
    ...(/^(?:0|f|false|n|no)$/i.test(query.get('ssl_check_hostname') ?? '') && {
      checkServerIdentity: () => undefined,
    }),
  };
}

/** Makes clients that connect when they are told to, and never again by themselves. */
export function clientMaker({ socket, tls, username, password, db }: RedisAddress): () => Client {
  const nodeRedis = loadNodeRedis();
  if (nodeRedis) {
    const options = { ...socket, ...tls, tls: tls !== undefined, reconnectStrategy: false };
    return () => nodeRedis.createClient({ socket: options, username, password, database: db });
  }
  const IoRedis = loadIoRedis();
  if (IoRedis)
    return () =>
      new IoRedis({ ...socket, username, password, db, tls, lazyConnect: true, retryStrategy: null });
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
