// What `bottle-middleware scaffold legacy/app.py` wrote, with three of its five routes ported since.
import { abort, Bottle, redirect } from 'bottle-middleware';
import { beakerSession, type Session } from 'bottle-middleware/beaker';
import { Migration } from 'bottle-middleware/migrate';

const prices = new Map(Object.entries({ AAPL: 114.18, AMZN: 312.99, MSFT: 49.58 }));
const holdings = new Map([['ada', { AAPL: 10, MSFT: 4 }]]);

export const app = new Bottle<{ session: Session }>();
export const migration = new Migration({
  legacy: process.env.LEGACY_URL ?? 'http://127.0.0.1:8081',
  verify: true,
  onDiff: (diff) => console.log('Difference in', diff.url, JSON.stringify(diff.differences)),
});
app.install(migration);

// The settings of Python's SessionMiddleware, so that one login holds on both sides.
app.install(
  beakerSession({
    'session.type': 'cookie',
    'session.validate_key': process.env.SESSION_VALIDATE_KEY ?? 'only for this example',
    'session.httponly': true,
  }),
);

app.error(401, () => ({ error: 'Log in first.' }));

app.post('/login', { name: 'login' }, async ({ session }, { request }) => {
  const form = await request.forms();
  session.set('user', form.get('name', ''));
  session.save();
  redirect(app.getUrl('portfolio'));
});

app.post('/logout', { name: 'logout' }, migration.forward);

app.get('/portfolio', { name: 'portfolio' }, ({ session }) => {
  const user = session.get<string>('user') || abort(401);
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

app.route('/<:re:[\\s\\S]*>', { method: 'ANY' }, migration.forward);
