import { createServer } from 'node:http';
import { Router } from '@koa/router';
import { bottleMiddleware, bottleRoute } from 'bottle-middleware/koa';
import Koa from 'koa';
import { port } from '../announce.js';
import { app } from './app.js';
import { findProduct, orders, type Product, products, TOKEN } from './shop.js';
import { tour } from './tour.js';

// The old routes. All that the migration has changed here is one bottleRoute.
const router = new Router<{ product?: Product }>();
router.param('id', (id, ctx, next) => {
  ctx.state.product = findProduct(Number(id));
  if (ctx.state.product) return next();
  ctx.status = 404;
  ctx.body = { error: 'No such product' };
});
router.get('/products', (ctx) => {
  ctx.body = products;
});
router.get('/products/:id', bottleRoute(app, 'product'), (ctx) => {
  ctx.body = ctx.state.product;
});
router.get('/totals', (ctx) => {
  ctx.body = { count: products.length, total: products.reduce((sum, { cents }) => sum + cents, 0) };
});
router.use('/orders', (ctx, next) => {
  if (ctx.get('Authorization') === TOKEN) return next();
  ctx.status = 401;
  ctx.body = { error: 'Log in' };
});
router.get('/orders', (ctx) => {
  ctx.body = orders;
});

const server = new Koa();
server.use(bottleMiddleware(app));
server.use(router.routes());

tour(createServer(server.callback()).listen(port, '127.0.0.1'));
