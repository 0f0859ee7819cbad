// Needs `npm ci` in examples/sqlite.
import { pbkdf2Sync, randomBytes, randomUUID } from 'node:crypto';
import { mkdirSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { abort, Bottle, request, requestListener, response } from 'bottle-middleware';
import { folderReader, rehearse, sqliteReader } from 'bottle-middleware/rehearse';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { root, tempFolder } from '../support/files.js';
import { start as startProgram } from '../support/programs.js';
import { pythons } from './programs.js';
import { clientOf, listen, record } from './rehearse-support.js';

const Database = createRequire(join(root, 'examples/sqlite/main.ts'))('better-sqlite3');

async function startPython(folder, stub) {
  const args = [
    '-B',
    '-m',
    'gunicorn',
    '--bind',
    '127.0.0.1:0',
    '--chdir',
    import.meta.dirname,
    'rehearse-service:app',
  ];
  const program = startProgram(pythons[1].python, args, { env: { ALBUM: folder, THUMBNAILS: stub } });
  const findUrl = () =>
    /Listening at: (\S+)/.exec(program.output)?.[1] ?? Promise.reject(new Error(program.output));
  const url = await vi.waitFor(findUrl, { timeout: 45_000 });
  return { url, stop: () => (program.child.kill('SIGTERM'), program.exited) };
}

function startPort(folder, stub, db, mistake) {
  const app = new Bottle();
  const loggedIn = () =>
    db.prepare('SELECT user FROM sessions WHERE token = ?').get(request.getCookie('sid') ?? '')?.user ??
    abort(401);
  app.post('/users', async () => {
    const { name, password } = await request.json();
    if (!name || !password) abort(422);
    const [salt, token] = [randomBytes(8).toString('hex'), randomBytes(24).toString('base64url')];
    const hash = `pbkdf2$${salt}$${pbkdf2Sync(password, salt, 10, 32, 'sha256').toString('hex')}`;
    const insert = db.prepare('INSERT INTO users (name, hash, joined) VALUES (?, ?, ?)');
    const { lastInsertRowid: id } = insert.run(name, hash, new Date().toISOString());
    db.prepare('INSERT INTO sessions VALUES (?, ?, ?)').run(token, id, Date.now() / 1000 + 3600);
    response.setCookie('sid', token, { path: '/', httpOnly: true });
    return { id };
  });
  app.post('/photos', async () => {
    const [user, key] = [loggedIn(), randomUUID()];
    await ((await request.files()).get('photo') ?? abort(400)).save(join(folder, 'uploads', `${key}.jpg`));
    db.prepare('INSERT INTO photos VALUES (?, ?, CURRENT_TIMESTAMP)').run(key, user);
    const headers = { 'content-type': 'application/json' };
    await fetch(`${stub}/jobs`, { method: 'POST', headers, body: JSON.stringify({ file: `${key}.jpg` }) });
    response.status = 201;
    return { key };
  });
  app.delete('/photos/<key>', ({ key }) => {
    const remove = db.prepare(`DELETE FROM photos WHERE key = ? AND (owner = ? OR ${mistake === 'owner'})`);
    if (remove.run(key, loggedIn()).changes === 0) abort(404);
    if (mistake !== 'file') rmSync(join(folder, 'uploads', `${key}.jpg`));
    return {};
  });
  return listen(requestListener(app));
}

const starter =
  (mistake) =>
  async (side, { stub }) => {
    const folder = tempFolder();
    mkdirSync(join(folder, 'uploads'));
    const db = new Database(join(folder, 'album.db'));
    db.exec(`
    CREATE TABLE users (id INTEGER PRIMARY KEY, name TEXT, hash TEXT, joined TEXT);
    CREATE TABLE sessions (token TEXT PRIMARY KEY, user INTEGER, expires REAL);
    CREATE TABLE photos (key TEXT PRIMARY KEY, owner INTEGER, taken TEXT);
    WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1200)
      INSERT INTO users SELECT i, 'user ' || i, '', '2024-03-05' FROM n;`);
    const server = await (side === 'legacy'
      ? startPython(folder, stub)
      : startPort(folder, stub, db, mistake));
    const data = { album: sqliteReader(db), uploads: folderReader(join(folder, 'uploads')) };
    return { url: server.url, data, stop: async () => (await server.stop(), db.close()) };
  };

test(
  'an unchanged Bottle service under gunicorn, with SQLite and uploads',
  { timeout: 300_000 },
  async () => {
    const requests = await record(starter(), async (base) => {
      const form = new FormData();
      form.set('photo', new Blob([Buffer.from('ffd8ffe000', 'hex')]), 'cat.jpg');
      const [ada, bob] = [clientOf(base), clientOf(base)];
      await ada('POST', '/users', { name: 'ada', password: 'analytical' });
      await ada('DELETE', `/photos/${(await ada('POST', '/photos', form)).key}`);
      await bob('POST', '/users', { name: 'bob', password: 'can-we-fix-it' });
      await bob('POST', '/photos', form);
    });
    const right = await rehearse({ requests, start: starter() });
    expect(right).toMatchObject({ differences: [], problems: [], notes: [] });
    expect(right.routes.map(({ verdict }) => verdict)).toEqual(['passed', 'passed', 'passed']);

    const keepsFile = await rehearse({ requests, start: starter('file'), variants: false });
    expect(keepsFile.differences).toMatchObject([{ route: 'DELETE /photos/<id>', where: 'uploads' }]);
    const anyOwner = await rehearse({ requests, start: starter('owner') });
    expect(anyOwner.differences[0].message).toMatch(
      /as the client of line \d\): legacy answered 404; the port answered 200/,
    );
  },
);

