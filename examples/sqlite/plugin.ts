import { finished } from 'node:stream/promises';
import Sqlite, { type Database } from 'better-sqlite3';
import { type Bottle, type Handler, HTTPResponse, type PluginObject, type Route } from 'bottle-middleware';

interface Connection {
  readonly db: Database;
  /** Settles when the requests that are ahead have finished. */
  queue: Promise<unknown>;
}

const SETTINGS = {
  'sqlite.db': { value: ':memory:', filter: String, help: 'The database file.' },
  'sqlite.timeout': { value: 5000, filter: toMilliseconds, help: 'Milliseconds to wait for a locked file.' },
};

/**
 * Gives `db` to each handler that asks for it, inside a transaction. The transaction is committed after a
 * success or a redirect, and rolled back after an error.
 */
export class SqlitePlugin implements PluginObject {
  readonly name = 'sqlite';
  readonly #connections = new Map<string, Connection>();

  setup({ config }: Bottle): void {
    for (const [key, { value, filter, help }] of Object.entries(SETTINGS)) {
      config.metaSet(key, 'filter', filter).metaSet(key, 'help', help);
      // A value that was loaded earlier has not met the filter yet.
      config.set(key, config.get(key, value));
    }
  }

  apply(callback: Handler, route: Route): Handler {
    if (!route.getCallbackArgs().includes('db')) return callback;
    return async (args, context) => {
      // Let the body arrive first, so that a slow client does not keep the database from the others.
      const { request } = context;
      if (!request.native.req.complete) await finished(request.stream().resume());
      // The route's config follows the app's, so a route can have its own file, and changes show at once.
      const connection = this.#connect(route.config.get('sqlite.db') as string);
      const { db } = connection;
      // A connection has one transaction at a time, so async handlers take turns.
      const answer = connection.queue.then(() => {
        db.pragma(`busy_timeout = ${route.config.get<number>('sqlite.timeout')}`);
        return inTransaction(db, () => callback({ ...args, db }, context), context.response);
      });
      connection.queue = answer.catch(() => {});
      return answer;
    };
  }

  close(): void {
    for (const { db } of this.#connections.values()) db.close();
    this.#connections.clear();
  }

  #connect(file: string): Connection {
    const connection = this.#connections.get(file) ?? { db: new Sqlite(file), queue: Promise.resolve() };
    this.#connections.set(file, connection);
    return connection;
  }
}

async function inTransaction(
  db: Database,
  work: () => unknown,
  response: { status: number },
): Promise<unknown> {
  db.exec('BEGIN');
  try {
    const result = await work();
    const { status } = result instanceof HTTPResponse ? result : response;
    if (status < 400 && !(result instanceof Error)) db.exec('COMMIT');
    return result;
  } catch (thrown) {
    // `redirect()` throws its response.
    if (thrown instanceof HTTPResponse && thrown.status < 400) db.exec('COMMIT');
    throw thrown;
  } finally {
    if (db.inTransaction) db.exec('ROLLBACK');
  }
}

function toMilliseconds(value: unknown): number {
  if (!/^\d+$/.test(String(value))) throw new TypeError('expected a whole number of milliseconds');
  return Number(value);
}
