// The ports. Each has the URL of an old route, and migration.ini says which of the two answers.
import { Bottle } from 'bottle-middleware';
import { Migration } from 'bottle-middleware/migrate';
import { orders, products } from './shop.js';

export const app = new Bottle();

export const migration = app.install(
  new Migration({ onChange: ({ route, mode, percent }) => console.log(`${route}: ${mode} at ${percent}%`) }),
);
migration.watch(process.env.MIGRATION_INI ?? `${__dirname}/migration.ini`);

// This port is right. It runs in the old route's chain, where `router.param` has found the product.
app.get('/products/<id:int>', { name: 'product' }, (_args, { request }) => request.state.product);

// This one has a mistake: the old route gives `total` in cents.
app.get('/totals', { name: 'totals' }, () => ({
  count: products.length,
  total: products.reduce((sum, { cents }) => sum + cents, 0) / 100,
}));

// This one has forgotten the old route's login, which only a probe without credentials shows.
// In its old chain, as `product` is by bottleRoute, it would have kept that guard.
app.get('/orders', { name: 'orders' }, () => orders);

// Not ported yet, but counted.
app.get('/products', migration.forward);

// In production, put the report behind a login.
app.get('/_migration', migration.page);
