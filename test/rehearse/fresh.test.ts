import { createHash, createHmac, randomBytes, randomInt, randomUUID } from 'node:crypto';
import { ObjectId } from 'mongodb';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Clock } from '#src/rehearse/fresh/times';
import { post, rehearseApp } from './support.js';

const hex = (bytes = 16) => randomBytes(bytes).toString('hex');
const sha = (text) => createHash('sha256').update(text).digest('hex');
const iso = (ahead = 0) => new Date(Date.now() + ahead).toISOString();
const bcrypt = (head) => head + randomBytes(60).toString('base64').replaceAll('+', '.').slice(0, 53);
const jwt = (claims) => {
  const text = [{ alg: 'HS256' }, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
  return `${text}.${createHmac('sha256', 'key').update(text).digest('base64url')}`;
};

/** Each side stores its value and answers with it, and then shows all that it has stored. */
const storing = (legacy, port) =>
  rehearseApp([post('/rows'), post('/rows'), 'GET /rows'], ({ method, db, isPort }) => {
    if (method === 'POST') db.rows.push({ id: db.rows.length + 1, value: (isPort ? port : legacy)() });
    return method === 'POST' ? db.rows.at(-1) : db;
  });

test.each([
  ['milliseconds', Date.now],
  ['a float and whole seconds', () => Date.now() / 1000, () => Math.floor(Date.now() / 1000)],
  ["Python's isoformat and JavaScript's", () => iso().replace('Z', '123'), iso],
  ['an offset and UTC', () => iso(7_200_000).replace('Z', '+02:00'), iso],
  ["SQLite's CURRENT_TIMESTAMP and milliseconds", () => iso().slice(0, 19).replace('T', ' '), iso],
  ['a Date', () => new Date()],
  ['an expiry', () => iso(30 * 86_400_000)],
  ['a time in a sentence', () => `Paid at ${iso()} by card`],
  ['a UUID', randomUUID],
  ['an ObjectId', () => new ObjectId()],
  ['base64', () => randomBytes(24).toString('base64')],
  ['a key with a prefix', () => `sk_live_${randomBytes(18).toString('base64url')}`],
  ['a short code', () => randomBytes(9).toString('base64').replace(/\W/g, 'x').slice(0, 6)],
  ['Math.random', Math.random],
  ['two keys in a path', () => `/users/${randomUUID()}/keys/${randomBytes(12).toString('base64url')}`],
  ['a random number', () => randomInt(1e8, 1e9)],
  ['bcrypt from two libraries', () => bcrypt('$2b$12$'), () => bcrypt('$2a$10$')],
  ['PBKDF2', () => `pbkdf2:sha256:600000$${hex(8)}$${hex(32)}`],
  ['the name of an upload', () => `covers/${Date.now()}-${randomUUID()}.png`],
  ['a JWT', () => jwt({ sub: 1, jti: randomUUID(), iat: Date.now() / 1000 })],
  ['JSON in a column', () => `{"key": "${hex()}", "n": 1}`, () => JSON.stringify({ n: 1, key: hex() })],
])('%s needs no setting', async (_, legacy, port = legacy) => {
  const { ok, messages } = await storing(legacy, port);
  expect([ok, messages]).toEqual([true, []]);
});

test.each([
  ['seconds for milliseconds', Date.now, () => Math.floor(Date.now() / 1000)],
  ['a number for a text', iso, Date.now],
  ['a text for a Date', () => new Date(), iso],
  ['local time for UTC', iso, () => iso(3_600_000)],
  ['a fixed time', iso, () => '2024-03-05T14:07:00.000Z'],
  ['another lifetime', () => iso(3_600_000), () => iso(3_660_000)],
  ['a constant for a key', hex, () => '9f86d081884c7d659a2feaa0c55ad015'],
  ['a short key for a long one', hex, () => hex(2)],
  ['a key with another prefix', () => `ord_${hex()}`, () => `inv_${hex()}`],
  ['a key without its prefix', () => `ord_${randomBytes(18).toString('base64url')}`, () => hex(12)],
  ['a file with another ending', () => `${hex()}.png`, () => `${hex()}.jpg`],
  ['a checksum of something else', () => sha('tea'), () => sha('Tea')],
  ['another amount', () => 1200, () => 1300],
  ['another word', () => 'open', () => 'paid'],
  ['a text for an ObjectId', () => new ObjectId(), () => new ObjectId().toHexString()],
  ['a JWT for another user', () => jwt({ sub: 1, jti: hex() }), () => jwt({ sub: 2, jti: hex() })],
])('%s is a difference', async (_, legacy, port) => {
  const { differences } = await storing(legacy, port);
  expect(differences).toContainEqual(expect.objectContaining({ place: 'line 1', where: 'rows.value' }));
});

test('a key that the port makes once, and then uses again, is not fresh', async () => {
  const { messages } = await rehearseApp([post('/keys'), post('/keys')], ({ db, memory, isPort }) => {
    db.rows.push({ key: isPort ? (memory.key ??= hex()) : hex() });
    return 201;
  });
  expect(messages).toEqual([
    expect.stringMatching(/^POST \/keys \(line 2\): legacy added a row to rows with key/),
  ]);
});

test('keys of letters alone are fresh in invented requests too', async () => {
  const key = () => Array.from({ length: 10 }, () => 'abcdefghijklmnopqrstuvwxyz'[randomInt(26)]).join('');
  const answer = ({ db }) => ({ key: db.rows[db.rows.push({ key: key() }) - 1].key });
  expect((await rehearseApp([post('/keys', { n: 1 })], answer, { variants: true })).messages).toEqual([]);
});

test('the id in an answer must be the one that was stored', async () => {
  const { ok, differences } = await rehearseApp([post('/rows')], ({ db, isPort }) => {
    db.rows.push({ id: randomUUID() });
    return { id: isPort ? randomUUID() : db.rows[0].id };
  });
  expect([ok, differences[0].where]).toEqual([false, '$.id']);
});

test.each([
  [{}, true],
  [{ id: 1 }, false],
])('each side may have its own range of ids, unless the client chose one: %j', async (body, ok) => {
  const result = await rehearseApp([post('/rows', body)], ({ db, isPort }) => {
    db.rows.push({ id: isPort ? 1001 : 1 });
    return { row: db.rows[0].id };
  });
  expect(result.ok).toBe(ok);
});

test('ids from a counter that outlives a start are fresh, but one that is always off is not', async () => {
  const adding = (idOf) =>
    rehearseApp([post('/rows')], ({ db, isPort }) => db.rows[db.rows.push({ id: idOf(isPort) }) - 1]);
  let count = 0;
  expect((await adding(() => ++count)).messages).toEqual([]);
  expect((await adding((isPort) => (isPort ? 2 : 1))).differences[0].where).toBe('rows.id');
});

test('random ids are fresh, whether or not one happens to be the highest', async () => {
  let count = 0;
  const answer = ({ db, isPort }) => {
    // They rise in the first replay, and fall in all others.
    const step = ++count <= 4 ? 1000 : -1000;
    return db.rows[db.rows.push({ id: (isPort ? 300_000 : 600_000) + count * step }) - 1];
  };
  expect(
    (await rehearseApp([post('/rows'), post('/rows', { n: 1 })], answer, { variants: true })).messages,
  ).toEqual([]);
});

test('a stale id in a file without answers stands for the one that its own client got', async () => {
  const as = (authorization) => ({ headers: { authorization } });
  const requests = [
    post('/rows', {}, as('ada')),
    post('/rows', {}, as('bob')),
    post(`/rows/${randomUUID()}`, {}, as('ada')),
  ];
  const result = await rehearseApp(requests, ({ path, headers: { authorization: owner }, db }) => {
    if (path === '/rows') return db.rows[db.rows.push({ id: randomUUID(), owner }) - 1];
    return db.rows.shift().id === path.slice(6) ? 200 : 403;
  });
  expect(result.ok).toBe(true);
});

test('rows that differ only in fresh ids are told apart by what points to them', async () => {
  const { messages } = await rehearseApp([post('/pairs')], ({ db, isPort }) => {
    const ids = [randomUUID(), randomUUID(), randomUUID()];
    db.rows.push(...(isPort ? ids.toReversed() : ids).map((id) => ({ id })));
    db.seats = ids.map((ticket, seat) => ({ ticket, seat }));
    return { ids: ids.toSorted() };
  });
  expect(messages).toEqual([]);
});

test('copies that are seeded with ids of their own are paired at the start', async () => {
  const seed = () => ({ users: [{ id: randomUUID(), name: 'ada', since: iso() }], rows: [] });
  const result = await rehearseApp(
    [post('/rows')],
    ({ db }) => (db.rows.push({ owner: db.users[0].id }), db),
    { seed },
  );
  expect(result).toMatchObject({ ok: true, notes: [] });
});

test('a time of change in whole seconds that the port forgets shows, though the row is new', async () => {
  const now = () => Math.floor(Date.now() / 1000);
  const { differences } = await rehearseApp([post('/rows'), post('/rows/1')], ({ path, db, isPort }) => {
    if (path === '/rows') db.rows.push({ id: 1, count: 0, updated: now() });
    else Object.assign(db.rows[0], { count: 1 }, !isPort && { updated: now() });
    return 200;
  });
  expect(differences).toMatchObject([{ place: 'line 2', where: 'rows.updated' }]);
});

test('a time from the millisecond in which a side was asked is now, and an older one is not', () => {
  vi.useFakeTimers({ toFake: ['Date'], now: 1_800_000_000_123 });
  onTestFinished(() => void vi.useRealTimers());
  const clock = new Clock();
  vi.advanceTimersByTime(200);
  clock.end();
  for (const side of ['legacy', 'port']) clock.begin(side);
  expect(clock.align(String(Date.now()), String(Date.now() - 100))).toBeUndefined();
});
