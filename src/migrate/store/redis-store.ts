import { inspect } from 'node:util';
import { BottleError } from '../../util/errors.js';
import type { Entry, StoreRequest, MigrationStore, Reading, StoreReply, Table } from './store.js';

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

/**
 * Each table is a hash of JSON entries. Its log is a hash too: a ring of the keys that changed last, in which the
 * empty key stands for all. KEYS holds the sender's latest serial number, and then each table's hash and log.
 */
const SCRIPT = `
local exchange, clock, RING = cjson.decode(ARGV[1]), redis.call('TIME'), 1000
for index, each in ipairs(exchange.tables) do each.hash, each.log = KEYS[2 * index], KEYS[2 * index + 1] end

local function decode(text)
  local ok, entry = pcall(cjson.decode, text)
  ok = ok and type(entry) == 'table' and type(entry.rank) == 'string' and type(entry.counters) == 'table'
  if ok and pcall(cjson.decode, entry.value) then return entry end
  return { rank = '', counters = {} }
end

local function versionOf(each)
  return tonumber(redis.call('HGET', each.log, 'version') or 0)
end

-- A new log starts at the time in microseconds, far ahead of any reader of one that was lost.
local function logChange(each, key)
  if each.follow ~= 'log' then return end
  local last = versionOf(each)
  local version = last > 0 and last + 1 or clock[1] * 1e6 + clock[2]
  redis.call('HSET', each.log, 'version', string.format('%.0f', version), version % RING, key)
end

local function merge(each, write)
  local entry = decode(redis.call('HGET', each.hash, write.key))
  if write.rank < entry.rank and not write.keepsCounters then return end
  if write.rank > entry.rank then
    entry = { rank = write.rank, value = write.value, counters = write.keepsCounters and entry.counters or {} }
  end
  if write.streak and (entry.counters[write.streak.brokenBy] or 0) ~= write.streak.breaks then
    for _, name in ipairs(write.streak.counters) do
      write.changes[name] = write.changes[name] and { math.min(write.changes[name][1], 0), 0 }
    end
  end
  for name, change in pairs(write.changes) do
    entry.counters[name] = math.max(change[2], (tonumber(entry.counters[name]) or 0) + change[1])
  end
  redis.call('HSET', each.hash, write.key, cjson.encode(entry))
  logChange(each, write.key)
end

local function dropEarliest(each)
  local fields, earliest, key = redis.call('HGETALL', each.hash)
  for index = 1, #fields, 2 do
    local rank = decode(fields[index + 1]).rank
    if not earliest or rank < earliest then earliest, key = rank, fields[index] end
  end
  redis.call('HDEL', each.hash, key)
  logChange(each, '')
end

local function writeAll()
  if #exchange.writes == 0 or exchange.serial <= tonumber(redis.call('GET', KEYS[1]) or 0) then return end
  redis.call('SET', KEYS[1], exchange.serial, 'EX', 86400)
  for _, write in ipairs(exchange.writes) do
    local each = exchange.tables[write.table + 1]
    merge(each, write)
    if each.limit and redis.call('HLEN', each.hash) > each.limit then dropEarliest(each) end
  end
end

local function renew(each)
  redis.call('EXPIRE', each.hash, each.lifetime)
  if each.isUnlogged then logChange(each, '') end
  redis.call('EXPIRE', each.log, each.lifetime)
end

local function changesSince(each, since, version)
  if version < since or version - since > RING then return nil end
  local fields, isSeen = {}, {}
  for change = since + 1, version do
    local key = redis.call('HGET', each.log, change % RING)
    if not key or key == '' then return nil end
    if not isSeen[key] then
      isSeen[key] = true
      table.insert(fields, key)
      table.insert(fields, redis.call('HGET', each.hash, key) or '')
    end
  end
  return fields
end

local function read(each)
  local cursor, changes = '-', nil
  if each.follow == 'digest' then
    cursor = redis.sha1hex(table.concat(redis.call('HGETALL', each.hash)))
    if cursor == each.cursor then changes = {} end
  elseif each.follow == 'log' then
    local version, size = versionOf(each), redis.call('HLEN', each.hash)
    local since, sizeThen = string.match(each.cursor or '', '(%d+) (%d+)')
    cursor = string.format('%.0f %d', version, size)
    if since and not each.isUnlogged and size >= tonumber(sizeThen) then
      changes = changesSince(each, tonumber(since), version)
    end
  end
  return { cursor, changes and 0 or 1, changes or redis.call('HGETALL', each.hash) }
end

-- Older versions of this package keep no log. They show by the shorter lifetime that they give a table.
for _, each in ipairs(exchange.tables) do
  local left = each.follow == 'log' and redis.call('TTL', each.hash) or -1
  each.isUnlogged = left >= 0 and left <= 30 * 86400
end
local isWritten, failure = pcall(writeAll)
local reply = { clock, isWritten and '' or tostring(type(failure) == 'table' and failure.err or failure) }
for index, each in ipairs(exchange.tables) do
  if each.lifetime then pcall(renew, each) end
  if index <= exchange.reads then reply[index + 2] = read(each) end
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
      const tables = tablesIn(exchange);
      const indexes = new Map(tables.map(({ name }, index) => [name, index]));
      const keys = [`sender:${exchange.sender}`, ...tables.flatMap(({ name }) => [name, `log:${name}`])].map(
        keyOf,
      );
      const argument = JSON.stringify({
        serial: exchange.serial,
        tables,
        writes: exchange.writes.map((write) => ({ ...write, table: indexes.get(write.table.name) })),
        reads: exchange.reads.length,
      });
      return toReply((await runScript(client, keys, argument)) as ScriptReply);
    },
  };
}

/** Each table once, beginning with those that are read. */
function tablesIn({ reads, writes }: StoreRequest): Table[] {
  const tables = new Map<string, Table>(reads.map(({ table, cursor }) => [table.name, { ...table, cursor }]));
  for (const { table } of writes) if (!tables.has(table.name)) tables.set(table.name, table);
  return [...tables.values()];
}

function runScript(client: RedisClient, keys: string[], argument: string): unknown {
  const isIoredis = 'defineCommand' in client;
  const rest = isIoredis ? [keys.length, ...keys, argument] : [{ keys, arguments: [argument] }];
  return client.eval(SCRIPT, ...(rest as never[]));
}

/** A client may be set to give text as Buffers, and numbers as text. */
type ScriptReply = [clock: unknown[], refusal: string | Buffer, ...readings: ScriptReading[]];
type ScriptReading = [cursor: string | Buffer, isWhole: number | string, fields: unknown[]];

function toReply([clock, refusal, ...readings]: ScriptReply): StoreReply {
  const [seconds = 0, microseconds = 0] = clock.map(Number);
  return {
    time: seconds * 1000 + Math.round(microseconds / 1000),
    refusal: String(refusal) || undefined,
    readings: readings.map(toReading),
  };
}

function toReading([cursor, isWhole, fields]: ScriptReading): Reading {
  return { entries: toEntries(fields), isWhole: Number(isWhole) === 1, cursor: String(cursor) };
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
