// What `bottle-middleware scaffold legacy/app.py` wrote, with three of its four routes ported since.
import { abort, Bottle, redirect } from 'bottle-middleware';
import { Migration } from 'bottle-middleware/migrate';

const signing = { secret: process.env.COOKIE_SECRET ?? 'only for this example', digest: 'md5' };
const prices = new Map(Object.entries({ AAPL: 114.18, AMZN: 312.99, MSFT: 49.58 }));
const holdings = new Map([['ada', { AAPL: 10, MSFT: 4 }]]);

export const app = new Bottle();
export const migration = new Migration({
  legacy: process.env.LEGACY_URL ?? 'http://127.0.0.1:8081',
  onDiff: (diff) => console.log('Difference in', diff.url, JSON.stringify(diff.differences)),
});
app.install(migration);

app.error(401, () => ({ error: 'Log in first.' }));

app.post('/login', { name: 'login' }, async (_, { request, response }) => {
  const name = (await request.forms()).get('name', '');
  response.setCookie('user', name, { ...signing, path: '/', httpOnly: true });
  redirect(app.getUrl('portfolio'));
});

app.get('/portfolio', { name: 'portfolio' }, (_, { request }) => {
  const user = request.getCookie<string>('user', signing) || abort(401);
  return { holdings: holdings.get(user) ?? {}, user };
});

// Not ported yet. Without this line, the route below would take it for a symbol.
app.get('/stocks/top', { name: 'top_stock' }, migration.forward);

app.get('/stocks/<symbol>', { name: 'stock' }, ({ symbol }) => {
  const price = prices.get(symbol) ?? abort(404, 'No such stock.');
  // A planted mistake, for shadow mode to catch: Python does not round.
  return { symbol, price: Math.round(price) };
});

// On a server that others can reach, put a login before this.
app.get('/_migration', migration.page);

app.route('/<:re:.*>', { method: 'ANY' }, migration.forward);
