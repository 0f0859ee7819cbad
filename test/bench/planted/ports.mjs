// The ports. Each wrong one has one mistake, of a kind that is made in rewriting a route. A port is made for each run
// from the right route, as `(right) => (request, shop) => reply`. `meanwhile(shop, { sent, random })` is what happens in
// the shop before each request.
import { randomBytes } from 'node:crypto';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';

/** Replaces some of the shop's steps. With a function, the port has state of its own. */
const withSteps = (steps) => (right) => {
  const own = typeof steps === 'function' ? steps() : steps;
  return (request, shop) => right(request, { ...shop, ...own });
};
/** Changes an answer of 200 in place. */
const withReply = (change) => (right) => (request, shop) => {
  const reply = structuredClone(right(request, shop));
  if (reply.status === 200) change(reply, request, shop);
  return reply;
};
const withQuery = (change) => (right) => (request, shop) =>
  right({ ...request, query: { ...request.query, ...change(request.query) } }, shop);
const withClaims = (change) => (right) => (request, shop) =>
  right(request, { ...shop, sign: (claims) => shop.sign({ ...claims, ...change(claims) }) });
const withCookie = (change) =>
  withReply(({ headers }) => (headers['set-cookie'] = change(headers['set-cookie'])));
const cachedBy = (keyOf) => (right) => {
  const cache = new Map();
  return (request, shop) => {
    const key = keyOf(request);
    if (!cache.has(key)) cache.set(key, structuredClone(right(request, shop)));
    return cache.get(key);
  };
};
const after = (calls, wrong) => (right) => {
  const later = wrong(right);
  let count = 0;
  return (request, shop) => (++count > calls ? later : right)(request, shop);
};
const whenLive = (wrong) => (right) => {
  const live = wrong(right);
  return (request, shop) => (request.isShadow ? right : live)(request, shop);
};
const previousCookie = (right) => {
  let previous;
  return withReply(({ headers }) => {
    [headers['set-cookie'], previous] = [previous ?? headers['set-cookie'], headers['set-cookie']];
  })(right);
};
const delayed = (delayOf) => (right) => async (request, shop) => {
  if (delayOf(request)) await sleep(delayOf(request));
  return right(request, shop);
};

const hot = (shop, random) => shop.products[Math.floor(12 ** random()) - 1];
const sales = (shop, { random }) => random() < 0.1 && hot(shop, random).stock--;
const salesAndReturns = (shop, { random }) =>
  random() < 0.1 && (hot(shop, random).stock += random() < 0.5 ? 1 : -1);
const newReviews = (shop, { random }) => {
  const { reviews } = hot(shop, random);
  if (random() < 0.1) reviews.unshift({ id: reviews[0].id + 1, stars: 4 + Math.round(random()) });
};
const cacheExpires = (shop, { sent }) => sent % 100 === 1 && shop.rateCache.clear();
const shuffledTags = (shop, { random }) => {
  shop.tagsOf = ({ tags }) =>
    tags
      .map((tag) => [random(), tag])
      .sort(([one], [other]) => one - other)
      .map(([, tag]) => tag);
};
const anybody = {
  userOf({ cookies }) {
    return this.sessions.get(cookies.sid) ?? this.users.find(({ role }) => role === 'admin');
  },
};

const PRODUCT = '/products/:id';
const QUOTE = '/products/:id/quote';
const ORDER = '/orders/:id';
const INVOICE = '/orders/:id/invoice';
const ADMIN = '/admin/customers/:id';

