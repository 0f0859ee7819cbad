import { etag } from 'bottle-middleware';
import { bottleMiddleware } from 'bottle-middleware/express';
import express from 'express';
import { announce, port } from '../announce.js';
import { app } from './app.js';
import { findProduct, products } from './shop.js';
import { thingsToTry } from './things-to-try.js';

// The old routes, as they were before the migration.
const router = express.Router();
router.param('id', (_req, res, next, id) => {
  res.locals.product = findProduct(Number(id));
  if (res.locals.product) next();
  else res.status(404).json({ error: 'No such product' });
});
router.get('/products', (_req, res) => res.json(products));
router.get('/products/:id', (_req, res) => res.json(res.locals.product));
router.get('/totals', (_req, res) =>
  res.json({ count: products.length, total: products.reduce((sum, { cents }) => sum + cents, 0) }),
);

// Express gives each answer an ETag, so the ports must too.
app.install(etag());

const server = express();
server.use(bottleMiddleware(app));
server.use(router);

announce(server.listen(port, '127.0.0.1'), thingsToTry);
