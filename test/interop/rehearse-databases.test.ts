// One Express app and its port, first on PostgreSQL and then on MongoDB.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { abort, Bottle, request } from 'bottle-middleware';
import { bottleMiddleware } from 'bottle-middleware/express';
import { mongoReader, postgresReader, rehearse } from 'bottle-middleware/rehearse';
import express from 'express';
import { MongoClient, ObjectId } from 'mongodb';
import pg from 'pg';
import { expect, onTestFinished, test, vi } from 'vitest';
import { tempFolder } from '../support/files.js';
import { mongod, postgresFolder } from './programs.js';
import { clientOf, listen, record } from './rehearse-support.js';

function startServer(command, args, options = {}) {
  const child = spawn(command, args, { stdio: 'ignore', ...options });
  const closed = once(child, 'close');
  onTestFinished(async () => void (child.kill('SIGINT'), await closed));
}

/** Gives a function that makes a fresh copy, as a database of its own. */
async function startPostgres() {
  const folder = tempFolder();
  chmodSync(folder, 0o777);
  // It refuses to run as root.
  const user = { cwd: folder, ...(process.getuid() === 0 && { uid: 65_534, gid: 65_534 }) };
  const data = ['-D', join(folder, 'data')];
  execFileSync(
    join(postgresFolder(), 'initdb'),
    [...data, '-U', 'shop', '-A', 'trust', '-E', 'UTF8', '-N'],
    user,
  );
  startServer(join(postgresFolder(), 'postgres'), [...data, '-F', '-h', '', '-k', folder], user);
  const connect = async (database) => {
    const client = new pg.Client({ host: folder, port: 5432, user: 'shop', database });
    await client.connect();
    return client;
  };
  const template = await vi.waitFor(() => connect('template1'), { timeout: 60_000, interval: 200 });
  await template.query(`CREATE TABLE notes (
    id serial PRIMARY KEY, owner text, title text NOT NULL CHECK (title <> ''), done timestamptz, made timestamptz DEFAULT now())`);
  await template.end();
  let copies = 0;
  return async (side, mistake) => {
    const [admin, name] = [await connect('postgres'), `copy${++copies}`];
    await admin.query(`CREATE DATABASE ${name}`);
    await admin.end();
    const db = await connect(name);
    return {
      // The old code leaves the check to the database, and so uses up an id.
      async add(owner, title) {
        if (side === 'port' && !title) throw new Error('No title');
        return (
          await db.query('INSERT INTO notes (owner, title) VALUES ($1, $2) RETURNING *', [owner, title])
        ).rows[0];
      },
      async finish(owner, id) {
        const sql = `UPDATE notes SET done = now() WHERE owner = $1 AND (id = $2 OR ${mistake !== undefined})`;
        return (await db.query(sql, [owner, id])).rowCount;
      },
      read: postgresReader(db),
      close: () => db.end(),
    };
  };
}

async function startMongo() {
  const { port, stop } = await listen();
  stop();
  startServer(mongod, [
    '--dbpath',
    tempFolder(),
    '--port',
    `${port}`,
    '--bind_ip',
    '127.0.0.1',
    '--nounixsocket',
  ]);
  const client = await MongoClient.connect(`mongodb://127.0.0.1:${port}`, {
    serverSelectionTimeoutMS: 90_000,
  });
  onTestFinished(() => client.close());
  let copies = 0;
  return async (_side, mistake) => {
    const db = client.db(`copy${++copies}`);
    const notes = db.collection('notes');
    return {
      async add(owner, title) {
        if (!title) throw new Error('No title');
        const note = { owner, title, made: new Date(), history: [{ _id: new ObjectId(), what: 'made' }] };
        return { id: (await notes.insertOne(note)).insertedId, ...note };
      },
      async finish(owner, id) {
        const done = mistake ? new Date().toISOString() : new Date();
        const change = { $set: { done }, $push: { history: { _id: new ObjectId(), what: 'done' } } };
        return (await notes.updateOne({ _id: new ObjectId(id), owner }, change)).matchedCount;
      },
      read: mongoReader(db),
      close() {},
    };
  };
}

const userOf = (authorization) => /^Bearer key-of-(\w+)$/.exec(authorization ?? '')?.[1];

function oldApp(store) {
  return express()
    .use(express.json(), (req, res, next) => {
      req.user = userOf(req.get('authorization'));
      return req.user ? next() : res.sendStatus(401);
    })
    .post('/notes', async (req, res) => res.json(await store.add(req.user, req.body.title)))
    .post('/notes/:id/done', async (req, res) =>
      res.status((await store.finish(req.user, req.params.id)) ? 200 : 404).json({}),
    )
    .use((_error, _req, res, _next) => res.status(422).json({}));
}

function portedApp(store) {
  const app = new Bottle();
  app.error(422, () => ({}));
  const user = () => userOf(request.headers.get('authorization')) ?? abort(401);
  app.post('/notes', async () => store.add(user(), (await request.json()).title).catch(() => abort(422)));
  app.post('/notes/<id>/done', async ({ id }) =>
    (await store.finish(user(), id).catch(() => 0)) ? {} : abort(404),
  );
  return express().use(bottleMiddleware(app));
}

test.each([
  [
    'PostgreSQL',
    startPostgres,
    'an UPDATE without its id',
    /^POST \/notes\/\d\/done \(line \d\): the port changed notes.done from null to .* in row \d; legacy did not$/,
  ],
  [
    'MongoDB',
    startMongo,
    'a date as text',
    /legacy changed notes.done from nothing to "Date\(.*; the port changed notes.done from nothing to "20/,
  ],
])('Express with %s', { timeout: 300_000 }, async (_, startDatabase, mistake, message) => {
  const copy = await startDatabase();
  const starter = (planted) => async (side) => {
    const store = await copy(side, side === 'port' ? planted : undefined);
    const { url, stop } = await listen((side === 'port' ? portedApp : oldApp)(store));
    return { url, data: { notes: store.read }, stop: () => (stop(), store.close()) };
  };
  const requests = await record(starter(), async (base) => {
    const [ada, bob] = ['ada', 'bob'].map((name) =>
      clientOf(base, { authorization: `Bearer key-of-${name}` }),
    );
    await ada('POST', '/notes', { title: '' });
    const { id } = await ada('POST', '/notes', { title: 'Milk' });
    await ada('POST', '/notes', { title: 'Eggs' });
    await bob('POST', '/notes', { title: 'Nails' });
    await ada('POST', `/notes/${id}/done`);
  });
  expect(await rehearse({ requests, start: starter() })).toMatchObject({ differences: [], problems: [] });
  const { differences } = await rehearse({ requests, start: starter(mistake), variants: false });
  expect(differences.map((difference) => difference.message)).toEqual([expect.stringMatching(message)]);
});