const drivers = Object.entries({
  'better-sqlite3': Database,
  'node:sqlite': process.getBuiltinModule('node:sqlite')?.DatabaseSync,
});

describe.each(drivers.filter(([, driver]) => driver))('sqliteReader with %s', (_, Driver) => {
  test.each([
    ['INSERT INTO big VALUES (5000, "new", 1), (-3, "first", 1)'],
    ['UPDATE big SET n = n + 1 WHERE id IN (1, 700)'],
    ['UPDATE big SET id = 9000 WHERE id = 2'],
    ['UPDATE big SET n = 0'],
    ['DELETE FROM big WHERE id % 400 = 0'],
    ['DELETE FROM big'],
    ['REPLACE INTO big VALUES (7000, "name 5", 2)'],
    ['BEGIN; DELETE FROM big WHERE id = 1; ROLLBACK'],
    ['UPDATE keyed SET n = 2 WHERE name = "name 9"'],
    ['ALTER TABLE big ADD COLUMN more DEFAULT 1; CREATE TABLE later (a); INSERT INTO later VALUES (1)'],
  ])('gives what SELECT does after %s', (sql) => {
    const file = join(tempFolder(), 'a.db');
    const [writer, connection] = [new Driver(file), new Driver(file)];
    onTestFinished(() => [writer, connection].forEach((db) => db.close()));
    writer.exec(`
      CREATE TABLE big (id INTEGER PRIMARY KEY, name TEXT UNIQUE, n INTEGER);
      CREATE TABLE keyed (name TEXT PRIMARY KEY, n INTEGER) WITHOUT ROWID;
      WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1200)
        INSERT INTO big SELECT i, 'name ' || i, 1 FROM n;
      INSERT INTO keyed SELECT name, n FROM big;`);
    const read = sqliteReader(connection);
    const before = read();
    const copy = structuredClone(before);
    writer.exec(sql.replaceAll('"', "'"));
    const names = ['big', 'keyed', ...(sql.includes('later') ? ['later'] : [])];
    const select = (name) =>
      writer
        .prepare(`SELECT * FROM ${name} ORDER BY 1`)
        .all()
        .map((row) => ({ ...row }));
    expect(read()).toEqual(Object.fromEntries(names.map((name) => [name, select(name)])));
    expect(before).toEqual(copy);
  });

  test('keeps the digits of a large integer, and sees the writes of its own connection', () => {
    const db = new Driver(':memory:');
    db.exec('CREATE TABLE "a ""b" (n)');
    const read = sqliteReader(db);
    read();
    db.exec('INSERT INTO "a ""b" VALUES (9007199254740993)');
    expect(read()).toEqual({ 'a "b': [{ n: '9007199254740993' }] });
  });
});
