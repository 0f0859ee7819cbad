// The ports. Each has the URL of an old route, and migration.ini says which of the two answers.
import { abort, Bottle } from 'bottle-middleware';
import { Migration } from 'bottle-middleware/migrate';
import { findProduct, products } from './shop.js';

export const app = new Bottle();

const migration = app.install(
  new Migration({ onChange: ({ route, mode, percent }) => console.log(`${route}: ${mode} at ${percent}%`) }),
);
migration.watch(process.env.MIGRATION_INI ?? `${__dirname}/migration.ini`);

app.error(404, (error) => ({ error: error.body }));

app.get(
  '/products/<id:int>',
  { name: 'product' },
  ({ id }) => findProduct(id) ?? abort(404, 'No such product'),
);

// This port has a mistake for the report to find: the old route gives `total` in cents.
app.get('/totals', { name: 'totals' }, () => ({
  count: products.length,
  total: products.reduce((sum, { cents }) => sum + cents, 0) / 100,
}));

// Not ported yet, but counted.
app.get('/products', migration.forward);

// In production, put the report behind a login.
app.get('/_migration', migration.page);
