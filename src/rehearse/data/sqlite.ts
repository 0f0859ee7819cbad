// Reads SQLite. Triggers note which rows of a large table change, so that a request costs a few rows and not all.
import { snapshot, unchanging } from './changes.js';

/** What `sqliteReader` needs of a database from `better-sqlite3` or `node:sqlite`. */
export interface SqliteDatabase {
  /** Prepares one statement. */
  prepare(sql: string): { all(): unknown[] };
  /** Runs statements that give no rows. */
  exec(sql: string): unknown;
}

type Row = Record<string, unknown>;

interface Table {
  rows: unknown[];
  /** The rowid of each row, in rising order, if triggers watch the table. */
  rowids: bigint[] | undefined;
}

const LOG = '_rehearse_changes';
const ROWID = '_rehearse_rowid';
/** A table with fewer rows is read whole in about a millisecond. */
const LARGE = 1000;
/** With more changed rows than this, reading the whole table is quicker. */
const MANY = 500;

/**
 * Reads every table of a SQLite database. It adds triggers to tables of 1,000 rows or more, so give it only a copy.
 *
 * @example data: { shop: sqliteReader(new Database(copy)) }
 */
export function sqliteReader(database: SqliteDatabase): () => Record<string, unknown[]> {
  const reader = new SqliteReader(database);
  return () => reader.read();
}

class SqliteReader {
  private readonly tables = new Map<string, Table>();
  private version = '';
  private schema: unknown;
  private lastEntry = 0n;

  constructor(private readonly database: SqliteDatabase) {}

  read(): Record<string, unknown[]> {
    // The first moves with the commits of other connections, and the second with the writes of this one.
    const [state] = this.query(
      'SELECT data_version, total_changes() AS own, schema_version FROM pragma_data_version, pragma_schema_version',
    );
    const version = Object.values(state!).join();
    if (state!.schema_version !== this.schema) this.load();
    else if (version !== this.version) this.update();
    this.version = version;
    return Object.fromEntries(Array.from(this.tables, ([name, { rows }]) => [name, rows]));
  }

  private load(): void {
    const names = this.query(
      `SELECT name FROM pragma_table_list WHERE schema = 'main' AND type IN ('table', 'virtual')
        AND name NOT LIKE 'sqlite\\_%' ESCAPE '\\' AND name <> '${LOG}' ORDER BY name`,
    ).map(({ name }) => name as string);
    const watched = new Set(names.filter((name) => this.count(name) >= LARGE && this.watch(name)));
    if (watched.size > 0) this.lastEntry = this.query(`SELECT count(*) AS n FROM ${LOG}`)[0]!.n as bigint;
    this.schema = this.query('PRAGMA schema_version')[0]!.schema_version;
    this.tables.clear();
    for (const name of names) this.tables.set(name, this.readWhole(name, watched.has(name)));
  }

  /** Gives false for a read-only connection, and for a table that has no rowids or takes no triggers. */
  private watch(name: string): boolean {
    const trigger = (event: string, ...rows: string[]) => {
      const values = rows.map((row) => `('${name.replaceAll("'", "''")}', ${row}._rowid_)`).join();
      return `CREATE TRIGGER IF NOT EXISTS ${quote(`_rehearse_${event}_${name}`)} AFTER ${event} ON ${quote(name)}
        BEGIN INSERT INTO ${LOG} (tbl, row) VALUES ${values}; END;`;
    };
    try {
      this.query(`SELECT _rowid_ FROM ${quote(name)} LIMIT 0`);
      this.database.exec(
        `CREATE TABLE IF NOT EXISTS ${LOG} (entry INTEGER PRIMARY KEY, tbl TEXT, row INTEGER);` +
          [trigger('insert', 'NEW'), trigger('update', 'OLD', 'NEW'), trigger('delete', 'OLD')].join(''),
      );
      return true;
    } catch {
      return false;
    }
  }

  private update(): void {
    const isWatching = [...this.tables.values()].some(({ rowids }) => rowids);
    const log = isWatching ? this.query(`SELECT * FROM ${LOG} WHERE entry > ${this.lastEntry}`) : [];
    this.lastEntry = (log.at(-1)?.entry as bigint | undefined) ?? this.lastEntry;
    for (const [name, table] of this.tables) {
      const changed = new Set(log.filter(({ tbl }) => tbl === name).map(({ row }) => row as bigint));
      if (table.rowids && changed.size === 0) continue;
      if (table.rowids && changed.size <= MANY) {
        this.patch(name, table, table.rowids, changed);
        // REPLACE removes a row that is in its way without a trigger.
        if (!this.hasUniqueIndex(name) || table.rows.length === this.count(name)) continue;
      }
      this.tables.set(name, this.readWhole(name, table.rowids !== undefined));
    }
  }

  private patch(name: string, table: Table, rowids: bigint[], changed: ReadonlySet<bigint>): void {
    const found = this.query(`${selectWithRowids(name)} WHERE _rowid_ IN (${[...changed].join()})`);
    const now = new Map(found.map(({ [ROWID]: rowid, ...row }) => [rowid, snapshot(row)]));
    const rows = table.rows.slice();
    for (const rowid of changed) {
      const index = firstAtLeast(rowids, rowid);
      const old = rowids[index] === rowid ? 1 : 0;
      rows.splice(index, old, ...(now.has(rowid) ? [now.get(rowid)] : []));
      rowids.splice(index, old, ...(now.has(rowid) ? [rowid] : []));
    }
    table.rows = rows;
    unchanging.add(rows);
  }

  private readWhole(name: string, isWatched: boolean): Table {
    const found = this.query(
      isWatched ? `${selectWithRowids(name)} ORDER BY _rowid_` : `SELECT * FROM ${quote(name)}`,
    );
    const rowids = isWatched ? found.map((row) => row[ROWID] as bigint) : undefined;
    if (isWatched) for (const row of found) row[ROWID] = undefined;
    const rows = snapshot(found, this.tables.get(name)?.rows) as unknown[];
    unchanging.add(rows);
    return { rows, rowids };
  }

  private hasUniqueIndex(name: string): boolean {
    return this.query(`PRAGMA index_list(${quote(name)})`).some(({ unique }) => unique);
  }

  private count(name: string): number {
    return Number(this.query(`SELECT count(*) AS n FROM ${quote(name)}`)[0]!.n);
  }

  /** Integers come as BigInts, since a number would round the large ones. Each driver has its own switch. */
  private query(sql: string): Row[] {
    const statement = this.database.prepare(sql) as ReturnType<SqliteDatabase['prepare']> &
      Partial<Record<'safeIntegers' | 'setReadBigInts', (isOn: boolean) => unknown>>;
    statement.safeIntegers?.(true);
    statement.setReadBigInts?.(true);
    return statement.all() as Row[];
  }
}

function selectWithRowids(name: string): string {
  return `SELECT *, _rowid_ AS ${ROWID} FROM ${quote(name)}`;
}

function quote(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

function firstAtLeast(sorted: readonly bigint[], value: bigint): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sorted[middle]! < value) low = middle + 1;
    else high = middle;
  }
  return low;
}
