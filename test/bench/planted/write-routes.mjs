// The shop's writes, and a day of its customers. A wrong port replaces one of the steps.
import { createHash, randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { createShop } from './shop.mjs';

export const sha256 = (value) => createHash('sha256').update(value).digest('hex');

export const STEPS = {
  now: () => new Date().toISOString(),
  epoch: () => Math.floor(Date.now() / 1000),
  newId: () => randomUUID(),
  newKey: () => randomBytes(16).toString('hex'),
  newSalt: () => randomBytes(8).toString('hex'),
  json: (value) => JSON.stringify(value),
  refuse: (status, error) => ({ status, body: { error } }),
  hash(password, salt = this.newSalt()) {
    return `${salt}$${sha256(salt + password)}`;
  },
  isPassword(user, password) {
    return user.hash === this.hash(password, user.hash.split('$')[0]);
  },
  isEmail: (email) => typeof email === 'string' && /^[ -~]{1,60}@/.test(email),
  isStrong: (password) => typeof password === 'string' && password.length >= 8,
  isCount: (count) => Number.isInteger(count) && count > 0,
  hasStock: (product, count) => product.stock >= count,
  mayChange: (user, order) => order.owner === user.id,
  isAdmin: (user) => user.role === 'admin',
  isCsrf: (session, token) => token === session.csrf,
  isOpen: (order) => order.state === 'paid',
  userOf(session) {
    return this.db.users.find(({ id }) => id === session?.user);
  },
  call(path, body) {
    const headers = { 'content-type': 'application/json' };
    return fetch(this.stub + path, { method: 'POST', headers, body: this.json(body) }).then((res) =>
      res.json(),
    );
  },
  charge(order) {
    return this.call('/charges', { order: order.id, cents: order.cents });
  },
  refund(order) {
    return this.call('/refunds', { charge: order.charge, cents: order.cents });
  },
  welcome(user) {
    return this.call('/mail', { to: user.email, text: `Welcome! Confirm at /confirm/${user.code}` });
  },
  total: (product, count) => product.cents * count,
  noteOf: (note) => note ?? '',
  ownerOf: (user) => user.id,
  addLine(order, product, count) {
    this.db.lines.push({ order: order.id, product: product.id, count });
  },
  takeStock(product, count) {
    product.stock -= count;
  },
  restock(line) {
    this.db.products.find(({ id }) => id === line.product).stock += line.count;
  },
  cancel(order) {
    Object.assign(order, { state: 'cancelled', cancelled: this.now() });
  },
  setPrice(product, cents) {
    Object.assign(product, { cents, updated: this.now() });
  },
  nextAddressId() {
    return this.lastAddress++;
  },
  removeAddress(address) {
    this.db.addresses = this.db.addresses.filter((other) => other !== address);
  },
  endSession(sid) {
    this.db.sessions.delete(sid);
  },
};

const guarded = (answer) => (request, shop) => {
  const session = shop.db.sessions.get(request.sid);
  const user = shop.userOf(session, request);
  if (!user) return { status: 401, body: { error: 'Log in' } };
  if (request.method !== 'GET' && !shop.isCsrf(session, request.headers['x-csrf-token']))
    return { status: 403, body: { error: 'Reload the page' } };
  return answer(request, shop, user);
};

const withOrder = (answer) =>
  guarded((request, shop, user) => {
    const order = shop.db.orders.find(({ id }) => id === request.id);
    if (!order) return shop.refuse(404, 'No such order');
    return shop.mayChange(user, order, request) ? answer(order, shop) : shop.refuse(403, 'Not yours');
  });

export const ROUTES = {
  async 'POST /users'({ body: { email, password } }, shop) {
    if (!shop.isEmail(email) || !shop.isStrong(password)) return shop.refuse(400, 'Check the form');
    if (shop.db.users.some((user) => user.email === email)) return shop.refuse(409, 'Taken');
    const user = {
      id: shop.newId(),
      email,
      role: 'customer',
      hash: shop.hash(password),
      code: shop.newKey(),
    };
    shop.db.users.push(user);
    await shop.welcome(user);
    return { status: 201, body: { id: user.id } };
  },
  'POST /login'({ body: { email, password } }, shop) {
    const user = shop.db.users.find((other) => other.email === email);
    if (!user || !shop.isPassword(user, password)) return { status: 401, body: { error: 'Wrong' } };
    const [sid, csrf] = [shop.newKey(), shop.newKey()];
    shop.db.sessions.set(sid, { user: user.id, csrf, expires: shop.epoch() + (shop.lifetime ?? 1800) });
    return { status: 200, headers: { 'set-cookie': `sid=${sid}; Path=/; HttpOnly` }, body: { csrf } };
  },
  'POST /logout': guarded(({ sid }, shop) => {
    shop.endSession(sid);
    return { status: 200, headers: { 'set-cookie': 'sid=; Path=/; Max-Age=0' }, body: {} };
  }),
  'POST /orders': guarded(async ({ body }, shop, user) => {
    const product = shop.db.products.find(({ id }) => id === body.product);
    if (!product || !shop.isCount(body.count)) return shop.refuse(400, 'Check the form');
    if (!shop.hasStock(product, body.count)) return shop.refuse(409, 'Sold out');
    const [id, cents, note] = [shop.newId(), shop.total(product, body.count), shop.noteOf(body.note)];
    const order = { id, owner: shop.ownerOf(user), cents, note, state: 'paid', placed: shop.now() };
    order.charge = (await shop.charge(order)).id;
    shop.db.orders.push(order);
    shop.addLine(order, product, body.count);
    shop.takeStock(product, body.count);
    return { status: 201, headers: { location: `/orders/${id}` }, body: { id } };
  }),
  'GET /orders/<id>': withOrder((order) => ({ status: 200, body: order })),
  'POST /orders/<id>/cancel': withOrder(async (order, shop) => {
    if (!shop.isOpen(order)) return shop.refuse(409, 'Too late');
    shop.cancel(order);
    for (const line of shop.db.lines) if (line.order === order.id) shop.restock(line);
    await shop.refund(order);
    return { status: 200, body: {} };
  }),
  'PUT /products/<id>': guarded(({ id, body: { cents } }, shop, user) => {
    if (!shop.isAdmin(user)) return shop.refuse(403, 'For admins');
    const product = shop.db.products.find((other) => `${other.id}` === id);
    if (!product || !shop.isCount(cents)) return shop.refuse(product ? 400 : 404, 'Check the form');
    shop.setPrice(product, cents);
    return { status: 200, body: {} };
  }),
  'POST /addresses': guarded(({ body: { street } }, shop, user) => {
    if (typeof street !== 'string' || street === '') return shop.refuse(400, 'Check the form');
    const address = { id: shop.nextAddressId(), owner: user.id, street };
    shop.db.addresses.push(address);
    return { status: 201, body: address };
  }),
  'DELETE /addresses/<id>': guarded((request, shop, user) => {
    const address = shop.db.addresses.find(({ id }) => `${id}` === request.id);
    if (!address || !shop.mayChange(user, address, request)) return shop.refuse(404, 'No such address');
    shop.removeAddress(address);
    return { status: 200, body: {} };
  }),
};

/** Starts the shop on fresh data, in the form that `rehearse` asks of `start`. */
export async function startShop(stub, steps = {}) {
  const products = createShop(1).products.slice(0, 20);
  const admin = { id: 1, email: 'admin@shop.test', role: 'admin', hash: STEPS.hash('admin-secret', 'salt') };
  const db = { products, users: [admin], sessions: new Map(), orders: [], lines: [], addresses: [] };
  const shop = { ...STEPS, db, stub, lastAddress: 1, ...steps };
  const server = createServer(async (req, res) => {
    const [, id] = /^\/\w+\/([^/]+)/.exec(req.url) ?? [];
    const route = ROUTES[`${req.method} ${req.url.replace(/(?<=^\/\w+\/)[^/]+/, '<id>')}`];
    const sid = /sid=([\w-]+)/.exec(req.headers.cookie ?? '')?.[1];
    const request = {
      method: req.method,
      headers: req.headers,
      id,
      sid,
      body: JSON.parse((await text(req)) || '{}'),
    };
    const reply = await (async () => route?.(request, shop) ?? shop.refuse(404, 'No such page'))().catch(
      () => ({ status: 500 }),
    );
    res
      .writeHead(reply.status, { 'content-type': 'application/json', ...reply.headers })
      .end(shop.json(reply.body ?? {}));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const stop = () => server.close().closeAllConnections();
  return { url: `http://127.0.0.1:${server.address().port}`, stop, data: { shop: () => db } };
}

/** What is recorded. Each client does only what it may, with good input. */
export async function goShopping(base) {
  const logIn = async (email, password) => {
    const headers = { 'content-type': 'application/json' };
    const send = async (method, path, body) => {
      const res = await fetch(base + path, { method, headers, body: body && JSON.stringify(body) });
      headers.cookie = res.headers.get('set-cookie')?.split(';')[0] ?? headers.cookie ?? '';
      return res.json();
    };
    if (!email.startsWith('admin')) await send('POST', '/users', { email, password });
    headers['x-csrf-token'] = (await send('POST', '/login', { email, password })).csrf;
    return send;
  };
  const ada = await logIn('ada@shop.test', 'analytical');
  const first = await ada('POST', '/orders', { product: 3, count: 2, note: 'Ring twice' });
  await ada('POST', '/orders', { product: 5, count: 1 });
  await ada('GET', `/orders/${first.id}`);
  await ada('POST', `/orders/${first.id}/cancel`);
  const home = await ada('POST', '/addresses', { street: '12 St James’s Square' });
  await ada('POST', '/addresses', { street: 'Ockham Park' });
  await ada('DELETE', `/addresses/${home.id}`);
  await ada('POST', '/logout');
  const bob = await logIn('bob@shop.test', 'can-we-fix-it');
  await bob('POST', '/orders', { product: 3, count: 1 });
  await (
    await logIn('admin@shop.test', 'admin-secret')
  )('PUT', '/products/3', { cents: 990 });
}
