// Readers of PostgreSQL, MongoDB and a folder. They take the user's own client, so the package needs no driver.
import { isUtf8 } from 'node:buffer';
import { readdir, readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { toPath } from '../../util/import-module.js';
import { describeBytes } from './changes.js';

/** What `postgresReader` needs of a `Client` or `Pool` from `pg`. */
export interface PostgresClient {
  /** Runs one statement. */
  query(sql: string): PromiseLike<{ rows: unknown[] }>;
}

/** What `mongoReader` needs of a `Db` from `mongodb`, which in Mongoose is `connection.db`. */
export interface MongoDatabase {
  /** Lists the collections and views. */
  listCollections(): { toArray(): Promise<{ name: string; type?: string }[]> };
  /** Gives one of them. */
  collection(name: string): { find(): { toArray(): Promise<unknown[]> } };
}

const POSTGRES_TABLES = `
  SELECT CASE WHEN pg_table_is_visible(c.oid) THEN relname::text ELSE nspname || '.' || relname END AS name,
    format('%I.%I', nspname, relname) AS quoted
  FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
  WHERE relkind IN ('r', 'p') AND NOT relispartition AND nspname !~ '^(pg_|information_schema$)'`;

const MAX_TEXT_FILE = 256 * 1024;
/** A file's time is too coarse to show a second write this soon after the first. */
const SETTLED_MS = 2000;

/**
 * Reads every table of a PostgreSQL database.
 *
 * @example data: { shop: postgresReader(pool) }
 */
export function postgresReader(client: PostgresClient): () => Promise<Record<string, unknown[]>> {
  return async () => {
    const { rows } = await client.query(POSTGRES_TABLES);
    const tables: [string, unknown[]][] = [];
    for (const { name, quoted } of rows as { name: string; quoted: string }[])
      tables.push([name, (await client.query(`SELECT * FROM ${quoted}`)).rows]);
    return Object.fromEntries(tables);
  };
}

/**
 * Reads every collection of a MongoDB database.
 *
 * @example data: { shop: mongoReader(client.db('shop')) }
 */
export function mongoReader(database: MongoDatabase): () => Promise<Record<string, unknown[]>> {
  return async () => {
    const collections = (await database.listCollections().toArray())
      .filter(({ name, type }) => type !== 'view' && !name.startsWith('system.'))
      .map(async ({ name }) => [name, await database.collection(name).find().toArray()] as const);
    return Object.fromEntries(await Promise.all(collections));
  };
}

/**
 * Reads the files in a folder and below it, by their relative paths: a small text as it is, and any other by its hash.
 *
 * @example data: { uploads: folderReader('/tmp/copy/uploads') }
 */
export function folderReader(folder: string | URL): () => Promise<Record<string, string>> {
  const root = toPath(folder);
  const cache = new Map<string, { stamp: string; content: string }>();

  async function* filesIn(prefix: string): AsyncGenerator<[string, string]> {
    // An app may make its folder with the first upload, and may remove a file while we read.
    for (const entry of (await readdir(join(root, prefix), { withFileTypes: true }).catch(ifGone)) ?? []) {
      const name = prefix + entry.name;
      if (entry.isDirectory()) yield* filesIn(`${name}/`);
      const content = entry.isDirectory() ? undefined : await contentOf(join(root, name)).catch(ifGone);
      if (content !== undefined) yield [name, content];
    }
  }

  async function contentOf(file: string): Promise<string | undefined> {
    const stats = await stat(file);
    if (!stats.isFile()) return undefined;
    const stamp = `${stats.ino} ${stats.size} ${stats.ctimeMs}`;
    const cached = cache.get(file);
    if (cached?.stamp === stamp) return cached.content;
    const isSettled = Date.now() - stats.ctimeMs > SETTLED_MS;
    const bytes = await readFile(file);
    const isText = bytes.length <= MAX_TEXT_FILE && isUtf8(bytes) && !bytes.includes(0);
    const content = isText ? bytes.toString() : describeBytes(bytes);
    if (isSettled) cache.set(file, { stamp, content });
    return content;
  }

  return async () => {
    const files: [string, string][] = [];
    for await (const file of filesIn('')) files.push(file);
    return Object.fromEntries(files);
  };
}

function ifGone(error: NodeJS.ErrnoException): undefined {
  if (error.code !== 'ENOENT') throw error;
  return undefined;
}
