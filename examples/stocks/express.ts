import { bottleSubApp } from 'bottle-middleware/express';
import express from 'express';
import { announce, port } from '../announce.js';
import { stocks } from './app.js';
import { thingsToTry } from './things-to-try.js';

const server = express();
server.get('/', (_req, res) => res.send('Express answers here, and Bottle under /api.\n'));
server.use('/api', bottleSubApp(stocks));
server.get('/health', (_req, res) => res.json({ ok: true }));

announce(server.listen(port, '127.0.0.1'), thingsToTry);
