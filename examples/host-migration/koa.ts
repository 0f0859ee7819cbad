import { createServer } from 'node:http';
import { Router } from '@koa/router';
import { bottleMiddleware } from 'bottle-middleware/koa';
import Koa from 'koa';
import { announce, port } from '../announce.js';
import { app } from './app.js';
import { findProduct, type Product, products } from './shop.js';
import { thingsToTry } from './things-to-try.js';

// The old routes, as they were before the migration.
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
router.get('/products/:id', (ctx) => {
  ctx.body = ctx.state.product;
});
router.get('/totals', (ctx) => {
  ctx.body = { count: products.length, total: products.reduce((sum, { cents }) => sum + cents, 0) };
});

const server = new Koa();
server.use(bottleMiddleware(app));
server.use(router.routes());

announce(createServer(server.callback()).listen(port, '127.0.0.1'), thingsToTry);
