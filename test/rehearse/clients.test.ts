import { randomBytes, randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { post, rehearseApp } from './support.js';

const key = () => randomBytes(16).toString('hex');
const [ADA, BOB] = ['a1'.repeat(16), 'b2'.repeat(16)];

/** Logs in by cookie and by token, and notes who wrote. `seen` gets the writers on the legacy side. */
function accounts(seen) {
  return ({ path, body, headers, db, memory, isPort }) => {
    if (path === '/login') {
      const token = key();
      memory[token] = body.user;
      return [200, { token }, { 'set-cookie': `sid=${token}` }];
    }
    const user = memory[/(?:sid=|Bearer )(\w+)/.exec(headers.cookie ?? headers.authorization)?.[1]];
    if (!isPort) seen.push(user);
    return user ? (db.rows.push({ user }), 201) : 401;
  };
}

const logIn = (user, more) => post('/login', { user }, more);
const answered = (token) => ({ answer: { body: { token }, headers: { 'set-cookie': `sid=${token}` } } });
const byCookie = (token) => post('/notes', {}, { headers: { cookie: `theme=dark; sid=${token}` } });
const byToken = (token) => post('/notes', {}, { headers: { authorization: `Bearer ${token}` } });

test.each([
  ['cookies, with recorded answers', answered, byCookie],
  ['tokens, with recorded answers', answered, byToken],
  ['cookies, from a log without answers', () => ({}), byCookie],
  ['tokens, from a log without answers', () => ({}), byToken],
])('clients that share an address keep their own %s', async (_, answer, write) => {
  const seen = [];
  const requests = [
    logIn('ada', answer(ADA)),
    logIn('bob', answer(BOB)),
    write(ADA),
    write(BOB),
    write(ADA),
    post('/notes'),
  ];
  const { ok } = await rehearseApp(requests, accounts(seen));
  expect([ok, seen.slice(-4)]).toEqual([true, ['ada', 'bob', 'ada', undefined]]);
});

test('a cookie that has expired since it was recorded is still mapped', async () => {
  const login = (sid) => ({
    date: 'Mon, 01 Jan 2024 10:00:00 GMT',
    'set-cookie': `sid=${sid}; Expires=Mon, 01 Jan 2024 11:00:00 GMT`,
  });
  const requests = [
    post('/login', { user: 'ada' }, { answer: { headers: login('first') } }),
    post('/login', { user: 'bob' }, { answer: { headers: login('second') } }),
    post('/rows', {}, { headers: { cookie: 'sid=second' }, answer: {} }),
  ];
  const { ok } = await rehearseApp(requests, ({ path, body, headers, db }) => {
    if (path === '/login') return [200, {}, { 'set-cookie': `sid=${body.user}` }];
    return headers.cookie === 'sid=bob' ? { n: db.rows.push({}) } : 403;
  });
  expect(ok).toBe(true);
});

test('a list of requests without cookies has one jar', async () => {
  const right = accounts([]);
  const { messages } = await rehearseApp([logIn('ada'), post('/notes')], (request) =>
    request.isPort && request.path === '/notes' ? 401 : right(request),
  );
  expect(messages[0]).toBe('POST /notes (line 2): legacy answered 201; the port answered 401');
});

test('a small id is mapped where it names that kind of thing, and nowhere else', async () => {
  const seen = [];
  const requests = [
    post('/orders', {}, { answer: { body: { id: 57 } } }),
    post('/orders/57/lines', { order_id: 57, product_id: 57, count: 57 }, { answer: {} }),
    post('/products/57', {}, { answer: {} }),
  ];
  await rehearseApp(requests, ({ path, body, db }) => {
    seen.push([path, body]);
    return { id: path === '/orders' ? db.rows.push({}) : undefined };
  });
  expect(seen.slice(-4, -2)).toEqual(
    Array(2).fill(['/orders/1/lines', { order_id: 1, product_id: 57, count: 57 }]),
  );
  expect(seen.at(-1)[0]).toBe('/products/57');
});

test("a form's CSRF value and a redirect's id reach the later requests", async () => {
  const page = (token) => `<form>\n<input type="hidden" name="_csrf" value="${token}">\n</form>`;
  const [old, id] = ['Zm9v+YmFy/0123456789==', randomUUID()];
  const headers = { 'content-type': 'application/x-www-form-urlencoded' };
  const requests = [
    { method: 'GET', path: '/form', answer: { body: page(old) } },
    post('/form', `_csrf=${encodeURIComponent(old)}`, {
      headers,
      answer: { status: 303, headers: { location: `/rows/${id}` } },
    }),
    { method: 'GET', path: `/rows/${id}`, answer: {} },
  ];
  const { ok, routes } = await rehearseApp(requests, ({ method, path, body, db, memory }) => {
    if (path !== '/form') return db.rows.find((row) => path === `/rows/${row.id}`) ?? 404;
    if (method === 'GET') return page((memory.csrf = randomBytes(16).toString('base64')));
    if (body._csrf !== memory.csrf) return 403;
    db.rows.push({ id: randomUUID() });
    return [303, '', { location: `/rows/${db.rows[0].id}` }];
  });
  expect([ok, routes.map(({ statuses }) => statuses)]).toEqual([true, [{ 200: 1 }, { 303: 1 }, { 200: 1 }]]);
});

test('a link in a mail is followed, though the recording never saw the mail', async () => {
  const requests = [post('/reset', {}, { answer: {} }), post(`/reset/${ADA}`, {}, { answer: {} })];
  const { verdicts } = await rehearseApp(requests, async ({ path, db, call }) => {
    if (path !== '/reset') return path === `/reset/${db.code}` ? (delete db.code, 200) : 404;
    return call('/mail', { text: `Go to https://shop.test/reset/${(db.code = key())} today` });
  });
  expect(verdicts).toEqual({ 'POST /reset': 'passed', 'POST /reset/<id>': 'passed' });
});

test('sequences may part after a refused insert, and each side then gets its own id', async () => {
  const requests = [
    post('/rows', { name: '' }),
    post('/rows', { name: 'a' }),
    post('/rows/2', { name: 'b' }),
  ];
  const { ok, routes } = await rehearseApp(
    requests,
    ({ path, body, db, memory, isPort }) => {
      if (path !== '/rows')
        return Object.assign(
          db.rows.find(({ id }) => path === `/rows/${id}`),
          body,
        );
      if (body.name || !isPort) memory.id = (memory.id ?? 0) + 1;
      if (!body.name) return 400;
      db.rows.push({ id: memory.id, ...body });
      return [201, db.rows.at(-1), { location: `/rows/${memory.id}` }];
    },
    { variants: true },
  );
  expect([ok, routes[1].statuses]).toEqual([true, { 200: 1 }]);
});
