import { once } from 'node:events';
import { createServer } from 'node:http';
import { requestListener } from 'bottle-middleware';
import * as expressAdapter from 'bottle-middleware/express';
import * as koaAdapter from 'bottle-middleware/koa';
import express5 from 'express';
import express4 from 'express4';
import Koa3 from 'koa';
import mount from 'koa-mount';
import Koa2 from 'koa2';
import { onTestFinished } from 'vitest';

/** Serves a listener on loopback until the test ends, and gives its base URL. */
export async function listen(listener) {
  const server = createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  return `http://127.0.0.1:${server.address().port}`;
}

const expressHost = (name, express) => ({
  name,
  family: 'express',
  framework: express,
  ...expressAdapter,
  create: () => express(),
  useAt: (server, prefix, middleware) => server.use(prefix, middleware),
  listen: (server) => listen(server),
});

const koaHost = (name, Koa) => ({
  name,
  family: 'koa',
  framework: Koa,
  ...koaAdapter,
  create: () => Object.assign(new Koa(), { silent: true }),
  useAt: (server, prefix, middleware) => server.use(mount(prefix, middleware)),
  listen: (server) => listen(server.callback()),
});

/** `serve` mounts an app as a sub-app in a new server, and gives the server's base URL. */
const withServe = (host) => ({
  ...host,
  serve(app, prefix = '/') {
    const server = host.create();
    host.useAt(server, prefix, host.bottleSubApp(app));
    return host.listen(server);
  },
});

export const expressHosts = [expressHost('Express 4', express4), expressHost('Express 5', express5)].map(
  withServe,
);
export const koaHosts = [koaHost('Koa 2', Koa2), koaHost('Koa 3', Koa3)].map(withServe);
export const hosts = [...expressHosts, ...koaHosts];

/** Serves an app on node:http. */
export const serve = (app, prefix = '/') => listen(requestListener(app, { prefix }));

export const everyServer = [...hosts, { name: 'node:http', family: 'node', serve }];