// prettier-ignore
const MISTAKES = {
  Guards: [
    ['no login check', ORDER, withSteps(anybody)],
    ['no ownership check', ORDER, withSteps({ mayRead: () => true })],
    ['no ownership check on a download', INVOICE, withSteps({ mayRead: () => true })],
    ['no role check', ADMIN, withSteps({ isAdmin: () => true })],
    ['any staff role passes for admin', ADMIN, withSteps({ isAdmin: ({ role }) => role !== 'customer' })],
    ['the role check is not awaited', ADMIN, withSteps({ isAdmin: async ({ role }) => role === 'admin' })],
    ['a suspended account is let in', '/me', withSteps({ isActive: () => true })],
    ['drafts are shown', PRODUCT, withSteps({ isVisible: () => true })],
    ['the guard is left out for HEAD', INVOICE, (right) => (request, shop) =>
      right(request, request.method === 'HEAD' ? { ...shop, mayRead: () => true } : shop)],
    ["the signature of a token is not checked", '/me', withSteps({ userOf({ cookies, query }) {
      return query.token ? this.users[JSON.parse(atob(query.token.split('.')[1])).sub - 1] : this.sessions.get(cookies.sid);
    } })],
    ['an expired session is let in', '/me', withSteps({ isExpired: () => false })],
    ['a cache stands before the guard', ORDER, cachedBy(({ params }) => params.id)],
    ['the password hash is sent along', '/me', withReply(({ body }, request, shop) => (body.hash = shop.userOf(request).hash))],
  ],
  'Cookies and tokens': [
    ["the previous client's session cookie", '/me', previousCookie],
    ["the previous client's cart cookie", '/cart', previousCookie],
    ['all new visitors share one cart', '/cart', withSteps(() => {
      const cart = randomBytes(16).toString('hex');
      return { newCart: () => cart };
    })],
    ['the cart is replaced at each visit', '/cart', (right) => (request, shop) => right({ ...request, cookies: {} }, shop)],
    ['a short cart id', '/cart', withSteps({ newCart: () => randomBytes(4).toString('hex') })],
    ['no HttpOnly', '/me', withCookie((cookie) => cookie.replace('; HttpOnly', ''))],
    ['a token for the wrong role', '/token', withClaims(() => ({ role: 'admin' }))],
    ['a token that lasts a thousand times as long', '/token', withClaims(({ iat }) => ({ exp: iat + 900_000 }))],
    ['the user is kept in a variable that requests share', '/me', (right) => {
      let current;
      return async (request, shop) => {
        current = request;
        await nextTurn();
        return right(current, shop);
      };
    }],
    ['the CSRF token is undefined', '/checkout/:id', withSteps({ newCsrf: () => 'undefined' })],
  ],
  'Rare input': [
    ['a negative page is refused', '/products', (right) => (request, shop) =>
      request.query.page < 0 ? { status: 400, headers: {}, body: { error: 'Bad page' } } : right(request, shop)],
    ['a page that is no number is empty', '/products', withQuery(({ page }) => (page === 'last' ? { page: '999' } : {}))],
    ['no bound on the page size', '/products', withSteps({ maxPage: Infinity })],
    ['prices are sorted as text', '/products', withSteps({ byPrice: (one, other) => `${one.cents}`.localeCompare(`${other.cents}`) })],
    ['only ASCII is put in lower case', '/search', withSteps({
      matches: (name, text) => name.toLowerCase().includes(text.replace(/[A-Z]/g, (letter) => letter.toLowerCase())),
    })],
    ['the search text is read as a pattern', '/search', withSteps({ matches: (name, text) => new RegExp(text, 'i').test(name) })],
    ['one product in the long tail has an old price', PRODUCT, withReply(({ body }) => body.id === 317 && (body.price = 9.99))],
    ['a stock of 0 becomes null', PRODUCT, withReply(({ body }) => (body.stock ||= null))],
    ["one country's tax is wrong", QUOTE, (right) => (request, shop) =>
      right(request, { ...shop, rateOf: (country) => (country === 'CH' ? 0.077 : shop.rateOf(country)) })],
    ['a refunded order has no total', ORDER, withReply(({ body }) => body.state === 'refunded' && (body.total = 0))],
    ['names are not escaped', '/checkout/:id', withSteps({ escape: (text) => text })],
    ['a redirect to any site', '/continue', withSteps({ isLocal: () => true })],
    ['a redirect to //another.site, which no client tries', '/continue', withSteps({ isLocal: (url) => url.startsWith('/') })],
    ['HEAD gives 405', PRODUCT, (right) => (request, shop) =>
      request.method === 'HEAD' ? { status: 405, headers: {}, body: {} } : right(request, shop)],
  ],
  'Values and headers': [
    ['cents for dollars', PRODUCT, withSteps({ money: (cents) => cents })],
    ['tax is rounded down', QUOTE, withSteps({ round: Math.floor })],
    ['seconds for milliseconds, in a time that is noise', QUOTE, withReply(({ body }) => (body.at = Math.floor(body.at / 1000)))],
    ['milliseconds for seconds', '/status', withReply(({ body }) => (body.time = Date.now()))],
    ['a clock in the wrong zone', QUOTE, withReply(({ body }) => (body.at += 3_600_000))],
    ['the price as the stock, during sales', PRODUCT, withReply(({ body }) => (body.stock = body.price)), sales],
    ['a shuffled list lacks a member', PRODUCT, withReply(({ body }) => body.tags.length > 3 && body.tags.pop()), shuffledTags],
    ['the oldest review first, while reviews come in', '/products/:id/reviews', withReply(({ body }) => body.reviews.reverse()), newReviews],
    ['a view is not counted', PRODUCT, withSteps({ countView() {} })],
    ['a private answer may be cached', ORDER, withReply(({ headers }) => (headers['cache-control'] = 'public, max-age=60'))],
    ['the count of the page for that of all', '/products', withReply(({ headers, body }) => (headers['x-total-count'] = `${body.items.length}`))],
  ],
  'Only live, or later': [
    ['a cache that only the legacy side fills gives 404', QUOTE, withSteps({ rateOf(country) { return this.rateCache.get(country); } }), cacheExpires],
    ['a cache that only the legacy side fills gives no tax', QUOTE, (right) => (request, shop) =>
      right(request, { ...shop, rateOf: (country) => (country === 'BR' ? undefined : (shop.rateCache.get(country) ?? 0)) }), cacheExpires],
    ['live, it reads the wrong database', PRODUCT, whenLive(withReply(({ body }) => (body.stock = 100)))],
    ['live, it fails for one product in ten', PRODUCT, whenLive(withReply(({ body }) => {
      if (body.id % 10 === 2) throw new Error('no such column');
    }))],
    ['prices are cached for good, and change later', PRODUCT, cachedBy(({ params }) => params.id), (shop, { sent }) => {
      if (sent === 8000) for (const product of shop.products) product.cents += 10;
    }],
    ['later, one product in the long tail goes stale', PRODUCT, after(5000, withReply(({ body }) => body.id === 211 && body.stock++))],
    ['a pool runs dry, and it finds nothing', '/search', after(2500, withSteps({ matches: () => false }))],
    ['later, a rare query goes wrong', '/products', after(2500, withQuery(() => ({ sort: undefined })))],
  ],
  Slow: [
    ['35 ms for each answer', PRODUCT, delayed(() => 35)],
    ['a query for each row', '/products', delayed(({ query }) => 3 * Math.min(query.size ?? 10, 50))],
    ['slow for one answer in five', PRODUCT, delayed(({ params }) => (params.id > 120 ? 35 : 0))],
    ['slow only live', PRODUCT, whenLive(delayed(() => 35))],
  ],
};

