// What the shop's clients ask for. A few clients and products make most of the traffic, odd input is rare, and nobody
// asks for what is not theirs: the links that they follow are their own.
import { CATEGORIES, CUSTOMERS, PRODUCTS } from './shop.mjs';

/** Gives a function that makes the next request for a rule. `clients` and `addresses` bound how many there are. */
export function trafficOf(shop, random, { clients = CUSTOMERS, addresses = Infinity } = {}) {
  /** From 1 to `count`, by Zipf's law. */
  const skewed = (count) => Math.floor((count + 1) ** random());
  /** Takes `[chance, value]` pairs, and then the usual value. */
  const mostly = (...choices) => {
    let left = random();
    return choices.slice(0, -1).find(([chance]) => (left -= chance) < 0)?.[1] ?? choices.at(-1);
  };
  const oneOf = (list) => list[skewed(list.length) - 1];
  const product = () => mostly([0.01, 9999], skewed(PRODUCTS));
  const order = ({ id }) => mostly([0.003, 7], id * 10 + skewed(3));
  const query = (fields) =>
    `?${new URLSearchParams(Object.entries(fields).filter(([, value]) => value !== null))}`;

  const urls = {
    '/products': () =>
      `/products${query({
        page: mostly([0.002, -1], [0.002, 'last'], [0.003, 99], [0.3, skewed(12)], null),
        size: mostly([0.002, 500], [0.05, 20], null),
        sort: mostly([0.04, 'price'], null),
        category: mostly([0.3, oneOf(CATEGORIES)], null),
      })}`,
    '/products/:id': () => `/products/${product()}`,
    '/products/:id/reviews': () => `/products/${product()}/reviews`,
    '/products/:id/quote': () =>
      `/products/${product()}/quote${query({
        count: mostly([0.2, skewed(12)], null),
        country: mostly([0.002, 'BR'], [0.004, 'CH'], oneOf(['US', 'DE', 'GB', 'JP'])),
      })}`,
    '/search': () =>
      `/search${query({
        q: mostly(
          [0.003, ' '],
          [0.003, 'CRÈME'],
          [0.002, 'chai ('],
          [0.03, 'Earl'],
          oneOf(['green', 'chai', 'mocha', 'mint']),
        ),
      })}`,
    '/me': ({ id }) => mostly([0.02, `/me?token=${shop.sign({ sub: id })}`], '/me'),
    '/orders/:id': (user) => `/orders/${order(user)}`,
    '/orders/:id/invoice': (user) => `/orders/${order(user)}/invoice`,
    '/admin/customers/:id': () => `/admin/customers/${skewed(CUSTOMERS)}`,
    '/checkout/:id': () => `/checkout/${product()}`,
    '/continue': () =>
      `/continue${query({ next: mostly([0.002, 'https://partner.test/'], [0.1, '/search?q=a&page=2'], '/cart') })}`,
  };
  const admins = shop.users.filter(({ role }) => role === 'admin');

  return (rule) => {
    const isAdmin = rule.startsWith('/admin');
    const user = isAdmin ? oneOf(admins) : shop.users[skewed(clients) - 1];
    const isLoggedIn = isAdmin || /^\/(?:me|token|orders)/.test(rule) || user.id % 3 !== 0;
    const address = user.id % addresses;
    return {
      method: mostly([0.005, 'HEAD'], 'GET'),
      path: urls[rule]?.(user) ?? rule,
      headers: {
        'x-forwarded-for': `198.18.${address >> 8}.${address & 255}`,
        ...(isLoggedIn && { cookie: `sid=${user.sid}; cart=${user.cart}` }),
      },
    };
  };
}
