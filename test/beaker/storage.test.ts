import { createHmac } from 'node:crypto';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { PythonValue } from 'bottle-middleware/beaker';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { gate } from '../migrate/support.js';
import { plainData } from '../python/plain-data.js';
import { tempFolder, writeFiles } from '../support/files.js';
import { browser, COOKIE, filesIn, inFiles, sessionApp, setClock } from './support.js';

const TYPES = [
  ['cookie', (more) => ({ ...COOKIE, ...more })],
  ['file', (more) => inFiles({ 'session.secret': 'secret', ...more })],
];
const signed = (value) =>
  `beaker.session.id=${createHmac('sha1', COOKIE['session.validate_key']).update(value).digest('hex')}${value}`;
const pickled = (latin1) => Buffer.from(latin1, 'latin1');

async function loggedIn(options) {
  const setup = await sessionApp(options);
  const visitor = browser();
  await visitor.get(setup.base, '/login');
  const folder = options['session.data_dir'];
  const file = folder && join(folder, Object.keys(filesIn(folder))[0]);
  return { ...setup, visitor, folder, file, run: (work) => setup.withSession(visitor, work) };
}

test.each(TYPES)('a %s session with a wrong signature is empty', async (_, optionsOf) => {
  const { app, base, visitor } = await loggedIn(optionsOf());
  const [, name, signature, value] = /^(.*?=)(.{40})(.*)/.exec(visitor.cookie);
  const forgeries = [
    value,
    '0'.repeat(40) + value,
    `${signature}${value}A`,
    'é'.repeat(40) + value,
    signature,
    '',
  ];
  for (const forgery of forgeries) expect(await browser(name + forgery).user(base)).toBeNull();
  expect(await browser(`${name}"${signature}${value}"`).user(base)).toBe('Zoë');
  expect(app.errors).toEqual([]);
});

test.each(TYPES)('a %s session ends after its timeout, unless it is used', async (_, optionsOf) => {
  setClock(0);
  const { base, visitor } = await loggedIn(optionsOf({ 'session.timeout': '60' }));
  const seen = [];
  for (const seconds of [50, 100, 161]) {
    setClock(seconds * 1000);
    seen.push(await visitor.user(base));
  }
  expect(seen).toEqual(['Zoë', 'Zoë', null]);
});

test.each(TYPES)('a %s session keeps a change only with save() or session.auto', async (_, optionsOf) => {
  for (const [auto, user] of [
    ['false', 'Zoë'],
    ['true', 'unsaved'],
  ]) {
    const { base, visitor } = await loggedIn(optionsOf({ 'session.auto': auto }));
    await visitor.get(base, '/unsaved');
    expect(await visitor.user(base)).toBe(user);
  }
});

test('a damaged file or cookie is an empty session', async () => {
  const { app, base, visitor, file } = await loggedIn(inFiles());
  const cookies = await sessionApp(COOKIE);
  const whole = readFileSync(file);
  const cuts = Array.from({ length: 12 }, (_, index) => whole.subarray(0, (index * whole.length) / 12));
  const others = [
    'N.',
    '].',
    '}X\x07\0\0\0sessionK\x01s.',
    `}K\x01${']'.repeat(50_000)}${'a'.repeat(49_999)}s.`,
  ];
  for (const bytes of [...cuts, ...others.map(pickled)]) {
    writeFileSync(file, bytes);
    expect(await visitor.user(base)).toBeNull();
    expect(await browser(signed(bytes.toString('base64').slice(0, 4000))).user(cookies.base)).toBeNull();
  }
  expect([app.errors, cookies.app.errors]).toEqual([[], []]);
});

test('a session under another encrypt_key is empty', async () => {
  for (const cipher of ['default', 'cryptography']) {
    const options = { ...COOKIE, 'session.crypto_type': cipher };
    const { visitor } = await loggedIn({ ...options, 'session.encrypt_key': 'old' });
    const { base } = await sessionApp({ ...options, 'session.encrypt_key': 'new' });
    expect(await visitor.user(base)).toBeNull();
  }
});

