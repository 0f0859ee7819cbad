import type { AddressInfo } from 'node:net';
import { bottleSubApp } from 'bottle-middleware/express';
import express from 'express';
import { site } from './app.js';

const server = express();
server.get('/', (_req, res) => res.redirect('/guestbook/'));
server.use('/guestbook', bottleSubApp(site));

const listener = server.listen(Number(process.env.PORT ?? 8080), '127.0.0.1');
listener.on('listening', () => {
  console.log(`Open http://127.0.0.1:${(listener.address() as AddressInfo).port}/guestbook/`);
});
listener.on('error', (error) => {
  console.error(`${error.message}. Set PORT to use another port.`);
  process.exitCode = 1;
});
