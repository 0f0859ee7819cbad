import Router from '@koa/router';
import { bottleSubApp } from 'bottle-middleware/koa';
import Koa from 'koa';
import { announce, port } from '../announce.js';
import { stocks } from './app.js';
import { thingsToTry } from './things-to-try.js';

const router = new Router();
router.get('/', (ctx) => (ctx.body = 'Koa answers here, and Bottle under /api.\n'));
router.get('/health', (ctx) => (ctx.body = { ok: true }));

const server = new Koa();
server.use(bottleSubApp(stocks, { prefix: '/api' }));
server.use(router.routes());

announce(server.listen(port, '127.0.0.1'), thingsToTry);