test('a session id names no other file, and one that the client has chosen is not taken', async () => {
  const { base, folder, file } = await loggedIn(inFiles());
  const bytes = readFileSync(file);
  writeFiles(folder, { 'other.cache': bytes, 'container_file/other.cache': bytes });
  for (const id of [
    '../other',
    './../other',
    '..\\other',
    '%2e%2e%2fother',
    `${folder}/other`,
    'x'.repeat(300),
    'chosen',
  ]) {
    const visitor = browser(`beaker.session.id=${id}`);
    expect(await visitor.user(base)).toBeNull();
    await visitor.get(base, '/login');
    expect(visitor.cookie).toMatch(/=[\da-f]{32}$/);
    await browser(`beaker.session.id=${id}`).get(base, '/logout');
  }
  for (const name of ['other.cache', 'container_file/other.cache'])
    expect(readFileSync(join(folder, name))).toEqual(bytes);
});

test('a call in a pickle is only data, and is written back as it came', async () => {
  const marker = join(tempFolder(), 'made');
  const call = `cos\nmkdir\nV${marker}\n\x85R`;
  const { withSession } = await sessionApp(COOKIE);
  const visitor = browser(signed(pickled(`(dVjob\n${call}s.`).toString('base64')));
  const job = await withSession(visitor, (session) => (session.save(), session.get('job')));
  expect([job.type, existsSync(marker)]).toEqual(['os.mkdir', false]);
  expect(atob(visitor.cookie.slice('beaker.session.id='.length + 40))).toContain(call);
});

test("Python 2's file, in protocol 0, is read and keeps its byte strings", async () => {
  const folder = tempFolder({
    'container_file/a/ab/abc.cache':
      "(dp1\nS'session'\np2\n(dp3\nS'user'\np4\nS'Zo\\xc3\\xab'\np5\nsS'n'\nL5L\nsS'ok'\nI01\nsS'at'\nF1.5\nss.",
  });
  const { withSession } = await sessionApp({ 'session.data_dir': folder });
  const data = await withSession(
    browser('beaker.session.id=abc'),
    (session) => (session.save(), [...session]),
  );
  expect(data).toEqual([
    ['user', 'Zoë'],
    ['n', 5],
    ['ok', true],
    ['at', 1.5],
  ]);
  expect(atob(Object.values(filesIn(folder))[0])).toContain("S'Zo\\xc3\\xab'\n");
});

test('plain data comes back as it was', async () => {
  const { run } = await loggedIn(inFiles());
  const property = fc.asyncProperty(plainData, async (value) => {
    await run((session) => session.set('value', value).save());
    expect(await run((session) => session.get('value'))).toEqual(value);
  });
  await fc.assert(property, { seed: 5, numRuns: 60 });
});

test.each([
  ['a Date', {}, { at: [new Date()] }, /session\["x"\]\["at"\]\[0\] is a Date.*PythonValue\.datetime/],
  ['a function', {}, () => {}, /session\["x"\] is a Function/],
  ['an object in a Set', {}, new Set([{}]), /cannot hash/],
  ['too much for a cookie', {}, 'x'.repeat(4000), /browsers drop.*'file'/],
  ['bytes, in JSON', { 'session.data_serializer': 'json' }, Buffer.of(1), /JSON has no bytes/],
  [
    'a Decimal, in JSON',
    { 'session.data_serializer': 'json' },
    PythonValue.decimal('1'),
    /JSON has no Python objects/,
  ],
])('saving %s fails clearly, and the session stays as it was', async (_, more, value, message) => {
  const { run } = await loggedIn({ ...COOKIE, ...more });
  const saving = run((session) => session.set('x', value).save());
  await expect(saving).rejects.toMatchObject({ code: 'SESSION', message: expect.stringMatching(message) });
  expect(await run((session) => [...session])).toEqual([['user', 'Zoë']]);
});

test('a folder that cannot be written is named', async () => {
  const folder = tempFolder({ container_file: '' });
  const { app, base } = await sessionApp({ 'session.data_dir': folder });
  const reply = await browser().get(base, '/login');
  expect([reply.status, reply.headers['set-cookie']]).toEqual([500, undefined]);
  expect(app.errors[0].message).toContain(`Cannot save the session in ${folder}`);
});