export const WRONG_PORTS = Object.entries(MISTAKES).flatMap(([kind, ports]) =>
  ports.map(([name, rule, port, meanwhile]) => ({ kind, name, rule, port, meanwhile })),
);

export const RIGHT_PORTS = [
  { name: 'stock that is being sold', rule: PRODUCT, meanwhile: sales },
  { name: 'stock that is sold and returned', rule: PRODUCT, meanwhile: salesAndReturns },
  { name: 'a list of stock that is being sold', rule: '/products', meanwhile: sales },
  { name: 'a list that shifts', rule: '/products/:id/reviews', meanwhile: newReviews },
  { name: 'a list in no order', rule: PRODUCT, meanwhile: shuffledTags },
  { name: 'a clock in seconds', rule: '/status' },
  { name: 'an id, a clock in milliseconds and a cache', rule: QUOTE, meanwhile: cacheExpires },
  { name: 'a page with a CSRF token', rule: '/checkout/:id' },
  { name: 'a fresh JWT', rule: '/token' },
  { name: 'a session cookie that is sent again', rule: '/me' },
  { name: 'a fresh cookie for new visitors', rule: '/cart' },
  { name: 'an ownership check', rule: ORDER },
  { name: 'a download', rule: INVOICE },
  { name: 'a redirect', rule: '/continue' },
  { name: 'two admins', rule: ADMIN },
  { name: 'five clients', rule: '/search', clients: 5 },
  { name: 'one address', rule: '/search', addresses: 1 },
  { name: 'a deploy after each 3,000 calls', rule: ORDER, callsPerRelease: 3000 },
].map((port) => ({ kind: 'Right ports', port: (right) => right, ...port }));
