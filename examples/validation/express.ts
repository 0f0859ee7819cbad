import { bottleMiddleware } from 'bottle-middleware/express';
import express from 'express';
import { announce, port } from '../announce.js';
import { app } from './app.js';
import { thingsToTry } from './things-to-try.js';

const server = express();
server.use(bottleMiddleware(app));
server.get('/health', (_req, res) => res.json({ ok: true }));

announce(server.listen(port, '127.0.0.1'), thingsToTry);
