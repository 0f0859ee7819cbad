import { messageOf } from '../util/errors.js';
import { type Client, clientMaker, type Command, type RedisAddress, sendCommand } from './redis-client.js';
import type { Store } from './server-storage.js';

/** Beaker has Redis keep a session this much longer than its timeout. */
const GRACE_SECONDS = 120;
const TIMEOUT_MS = 5000;
const SILENCE = `no answer in ${TIMEOUT_MS} ms`;

/** Runs a command on the key, if that still holds ARGV[1]. */
const IF_UNCHANGED = `
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
redis.call(ARGV[2], KEYS[1], unpack(ARGV, 3))
return 1`;

export class RedisStore implements Store {
  readonly place = 'Redis';

  private readonly connection: Connection;
  private runsScripts = true;

  constructor(
    target: Client | RedisAddress,
    private readonly timeout: number | undefined,
  ) {
    this.connection = new Connection('sendCommand' in target ? target : clientMaker(target));
  }

  async read(id: string): Promise<Buffer | undefined> {
    const key = keyOf(id);
    return ((await this.connection.send(key, ['GET', key])) as Buffer | null) ?? undefined;
  }

  async write(id: string, bytes: Buffer | undefined, expected?: Buffer): Promise<boolean> {
    const key = keyOf(id);
    const expiry = this.timeout === undefined ? [] : ['EX', String(this.timeout + GRACE_SECONDS)];
    const [name, ...args]: Command = bytes ? ['SET', bytes, ...expiry] : ['DEL'];
    if (expected && this.runsScripts) {
      try {
        const script: Command = ['EVAL', IF_UNCHANGED, '1', key, expected, name, ...args];
        return Number(await this.connection.send(key, script)) === 1;
      } catch (error) {
        if (!/^NOPERM|unknown command/.test(messageOf(error))) throw error;
        this.runsScripts = false;
      }
    }
    // Where scripts are forbidden, the check is a step of its own. XX still keeps a deleted session from coming back.
    if (expected && !(await this.read(id))?.equals(expected)) return false;
    const condition = expected && bytes ? ['XX'] : [];
    return (await this.connection.send(key, [name, key, ...args, ...condition])) !== null;
  }

  close(): Promise<void> {
    return this.connection.close();
  }
}

function keyOf(id: string): string {
  return `beaker_cache:${id}:session`;
}

/** Uses the user's client as it is. One of its own connects on first use, and again after a failure. */
class Connection {
  private own: { client: Client; ready: Promise<unknown> } | undefined;
  /** While Redis is silent, commands fail at once, so that routes which use no session do not wait for it. */
  private isSilent = false;

  constructor(private readonly source: Client | (() => Client)) {}

  async send(key: string, command: Command): Promise<unknown> {
    const reply = this.isSilent ? SILENCE : await this.sendInTime(key, command);
    if (reply !== SILENCE) return reply;
    if (!this.isSilent) void this.awaitAnswer(key);
    throw new Error(SILENCE);
  }

  close(): Promise<void> {
    this.isSilent = false;
    return this.disconnect();
  }

  /** Asks until Redis answers, or fails in a way that keeps nobody waiting. */
  private async awaitAnswer(key: string): Promise<void> {
    this.isSilent = true;
    while (this.isSilent) {
      void this.disconnect();
      const reply = await this.sendInTime(key, ['GET', key]).catch(() => undefined);
      if (reply !== SILENCE) this.isSilent = false;
    }
  }

  private async sendInTime(key: string, command: Command): Promise<unknown> {
    let timer: NodeJS.Timeout | undefined;
    const timedOut = new Promise((resolve) => {
      timer = setTimeout(resolve, TIMEOUT_MS, SILENCE).unref();
    });
    try {
      return await Promise.race([
        this.connected().then((client) => sendCommand(client, key, command)),
        timedOut,
      ]);
    } finally {
      clearTimeout(timer);
    }
  }

  private async connected(): Promise<Client> {
    if (typeof this.source !== 'function') return this.source;
    this.own ??= this.connect(this.source());
    const { client, ready } = this.own;
    await ready;
    return client;
  }

  private connect(client: Client): { client: Client; ready: Promise<unknown> } {
    const ready = new Promise((resolve, reject) => {
      // The event has the reason, where ioredis rejects only with "Connection is closed".
      const giveUp = (error = new Error('the connection has closed')) => {
        reject(error);
        if (this.own?.client === client) void this.disconnect();
      };
      client.on('error', giveUp);
      client.on('end', giveUp);
      client.connect().then(resolve, giveUp);
    });
    return { client, ready };
  }

  private async disconnect(): Promise<void> {
    const client = this.own?.client;
    this.own = undefined;
    try {
      await client?.disconnect();
    } catch {
      // It has closed already.
    }
  }
}
