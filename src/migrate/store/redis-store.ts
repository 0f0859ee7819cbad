import { inspect } from 'node:util';
import { BottleError } from '../../util/errors.js';
import type { Entry, Exchange, MigrationStore, Snapshot, Table } from './store.js';

/** A client of node-redis or ioredis. */
export interface RedisClient {
  eval(script: string, ...rest: never[]): unknown;
}

/** The options of `redisStore`. */
export interface RedisStoreOptions {
  /** Starts every key. Services that share a server need one each. The default is `bottle-migration`. */
  prefix?: string;
}

/** Part of every key, so that processes which would misread each other's data never meet. */
const DATA_VERSION = 'v1';

/** Each table is a hash of JSON entries. KEYS holds the sender's latest serial number, and then the tables. */
const SCRIPT = `
local exchange = cjson.decode(ARGV[1])

local function decode(text)
  local ok, entry = pcall(cjson.decode, text)
  ok = ok and type(entry) == 'table' and type(entry.rank) == 'string' and type(entry.counters) == 'table'
  if ok and pcall(cjson.decode, entry.value) then return entry end
  return { rank = '', counters = {} }
end

local function merge(hash, write)
  local entry = decode(redis.call('HGET', hash, write.key))
  if write.rank < entry.rank and not write.keepsCounters then return end
  if write.rank > entry.rank then
    entry = { rank = write.rank, value = write.value, counters = write.keepsCounters and entry.counters or {} }
  end
  for name, change in pairs(write.changes) do
    entry.counters[name] = math.max(change[2], (tonumber(entry.counters[name]) or 0) + change[1])
  end
  redis.call('HSET', hash, write.key, cjson.encode(entry))
end

local function dropEarliest(hash)
  local fields, earliest, key = redis.call('HGETALL', hash)
  for index = 1, #fields, 2 do
    local rank = decode(fields[index + 1]).rank
    if not earliest or rank < earliest then earliest, key = rank, fields[index] end
  end
  redis.call('HDEL', hash, key)
end

if #exchange.writes > 0 and exchange.serial > tonumber(redis.call('GET', KEYS[1]) or 0) then
  redis.call('SET', KEYS[1], exchange.serial, 'EX', 86400)
  for _, write in ipairs(exchange.writes) do
    local hash, limit = KEYS[write.table + 2], exchange.tables[write.table + 1].limit
    merge(hash, write)
    if limit and redis.call('HLEN', hash) > limit then dropEarliest(hash) end
  end
end

local reply = { redis.call('TIME') }
for index, each in ipairs(exchange.tables) do
  if each.lifetime then redis.call('EXPIRE', KEYS[index + 1], each.lifetime) end
  if index <= exchange.reads then reply[index + 1] = redis.call('HGETALL', KEYS[index + 1]) end
end
return reply`;

/**
 * A store in Redis or Valkey, through your own node-redis or ioredis client. You connect and close the client.
 *
 * @example
 * const migration = new Migration({ legacy, store: redisStore(client), release: process.env.GIT_COMMIT });
 */
export function redisStore(client: RedisClient, options: RedisStoreOptions = {}): MigrationStore {
  const { prefix = 'bottle-migration' } = options;
  if (typeof (client as Partial<RedisClient> | undefined)?.eval !== 'function') {
    // A URL may hold a password, so the value stays out of the message.
    const given =
      client instanceof Promise ? 'a promise of one: await it' : `a value of type ${typeof client}`;
    throw new BottleError('MIGRATE', `redisStore takes a node-redis or ioredis client, not ${given}.`);
  }
  if (typeof prefix !== 'string' || !/^[^{}]+$/.test(prefix))
    throw new BottleError('MIGRATE', `The prefix of a store is text without braces, not ${inspect(prefix)}.`);
  // The braces keep all keys on one node of a cluster.
  const keyOf = (name: string) => `{${prefix}}:${DATA_VERSION}:${name}`;

  return {
    async exchange(exchange) {
      const tables = tablesOf(exchange);
      const indexes = new Map(tables.map(({ name }, index) => [name, index]));
      const keys = [`sender:${exchange.sender}`, ...indexes.keys()].map(keyOf);
      const argument = JSON.stringify({
        serial: exchange.serial,
        tables,
        writes: exchange.writes.map((write) => ({ ...write, table: indexes.get(write.table.name) })),
        reads: exchange.reads.length,
      });
      return toSnapshot((await runScript(client, keys, argument)) as unknown[][]);
    },
  };
}

/** Each table once, beginning with those that are read. */
function tablesOf({ reads, writes }: Exchange): Table[] {
  const used = [...reads, ...writes.map(({ table }) => table)];
  return [...new Map(used.map((table) => [table.name, table])).values()];
}

function runScript(client: RedisClient, keys: string[], argument: string): unknown {
  const isIoredis = 'defineCommand' in client;
  const rest = isIoredis ? [keys.length, ...keys, argument] : [{ keys, arguments: [argument] }];
  return client.eval(SCRIPT, ...(rest as never[]));
}

function toSnapshot([clock = [], ...hashes]: unknown[][]): Snapshot {
  const [seconds = 0, microseconds = 0] = clock.map(Number);
  return { time: seconds * 1000 + Math.round(microseconds / 1000), tables: hashes.map(toEntries) };
}

function toEntries(fields: unknown[]): Map<string, Entry> {
  const entries = new Map<string, Entry>();
  for (let index = 0; index < fields.length; index += 2) {
    const entry = parseEntry(String(fields[index + 1]));
    if (entry) entries.set(String(fields[index]), entry);
  }
  return entries;
}

/** An entry that something else has damaged counts as missing, and the next write replaces it. */
function parseEntry(text: string): Entry | undefined {
  try {
    const { rank, value, counters } = JSON.parse(text) as Partial<Entry>;
    if (typeof rank !== 'string' || typeof value !== 'string' || !counters) return undefined;
    JSON.parse(value);
    return { rank, value, counters };
  } catch {
    return undefined;
  }
}