test.each([
  ['regenerateId', 'Zoë'],
  ['invalidate', null],
])('after %s(), the old id is worthless', async (method, user) => {
  const { base, visitor, folder, run } = await loggedIn(inFiles());
  const old = browser(visitor.cookie);
  await run((session) => session[method]());
  expect([await old.user(base), await visitor.user(base)]).toEqual([null, user]);
  expect(Object.keys(filesIn(folder))).toHaveLength(1);
});

test.each([
  [
    'saves does not undo a logout',
    (session) => session.set('late', 1).save(),
    (session) => session.delete(),
    null,
  ],
  [
    'renews its id does not undo a logout',
    (session) => session.regenerateId(),
    (session) => session.delete(),
    null,
  ],
  [
    'logs in holds against a logout',
    (session) => (session.invalidate(), session.set('user', 'eve')),
    (session) => session.delete(),
    'eve',
  ],
  [
    'changes the user does not undo a logout that removed only that key',
    (session) => session.set('user', 'Zoë Two').save(),
    (session) => (session.delete('user'), session.save()),
    null,
  ],
  [
    'saves another key does not undo a change',
    (session) => session.set('late', 1).save(),
    (session) => session.set('user', 'eve').save(),
    'eve',
  ],
  [
    'saves the same key wins',
    (session) => session.set('user', 'ada').save(),
    (session) => session.set('user', 'eve').save(),
    'ada',
  ],
  ['only reads does not undo a change', () => {}, (session) => session.set('user', 'eve').save(), 'eve'],
])('a slow request that %s', async (_, slowWork, quickWork, user) => {
  const { base, visitor, run, withSession } = await loggedIn(inFiles());
  const [started, finish] = [gate(), gate()];
  const slowTab = browser(visitor.cookie);
  const slow = withSession(slowTab, async (session) => {
    started.open(session.get('user'));
    await finish.opened;
    slowWork(session);
  });
  await started.opened;
  await run(quickWork);
  finish.open();
  await slow;
  expect(await slowTab.user(base)).toBe(user);
});

test('a session from another version of Beaker is read, with one warning', async () => {
  const options = inFiles();
  const { visitor } = await loggedIn({ ...options, beakerVersion: '1.13.0' });
  const { app, base } = await sessionApp(options);
  expect([await visitor.user(base), await visitor.user(base)]).toEqual(['Zoë', 'Zoë']);
  expect(app.warnings).toEqual([expect.stringContaining("{ beakerVersion: '1.12' }")]);
});

test('a login by clear() in Beaker 1.12 or later, which leaves no times, has not timed out', async () => {
  const text = pickled('(dVuser\nVada\ns.').toString('base64');
  const folder = tempFolder({ 'container_file/a/ab/abc.cache': `(dVsession\nV${text}\ns.` });
  const { base, withSession } = await sessionApp({
    'session.data_dir': folder,
    'session.timeout': 60,
    beakerVersion: '1.13',
  });
  const visitor = browser('beaker.session.id=abc');
  await withSession(visitor, (session) => session.set('seen', 1).save());
  expect([await visitor.user(base), visitor.cookie]).toEqual(['ada', 'beaker.session.id=abc']);
});

test('a draft that a dead process has left holds a session up only once', async () => {
  const { base, visitor, file, run } = await loggedIn(inFiles());
  writeFileSync(`${file}.lock`, 'half');
  await run((session) => session.set('user', 'eve').save());
  expect([await visitor.user(base), existsSync(`${file}.lock`)]).toEqual(['eve', false]);
}, 30_000);

test("no session's id is logged when its file cannot be read or written", async () => {
  const { app, base, visitor, file, folder, run } = await loggedIn(inFiles());
  const breakFolder = () => {
    rmSync(join(folder, 'container_file'), { recursive: true });
    writeFileSync(join(folder, 'container_file'), '');
  };
  await expect(run((session) => (breakFolder(), session.save()))).rejects.toThrow(/Cannot save.*ENOTDIR/);
  expect((await visitor.get(base, '/me')).status).toBe(500);
  expect(app.errors[1].message).toMatch(/Cannot read.*<id>\.cache/);
  expect(inspect(app.errors, { depth: null })).not.toContain(/\w{32}/.exec(file)[0]);
});
