import { etag } from 'bottle-middleware';
import { bottleMiddleware, bottleRoute } from 'bottle-middleware/express';
import express from 'express';
import { port } from '../announce.js';
import { app } from './app.js';
import { findProduct, orders, products, TOKEN } from './shop.js';
import { tour } from './tour.js';

// The old routes. All that the migration has changed here is one bottleRoute.
const router = express.Router();
router.param('id', (_req, res, next, id) => {
  res.locals.product = findProduct(Number(id));
  if (res.locals.product) next();
  else res.status(404).json({ error: 'No such product' });
});
router.get('/products', (_req, res) => res.json(products));
router.get('/products/:id', bottleRoute(app, 'product'), (_req, res) => res.json(res.locals.product));
router.get('/totals', (_req, res) =>
  res.json({ count: products.length, total: products.reduce((sum, { cents }) => sum + cents, 0) }),
);
router.use('/orders', (req, res, next) => {
  if (req.get('Authorization') === TOKEN) next();
  else res.status(401).json({ error: 'Log in' });
});
router.get('/orders', (_req, res) => res.json(orders));

// Express gives each answer an ETag, so the ports must too.
app.install(etag());

const server = express();
server.use(bottleMiddleware(app));
server.use(router);

tour(server.listen(port, '127.0.0.1'));
