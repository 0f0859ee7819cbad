// A small shop that knows no framework, so that the same routes can be the legacy side and a right port. A route takes
// a request `{ method, params, query, cookies, headers }` and the shop, and gives `{ status, headers, body }`.
import { createHmac, randomBytes, randomUUID } from 'node:crypto';

export const PRODUCTS = 400;
export const CUSTOMERS = 300;
export const CATEGORIES = ['tea', 'coffee', 'cups', 'gifts'];
const NAMES = ['Green', 'Smoked', 'Earl Grey', 'Mocha', 'Chai', 'Mint & Lime', 'Crème', 'Oolong'];
const RATES = { US: 0, DE: 0.19, GB: 0.2, CH: 0.081, JP: 0.1 };

/** Numbers from 0 to 1, the same for the same seed. */
export function seeded(seed) {
  let state = Math.imul(seed, 0x9e3779b1) >>> 0;
  return () => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return (Math.imul(state ^ (state >>> 15), 0x2c1b3c6d) >>> 0) / 2 ** 32;
  };
}

/** The data, and the steps that the routes share. A wrong port replaces one of them. */
export function createShop(seed) {
  const random = seeded(seed);
  const upTo = (most) => 1 + Math.floor(random() * most);
  const hex = () => Array.from({ length: 32 }, () => (upTo(16) - 1).toString(16)).join('');
  const products = Array.from({ length: PRODUCTS }, (_, index) => ({
    id: index + 1,
    name: `${NAMES[index % NAMES.length]} ${index + 1}`,
    category: CATEGORIES[index % CATEGORIES.length],
    cents: 150 + upTo(12_000),
    stock: index % 47 === 46 ? 0 : 5000 + upTo(900),
    tags: ['new', 'organic', 'fair', 'loose'].slice(0, 1 + upTo(3)),
    isDraft: index % 61 === 60,
    reviews: [5, 4, 3, 2, 1].map((id) => ({ id, stars: upTo(5) })),
  }));
  const user = (id, role) => ({
    id,
    role,
    email: `user${id}@shop.test`,
    sid: hex(),
    cart: hex(),
    hash: hex(),
  });
  const users = Array.from({ length: CUSTOMERS }, (_, index) => user(index + 1, 'customer'));
  for (const [index, each] of users.entries())
    Object.assign(each, { isSuspended: index % 70 === 69, isExpired: index === 250 });
  users.push(user(9001, 'admin'), user(9002, 'admin'), user(9003, 'support'));
  const testers = { customer: user(9101, 'customer'), support: user(9102, 'support') };
  users.push(...Object.values(testers));
  const orders = users.flatMap(({ id: owner }) =>
    [1, 2, 3].map((count) => ({
      id: owner * 10 + count,
      owner,
      state: random() < 0.04 ? 'refunded' : 'paid',
      placed: new Date(Date.UTC(2026, upTo(11), upTo(28), upTo(23))).toISOString(),
      lines: Array.from({ length: upTo(3) }, () => ({ product: upTo(PRODUCTS), count: upTo(4) })),
    })),
  );
  const sessions = new Map(users.map((each) => [each.sid, each]));
  return {
    ...STEPS,
    products,
    users,
    testers,
    orders: new Map(orders.map((order) => [order.id, order])),
    sessions,
    /** Filled on demand, and emptied now and then. */
    rateCache: new Map(),
    secret: hex(),
  };
}

