import { bottleSubApp } from 'bottle-middleware/express';
import express from 'express';
import { announce, port } from '../announce.js';
import { site } from './app.js';

const server = express();
server.get('/', (_req, res) => res.redirect('/guestbook/'));
server.use('/guestbook', bottleSubApp(site));

announce(server.listen(port, '127.0.0.1'), (base) => `Open ${base}/guestbook/`);
