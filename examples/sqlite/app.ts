import type { Database } from 'better-sqlite3';
import { abort, Bottle, redirect } from 'bottle-middleware';
import { SqlitePlugin } from './plugin.js';

interface Note {
  id: number;
  text: string;
}

export const app = new Bottle<{ db: Database }>();
app.install(new SqlitePlugin());
app.config.loadConfig(new URL('notes.ini', import.meta.url)).loadEnv('NOTES');

app.get('/notes', ({ db }) => withTable(db).prepare<[], Note>('SELECT * FROM notes').all());

app.get('/notes/<id:int>', { name: 'note' }, ({ id, db }) => {
  const note = withTable(db).prepare<[number], Note>('SELECT * FROM notes WHERE id = ?').get(id);
  return note ?? abort(404, 'No such note.');
});

app.post('/notes', async ({ db }, { request }) => {
  const form = await request.forms();
  redirect(app.getUrl('note', { id: addNote(db, form.get('text')) }));
});

// One bad note undoes those before it.
app.post('/notes/import', async ({ db }, { request, response }) => {
  const form = await request.forms();
  response.status = 201;
  return { ids: form.getAll('text').map((text) => addNote(db, text)) };
});

function addNote(db: Database, text: string | undefined): number {
  if (!text) abort(400, 'A note needs a text.');
  return Number(withTable(db).prepare('INSERT INTO notes (text) VALUES (?)').run(text).lastInsertRowid);
}

function withTable(db: Database): Database {
  return db.exec('CREATE TABLE IF NOT EXISTS notes (id INTEGER PRIMARY KEY, text TEXT NOT NULL)');
}
