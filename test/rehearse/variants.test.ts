import { randomUUID } from 'node:crypto';
import { rehearse } from 'bottle-middleware/rehearse';
import { expect, onTestFinished, test, vi } from 'vitest';
import { post, recordingOf, rehearseApp, serveSide } from './support.js';

const as = (user) => ({ headers: { authorization: `Bearer token-of-${user}` } });

/** What the legacy side gets, when nothing is refused or stored. */
async function variantsOf(request, pick) {
  const seen = [];
  await rehearseApp([request], (got) => (got.isPort || seen.push(pick(got)), 200), { variants: true });
  return [...new Set(seen)];
}

test('each number and text is changed in turn', async () => {
  const request = { route: 'GET /shops/<id:int>/search', method: 'GET', path: '/shops/7/search?q=tea' };
  expect(await variantsOf(request, ({ req }) => decodeURIComponent(req.url).replace(/x{2000}/, '…'))).toEqual(
    [
      '/shops/7/search?q=tea',
      ...['0', '-7', '2147483648', '8', '6', '', '7é日本'].map((id) => `/shops/${id}/search?q=tea`),
      '/shops/search?q=tea',
      ...['q=', 'q=teaé日本', 'q=tea…', 'q=teaX', `q= tea'"<& `, ''].map(
        (query) => `/shops/7/search?${query}`,
      ),
    ],
  );
});

test('JSON keeps its types and its large integers', async () => {
  const body = '{"items":[{"n":2},{"n":3}],"gift":true,"ref":9007199254740993}';
  const seen = await variantsOf(
    post('/orders', body, { headers: { 'content-type': 'application/json' } }),
    ({ bytes }) => `${bytes}`,
  );
  for (const n of ['0', '-2', '2147483648', '3', '2.5']) expect(seen).toContain(body.replace('2', n));
  expect(seen).toContain(body.replace('"n":2', ''));
  expect(seen).toContain(body.replace('true', 'false'));
  expect(seen).toContain(body.replace(/\[.*\]/, '[]'));
});

test('an upload is sent empty, under other names and not at all', async () => {
  const part = (name, content) =>
    `--b\r\nContent-Disposition: form-data; name="file"; filename="${name}"\r\n\r\n${content}\r\n--b--\r\n`;
  const headers = { 'content-type': 'multipart/form-data; boundary=b' };
  const seen = await variantsOf(post('/files', part('a.txt', 'hi'), { headers }), ({ bytes }) => `${bytes}`);
  expect(seen).toEqual(expect.arrayContaining([part('a.txt', ''), part('aé日本.txt', 'hi'), '--b--\r\n']));
});

test.each([
  [400, 422, true],
  [500, 400, true],
  [401, 403, true],
  [403, 404, false],
  [400, 401, false],
  [400, 200, false],
])('for an invented request, %i and %i agree: %s', async (legacy, port, agree) => {
  const answer = ({ query, isPort }) => (query.get('n') === '1' ? 200 : [isPort ? port : legacy, { isPort }]);
  expect((await rehearseApp(['GET /count?n=1'], answer, { variants: true })).ok).toBe(agree);
});

test('two refusals differ if one has stored something', async () => {
  const answer = ({ body, db, isPort }) => {
    if (body.n === 1 || isPort) db.rows.push(body);
    return body.n === 1 ? 201 : 400;
  };
  const { messages } = await rehearseApp([post('/rows', { n: 1 })], answer, { variants: true });
  expect(messages[0]).toBe(
    'POST /rows (line 1, with body.n made zero): the port added a row to rows: {"n":0}; legacy did not',
  );
});

test('a checksum that is wrong only for an invented text is not taken for a random key', async () => {
  const answer = async ({ body, db, isPort }) => {
    const bytes = Buffer.from(body.text, isPort ? 'latin1' : 'utf8');
    db.rows.push({
      id: randomUUID(),
      sum: Buffer.from(await crypto.subtle.digest('SHA-1', bytes)).toString('hex'),
    });
    return 201;
  };
  const { differences } = await rehearseApp([post('/rows', { text: 'a' })], answer, { variants: true });
  expect(differences).toMatchObject([{ variant: 'with body.text made non-ASCII', where: 'rows.sum' }]);
});

test('while restarts are quick, every variant meets exactly the data that its original did', async () => {
  const met = new Set();
  const answer = ({ path, body, db }) => {
    if (path === '/second' && body.n !== 2) met.add(JSON.stringify(db));
    db.rows.push(body);
    return 201;
  };
  const { routes } = await rehearseApp([post('/first', { n: 1 }), post('/second', { n: 2 })], answer, {
    variants: true,
  });
  expect([routes[1].variants, ...met]).toEqual([7, '{"rows":[{"n":1}]}']);
});

