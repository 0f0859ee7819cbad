// How long a rehearsal of 1,000 writes takes on a SQLite database of 100,000 rows, variants and restarts included.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { copyFileSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { rehearse, sqliteReader } from 'bottle-middleware/rehearse';

const [WRITES, ROWS] = [1000, 100_000];

/** Node 22 has its own. Node 20 needs `npm ci` in examples/sqlite. */
function loadDriver() {
  const load = createRequire(new URL('../../examples/sqlite/', import.meta.url));
  return process.getBuiltinModule('node:sqlite')?.DatabaseSync ?? load('better-sqlite3');
}

export async function benchmarkRehearsal() {
  const Database = loadDriver();
  const folder = mkdtempSync(join(tmpdir(), 'rehearsal-'));
  const [original, requests] = [join(folder, 'shop.db'), join(folder, 'requests.jsonl')];
  const seed = new Database(original);
  const upTo = `WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ${ROWS / 2})`;
  seed.exec(`
    PRAGMA journal_mode = WAL;
    CREATE TABLE products (id INTEGER PRIMARY KEY, name TEXT, cents INTEGER, stock INTEGER);
    CREATE TABLE orders (id INTEGER PRIMARY KEY, reference TEXT, product INTEGER, count INTEGER, placed TEXT);
    ${upTo} INSERT INTO products SELECT i, 'Tea ' || i, 100 + i % 900, 500 FROM n;
    ${upTo} INSERT INTO orders SELECT i, hex(randomblob(16)), i, 1, '2024-03-05T14:07:00Z' FROM n;`);
  seed.close();
  const order = (index) => ({
    method: 'POST',
    path: '/orders',
    body: { product: 1 + ((index * 7919) % (ROWS / 2)), count: 2 },
  });
  writeFileSync(
    requests,
    Array.from({ length: WRITES }, (_, index) => JSON.stringify(order(index))).join('\n'),
  );

  let starts = 0;
  async function start() {
    const copy = join(folder, `copy-${++starts}.db`);
    copyFileSync(original, copy);
    const [db, reader] = [new Database(copy), new Database(copy)];
    db.exec('PRAGMA synchronous = NORMAL');
    const server = createServer(async (req, res) => {
      const { product = 0, count = 0 } = await json(req);
      const take = db.prepare(
        'UPDATE products SET stock = stock - :count WHERE id = :product AND stock >= :count',
      );
      if (count < 1 || take.run({ count, product }).changes === 0) return res.writeHead(400).end();
      const row = [randomUUID(), product, count, new Date().toISOString()];
      const { lastInsertRowid: id } = db.prepare('INSERT INTO orders VALUES (NULL, ?, ?, ?, ?)').run(...row);
      res
        .writeHead(201, { 'content-type': 'application/json' })
        .end(JSON.stringify({ id, reference: row[0] }));
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const stop = () => [server, db, reader].forEach((one) => one.close());
    return { url: `http://127.0.0.1:${server.address().port}`, stop, data: { shop: sqliteReader(reader) } };
  }

  try {
    const [began, cpu] = [performance.now(), process.cpuUsage()];
    const { ok, routes } = await rehearse({ requests, start });
    if (!ok) throw new Error(`The rehearsal did not pass: ${routes[0].reason}`);
    const [seconds, { user, system }] = [(performance.now() - began) / 1000, process.cpuUsage(cpu)];
    console.log(
      `\nA rehearsal of ${routes[0].requests} writes and ${routes[0].variants} variants on ${ROWS} SQLite rows: ` +
        `${seconds.toFixed(1)} s (${((user + system) / 1e6).toFixed(1)} s of CPU), with ${starts / 2} starts of each side`,
    );
  } finally {
    rmSync(folder, { recursive: true });
  }
}
