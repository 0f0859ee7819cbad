import Router from '@koa/router';
import { bottleMiddleware } from 'bottle-middleware/koa';
import Koa from 'koa';
import { announce, port } from '../announce.js';
import { app } from './app.js';
import { thingsToTry } from './things-to-try.js';

const router = new Router();
router.get('/health', (ctx) => (ctx.body = { ok: true }));

const server = new Koa();
server.use(bottleMiddleware(app));
server.use(router.routes());

announce(server.listen(port, '127.0.0.1'), thingsToTry);
