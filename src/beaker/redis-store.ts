import { type RedisClient, RedisConnection } from './redis-connection.js';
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