test('slow sides are restarted seldom, and a variant that found its order closed is tried again', async () => {
  const requests = [
    post('/orders', { note: 'a', n: 1 }, as('ada')),
    post('/orders/1/cancel', { why: 'late' }, as('ada')),
  ];
  let starts = 0;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => process.uptime() * 1000 + starts * 310);
  onTestFinished(() => clock.mockRestore());
  const { differences } = await rehearse({
    requests: recordingOf(
      requests.map((one, index) => ({ ...one, answer: { body: { id: index ? undefined : 1 } } })),
    ),
    async start(side) {
      if (side === 'legacy') starts++;
      const orders = [];
      const server = await serveSide(({ path, body }) => {
        if (path === '/orders') return { id: orders.push({ id: orders.length + 1, ...body }) };
        const order = orders.find(({ id }) => path === `/orders/${id}/cancel`);
        if (!order || order.why || !/^[a-z]+$/.test(body.why ?? (side === 'port' ? 'none' : ''))) return 400;
        return ((order.why = body.why ?? 'none'), {});
      });
      return { ...server, data: { orders: () => orders } };
    },
  });
  expect(differences[0]).toMatchObject({ variant: 'with body.why missing', where: 'status' });
  expect(starts).toBeLessThan(10);
});

test('a port that does not check the signature of a token is found out', async () => {
  const token = 'ada.0123456789abcdef0123';
  const answer = ({ headers: { authorization = '' }, isPort }) =>
    (isPort ? authorization.includes('ada.') : authorization.endsWith(token)) ? 200 : 401;
  const request = { method: 'GET', path: '/me', headers: { authorization: `Bearer ${token}` } };
  const { differences } = await rehearseApp([request], answer, { variants: true });
  expect(differences).toMatchObject([{ variant: 'with its credentials altered' }]);
});

test.each([
  ['takes a role that legacy ignores', [], ['role'], 'users.role'],
  ['does so beside a field that both take', ['city'], ['city', 'role'], 'users.role'],
  ['ignores a role that legacy takes', ['role'], [], undefined],
])('mass assignment: a port that %s', async (_, legacy, port, where) => {
  const answer = ({ body, db, isPort }) => {
    for (const key of ['bio', ...(isPort ? port : legacy)]) db.users[0][key] = body[key] ?? db.users[0][key];
    return 200;
  };
  const seed = () => ({ users: [{ id: 1, bio: '', city: 'Oslo', role: 'user' }] });
  const { ok, differences } = await rehearseApp([post('/me', { bio: 'hi' })], answer, {
    variants: true,
    seed,
  });
  expect([ok, differences[0]?.where]).toEqual([!where, where]);
});

test.each([
  ['port', 'with body.n made a fraction'],
  ['legacy', undefined],
])('a fraction that only the %s side takes', async (side, variant) => {
  const answer = ({ body, db, isPort }) =>
    body.n === 1 || (body.n === 1.5 && isPort === (side === 'port')) ? { n: db.rows.push(body) } : 400;
  const { ok, differences } = await rehearseApp([post('/rows', { n: 1 })], answer, { variants: true });
  expect([ok, differences[0]?.variant]).toEqual([!variant, variant]);
});

test('a header that names the customer counts as a credential', async () => {
  const answer = ({ headers, isPort }) => (isPort || headers['x-customer'] ? 200 : 401);
  const request = { method: 'GET', path: '/me', headers: { 'x-customer': 'ada' } };
  const { differences } = await rehearseApp([request], answer, { variants: true });
  expect(differences).toMatchObject([{ variant: 'without credentials' }]);
});

test('a write is also sent twice', async () => {
  const answer = ({ db, isPort }) => (db.rows.length > 0 && !isPort ? 409 : { n: db.rows.push({}) });
  const { messages } = await rehearseApp([post('/refund')], answer, { variants: true });
  expect(messages[0]).toBe(
    'POST /refund (line 1, sent a second time): legacy answered 409; the port answered 200',
  );
});

test('a token that each request uses up is good for every variant', async () => {
  const requests = [
    { method: 'GET', path: '/form', answer: { body: { csrf: 'recorded-0123456789' } } },
    post('/rows', { csrf: 'recorded-0123456789', n: 1 }, { answer: {} }),
  ];
  const answer = ({ method, body, db, memory, isPort }) => {
    const { csrf } = memory;
    memory.csrf = method === 'GET' ? randomUUID() : null;
    if (method === 'GET') return { csrf: memory.csrf };
    if (body.csrf !== csrf) return 403;
    return body.n === 1 || (isPort && body.n === undefined) ? (db.rows.push({}), 200) : 400;
  };
  const { differences } = await rehearseApp(requests, answer, { variants: true });
  expect(differences[0]?.variant).toBe('with body.n missing');
});

test("Express's slack about a trailing slash is not held against a route", async () => {
  const answer = ({ path, isPort }) =>
    path === '/rows/1' || (isPort && /^\/rows\/?$/.test(path)) ? 200 : 404;
  expect((await rehearseApp(['GET /rows/1'], answer, { variants: true })).messages).toEqual([]);
});