const STEPS = {
  userOf({ cookies, query: { token } }) {
    if (!token) return this.sessions.get(cookies.sid);
    return this.users.find(({ id }) => this.sign({ sub: id }) === token);
  },
  isExpired: (user) => user.isExpired,
  countView(product) {
    product.views = (product.views ?? 0) + 1;
  },
  isActive: (user) => !user.isSuspended,
  mayRead: (user, order) => order.owner === user.id || user.role === 'admin',
  isAdmin: (user) => user.role === 'admin',
  isVisible: (product) => !product.isDraft,
  money: (cents) => cents / 100,
  round: Math.round,
  matches: (name, text) => name.toLowerCase().includes(text.toLowerCase()),
  byPrice: (one, other) => one.cents - other.cents || one.id - other.id,
  escape: (text) => text.replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`),
  isLocal: (url) => /^\/(?!\/)/.test(url),
  newCart: () => randomBytes(16).toString('hex'),
  tagsOf: (product) => product.tags,
  rateOf(country) {
    if (!this.rateCache.has(country)) this.rateCache.set(country, RATES[country]);
    return this.rateCache.get(country);
  },
  sign(claims) {
    const text = [{ alg: 'HS256', typ: 'JWT' }, claims].map((part) => base64(JSON.stringify(part))).join('.');
    return `${text}.${createHmac('sha256', this.secret).update(text).digest('base64url')}`;
  },
  product(id) {
    const product = this.products[Number(id) - 1];
    return product && this.isVisible(product) ? product : undefined;
  },
  summary({ id, name, cents, stock }) {
    return { id, name, price: this.money(cents), stock };
  },
  total(order) {
    return order.lines.reduce((sum, { product, count }) => sum + this.products[product - 1].cents * count, 0);
  },
};

const base64 = (text) => Buffer.from(text).toString('base64url');
const ok = (body, headers = {}) => ({ status: 200, headers, body });
const refuse = (status, error) => ({ status, headers: {}, body: { error } });
const PRIVATE = { 'cache-control': 'private, no-store' };

function loggedIn(answer) {
  return (request, shop) => {
    const user = shop.userOf(request);
    if (!user || shop.isExpired(user)) return refuse(401, 'Log in');
    return shop.isActive(user) ? answer(request, shop, user) : refuse(403, 'Suspended');
  };
}

function withOrder(answer) {
  return loggedIn((request, shop, user) => {
    const order = shop.orders.get(Number(request.params.id));
    if (!order) return refuse(404, 'No such order');
    return shop.mayRead(user, order) ? answer(order, shop) : refuse(403, 'Not yours');
  });
}

function withProduct(answer) {
  return (request, shop) => {
    const product = shop.product(request.params.id);
    return product ? answer(product, request, shop) : refuse(404, 'No such product');
  };
}

/** By their rules, in Express's spelling. */
export const ROUTES = {
  '/products': ({ query }, shop) => {
    const page = Math.max(Number.parseInt(query.page ?? '1') || 1, 1);
    const size = Math.min(Number(query.size ?? 10), shop.maxPage ?? 50);
    const all = shop.products.filter(
      (product) => shop.isVisible(product) && (!query.category || product.category === query.category),
    );
    if (query.sort === 'price') all.sort(shop.byPrice);
    const items = all.slice((page - 1) * size, page * size).map((product) => shop.summary(product));
    return ok({ page, items }, { 'x-total-count': `${all.length}` });
  },
  '/products/:id': withProduct((product, _request, shop) => {
    shop.countView(product);
    return ok(
      { ...shop.summary(product), tags: shop.tagsOf(product) },
      { 'cache-control': 'public, max-age=60' },
    );
  }),
  '/products/:id/reviews': withProduct(({ reviews }) => ok({ reviews: reviews.slice(0, 5) })),
  '/products/:id/quote': withProduct(({ cents }, { query }, shop) => {
    const net = cents * Number(query.count ?? 1);
    const rate = shop.rateOf(query.country ?? 'US');
    if (rate === undefined) return refuse(404, 'We do not ship there');
    return ok({
      id: randomUUID(),
      at: Date.now(),
      net: shop.money(net),
      tax: shop.money(shop.round(net * rate)),
    });
  }),
  '/search': ({ query: { q = '' } }, shop) => {
    if (q.trim() === '') return refuse(400, 'Give a text');
    const found = shop.products.filter((product) => shop.isVisible(product) && shop.matches(product.name, q));
    return ok({ count: found.length, names: found.slice(0, 8).map(({ name }) => name) });
  },
  '/me': loggedIn((_request, _shop, { id, email, role, sid }) =>
    ok({ id, email, role }, { ...PRIVATE, 'set-cookie': `sid=${sid}; Path=/; Max-Age=1800; HttpOnly` }),
  ),
  '/token': loggedIn((_request, shop, { id, role }) => {
    const iat = Math.floor(Date.now() / 1000);
    return ok({ token: shop.sign({ sub: `${id}`, role, iat, exp: iat + 900, jti: randomUUID() }) }, PRIVATE);
  }),
  '/cart': ({ cookies }, shop) =>
    ok(
      { items: [] },
      { ...PRIVATE, 'set-cookie': `cart=${cookies.cart ?? shop.newCart()}; Path=/; HttpOnly` },
    ),
  '/orders/:id': withOrder((order, shop) => ok({ ...order, total: shop.money(shop.total(order)) }, PRIVATE)),
  '/orders/:id/invoice': withOrder(({ id, lines }) =>
    ok(['product,count', ...lines.map(({ product, count }) => `${product},${count}`), ''].join('\r\n'), {
      'content-type': 'text/csv; charset=utf-8',
      'content-disposition': `attachment; filename="invoice-${id}.csv"`,
    }),
  ),
  '/admin/customers/:id': loggedIn(({ params }, shop, user) => {
    if (!shop.isAdmin(user)) return refuse(403, 'For admins');
    const customer = shop.users[Number(params.id) - 1];
    return customer
      ? ok({ id: customer.id, email: customer.email }, PRIVATE)
      : refuse(404, 'No such customer');
  }),
  '/checkout/:id': withProduct(({ name }, _request, shop) =>
    ok(
      `<h1>Buy ${shop.escape(name)}</h1>\n<form method="post">\n` +
        `<input type="hidden" name="csrf" value="${shop.newCsrf?.() ?? randomBytes(16).toString('hex')}">\n</form>\n`,
      { 'content-type': 'text/html; charset=utf-8', 'x-frame-options': 'DENY' },
    ),
  ),
  '/continue': ({ query: { next = '/' } }, shop) => ({
    status: 302,
    headers: { location: shop.isLocal(next) ? next : '/', 'content-type': 'text/plain; charset=utf-8' },
    body: '',
  }),
  '/status': () => ok({ isOpen: true, time: Math.floor(Date.now() / 1000) }),
};
