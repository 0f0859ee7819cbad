import { bottleMiddleware } from 'bottle-middleware/express';
import express from 'express';
import { announce } from './announce.js';
import { app } from './app.js';

const server = express();
server.use(bottleMiddleware(app));
server.get('/health', (_req, res) => res.json({ ok: true }));

announce(server.listen(Number(process.env.PORT ?? 8080), '127.0.0.1'));
